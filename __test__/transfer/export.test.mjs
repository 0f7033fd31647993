import { readdirSync, readFileSync } from 'node:fs';
import test from 'ava';
import fc from 'fast-check';
import { belongsTo, column, DbContext } from 'instardb';
import { messagesOf, workspace } from '../support/transfer.mjs';

class Everything {
  id = column.long({ key: true, identity: true });
  stamp = column.version();
  byte = column.byte({ nullable: true, defaultValue: 7, index: true });
  short = column.short({ nullable: true });
  long = column.long({ nullable: true });
  single = column.single({ nullable: true });
  double = column.double({ nullable: true });
  money = column.decimal({ nullable: true, precision: 30, scale: 2 });
  digits = column.decimal({ nullable: true });
  flag = column.boolean({ nullable: true });
  text = column.string({ nullable: true, maxLength: 100, defaultValue: "it's\n*/ --" });
  uuid = column.uuid({ nullable: true, unique: true });
  bytes = column.binary({ nullable: true });
  json = column.json({ nullable: true });
  at = column.dateTime({ nullable: true });
  day = column.date({ nullable: true });
  clock = column.time({ nullable: true });
  static indexes = [{ columns: ['short', 'flag'], name: 'shared' }];
}

class Part {
  code = column.int({ key: true });
  serial = column.int({ identity: true });
  ownerId = column.long({ nullable: true });
  owner = belongsTo(() => Everything, { foreignKey: 'ownerId', onDelete: 'setNull' });
  static indexes = [{ columns: ['serial'], name: 'shared' }];
}

class Store extends DbContext {
  everything = this.set(Everything, 'Every "thing"');
  parts = this.set(Part, 'Parts');
}

const TEXTS = ['', ' ', ' a ', '007', '12', '1,234', 'true', '03/04/2025', '\\N', 'null', '=1+1', "'=1", "''-", "'a"]
  .concat(['\t@x', 'a"b', '"', 'a\r\nb\rc\n', 'a;b|c\td', '\ufeffx', '\0', '👩‍🎨', 'Total'])
  .concat(fc.sample(fc.string({ unit: fc.constantFrom(...'\'"=-,; \r\n1.eé\\N') }), { seed: 7, numRuns: 300 }));

const EXTREMES = {
  byte: [0, 255, null],
  short: [-32768, null],
  long: [2n ** 63n - 1n, -(2n ** 63n), 5n, null],
  single: [0.1, null],
  double: [0.1 + 0.2, -0, NaN, Infinity, -Infinity, 5e-324, 1e21, 2 ** 60, 1.234, null],
  money: ['1234567890123456789012345678.90', '-0.10', null],
  digits: ['1.50', '100', null],
  flag: [true, false, null],
  bytes: [new Uint8Array(), new Uint8Array([0x12, 0x34]), new Uint8Array([0, 255]), null],
  json: [{ a: ['"', 1.5] }, 'text', '', -5, [], false, null],
  at: [new Date('0001-01-01T00:00:00Z'), new Date('9999-12-31T23:59:59.999Z'), new Date(500), null],
  day: ['2024-02-29', null],
  clock: ['00:00:00', '23:59:59.000001', null],
};

async function withStore(path, work) {
  const db = await new Store(path).open();
  try {
    return await work(db);
  } finally {
    await db.close();
  }
}

function fill(path) {
  return withStore(path, async (db) => {
    const rows = [...TEXTS, null].map((text, row) => {
      const values = Object.entries(EXTREMES).map(([name, list]) => [name, list[row % list.length]]);
      return { text, uuid: row === 0 ? '6ba7b810-9dad-11d1-80b4-00c04fd430c8' : null, ...Object.fromEntries(values) };
    });
    await db.everything.bulkInsert([...rows, { id: 9000n }]);
    await db.parts.bulkInsert([{ code: 1, ownerId: 1n }, { code: 2 }]);
    await db.everything.where({ id: 9000n }).executeDelete();
    await db.parts.where({ code: 2 }).executeDelete();
    return db.everything.toArray();
  });
}

test('an export to SQLite imports back to the same schema, rows and counters', async (t) => {
  const w = workspace(t);
  const rows = await fill(w.path('app.db'));
  const exported = await w.succeed('export', 'app.db', 'out.sqlite');
  t.is(
    w.sqlite('out.sqlite', (db) => db.pragma('integrity_check', { simple: true })),
    'ok',
  );
  const imported = await w.succeed('import', 'out.sqlite', 'back.db');
  const [before, after] = [exported, imported].map(({ tables }) =>
    tables.map((table) => ({ ...table, file: 0, created: 0 })),
  );
  t.deepEqual(after, before);
  t.deepEqual([imported.notes, imported.notCarried], [[], []]);
  await withStore(w.path('back.db'), async (db) => {
    t.deepEqual(await db.everything.toArray(), rows);
    const [added, part] = [db.everything.add({}), db.parts.add({ code: 3 })];
    await db.saveChanges();
    t.deepEqual([added.id, part.serial], [9001n, 3]);
  });
});

test('a table that was altered in SQLite is read from what it says now', async (t) => {
  const w = workspace(t);
  await w.sql('app.db', "CREATE TABLE T (id INT PRIMARY KEY, name VARCHAR(9)); INSERT INTO T VALUES (1, 'a')");
  await w.succeed('export', 'app.db', 'out.sqlite');
  w.sqlite('out.sqlite', 'ALTER TABLE T RENAME name TO label; ALTER TABLE T ADD extra INT DEFAULT 3');
  await w.succeed('import', 'out.sqlite', 'back.db');
  t.deepEqual(await w.sql('back.db', 'SELECT * FROM T'), [{ id: 1, label: 'a', extra: 3 }]);
});

test('conventions apply to the columns that --type names, and change no other value of an export', async (t) => {
  const w = workspace(t);
  await w.sql(
    'app.db',
    `CREATE TABLE T (exact DECIMAL, at TIMESTAMP, amount TEXT, local TEXT);
     INSERT INTO T VALUES (1.230, '2025-01-02 09:30', '1.230', '2025-01-02 09:30')`,
  );
  await w.succeed('export', 'app.db', 'out.sqlite');
  const conventions = ['--decimal', 'comma', '--time-zone', '+01:00'];
  const types = ['--type', 'amount=decimal', '--type', 'local=dateTime'];
  await w.succeed('import', 'out.sqlite', 'back.db', ...conventions, ...types);
  t.deepEqual(await w.sql('back.db', 'SELECT * FROM T'), [
    { exact: '1.230', at: new Date('2025-01-02T09:30Z'), amount: '1230', local: new Date('2025-01-02T08:30Z') },
  ]);
});

for (const [file, ...flags] of [['out.csv'], ['out.tsv', '--bom'], ['out.jsonl']]) {
  test(`${file} imports back to the same rows, and its text stays text in a new table`, async (t) => {
    const w = workspace(t);
    const rows = await fill(w.path('app.db'));
    await w.succeed('export', 'app.db', file, '--table', 'every "thing"', ...flags);
    await withStore(w.path('back.db'), () => {});
    await w.succeed('import', file, 'back.db', '--table', 'Every "thing"');
    t.deepEqual(await withStore(w.path('back.db'), (db) => db.everything.toArray()), rows);

    await w.succeed('import', file, 'new.db', '--table', 'T');
    t.deepEqual(
      await w.sql('new.db', 'SELECT text, flag, at, day FROM T'),
      rows.map(({ text, flag, at, day }) => ({ text, flag, at, day })),
    );
  });
}

test('CSV keeps rows of nulls, and text that looks like something else', async (t) => {
  const w = workspace(t);
  await w.sql(
    'app.db',
    `CREATE TABLE T ("2025" TEXT, day TEXT); INSERT INTO T VALUES ('1', '03/04/2025'), (NULL, NULL), ('2', '');
     CREATE TABLE One (v TEXT); INSERT INTO One VALUES (NULL), (''), ('5'), (NULL)`,
  );
  await w.succeed('export', 'app.db', 'out', '--format', 'csv');
  for (const table of ['T', 'One']) {
    await w.succeed('import', `out/${table}.csv`, 'back.db');
    t.deepEqual(await w.sql('back.db', `SELECT * FROM ${table}`), await w.sql('app.db', `SELECT * FROM ${table}`));
  }
});

test('no text in CSV can run as a formula, unless --raw', async (t) => {
  const w = workspace(t);
  await w.sql(
    'app.db',
    `CREATE TABLE T ("=name" TEXT, n INT); INSERT INTO T VALUES ('=A1', -1), ('+1', 2), (' @x', 3), ('-', 4), ('a=', 5)`,
  );
  t.regex(messagesOf((await w.succeed('export', 'app.db', 'safe.csv')).notes), /5 values.*--raw/);
  t.is(
    readFileSync(w.path('safe.csv'), 'utf8'),
    `"'=name",n\r\n"'=A1",-1\r\n"'+1",2\r\n"' @x",3\r\n"'-",4\r\na=,5\r\n`,
  );
  await w.succeed('export', 'app.db', 'raw.csv', '--raw');
  t.regex(readFileSync(w.path('raw.csv'), 'utf8'), /^=name,n\r\n=A1,-1\r\n/);
  await w.succeed('import', 'safe.csv', 'kept.db', '--raw');
  t.deepEqual(await w.sql('kept.db', 'SELECT * FROM safe WHERE n = -1'), [{ "'=name": "'=A1", n: -1 }]);
});

test('nothing is overwritten unasked, and a failure leaves nothing', async (t) => {
  const w = workspace(t);
  await w.sql('app.db', 'CREATE TABLE T (n INT); CREATE TABLE "../up" (n INT); CREATE TABLE sqlite_own (n INT)');
  w.write('mine.csv', 'precious');
  t.regex((await w.refuse('export', 'app.db', 'mine.csv', '--table', 'T')).message, /--force/);
  t.regex((await w.refuse('export', 'app.db', 'all.csv')).message, /--table/);
  t.regex((await w.refuse('export', 'app.db', 'app.db', '--format', 'sqlite', '--force')).message, /itself/);
  t.like(await w.refuse('export', 'app.db', 'mine.csv', '--format', 'sqlite', '--force'), { table: 'sqlite_own' });
  await w.refuse('export', 'app.db', 'folder', '--format', 'csv', '--delimiter', 'xx');
  await w.refuse('export', 'missing.db', 'out.sqlite');
  t.deepEqual(w.files(), ['app.db', 'mine.csv']);
  t.is(readFileSync(w.path('mine.csv'), 'utf8'), 'precious');

  await w.succeed('export', 'app.db', 'mine.csv', '--table', 'T', '--force');
  t.is(readFileSync(w.path('mine.csv'), 'utf8'), 'n\r\n');
  await w.succeed('export', 'app.db', 'folder', '--format', 'jsonl');
  t.deepEqual(readdirSync(w.path('folder')).toSorted(), ['%2E.%2Fup.jsonl', 'T.jsonl', 'sqlite_own.jsonl']);
});
