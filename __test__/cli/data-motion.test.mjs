// What `add` writes when stored values have to move, be computed or be destroyed.
import test from 'ava';
import { newPostgresLocation } from '../support/postgres.mjs';
import { modelProject, query, setModel } from './project.mjs';

const ID = 'id = column.id();';
const refersTo = (name, table, options = '') =>
  `${name}Id = column.int({ ${options} }); ${name} = belongsTo(() => ${table}, { foreignKey: '${name}Id' });`;

/** Replaces the comment that marks the place for data motion in `up`, then the one in `down`. */
function moveWith(project, name, ...statements) {
  for (const text of statements)
    project.edit(project.migration(name), /\/\/ Move data here.*/, `this.sql(${JSON.stringify(text)});`);
}

for (const provider of ['a file', 'PostgreSQL']) {
  async function started(t, classes, rows) {
    const project = modelProject(t, classes);
    const db = provider === 'a file' ? project.path('app.db') : await newPostgresLocation(t);
    const update = (...args) => project.run('update', '--database', db, ...args);
    const refuse = (pattern, ...args) => project.fail(pattern, 'update', '--database', db, ...args);
    await project.run('add', 'Initial');
    await update();
    await query(db, rows);
    return { project, update, refuse, rowsOf: (table) => query(db, `SELECT * FROM ${table} ORDER BY 1, 2`) };
  }

  test.serial(`a table is split by a callback, which refuses to run until it is written, on ${provider}`, async (t) => {
    const seed = "INSERT INTO Shops (town) VALUES ('Bath'), ('Ely')";
    const { project, update, refuse, rowsOf } = await started(t, { Shops: `${ID} town = '';` }, seed);
    setModel(project, { Shops: ID, Sites: `${ID} town = ''; ${refersTo('shop', 'Shops', 'unique: true')}` });
    await project.run('add', 'Split', '--rewrite', 'Shops');
    const file = project.migration('Split');
    await refuse(/Split.*callback for Shops is not written/);

    project.edit(file, /(up|down)\(\) \{/g, '$1(tx) {');
    project.edit(file, /\/\/ row has.*/, "tx.table('Sites').insert({ town: row.town, shopId: row.id });");
    await update();
    t.like(await rowsOf('Sites'), [
      { shopId: 1, town: 'Bath' },
      { shopId: 2, town: 'Ely' },
    ]);

    // As a coverage tool would leave it.
    project.edit(file, /\/\/ Reverse up.*/, 'globalThis.calls++;');
    await refuse(/not written.*to set town/, '--to', 'Initial');
    const back = "return tx.table('Sites').rows({ shopId: row.id }).then(([site]) => (target.town = site.town));";
    project.edit(file, 'globalThis.calls++;', back);
    await update('--to', 'Initial');
    t.like(await rowsOf('Shops'), [{ town: 'Bath' }, { town: 'Ely' }]);
  });

  test.serial(`two tables are merged at the marked place, before the new rules apply, on ${provider}`, async (t) => {
    const classes = { Shops: ID, Sites: `${ID} town = ''; ${refersTo('shop', 'Shops')}` };
    const seed =
      "INSERT INTO Shops (id) VALUES (1), (2); INSERT INTO Sites (town, shopId) VALUES ('Ely', 2), ('Bath', 1)";
    const { project, update, rowsOf } = await started(t, classes, seed);
    const sites = (await rowsOf('Sites')).map(({ town, shopId }) => ({ town, shopId })).reverse();
    setModel(project, { Shops: `${ID} town = column.string({ unique: true });` });
    await project.run('add', 'Merge');
    moveWith(
      project,
      'Merge',
      'UPDATE Shops SET town = (SELECT town FROM Sites WHERE shopId = Shops.id)',
      'INSERT INTO Sites (town, shopId) SELECT town, id FROM Shops ORDER BY id',
    );
    await update();
    t.like(await rowsOf('Shops'), [{ town: 'Bath' }, { town: 'Ely' }]);
    await update('--to', 'Initial');
    t.like(await rowsOf('Sites'), sites);
  });

  test.serial(`one-to-many becomes many-to-many and back, on ${provider}`, async (t) => {
    const classes = { Genres: `${ID} name = '';`, Films: `${ID} ${refersTo('genre', 'Genres')}` };
    const seed = "INSERT INTO Genres (name) VALUES ('a'), ('b'); INSERT INTO Films (genreId) VALUES (2), (1)";
    const { project, update, rowsOf } = await started(t, classes, seed);
    const link = "{ through: 'Links', foreignKey: 'film', otherKey: 'genre' }";
    setModel(project, { ...classes, Films: `${ID} genres = manyToMany(() => Genres, ${link});` });
    await project.run('add', 'Many');
    moveWith(
      project,
      'Many',
      'INSERT INTO Links (film, genre) SELECT id, genreId FROM Films',
      'UPDATE Films SET genreId = (SELECT min(genre) FROM Links WHERE film = Films.id)',
    );
    await update();
    t.is((await rowsOf('Links')).length, 2);
    await update('--to', 'Initial');
    t.like(await rowsOf('Films'), [{ genreId: 2 }, { genreId: 1 }]);
  });
}

test('a computed value never reaches the source, and its author is told what to write', async (t) => {
  const project = modelProject(t, { Keys: ID });
  await project.run('add', 'Initial');
  setModel(project, { Keys: `${ID} made = column.dateTime({ defaultValue: new Date() });` });
  await project.fail(/defaultValue of Keys\.made is computed.*defaultValueSql/, 'add', 'Made');

  setModel(project, { Keys: `${ID} secret = crypto.randomUUID(); year = new Date().getFullYear(); uses = 7;` });
  const { cautions } = (await project.json('add', 'Secrets')).migration;
  t.deepEqual(
    cautions.map(({ message }) => /computes the initial value of (\S+)\./.exec(message)[1]),
    ['Keys.secret', 'Keys.year'],
  );
  t.deepEqual(project.read(project.migration('Secrets')).match(/fill: .*/g), ['fill: 7 });']);
  await project.fail(/not written.*to set secret, year/, 'update');

  await project.run('update', '--to', 'Initial');
  await query(project.path('app.db'), 'INSERT INTO Keys (id) VALUES (1), (2)');
  project.edit(project.migration('Secrets'), '// target.secret = ...', 'target.secret = `key ${row.id}`;');
  await project.run('update');
  t.like(await query(project.path('app.db'), 'SELECT * FROM Keys'), [
    { secret: 'key 1', uses: 7 },
    { secret: 'key 2' },
  ]);
  await project.run('update', '--to', 'Initial');
});

test('at a terminal, add asks before it writes a drop that nobody has named', async (t) => {
  const project = modelProject(t, { Books: `${ID} title = ''; blurb = '';`, Drafts: ID });
  await project.run('add', 'Initial');
  setModel(project, { Books: `${ID} title = '';` });
  const declined = await project.onTerminal('add', 'Trim', '--drop', 'Drafts').end('\r', 'Write it?');
  t.regex(declined.stdout, /stored values of Books\.blurb, as/);
  t.deepEqual([declined.code, project.migrationFiles().length], [130, 1]);
  t.is((await project.onTerminal('add', 'Trim').end('y', 'Write it?')).code, 0);
  t.is(project.migrationFiles().length, 2);
});
