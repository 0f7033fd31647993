import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import test from 'ava';
import { connect } from '../../dist/providers/connect.js';
import { instardb } from '../support/cli.mjs';
import { tempFile } from '../support/temp.mjs';
import { query, TestProject } from './project.mjs';
import { interruptedShell } from './shell-story.mjs';

const NOTES = `CREATE TABLE Notes (id INT NOT NULL PRIMARY KEY, text TEXT NULL);
INSERT INTO Notes VALUES (1, 'Zoë'), (20, NULL);`;

async function notesProject(t) {
  const project = new TestProject(t);
  await query(project.path('notes.db'), NOTES);
  return project;
}

test('sql prints a table in which text cannot move the cursor, or exact JSON', async (t) => {
  const project = await notesProject(t);
  const text = 'red\x1b[31m\nline\u202e';
  await query(project.path('notes.db'), 'INSERT INTO Notes VALUES (3, $1), (4, $2)', [text, '名前']);
  const { stdout } = await project.run('sql', 'notes.db', '-- all of them\nSELECT text, id FROM Notes ORDER BY id');
  t.deepEqual(stdout.split('\n'), [
    'text                       id',
    '-------------------------  --',
    'Zoë                         1',
    'red\\u001b[31m\\nline\\u202e   3',
    '名前                        4',
    'NULL                       20',
    '(4 rows)',
    '',
  ]);
  const { rows } = await project.json(
    'sql',
    'notes.db',
    'SELECT text, 9007199254740993 AS big FROM Notes WHERE id = 3',
  );
  t.deepEqual(rows, [{ text, big: '9007199254740993' }]);
});

test('sql reads a file or standard input as editors save them', async (t) => {
  const text = `${NOTES.replaceAll(';', '\nGO')}\nSELECT text FROM Notes WHERE id = 1\n`.replaceAll('\n', '\r\n');
  const project = new TestProject(t, {
    'bom.sql': `\ufeff${text}`,
    'wide script.sql': Buffer.from(`\ufeff${text}`, 'utf16le'),
  });
  const results = await Promise.all([
    project.run('sql', 'a.db', 'bom.sql', '--json'),
    project.run('sql', 'b.db', 'wide script.sql', '--json'),
    instardb({ cwd: project.dir, input: Buffer.from(`\ufeff${text}`, 'utf16le').swap16() }, 'sql', 'c.db', '--json'),
  ]);
  for (const { stdout } of results) t.like(JSON.parse(stdout), { rows: [{ text: 'Zoë' }], rowsAffected: 2 });
});

test('sql --json calls a count an int', async (t) => {
  const project = await notesProject(t);
  const { columns } = await project.json('sql', 'notes.db', 'SELECT count(*) AS n FROM Notes');
  t.deepEqual(columns, [{ name: 'n', type: 'int' }]);
});

test('sql keeps nothing of a text that fails, and leaves no file behind a mistyped path', async (t) => {
  const project = await notesProject(t);
  await Promise.all([
    project.fail(/UNIQUE/, 'sql', 'notes.db', "INSERT INTO Notes VALUES (2, 'a'); INSERT INTO Notes VALUES (1, 'b')"),
    project.fail(/read/i, 'sql', 'notes.db', 'DELETE FROM Notes', '--read-only'),
    project.fail(/no file missing\.sql/, 'sql', 'notes.db', 'missing.sql'),
    project.fail(/ntoes\.db/, 'sql', 'ntoes.db', 'SELECT * FROM Notes'),
    project.fail(/ntoes\.db/, 'info', 'ntoes.db'),
    project.fail(/ntoes\.db/, 'compact', 'ntoes.db'),
  ]);
  t.is((await query(project.path('notes.db'), 'SELECT id FROM Notes')).length, 2);
  t.false(existsSync(project.path('ntoes.db')));
});

test('the shell takes statements and transactions across lines, and outlives a mistake', async (t) => {
  const project = await notesProject(t);
  const input = `BEGIN;
UPDATE Notes SET text = 'a;
b' -- not the end;
WHERE id = 1; SELEC 1;
COMMIT;
.tables
.schema notes
SELECT COUNT(*) AS total
FROM Notes;
BEGIN; DELETE FROM Notes;
`;
  const { code, stdout, stderr } = await project.onTerminal('sql', 'notes.db').end(input);
  t.is(code, 0);
  t.regex(stdout, /1 row affected[^]*Committed[^]*Notes\n[^]*CREATE TABLE "Notes"[^]*total\n-----\n +2\n/);
  t.regex(stderr, /INVALID_QUERY.*SELEC[^]*open transaction was rolled back/);
  t.deepEqual(await query(project.path('notes.db'), 'SELECT text FROM Notes'), [{ text: 'a;\nb' }, { text: null }]);
});

test('Ctrl-C clears the line or cancels the statement, and the shell goes on', (t) => interruptedShell(t, tempFile(t)));

test('the shell reads while another process writes, and with --read-only refuses a write', async (t) => {
  const project = await notesProject(t);
  const writer = await connect(project.path('notes.db'), {});
  t.teardown(() => writer.close());
  await (await writer.begin()).sql('DELETE FROM Notes', []);
  const count = 'SELECT COUNT(*) AS [all; of them] FROM Notes;\n';
  const [plain, readOnly] = await Promise.all([
    project.onTerminal('sql', 'notes.db').end(count),
    project.onTerminal('sql', 'notes.db', '--read-only').end(`DELETE FROM Notes;\n${count}`),
  ]);
  for (const { stdout } of [plain, readOnly]) t.regex(stdout, /all; of them\n-+\n +2\n/);
  t.regex(readOnly.stderr, /^error.*read/i);
});

test('backup, compact, info and check work on a file alone', async (t) => {
  const project = await notesProject(t);
  const db = project.path('notes.db');
  await query(db, 'INSERT INTO Notes VALUES (2, $1)', ['x'.repeat(2_000_000)]);
  await project.run('backup', 'notes.db', 'copy.db');
  await project.fail(/copy\.db/, 'backup', 'notes.db', 'copy.db');
  t.like(await project.json('info', 'copy.db'), {
    version: 0,
    tables: [{ name: 'Notes', rows: 3 }],
    restorePoint: null,
  });

  await query(db, 'DELETE FROM Notes WHERE id = 2');
  const { bytesBefore, bytesAfter } = await project.json('compact', 'notes.db');
  t.true(bytesBefore > 2_000_000 && bytesAfter < 200_000);
  t.is(statSync(db).size, bytesAfter);
  t.deepEqual(await project.json('check', 'notes.db'), { ok: true, problems: [] });

  await query(project.path('copy.db'), "UPDATE Notes SET text = 'later' WHERE id = 1");
  const bytes = readFileSync(project.path('copy.db'));
  bytes[bytes.indexOf('x'.repeat(100), 1_000_000)] ^= 1;
  writeFileSync(project.path('copy.db'), bytes);
  const damaged = await instardb(project.dir, 'check', 'copy.db');
  t.is(damaged.code, 1);
  t.regex(damaged.stdout, /copy\.db has \d+ problem/);
});

test('exit codes, colour and help follow convention, and a password is never echoed', async (t) => {
  const { dir } = await notesProject(t);
  const [help, unknown, missing, misplaced, forced, plain] = await Promise.all([
    instardb(dir, '--help'),
    instardb(dir, 'updat', '--json'),
    instardb(dir, 'backup', 'notes.db'),
    instardb(dir, 'status', '--databse=postgres://me:hunter 2@localhost/app?password=hunter2'),
    instardb({ cwd: dir, env: { FORCE_COLOR: '1' } }, 'check', 'notes.db'),
    instardb({ cwd: dir, env: { FORCE_COLOR: '1', NO_COLOR: '1' } }, 'check', 'notes.db'),
  ]);
  t.deepEqual(
    [help, unknown, missing, misplaced].map(({ code }) => code),
    [0, 2, 2, 2],
  );
  t.regex(help.stdout, /init[^]*update[^]*compact/);
  t.regex(JSON.parse(unknown.stdout).error.message, /Did you mean update/);
  t.regex(missing.stderr, /missing required argument 'to'\nSee `instardb backup --help`/);
  t.notRegex((await instardb(dir, 'backup', 'notes.db', 'mysql://me:hunter2@localhost/app')).stderr, /^$|hunter/);
  t.regex(misplaced.stderr, /unknown option/);
  t.notRegex(misplaced.stderr, /hunter/);
  t.is(forced.stdout, '\x1b[32mnotes.db is ok.\x1b[39m\n');
  t.is(plain.stdout, 'notes.db is ok.\n');
});
