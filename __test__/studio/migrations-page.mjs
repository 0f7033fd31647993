import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { newPostgresLocation } from '../support/postgres.mjs';
import { MARKUP } from './databases.mjs';
import {
  browserTest,
  goTo,
  gridRow,
  newFolder,
  openPage,
  press,
  seeText,
  sql,
  startCommand,
  startStudio,
} from './support.mjs';

const PEOPLE = `
  CREATE TABLE People (personId INT IDENTITY PRIMARY KEY, name TEXT NOT NULL, mail TEXT, fax TEXT, age TEXT NOT NULL);
  INSERT INTO People (name, mail, fax, age) VALUES
    ('Ada', 'ada@example.com', '${MARKUP}', '36'), ('Bo', NULL, NULL, '7'), ('Cy', 'cy@example.com', '555', '50');`;

const USER_COLUMNS = `personId = column.id(); name = column.string(); email = column.string({ nullable: true });
  age = column.int(); initial = column.string();`;

const REQUIRE_EMAIL = "await transaction.sql('ALTER TABLE Users ALTER email SET NOT NULL');";

/** Renames a table and a column, then drops, converts and computes one each, and then does `lastStep`. */
function writeConfig(folder, { lastStep = '', extraColumn = '' } = {}) {
  const source = `
    import { column, DbContext, defineConfig } from 'instardb';
    class UserAsReshaped { ${USER_COLUMNS} }
    class User { ${USER_COLUMNS} ${extraColumn} }
    class Context extends DbContext { users = this.set(User, 'Users'); }
    const migrations = [
      { migrationOrder: 1, name: 'Rename', run(alter) { alter.renameTable('People', 'Users'); alter.renameColumn('Users', 'mail', 'email'); } },
      { migrationOrder: 2, name: 'Reshape', run(alter) { alter.dropColumn('Users', 'fax'); alter.alterTable(UserAsReshaped, 'Users', (row, user) => { user.initial = row.name[0]; }); } },
      ${lastStep && `{ migrationOrder: 3, name: 'Last', async run(alter, transaction) { ${lastStep} } }`}
    ];
    export default defineConfig({ createContext: (location = 'app.db') => new Context(location, { migrations }) });`;
  writeFileSync(join(folder, 'instardb.config.mjs'), source);
}

async function newProject(options) {
  const folder = newFolder();
  writeConfig(folder, options);
  await sql(join(folder, 'app.db'), PEOPLE);
  return { folder, file: join(folder, 'app.db') };
}

async function assertReport(t, page) {
  await seeText(page, 'The upgrade would fail');
  await seeText(page.getByRole('region', { name: 'Rename' }), 'rename column mail to email');
  const reshape = page.getByRole('region', { name: 'Reshape' });
  const ada = reshape.getByRole('table', { name: 'Rows before and after' }).locator('tbody').first();
  t.deepEqual(await ada.locator('del').allTextContents(), [MARKUP, '"36"']);
  t.deepEqual(await ada.locator('ins').allTextContents(), ['36', 'A']);
  await seeText(reshape, 'Destroys 2 values of fax');
  t.deepEqual(await reshape.locator('.subject').allTextContents(), [MARKUP, '555']);
  await seeText(page.getByRole('region', { name: 'Last' }).locator('.finding'), /^Bo$/);
  t.is(await page.locator('#injected, main img').count(), 0);
}

browserTest('a rehearsal shows changed cells, losses and broken rules, which lead to the grid', async (t) => {
  const { folder, file } = await newProject({ lastStep: REQUIRE_EMAIL });
  const before = readFileSync(file);
  const page = await openPage(t, (await startStudio(t, [], folder)).url);
  await goTo(page, 'Migrations');
  await seeText(page, '3 pending');
  t.true(await page.getByRole('button', { name: 'Apply' }).isDisabled());
  await press(page, 'Rehearse');
  await assertReport(t, page);

  // The rule is on Users.email, which is still People.mail.
  await page.getByRole('link', { name: 'Show it in the grid' }).click();
  t.deepEqual(await gridRow(page, 1, 'Bo'), ['2', 'Bo', 'NULL', 'NULL', '7']);
  await page.goBack();
  await page.getByRole('link', { name: 'Show them in the grid' }).click();
  await gridRow(page, 2, 'Cy');
  t.deepEqual(readFileSync(file), before);
});

browserTest('rehearse --html writes the same report as a page that needs nothing else', async (t) => {
  const { folder, file } = await newProject({ lastStep: REQUIRE_EMAIL });
  t.is((await startCommand(folder, 'rehearse', '--html', file).ended).code, 2);
  t.is((await startCommand(folder, 'rehearse', '--html', 'report.html').ended).code, 1);
  const page = await openPage(t, pathToFileURL(join(folder, 'report.html')).href, { offline: true });
  await assertReport(t, page);
  t.is(await page.locator('script, link, [src], [href]').count(), 0);
  t.is(await page.locator('.document').evaluate((element) => getComputedStyle(element).display), 'grid');
});

browserTest('a stuck rehearsal is cancelled, and the mended code is applied and undone', async (t) => {
  const { folder, file } = await newProject({
    lastStep: `await transaction.table('Users').rows(); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`,
  });
  const original = await sql(file, 'SELECT * FROM People');
  const page = await openPage(t, (await startStudio(t, ['--write'], folder)).url);
  await goTo(page, 'Migrations');
  await press(page, 'Rehearse');
  await seeText(page, 'Users: 3 of 3 rows');
  await press(page, 'Cancel');
  await seeText(page, 'Cancelled.');

  writeConfig(folder);
  await press(page, 'Refresh');
  await seeText(page, '2 pending');
  await press(page, 'Apply');
  await seeText(page, 'This has not been rehearsed.');
  await press(page, 'Apply with a restore point');
  await seeText(page, 'went from version 0 to 2');
  const deleting = 'DELETE FROM Users WHERE personId = 2 RETURNING age, initial';
  const { stdout } = await startCommand(folder, 'sql', file, deleting, '--json').ended;
  t.deepEqual(JSON.parse(stdout).rows, [{ age: 7, initial: 'B' }]);

  writeConfig(folder, { extraColumn: 'city = column.string();' });
  await press(page, 'Refresh');
  await seeText(page.getByRole('status').filter({ hasText: 'changes with no migration' }), 'city');
  await press(page, 'Undo');
  await seeText(page, 'Writes to Users, which has 2 rows now');
  await press(page, 'Undo and lose those writes');
  await seeText(page, 'went from version 2 to 0');
  t.deepEqual(await sql(file, 'SELECT * FROM People'), original);
});

test.serial(
  "the project's PostgreSQL database is rehearsed, and only the migrations that were shown are applied",
  async (t) => {
    const [folder, location] = [newFolder(), await newPostgresLocation()];
    writeConfig(folder);
    await sql(location, PEOPLE);
    const { call } = await startStudio(t, ['--database', location, '--write'], folder);
    t.notRegex((await call('overview')).result.database, /@/);
    const { result } = await call('rehearse');
    t.like(result, { ok: true, to: 2 });
    t.deepEqual(
      result.migrations[1].tables[0].destroyed[0].examples.rows.map((cells) => cells.slice(0, 2)),
      [
        ['1', MARKUP],
        ['3', '555'],
      ],
    );

    t.is((await call('apply', { pending: [1], restorePoint: false })).error.code, 'CONCURRENCY');
    t.like(await call('apply', { pending: [1, 2], restorePoint: false }), { result: { from: 0, to: 2 } });
    t.like((await call('history')).result, { version: 2, canKeepRestorePoint: false });
  },
);
