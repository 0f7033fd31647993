import { existsSync, readdirSync, rmSync } from 'node:fs';
import test from 'ava';
import { nextOrder } from '../../dist/scaffold/source/migration-name.js';
import { modelProject, query, setModel, tablesOf } from './project.mjs';

const ID = 'id = column.id();';
const TITLE = `${ID} title = column.string();`;
const NULLABLE = 'column.int({ nullable: true });';

/** One book, 'Emma'. */
async function booksProject(t, options) {
  const project = modelProject(t, { Books: TITLE }, options);
  await project.run('add', 'Initial');
  await project.run('update');
  await query(project.path('app.db'), "INSERT INTO Books (title) VALUES ('Emma')");
  return { project, rows: (table = 'Books') => query(project.path('app.db'), `SELECT * FROM ${table}`) };
}

const changesOf = async (project, ...args) => (await project.json('add', ...args)).migration?.changes;

test('a rename is never guessed: it follows a flag or renamedFrom, or asks', async (t) => {
  const { project, rows } = await booksProject(t);
  setModel(project, { Books: `${ID} label = column.string();` });
  await project.fail(/--rename Books\.title=label[^]*--drop Books\.title[^]*renamedFrom/, 'add', 'Relabel');
  await project.fail(/Books\.titel=label matches nothing/, 'add', 'Relabel', '--rename', 'Books.titel=label');
  t.is(project.migrationFiles().length, 1);
  await project.run('add', 'Relabel', '--rename', 'books.Title=label');

  setModel(project, { Novels: `${ID} name = column.string({ renamedFrom: 'label' });` });
  await project.fail(/--rename Books=Novels/, 'add', 'Move');
  t.is((await project.onTerminal('add', 'Move').end('\x03', 'Renamed to Novels')).code, 130);
  t.regex((await project.onTerminal('add', 'Move').end('\r', 'Renamed to Novels')).stdout, /rename table to Novels/);
  setModel(project, { Works: `${ID} name = column.string();` });
  t.deepEqual(await changesOf(project, 'Again', '--rename', 'Novels=Works'), ['Novels: rename table to Works']);
  await project.run('remove');
  setModel(project, { Novels: `${ID} name = column.string();` });
  await project.run('update');
  t.deepEqual(await rows('Novels'), [{ id: 1, name: 'Emma' }]);

  setModel(project, { Novels: `${ID} courierId = ${NULLABLE}` });
  t.regex((await project.run('add', 'Swap', '--drop', 'Novels.name')).stderr, /data loss.*Novels\.name/);
  await project.run('update', '--to', 'Initial');
  t.deepEqual(await rows(), [{ id: 1, title: 'Emma' }]);
  await project.run('update');
  t.deepEqual(await rows('Novels'), [{ id: 1, courierId: null }]);
});

test('a rewrite has its own copy of the class, so it stays right when the class moves on', async (t) => {
  const { project, rows } = await booksProject(t);
  setModel(project, { Books: `${ID} initial = column.string(); stock = 5;` });
  await project.fail(
    /--rewrite takes a table.*Choose among Books/,
    'add',
    'Shorten',
    '--rewrite',
    'Boks',
    '--drop',
    'Books.title',
  );
  await project.run('add', 'Shorten', '--rewrite', 'books');
  t.deepEqual(project.read(project.migration('Shorten')).match(/from '.*'/g), ["from 'instardb'"]);
  project.edit(project.migration('Shorten'), '// target.initial = ...', 'target.initial = row.title[0];');

  setModel(project, { Books: `${ID} letter = column.string({ renamedFrom: 'initial' }); stock = 5;` });
  t.deepEqual(await changesOf(project, 'Rename'), ['Books: rename column initial to letter']);
  await project.run('update');
  t.deepEqual(await rows(), [{ id: 1, letter: 'E', stock: 5 }]);
});

test('add warns of each step that loses data or that rows may refuse', async (t) => {
  const project = modelProject(t, { Books: `${TITLE} year = ${NULLABLE}`, Authors: ID, Drafts: ID });
  t.deepEqual((await project.json('add', 'Initial')).migration.cautions, []);
  const author = "authorId = column.int(); author = belongsTo(() => Authors, { foreignKey: 'authorId' });";
  const books = `${ID} title = column.string({ maxLength: 5 }); year = column.date({ nullable: true });`;
  setModel(project, { Books: `${books} isbn = column.string({ unique: true }); ${author}`, Authors: ID });
  const { cautions } = (await project.json('add', 'Tighten')).migration;
  t.deepEqual(
    cautions.map(({ losesData, message }) => [losesData, message.split(',')[0]]),
    [
      [false, 'Books.year changes type'],
      [true, 'Dropping the table Drafts loses all of its rows.'],
      [false, 'Books.title shrinks to 5'],
      [false, 'Existing rows of Books all get the same isbn'],
      [false, 'Existing rows of Books all get the same authorId'],
    ],
  );
});

test('remove and --force take back only what has not been applied', async (t) => {
  const { project } = await booksProject(t);
  const generated = () => ['index.js', 'snapshot.json'].map((file) => project.read(`migrations/${file}`));
  const before = generated();
  await Promise.all([
    project.fail(/Initial has been applied.*update --to 0/, 'remove'),
    project.fail(/Initial has been applied/, 'add', 'Initial', '--force'),
    project.fail(/already a migration named Initial/, 'add', 'initial'),
    project.fail(/cannot name a migration/, 'add', '../Escape'),
  ]);
  t.is(await changesOf(project, 'Nothing'), undefined);

  setModel(project, { Books: `${TITLE} pages = ${NULLABLE}` });
  const first = (await project.json('add', 'add more')).migration;
  setModel(project, { Books: `${TITLE} pages = ${NULLABLE} year = ${NULLABLE}` });
  const second = (await project.json('add', 'add more', '--force')).migration;
  t.like(second, { file: first.file, migrationOrder: first.migrationOrder, changes: { length: 2 } });

  await project.run('remove');
  t.deepEqual(generated(), before);
  t.is(project.migrationFiles().length, 1);
  t.is(readdirSync(project.path('migrations/changes')).length, 1);
});

test('what is written into a migration by hand is neither repeated nor lost', async (t) => {
  const { project } = await booksProject(t);
  setModel(project, { Books: `${TITLE} pages = ${NULLABLE}` });
  t.deepEqual(await changesOf(project, 'ByHand', '--empty'), []);
  const up = `this.addColumn('Books', 'pages', (c) => c.int({ nullable: true, defaultValue: 100 }));
    this.createIndex('Books', 'title', { name: 'ByTitle' });
    this.createTable('Audit', (c) => ({ id: c.id() }));`;
  const down = "this.dropTable('Audit'); this.dropIndex('Books', 'ByTitle'); this.dropColumn('Books', 'pages');";
  project.edit(project.migration('ByHand'), /up\(\) \{\}[^]*down\(\) \{\}/, `up() { ${up} } down() { ${down} }`);

  setModel(project, { Books: `${ID} pages = column.long({ nullable: true });` });
  t.deepEqual(await changesOf(project, 'Widen'), [
    'Books: drop index ByTitle',
    'Books: alter column pages to nullable long default "100"',
    'Books: drop column title',
  ]);
  await project.run('update');
  t.deepEqual(
    (await tablesOf(project.path('app.db'))).map(({ name }) => name),
    ['Audit', 'Books'],
  );
  await project.run('update', '--to', 'Initial');
});

test('branches merge, a deleted migration is forgotten, and a CRLF checkout stays as it is', async (t) => {
  const { project, rows } = await booksProject(t);
  const files = () => readdirSync(project.path('migrations'), { recursive: true }).filter((file) => file.includes('.'));
  const checkout = () =>
    Object.fromEntries(files().map((file) => [`migrations/${file}`, project.read(`migrations/${file}`)]));
  const branch = async (name, column) => {
    setModel(project, { Books: `${TITLE} ${column} = ${NULLABLE}` });
    t.deepEqual(await changesOf(project, name), [`Books: add column ${column}: nullable int`]);
    const state = checkout();
    rmSync(project.path(project.migration(name)));
    return state;
  };
  const [ours, theirs] = [await branch('AddPages', 'pages'), await branch('AddYear', 'year')];
  const merged = { ...ours, ...theirs };
  for (const file of ['migrations/index.js', 'migrations/snapshot.json']) {
    merged[file] = `<<<<<<< ours\n${ours[file]}=======\n${theirs[file]}>>>>>>> theirs\n`;
  }
  project.write(
    Object.fromEntries(Object.entries(merged).map(([file, text]) => [file, text.replaceAll('\n', '\r\n')])),
  );
  setModel(project, { Books: `${TITLE} pages = ${NULLABLE} year = ${NULLABLE}` });

  await project.fail(/instardb init/, 'update');
  await project.run('init');
  t.regex(project.read('migrations/snapshot.json'), /^\{\r\n[^<]*"pages"[^<]*"year"[^<]*$/);
  t.deepEqual((await project.json('update')).applied, ['AddPages', 'AddYear']);
  t.deepEqual(await rows(), [{ id: 1, title: 'Emma', pages: null, year: null }]);
  const settled = checkout();
  t.is(await changesOf(project, 'Nothing'), undefined);
  t.deepEqual(checkout(), settled);
});

test('scaffolding goes on from a history of hand-written steps', async (t) => {
  const step = (order, name) => `import * as model from '../model.js';
export class ${name} { migrationOrder = ${order}; run(schemaAlter) { schemaAlter.alterTable(model.Books, 'Books'); } }`;
  const project = modelProject(t, { Books: TITLE });
  project.write({ 'migrations/first.js': step(1, 'AddTitle'), 'migrations/helper.js': 'export const shared = 1;' });
  await project.run('init');
  await project.run('update');
  t.deepEqual(project.migrationFiles(), []);

  setModel(project, { Books: `${TITLE} pages = ${NULLABLE}` });
  project.write({ 'migrations/second.js': step(2, 'AddPages') });
  await project.fail(/not given AddPages.*instardb init/, 'update');
  await project.run('init');
  await project.run('update');

  setModel(project, { Books: `${TITLE} pages = ${NULLABLE} year = ${NULLABLE}` });
  t.deepEqual(await changesOf(project, 'AddYear'), ['Books: add column year: nullable int']);
  t.deepEqual((await project.json('update')).applied, ['AddYear']);

  // A step that the index does not list, and a class that changes again before any command has recorded that step.
  const withYear = `${TITLE} pages = ${NULLABLE} year = ${NULLABLE}`;
  const listed =
    'migrations: [...migrations, { migrationOrder: 1e14, run: (it) => it.alterTable(model.Books, "Books") }]';
  setModel(project, { Books: `${withYear} price = ${NULLABLE}` }, listed);
  await project.run('update');
  setModel(project, { Books: `${withYear} price = ${NULLABLE} stock = ${NULLABLE}` }, listed);
  t.deepEqual(await changesOf(project, 'AddStock'), ['Books: add column stock: nullable int']);
  await project.run('update');
  await project.run('status', '--check');
});

test('squash builds the same new database, rows included, and tells an older one what it needs', async (t) => {
  const { project, rows } = await booksProject(t);
  await project.run('backup', 'app.db', 'old.db');
  const genres = `${TITLE} parentId = ${NULLABLE} parent = belongsTo(() => Genres, { foreignKey: 'parentId' });`;
  setModel(project, { Books: TITLE, Genres: genres });
  await project.run('add', 'AddGenres');
  const odd = "it's `${odd}`\\\r\n";
  const insert = `this.sql('INSERT INTO Genres (id, title, parentId) VALUES (1, $1, 2), (2, $2, NULL)', ${JSON.stringify([odd, 'Fiction'])});
    this.sql('CREATE INDEX ByTitle ON Books (title)');`;
  project.edit(project.migration('AddGenres'), /\}\n\n  down/, `${insert} $&`);
  await project.fail(/Update it first/, 'squash');
  await project.run('update');

  const result = await project.json('squash');
  t.like(result, {
    folded: ['Initial', 'AddGenres'],
    dataSteps: ['AddGenres'],
    inserted: [{ table: 'Genres', rows: 2 }],
  });
  t.is(project.migrationFiles().length, 1);
  t.is(readdirSync(project.path(result.archive)).length, 2);
  await Promise.all([
    project.run('status', '--check'),
    project.run('update', '--database', 'new.db'),
    project.fail(/release from before the squash/, 'update', '--database', 'old.db'),
  ]);
  t.deepEqual(await tablesOf(project.path('new.db')), await tablesOf(project.path('app.db')));
  t.deepEqual(await query(project.path('new.db'), 'SELECT * FROM Genres'), await rows('Genres'));
  t.is((await rows('Genres'))[0].title, odd);

  await project.run('add', 'Secret', '--empty');
  project.edit(
    project.migration('Secret'),
    'up() {',
    "$& this.sql('INSERT INTO Books (title) VALUES ($1)', [crypto.randomUUID()]);",
  );
  await project.run('update');
  await project.fail(/rows into Books that differ in each new database/, 'squash', 'Again');
  t.true(existsSync(project.path(project.migration('Secret'))));
});

test('orders never collide or go backwards', (t) => {
  const now = new Date('2026-01-05T09:30:00.900Z');
  t.is(nextOrder([1, 2], now), 20260105093000);
  t.is(nextOrder([20260105093000], now), 20260105093001);
  t.is(nextOrder([20271231235959, 3], now), 20280101000000);
  t.is(nextOrder([99999999999999], now), 100000000000000);
});

test('add ignores neither a --drop nor a renamedFrom', async (t) => {
  const project = modelProject(t, { Books: `${TITLE} label = column.string();` });
  await project.run('add', 'Initial');
  await project.run('update');
  await query(project.path('app.db'), "INSERT INTO Books (title, label) VALUES ('Emma', 'stale')");
  setModel(project, { Books: `${ID} label = column.string({ renamedFrom: 'title' });` });
  await project.fail(/--rename Books\.title=label[^]*--drop Books\.title/, 'add', 'Replace');
  const flags = ['--rename', 'Books.title=label'];
  await project.fail(/--drop Books\.title matches nothing/, 'add', 'Replace', ...flags, '--drop', 'Books.title');
  await project.run('add', 'Replace', ...flags, '--drop', 'books.label');
  await project.run('update');
  t.deepEqual(await query(project.path('app.db'), 'SELECT * FROM Books'), [{ id: 1, label: 'Emma' }]);
});

test("a rewrite from another branch may not drop this branch's column", async (t) => {
  const { project, rows } = await booksProject(t);
  setModel(project, { Books: `${TITLE} pages = ${NULLABLE}` });
  const { file, migrationOrder } = (await project.json('add', 'Pages')).migration;
  await project.run('update');
  await query(project.path('app.db'), 'UPDATE Books SET pages = 474');
  const ours = Object.fromEntries(
    [file, `migrations/changes/${migrationOrder}.json`].map((it) => [it, project.read(it)]),
  );
  rmSync(project.path(file));
  setModel(project, { Books: `${TITLE} year = ${NULLABLE}` });
  await project.run('add', 'Year', '--rewrite', 'Books');

  project.write(ours);
  setModel(project, { Books: `${TITLE} pages = ${NULLABLE} year = ${NULLABLE}` });
  for (const command of [['init'], ['add', 'Merge']]) await project.fail(/Year.*Books\.pages/, ...command);
  await project.run('add', 'Year', '--rewrite', 'Books', '--force');
  project.edit(project.migration('Year'), '// target.year = ...', 'target.year = null;');
  await project.run('update');
  t.deepEqual(await rows(), [{ id: 1, title: 'Emma', pages: 474, year: null }]);
});

test('init on an older database leaves to add what the classes have dropped or renamed since', async (t) => {
  const project = modelProject(t, { Books: `${ID} title = column.string({ unique: true });` });
  project.write({ 'migrations/index.js': 'export const migrations = [];' });
  await project.run('update');
  rmSync(project.path('migrations/index.js'));
  setModel(project, { Novels: TITLE });
  await project.run('init');
  await project.fail(/--rename Books=Novels/, 'add', 'Move');
  await project.run('add', 'Move', '--rename', 'Books=Novels');
  await project.run('update');
  t.deepEqual(
    (await tablesOf(project.path('app.db'))).map(({ name, indexes }) => [name, indexes]),
    [['Novels', []]],
  );
});

test('squash does not strand a database that lacks a merged step', async (t) => {
  const { project } = await booksProject(t);
  const step = (order) => `export const step = { migrationOrder: ${order}, name: 'At${order}', run() {} };`;
  project.write({ 'migrations/late.js': step(30000000000002) });
  await project.run('init');
  await project.run('update');
  project.write({ 'migrations/merged.js': step(30000000000001) });
  await project.run('init');
  await project.fail(/has not had At30000000000001/, 'squash');
});

test("a changed column from another branch may not fill this branch's nulls", async (t) => {
  const books = (options) => ({ Books: `${ID} stock = column.int({ ${options} });` });
  const project = modelProject(t, books('defaultValue: 1'));
  await project.run('add', 'Initial');
  setModel(project, books('defaultValue: 1, nullable: true'));
  const { file } = (await project.json('add', 'Optional')).migration;
  const ours = { [file]: project.read(file) };
  rmSync(project.path(file));
  setModel(project, books('defaultValue: 2'));
  await project.run('add', 'Two');

  project.write(ours);
  setModel(project, books('defaultValue: 2, nullable: true'));
  await project.fail(/Two would replace the nulls of Books\.stock/, 'add', 'Merge');
  project.edit(project.migration('Two'), /defaultValue/g, 'nullable: true, $&');
  t.is(await changesOf(project, 'Merge'), undefined);
});

test('where two tables swap names, a flag means the table that has the name now', async (t) => {
  const columns = (name) => `${ID} ${name} = column.int();`;
  const project = modelProject(t, { A: columns('x'), B: columns('x') });
  await project.run('add', 'Initial');
  setModel(project, { A: columns('y'), B: columns('y') });
  const flags = ['--rename', 'A=B', '--rename', 'B=A', '--rename', 'B.x=y', '--drop', 'A.x'];
  const changes = await changesOf(project, 'Swap', ...flags);
  t.deepEqual(
    changes.filter((change) => change.includes('column x')),
    ['B: rename column x to y', 'A: drop column x'],
  );
});
