import { LIBRARY, MARKUP, MARKUP_TABLES } from './databases.mjs';
import { browserTest, goTo, gridRow, newFile, openPage, press, seeText, startStudio, typeSql } from './support.mjs';

browserTest('the grid shows each value for what it is, sorts, filters and follows foreign keys', async (t) => {
  const page = await openPage(t, (await startStudio(t, [await newFile(LIBRARY)])).url);
  await page.getByRole('link', { name: 'Books 4' }).click();
  t.deepEqual(await gridRow(page, 1, 'Emma'), [
    '1',
    'Emma',
    '1',
    '9.50',
    '{"isbn":12345678901234567890123}',
    '00 ff 413 B',
    'NULL',
  ]);
  const notes = page.locator('[role=gridcell]:last-child');
  t.deepEqual(await notes.locator('.token').allTextContents(), ['NULL', 'empty']);
  t.deepEqual(await notes.nth(3).locator('.value').allTextContents(), ['NULL']);
  t.regex(await notes.nth(2).textContent(), /^word word .*4\.9 KiB$/);
  await notes.nth(2).dblclick();
  await seeText(page.getByRole('complementary', { name: 'Row 3' }), /word END$/);
  t.is(await page.getByRole('complementary').getByRole('textbox').count(), 0);
  t.is(await page.getByRole('button', { name: 'Add row' }).count(), 0);

  await page.getByRole('columnheader', { name: 'price' }).click();
  await gridRow(page, 1, 'The Aleph');
  await press(page, 'Filter');
  await page.getByLabel('Column').selectOption('title');
  await page.getByLabel('Value').fill('cc');
  await press(page, 'Add filter');
  await gridRow(page, 1, 'Ficciones');
  await seeText(page, /^1 row$/);

  await page.getByTitle('Open in Authors').click();
  t.deepEqual(await gridRow(page, 1, 'Borges'), ['2', 'Borges', 'true']);
  await page.getByRole('gridcell', { name: 'Borges' }).dblclick();
  await page.getByRole('link', { name: 'Books authorId 2 rows' }).click();
  await gridRow(page, 2, 'The Aleph');

  await press(page, 'Filter');
  await page.getByLabel('Value').fill('99');
  await press(page, 'Add filter');
  await seeText(page, 'No row matches');
});

browserTest('the keyboard reaches any row of a large table, of which few are drawn', async (t) => {
  const file = await newFile(
    `${LIBRARY} CREATE TABLE Numbers (n INT PRIMARY KEY); INSERT INTO Numbers SELECT n * 2 FROM generate_series(1, 260001) s(n)`,
  );
  const page = await openPage(t, (await startStudio(t, [file])).url);
  await seeText(page, 'Austen');
  await page.keyboard.type('/numb\n');
  await seeText(page, '260,001 rows');
  await page.locator('[role=grid]:focus').waitFor();
  await page.keyboard.press('Control+End');
  t.deepEqual(await gridRow(page, 260_001), ['520002']);
  t.true((await page.getByRole('row').count()) < 60);

  await page.getByLabel('Go to row').fill('250,001');
  await page.keyboard.press('Enter');
  t.deepEqual(await gridRow(page, 250_001), ['500002']);
  await page.keyboard.press('ArrowUp');
  t.deepEqual(await gridRow(page, 250_000), ['500000']);
  await page.keyboard.press('Enter');
  await page.getByRole('complementary', { name: 'Row 250,000' }).locator(':focus').waitFor();
  await page.keyboard.press('Escape');

  for (const key of ['Control+Home', 'ArrowUp', 'Enter']) await page.keyboard.press(key);
  await page.locator('[aria-sort=ascending]').waitFor();
  await page.keyboard.press('Enter');
  t.deepEqual(await gridRow(page, 1, '520002'), ['520002']);
});

browserTest('markup in names and values stays text on every page', async (t) => {
  const page = await openPage(t, (await startStudio(t, [await newFile(MARKUP_TABLES), '--write'])).url);
  const injected = page.locator('#injected, main img');
  await page.getByRole('link', { name: MARKUP }).click();
  t.deepEqual(await gridRow(page, 1, MARKUP), ['1', MARKUP, 'javascript:alert(1)']);
  await page.getByRole('columnheader', { name: MARKUP }).click();
  await page.locator('[aria-sort]').waitFor();
  await page.getByRole('gridcell', { name: MARKUP }).dblclick();
  await page.getByRole('textbox', { name: MARKUP }).fill(`${MARKUP}!`);
  await press(page, 'Review and save');
  await seeText(page.getByRole('dialog'), `${MARKUP}!`);
  t.is(await injected.count(), 0);
  await press(page, 'Save 1 change');
  await seeText(page, 'Saved 1 change.');

  await goTo(page, 'Schema');
  await page.getByRole('group', { name: 'Diagram' }).getByRole('link', { name: 'constructor' }).click();
  await seeText(page.getByRole('complementary', { name: 'constructor' }), MARKUP);

  await goTo(page, 'SQL');
  await typeSql(page, 'SELECT * FROM ');
  await page.keyboard.press('Control+Space');
  await page.locator('.editor').getByRole('option', { name: MARKUP }).click();
  await press(page, 'Run');
  t.deepEqual(await gridRow(page, 1), ['1', `${MARKUP}!`, 'javascript:alert(1)']);
  await typeSql(page, `SELECT "${MARKUP}?" FROM "constructor"`);
  await press(page, 'Run');
  await seeText(page.getByRole('alert'), MARKUP);
  t.is(await injected.count(), 0);
});

browserTest('an empty database says so, in the light or the dark', async (t) => {
  const page = await openPage(t, (await startStudio(t, [await newFile('SELECT 1')])).url, { colorScheme: 'dark' });
  await seeText(page, 'This database has no tables');
  const isDark = () => page.evaluate(() => parseInt(getComputedStyle(document.body).backgroundColor.slice(4)) < 128);
  t.true(await isDark());
  await press(page, 'Use the light theme');
  await page.reload();
  await seeText(page, 'This database has no tables');
  t.false(await isDark());
});
