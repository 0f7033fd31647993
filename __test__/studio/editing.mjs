import { LIBRARY } from './databases.mjs';
import { browserTest, gridRow, newFile, openPage, press, seeText, sql, startStudio } from './support.mjs';

async function edit(page, cell, column, value) {
  await page.getByRole('gridcell', { name: cell }).dblclick();
  await page.getByRole('textbox', { name: column }).fill(value);
  await page.keyboard.press('Enter');
}

browserTest('edits are staged, reviewed, and saved as one transaction', async (t) => {
  const file = await newFile(LIBRARY);
  const names = async () => (await sql(file, 'SELECT name FROM Authors ORDER BY authorId')).map(({ name }) => name);
  const page = await openPage(t, (await startStudio(t, [file, '--write'])).url);
  await edit(page, 'Austen', 'name', 'Jane Austen');
  await page.getByRole('gridcell', { name: 'Borges' }).click();
  await page.keyboard.press('Delete');
  await press(page, 'Add row');
  await page.getByRole('textbox', { name: 'name' }).fill('Calvino');
  await page.keyboard.press('Enter');
  t.deepEqual(await gridRow(page, 1, 'Calvino'), ['default', 'Calvino', 'default']);
  t.deepEqual(await page.locator('.cell.edited').allTextContents(), ['Jane Austen']);

  await press(page, 'Review and save');
  await seeText(page, 'Rows of Books that refer to it are deleted with it.');
  await press(page, 'Save 3 changes');
  await seeText(page.getByRole('alert'), 'UNIQUE');
  t.deepEqual(await names(), ['Austen', 'Borges', 'Calvino']);

  await press(page, 'Keep editing');
  await page.locator('.insert').getByRole('gridcell', { name: 'Calvino' }).dblclick();
  await page.getByRole('textbox', { name: 'name' }).fill('Dickinson');
  await press(page, 'Review and save');
  await press(page, 'Save 3 changes');
  await page.getByRole('link', { name: 'Books 2' }).waitFor();
  t.deepEqual(await names(), ['Jane Austen', 'Calvino', 'Dickinson']);
});

browserTest("an edit keeps what it did not touch, and never overwrites another writer's", async (t) => {
  const file = await newFile(LIBRARY);
  const [long, windows] = [`${'word '.repeat(1000)}END`, 'one\r\ntwo'];
  await sql(file, 'UPDATE Books SET notes = ? WHERE bookId = 1', [windows]);
  const page = await openPage(t, (await startStudio(t, [file, '--write'])).url);
  await page.getByRole('link', { name: 'Books' }).click();
  for (const cell of ['word word', 'two']) {
    await page.getByRole('gridcell', { name: cell }).dblclick();
    await page.locator('textarea[aria-label=notes]:focus').press('ControlOrMeta+End');
    await page.keyboard.type('!\n');
  }
  await edit(page, 'Ficciones', 'title', 'Fictions');
  await sql(file, "UPDATE Books SET title = 'Theirs' WHERE bookId = 2; UPDATE Books SET price = 1 WHERE bookId = 1");

  await press(page, 'Review and save');
  await press(page, 'Save 3 changes');
  await seeText(page.getByRole('alert'), 'Row 2 of Books has had its title changed');
  await page.getByRole('button', { name: 'Discard this change' }).last().click();
  await press(page, 'Save 2 changes');
  await seeText(page, 'Saved 2 changes.');
  t.deepEqual(await sql(file, 'SELECT title, price, notes FROM Books WHERE bookId < 4 ORDER BY bookId'), [
    { title: 'Emma', price: '1.00', notes: `${windows}!` },
    { title: 'Theirs', price: '12.00', notes: '' },
    { title: 'The Aleph', price: '7.25', notes: `${long}!` },
  ]);
});
