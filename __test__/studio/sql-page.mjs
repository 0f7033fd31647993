import { ENDLESS_QUERY, LIBRARY } from './databases.mjs';
import {
  browserTest,
  goTo,
  gridRow,
  newFile,
  openPage,
  press,
  seeText,
  sql,
  startStudio,
  typeSql,
} from './support.mjs';

browserTest('the editor completes, runs, explains and cancels, and a write is refused', async (t) => {
  const file = await newFile(LIBRARY);
  const page = await openPage(t, (await startStudio(t, [file])).url);
  await goTo(page, 'SQL');
  for (const [typed, choice] of [
    ['SELECT title FROM Boo', 'Books'],
    [' WHERE tit', 'title'],
  ]) {
    await page.getByRole('textbox', { name: 'SQL' }).pressSequentially(typed);
    await page.getByRole('option', { name: choice }).click();
  }
  await page.keyboard.insertText(" = 'Emma'");
  await page.keyboard.press('ControlOrMeta+Enter');
  t.deepEqual(await gridRow(page, 1), ['Emma']);
  await press(page, 'Plan');
  t.regex(await page.getByRole('region', { name: 'Plan' }).textContent(), /IX_title/);

  await typeSql(page, ENDLESS_QUERY);
  await press(page, 'Run');
  await press(page, 'Cancel');
  await seeText(page, 'Cancelled.');

  await typeSql(page, 'DELETE FROM Books');
  await press(page, 'Run');
  await seeText(page.getByRole('alert'), 'start it again with --write');
  t.deepEqual(await sql(file, 'SELECT count(*) FROM Books'), [{ count: 4 }]);
});

browserTest('with --write, SQL changes the database and the other pages follow', async (t) => {
  const page = await openPage(t, (await startStudio(t, [await newFile(LIBRARY), '--write'])).url);
  await goTo(page, 'SQL');
  await typeSql(page, 'DELETE FROM Books WHERE authorId = 2; ALTER TABLE Authors DROP COLUMN isActive');
  await press(page, 'Run');
  await seeText(page, '2 rows affected');
  await goTo(page, 'Data');
  await page.getByRole('link', { name: 'Books 2' }).waitFor();
  t.deepEqual(await gridRow(page, 1, 'Austen'), ['1', 'Austen']);
});
