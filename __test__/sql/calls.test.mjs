import { writeFileSync } from 'node:fs';
import test from 'ava';
import { column, DbContext, DbMigration } from 'instardb';
import { tempFile } from '../support/temp.mjs';
import { openEmpty, scalarOf, valuesOf } from './support.mjs';

test('a parameter comes back as it went in, and is never read as SQL', async (t) => {
  const db = await openEmpty(t);
  const values = [
    0,
    -5,
    2 ** 40,
    2n ** 60n,
    1.5,
    NaN,
    true,
    null,
    "'); DROP TABLE t; --",
    '?\0😀',
    new Date(5),
    Uint8Array.of(0, 1),
    { a: [1] },
  ];
  for (const value of values) t.deepEqual([...(await db.sql`SELECT ${value} AS value`)], [{ value }]);
});

test('parameters are numbered across a script, and their count must match', async (t) => {
  const db = await openEmpty(t);
  t.deepEqual(
    await valuesOf(db, "CREATE TABLE t (n INT); INSERT INTO t VALUES (?); SELECT n, '?', ?-? FROM t", [1, 5, 2]),
    [[1, '?', 3]],
  );
  t.deepEqual(await valuesOf(db, 'SELECT $2, $1, $2 LIMIT $1', [1, 2]), [[2, 1, 2]]);
  for (const [text, parameters] of [
    ['SELECT ?', []],
    ["SELECT '?'", [1]],
    ['SELECT ?, $1', [1]],
    ['SELECT $0', [1]],
  ]) {
    await t.throwsAsync(db.sql(text, parameters), { code: 'INVALID_QUERY' }, text);
  }
});

test('a parameter takes the type of what it meets', async (t) => {
  const db = await openEmpty(t);
  await db.sql`CREATE TABLE t (price DECIMAL(6, 2), day DATE, id UUID, ratio REAL, data JSON)`;
  const id = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
  await db.sql`INSERT INTO t VALUES (${70.43}, ${'2024-02-29'}, ${id}, ${0.1}, ${{ tags: ['x'] }})`;
  const rows = await db.sql`SELECT price * ${1.1} AS raised, data FROM t
    WHERE price = ${'70.43'} AND day < ${new Date('2024-02-29T00:00:01Z')} AND id IN (${id}) AND ratio = ${0.1}`;
  t.deepEqual([...rows], [{ raised: '77.473', data: { tags: ['x'] } }]);
  await t.throwsAsync(db.sql`UPDATE t SET price = ${0.1 + 0.2}`, { code: 'INVALID_VALUE', message: /t\.price/ });
});

test('inside a transaction a script is atomic, and cannot end the transaction', async (t) => {
  const db = await openEmpty(t);
  await db.sql`CREATE TABLE t (n INT PRIMARY KEY)`;
  await db.transaction(async () => {
    await db.sql`INSERT INTO t VALUES (1)`;
    await t.throwsAsync(db.sql`INSERT INTO t VALUES (2); DROP TABLE t; SELECT 1 / 0`, { code: 'INVALID_VALUE' });
    await t.throwsAsync(db.sql`INSERT INTO t VALUES (3); COMMIT`, { code: 'INVALID_QUERY' });
    await db.sql`INSERT INTO t VALUES (4)`;
  });
  t.deepEqual(await valuesOf(db, 'SELECT n FROM t'), [[1], [4]]);
});

test('defaultValueSql is computed for each row', async (t) => {
  class Event {
    eventId = column.id();
    token = column.uuid({ defaultValueSql: 'gen_random_uuid()' });
    at = column.dateTime({ defaultValueSql: 'GETDATE()' });
  }
  class Events extends DbContext {
    events = this.set(Event);
  }
  const db = new Events(':memory:');
  t.teardown(() => db.close());
  const before = new Date();
  await db.events.bulkInsert([{}, {}]);
  await db.sql`INSERT INTO events DEFAULT VALUES`;
  t.is(await scalarOf(db, 'SELECT count(DISTINCT token) FROM events WHERE at BETWEEN ? AND now()', [before]), 3);
});

test('a .sql file reads the same in every encoding', async (t) => {
  const text =
    "-- A note; with a ' in it\nCREATE TABLE t (s TEXT)\nGO\n/* more */ INSERT INTO t VALUES (N'é😀'), ('GO');\ngo\n";
  const marked = `\ufeff${text.replaceAll('\n', '\r\n')}`;
  const utf16 = (source) => Buffer.from(source, 'utf16le');
  for (const bytes of [text, marked, utf16(text), utf16(marked), utf16(marked).swap16()]) {
    const file = tempFile(t, 'step.sql');
    writeFileSync(file, bytes);
    class FromFile extends DbMigration {
      migrationOrder = 1;
      up() {
        this.sqlFile(file);
      }
    }
    const db = new DbContext(':memory:', { migrations: [new FromFile()] });
    t.teardown(() => db.close());
    t.deepEqual(await valuesOf(db, 'SELECT s FROM t'), [['é😀'], ['GO']]);
  }
  t.is((await (await openEmpty(t)).sql(marked)).rowsAffected, 2);
});

test('a number past 2^53 finds only the BIGINT that it spells', async (t) => {
  const db = await openEmpty(t);
  await db.sql('CREATE TABLE t (id BIGINT PRIMARY KEY); INSERT INTO t VALUES (9007199254740992), (9007199254740993)');
  t.deepEqual(await valuesOf(db, 'DELETE FROM t WHERE id = ? RETURNING id', [2 ** 53]), [[2n ** 53n]]);
  t.deepEqual(await valuesOf(db, 'SELECT id FROM t WHERE id IN (?, ?)', [2n ** 53n, 1e16]), []);
});
