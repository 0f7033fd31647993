// A class's rules, through each command that carries a schema.
import Sqlite from 'better-sqlite3';
import test from 'ava';
import { modelProject, query, setModel, tablesOf } from './project.mjs';

const tracker = ({ statuses = "'open', 'closed'", votes = 'votes', options = '' } = {}) => ({
  Projects: 'id = column.id(); code = column.string({ unique: true });',
  Issues: `
    static checks = { positiveVotes: '${votes} >= 0', shortSlug: 'char_length(slug::text) < 9' };
    static indexes = [
      ['code', { column: '${votes}', order: 'desc' }],
      { columns: ['slug'], unique: true, where: '${votes} > 0' },
      { columns: [{ sql: "meta ->> 'lang'" }], name: 'IX_lang' },
    ];
    id = column.uuid({ key: true, identity: true });
    status = column.enum([${statuses}]);
    reporter = column.string({ unique: true, ignoreCase: true });
    ${votes} = column.int({ ${options} });
    slug = column.string({ defaultValue: 'slug' });
    meta = column.json({ defaultValue: {} });
    code = column.string();
    project = belongsTo(() => Projects, { foreignKey: 'code', principalKey: 'code', onUpdate: 'cascade' });`,
});

async function startedProject(t) {
  const project = modelProject(t, tracker());
  await project.run('add', 'Create');
  await project.run('update');
  const file = project.path('app.db');
  await query(
    file,
    `INSERT INTO Projects (code) VALUES ('p');
    INSERT INTO Issues (status, reporter, votes, code) VALUES ('open', 'Ada', 0, 'p'), ('closed', 'Bo', 1, 'p')`,
  );
  const statuses = async () =>
    (await query(file, 'SELECT status FROM Issues ORDER BY reporter')).map((it) => it.status);
  return { project, file, statuses };
}

test('a renamed value and a renamed column are scaffolded, reversed, scripted and squashed', async (t) => {
  const { project, file, statuses } = await startedProject(t);
  setModel(project, tracker({ statuses: "'active', 'closed'", votes: 'score', options: "renamedFrom: 'votes'" }));
  await project.fail(/matches nothing/, 'add', 'Rename', '--rename', 'Issues.status.closed=active');
  const { migration } = await project.json('add', 'Rename', '--rename', 'Issues.status.open=active');
  t.deepEqual(migration.cautions, []);
  t.deepEqual(
    migration.changes.filter((change) => /check|create index/.test(change)),
    [],
  );

  await project.run('update');
  t.deepEqual(await statuses(), ['active', 'closed']);
  await project.run('update', '--to', 'Create');
  t.deepEqual(await statuses(), ['open', 'closed']);
  await project.run('update');
  t.like(await project.json('add', 'Nothing'), { migration: null });

  const tables = await tablesOf(file);
  await query(project.path('scripted.db'), (await project.run('script', '--from', '0')).stdout);
  t.deepEqual(await tablesOf(project.path('scripted.db')), tables);
  await project.run('squash', 'All');
  await project.run('update', '--database', 'squashed.db');
  t.deepEqual(await tablesOf(project.path('squashed.db')), tables);
});

test('taking away a value fails while a row holds it, and the advice merges it into another', async (t) => {
  const { project, statuses } = await startedProject(t);
  setModel(project, tracker({ statuses: "'open'" }));
  t.regex((await project.run('add', 'Merge')).stderr, /loses 'closed'.*--force --rename Issues\.status\.OLD=NEW/);
  await project.fail(/Issues\.status cannot hold 'closed'/, 'update');
  await project.run('add', 'Merge', '--force', '--rename', 'Issues.status.closed=open');
  await project.run('update');
  t.deepEqual(await statuses(), ['open', 'open']);
});

test('copy and export carry the rules, and SQLite enforces those that it can run', async (t) => {
  const { project, file } = await startedProject(t);
  await project.run('copy', 'app.db', 'copy.db');
  const { stdout, stderr } = await project.run('export', 'app.db', 'app.sqlite');
  t.regex(stdout + stderr, /The check shortSlug of Issues, whose SQL does not work in SQLite/);
  const imported = await project.run('import', 'app.sqlite', 'back.db', '--classes', 'back');
  t.notRegex(imported.stdout + imported.stderr, /CHECK|COLLATE|ON UPDATE|WHERE|expression/);
  for (const other of ['copy.db', 'back.db']) {
    t.deepEqual(await tablesOf(project.path(other)), await tablesOf(file));
    await project.run('check', other);
  }
  await query(project.path('back.db'), 'DROP TABLE __InstarMigrations');
  const [Context] = Object.values(await project.import('back/context.js'));
  const db = new Context(project.path('back.db'));
  t.is(await db.issues.count(), 2);
  await db.close();

  const sqlite = new Sqlite(project.path('app.sqlite'));
  t.teardown(() => sqlite.close());
  for (const change of ["status = 'bogus'", 'votes = -1', "reporter = 'BO'", 'votes = 1']) {
    const { code } = t.throws(() => sqlite.exec(`UPDATE Issues SET ${change} WHERE reporter = 'Ada'`), { any: true });
    t.regex(code, /^SQLITE_CONSTRAINT_(CHECK|UNIQUE)$/);
  }
});
