// Sources and flags that are easily read as something else. Each is carried exactly, reported or refused.
import test from 'ava';
import { messagesOf, typesOf, workspace } from '../support/transfer.mjs';

const IMPORT = ['import', 't.csv', 'app.db'];
const valuesOf = async (w, file = 'app.db') => (await w.sql(file, 'SELECT * FROM t')).map(Object.values);

test('--date-order also decides dates with points', async (t) => {
  const w = workspace(t);
  w.write('t.csv', 'day\n03.04.2025\n12.31.2025\n');
  await w.succeed(...IMPORT, '--date-order', 'mdy');
  t.deepEqual(await valuesOf(w), [['2025-03-04'], ['2025-12-31']]);
});

test('a date that breaks --date-format is not read in another way', async (t) => {
  const w = workspace(t);
  const refusals = [
    ['03/04/2025\n01/13/2025', '%d/%m/%Y', /'01\/13\/2025'.*--date-order/],
    ['03/04/25', '%d/%m/%Y', /not a date/],
    ['03/04/25 10:30', '%d/%m/%y %M:%S', /not a date/],
    ['03/04/25 10:30 Europe/Paris', '%d/%m/%y %H:%M %Q', /--time-zone/],
  ];
  for (const [rows, pattern, message] of refusals) {
    w.write('t.csv', `day\n${rows}\n`);
    t.regex((await w.refuse(...IMPORT, '--type', 'day=dateTime', '--date-format', pattern)).message, message);
  }
  t.regex(messagesOf((await w.succeed(...IMPORT, '--date-format', '%y-%m-%d')).notes), /No value .* %y-%m-%d/);
});

test('a row that spells the names of columns is no header', async (t) => {
  const w = workspace(t);
  await w.sql('app.db', 'CREATE TABLE t (title TEXT)');
  w.write('t.csv', 'title,note\nx,y\ntitle,\n');
  await w.succeed(...IMPORT, '--ignore', 'note');
  w.write('t.csv', 'heading\nz\ntitle\n');
  await w.succeed(...IMPORT, '--columns', 'title');
  t.deepEqual((await valuesOf(w)).flat(), ['x', 'title', 'z', 'title']);
});

test('--header-rows says how far the header reached', async (t) => {
  const w = workspace(t);
  w.write('t.csv', 'name,size\n\nada,1\nbob,2\n');
  t.regex(messagesOf((await w.succeed(...IMPORT, '--header-rows', '2')).notes), /header: up to line 3 \('ada'\)/);
});

test('an empty row is kept if it is quoted, and otherwise counted', async (t) => {
  const w = workspace(t);
  w.write('t.csv', '"a"\r\n"x"\r\n""\r\n\r\n"y"\r\n\r\n');
  t.regex(messagesOf((await w.succeed(...IMPORT)).notes), /1 row with no values/);
  t.deepEqual(await valuesOf(w), [['x'], [null], ['y']]);
  w.write('u.csv', 'a,b\n1,2\n,\n\n,\n');
  t.regex(messagesOf((await w.succeed('import', 'u.csv', 'app.db')).notes), /2 rows with no values/);
});

test("JSON's null is not a default, nor its number bytes", async (t) => {
  const w = workspace(t);
  await w.sql('app.db', 'CREATE TABLE t (id SERIAL, n INT NOT NULL DEFAULT 7, bytes BYTEA)');
  w.write('t.jsonl', '{"n":null}');
  t.is((await w.refuse('import', 't.jsonl', 'app.db')).code, 'NOT_NULL');
  w.write('t.jsonl', '{"bytes":1234}');
  t.is((await w.refuse('import', 't.jsonl', 'app.db')).code, 'INVALID_VALUE');
  w.write('t.jsonl', '{"id":null}');
  await w.succeed('import', 't.jsonl', 'app.db');
  t.deepEqual(await valuesOf(w), [[1, 7, null]]);
});

test('JSON strings that become numbers or booleans are reported', async (t) => {
  const w = workspace(t);
  w.write('t.jsonl', '{"a":1,"b":true}\n{"a":"2","b":"TRUE"}\n');
  const { notes } = await w.succeed('import', 't.jsonl', 'app.db');
  t.regex(messagesOf(notes), /a is int, though it has 1 string[^]*--type b=string/);
});

test('JSON that JavaScript would round comes back from an export', async (t) => {
  const w = workspace(t);
  const read = 'SELECT doc::text FROM t';
  await w.sql('app.db', `CREATE TABLE t (doc JSON); INSERT INTO t VALUES ('[12345678901234567890]'), ('null')`);
  await w.succeed('export', 'app.db', 't.sqlite');
  t.deepEqual(typesOf(await w.succeed('import', 't.sqlite', 'sqlite.db')), { doc: 'json' });
  await w.succeed('export', 'app.db', 't.csv');
  await w.succeed('import', 't.csv', 'csv.db', '--type', 'doc=json');
  for (const file of ['sqlite.db', 'csv.db']) t.deepEqual(await w.sql(file, read), await w.sql('app.db', read));
  t.regex(messagesOf((await w.succeed('export', 'app.db', 't.jsonl')).notCarried), /JSON's null .* 1 value/);
});

test("a table with the name of a full-text index's own is still imported", async (t) => {
  const w = workspace(t);
  w.sqlite(
    'in.sqlite',
    `CREATE TABLE posts_content (body TEXT);
     INSERT INTO posts_content VALUES ('mine');
     CREATE VIRTUAL TABLE posts USING fts5(body, content='posts_content');
     CREATE VIRTUAL TABLE pages USING fts5(content)`,
  );
  const { tables } = await w.succeed('import', 'in.sqlite', 'app.db');
  t.deepEqual(
    tables.map(({ name, rows }) => [name, rows]),
    [['posts_content', 1]],
  );
});

test('arguments that would not do what they say are refused', async (t) => {
  const w = workspace(t);
  w.write('t.csv', 'a\n1\n');
  t.regex((await w.refuse(...IMPORT, '--no-header', '--header-rows', '2')).message, /--header-line/);
  await w.succeed(...IMPORT);
  t.regex((await w.refuse('export', 'app.db', '-', '--format', 'csv')).message, /standard output/);
});
