import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { BIN, instardb, startProcess } from '../support/cli.mjs';
import { modelProject, query, setModel, tablesOf } from './project.mjs';

const ID = 'id = column.id();';
const OPTIONAL_EMAIL = { Authors: `${ID} email = column.string({ nullable: true });` };
const REQUIRED_EMAIL = { Authors: `${ID} email = column.string();` };

/** Three authors, of whom 2 and 3 have no email. */
async function authorsProject(t) {
  const project = modelProject(t, OPTIONAL_EMAIL);
  await project.run('add', 'Initial');
  await project.run('update');
  const db = project.path('app.db');
  await query(db, "INSERT INTO Authors (email) VALUES ('ada@example.com'), (NULL), (NULL)");
  const emails = async () => (await query(db, 'SELECT email FROM Authors ORDER BY id')).map(({ email }) => email);
  return { project, db, emails };
}

test('a column becomes required only once its nulls are filled', async (t) => {
  const { project, db, emails } = await authorsProject(t);
  setModel(project, REQUIRED_EMAIL);
  t.regex((await project.run('add', 'RequireEmail')).stderr, /Authors\.email becomes required/);
  const [bytes, tables] = [readFileSync(db), await tablesOf(db)];

  const rehearsal = await instardb(project.dir, 'rehearse');
  t.is(rehearsal.code, 1);
  t.regex(rehearsal.stdout, /NOT_NULL on email: 2 rows, with keys 2, 3[^]*would fail/);
  t.deepEqual(readFileSync(db), bytes);

  const { stdout } = await project.fail(/NOT_NULL: RequireEmail: .*Authors\.email/, 'update', '--json');
  t.like(JSON.parse(stdout).error, {
    code: 'NOT_NULL',
    table: 'Authors',
    column: 'email',
    key: 2,
    migration: 'RequireEmail',
  });
  t.deepEqual(await tablesOf(db), tables);
  t.deepEqual(await emails(), ['ada@example.com', null, null]);

  project.edit(
    project.migration('RequireEmail'),
    'up() {',
    `$& this.sql("UPDATE Authors SET email = '' WHERE email IS NULL");`,
  );
  t.like(await project.json('rehearse'), {
    ok: true,
    migrations: [{ name: 'RequireEmail', tables: [{ rowsChanged: 2 }] }],
  });
  await project.run('update');
  t.deepEqual(await emails(), ['ada@example.com', '', '']);
  t.false((await tablesOf(db))[0].columns[1].nullable);
});

test('a failing seed rolls the migrations back with it, and a working one adds nothing twice', async (t) => {
  const { project, db, emails } = await authorsProject(t);
  const model = { Authors: `${OPTIONAL_EMAIL.Authors} rank = 3;` };
  const seeded =
    "console.log('seeding'); await db.Authors.addOrUpdate('email', { email: 'seed@example.com' }); await db.saveChanges();";
  setModel(project, model, `async seed(db) { ${seeded} throw new Error('no luck'); }`);
  await project.run('add', 'AddRank');
  await project.fail(/The seed failed.*no luck\nThrown in context\.js:\d+/, 'update');
  t.like(await project.json('status'), { pending: [{ name: 'AddRank' }], upToDate: false });
  t.is((await tablesOf(db))[0].columns.length, 2);
  t.is((await emails()).length, 3);

  setModel(project, model, `async seed(db) { ${seeded} }`);
  t.deepEqual((await project.json('update')).applied, ['AddRank']);
  t.deepEqual((await project.json('update')).applied, []);
  t.deepEqual(await query(db, 'SELECT rank FROM Authors'), [{ rank: 3 }, { rank: 3 }, { rank: 3 }, { rank: 3 }]);
});

test('a restore point brings a dropped column back, and guards later writes', async (t) => {
  const { project, db, emails } = await authorsProject(t);
  setModel(project, { Authors: ID });
  t.regex((await project.run('add', 'DropEmail')).stderr, /data loss.*Authors\.email/);
  t.regex((await project.run('rehearse')).stdout, /destroys 1 value of email[^]*would succeed/);
  await project.fail(/no restore point/, 'undo');

  await project.run('update', '--restore-point');
  t.regex((await project.run('info', 'app.db')).stdout, /Restore point +holds [\d.]+ \w*B; written since: nothing/);
  await query(db, 'DELETE FROM Authors WHERE id = 3');
  await project.fail(/Authors \(3 rows then, 2 now\)[^]*--force/, 'undo');
  await project.run('undo', '--force');
  t.deepEqual(await emails(), ['ada@example.com', null, null]);

  await project.run('update', '--restore-point');
  t.true((await project.json('undo', '--release')).released);
  t.is((await project.json('info', 'app.db')).restorePoint, null);
});

test('a step with no way down is refused before anything changes', async (t) => {
  const { project, db } = await authorsProject(t);
  project.edit(project.migration('Initial'), /down\(\) \{[^}]*\}/, '');
  setModel(project, { ...OPTIONAL_EMAIL, Books: ID });
  await project.run('add', 'AddBooks');
  await project.run('update');
  await project.fail(/IRREVERSIBLE: Initial/, 'update', '--to', '0');
  await project.fail(/no migration 'Nope'.*AddBooks/, 'update', '--to', 'Nope');
  t.is((await tablesOf(db)).length, 2);
});

test('long work reports its progress, cannot be scripted, and is rolled back by Ctrl-C', async (t) => {
  const { project, db } = await authorsProject(t);
  for (let doublings = 0; doublings < 15; doublings++)
    await query(db, 'INSERT INTO Authors (email) SELECT email FROM Authors');
  await project.run('add', 'Slow', '--rewrite', 'Authors');
  const slow = "target.email = 'changed'; for (const end = performance.now() + 0.2; performance.now() < end; );";
  project.edit(project.migration('Slow'), '(row, target) => {', `$& ${slow}`);
  await project.fail(/Slow: .*callback/, 'script');

  const { child, output, ended } = startProcess(process.execPath, [BIN, 'update'], { cwd: project.dir });
  while (!output.stderr.includes('\n') && child.exitCode === null) await sleep(20);
  child.kill('SIGINT');
  const { code, stderr } = await ended;
  t.regex(stderr, /^Slow: Authors: [\d,]+ of 98,304 rows, [\d,]+ rows\/s, .+ left\n[^]*ABORTED/);
  t.is(code, 130);
  t.deepEqual(await query(db, "SELECT id FROM Authors WHERE email = 'changed'"), []);
  t.like(await project.json('status'), { pending: [{ name: 'Slow' }] });
});

test('automatic migrations run between scaffolded ones, and lose data only when allowed', async (t) => {
  const project = modelProject(t, OPTIONAL_EMAIL, 'automaticMigrations: true');
  const db = project.path('app.db');
  const withColumns = (columns) => setModel(project, { Authors: `${ID} ${columns}` }, 'automaticMigrations: true');
  await project.run('init', '--automatic');
  await project.run('update');
  await query(db, "INSERT INTO Authors (email) VALUES ('ada@example.com')");

  withColumns("email = column.string({ nullable: true }); city = 'Oslo';");
  t.deepEqual((await project.json('status')).modelChanges, ['Authors: add column city: required string']);
  t.true((await project.json('update')).automatic);
  withColumns("email = column.string({ nullable: true }); city = 'Oslo'; rank = 3;");
  await project.run('add', 'AddRank');
  withColumns("city = 'Oslo'; rank = 3;");
  await project.fail(/DATA_LOSS.*Authors\.email/, 'update');
  t.like(await project.json('update', '--allow-data-loss'), { applied: ['AddRank'], automatic: true });
  t.like(await query(db, 'SELECT * FROM Authors'), [{ id: 1, city: 'Oslo', email: undefined }]);
});

test('the rejection of an async onProgress is a warning, and the update goes on', async (t) => {
  const { project, emails } = await authorsProject(t);
  setModel(project, OPTIONAL_EMAIL, "onProgress: async () => { throw new Error('offline'); }");
  await project.run('add', 'Fill', '--rewrite', 'Authors');
  project.edit(project.migration('Fill'), '(row, target) => {', "$& target.email = 'set';");
  t.regex((await project.run('update')).stderr, /onProgress option of a DbContext threw: Error: offline/);
  t.deepEqual(await emails(), ['set', 'set', 'set']);
});

test('only update creates a database', async (t) => {
  const project = modelProject(t, OPTIONAL_EMAIL);
  await project.run('add', 'Initial');
  const [check, script, idempotent] = await Promise.all([
    instardb(project.dir, 'status', '--check'),
    project.run('script', '--from', 'Initial', '--to', '0'),
    project.run('script', '--dialect', 'postgres', '--idempotent'),
    project.fail(/app\.db/, 'rehearse'),
    project.fail(/PostgreSQL/, 'script', '--idempotent'),
  ]);
  t.is(check.code, 1);
  t.regex(check.stdout, /does not exist yet[^]*Initial +pending/);
  t.regex(script.stdout, /DROP TABLE "Authors"/);
  t.regex(idempotent.stdout, /IF NOT EXISTS \(SELECT 1 FROM "__InstarMigrations"[^]*CREATE TABLE "Authors"/);
  t.false(existsSync(project.path('app.db')));
});
