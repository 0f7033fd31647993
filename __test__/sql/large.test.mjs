// Enough rows to take the paths that small tables never do: copying, spilling and reading ahead.
import test from 'ava';
import { tempFile } from '../support/temp.mjs';
import { openEmpty, scalarOf, valuesOf } from './support.mjs';

const ROWS = 60_000;
const scattered = (id) => (id * 7919) % 60_013;
const IDS = Array.from({ length: ROWS }, (_, at) => at + 1);

async function openFilled(t) {
  const db = await openEmpty(t, tempFile(t));
  await db.sql`CREATE TABLE t (id INT PRIMARY KEY, code INT UNIQUE, bucket INT, padding TEXT, stamp ROWVERSION, INDEX byBucket (bucket))`;
  await db.sql`INSERT INTO t SELECT n, n * 7919 % 60013, n % 50, repeat('x', 300) FROM generate_series(1, ${ROWS}) n`;
  return db;
}

test('a sort that spills, the best few, and ties after an index all give the right rows', async (t) => {
  const db = await openFilled(t);
  const byCode = IDS.toSorted((left, right) => scattered(right) - scattered(left));
  const byBucket = byCode.toSorted((left, right) => (right % 50) - (left % 50));
  for (const [order, expected] of [
    ['code + 0 DESC', byCode],
    ['bucket DESC, code DESC', byBucket],
  ]) {
    for (const [offset, limit] of [
      [0, ROWS],
      [0, 3],
      [1190, 700],
      [ROWS - 2, 5],
    ]) {
      const rows = await db.sql(`SELECT id, padding FROM t ORDER BY ${order} LIMIT ? OFFSET ?`, [limit, offset]);
      t.is(rows.map((row) => row.id).join(), expected.slice(offset, offset + limit).join());
    }
  }
});

test('an update of most rows keeps indexes and versions, and reads the old rows throughout', async (t) => {
  const db = await openFilled(t);
  const updated =
    await db.sql`UPDATE t SET bucket = (SELECT p.bucket + 100 FROM t p WHERE p.id = t.id - 1) WHERE id % 10 > 0`;
  t.is(updated.rowsAffected, ROWS * 0.9);
  t.deepEqual(await valuesOf(db, 'SELECT bucket, stamp FROM t WHERE id IN (1, 2, 3, 10)'), [
    [null, 2],
    [101, 2],
    [102, 2],
    [10, 1],
  ]);
  t.is(await scalarOf(db, 'SELECT count(*) FROM t WHERE bucket = 101'), ROWS / 50);

  const joined =
    await db.sql`UPDATE t SET id = -o.id FROM t o, generate_series(1, 2) twice WHERE o.code = t.code AND t.id > 5`;
  t.is(joined.rowsAffected, ROWS - 5);
  t.deepEqual(await valuesOf(db, 'SELECT min(id), max(id), count(*) FROM t'), [[-ROWS, 5, ROWS]]);
  t.deepEqual((await db.check()).problems, []);
});

test('a correlated subquery is right when its answers, or its outer values, are too large to keep', async (t) => {
  const db = await openEmpty(t);
  const rows = `(SELECT n % 300 AS k, repeat('x', 2000) || n % 2 AS long FROM generate_series(1, 600) n) o`;
  const text = `SELECT sum(length((SELECT repeat('x', 100000 + k)))), sum((SELECT right(long, 1)::int)) FROM ${rows}`;
  t.deepEqual(await valuesOf(db, text), [[600 * 100_000 + 299 * 300, 300]]);
});

test('a large change that fails near its end changes nothing, and names the row', async (t) => {
  const db = await openFilled(t);
  const error = await t.throwsAsync(db.sql`UPDATE t SET bucket = 1 / (id - ${ROWS - 1})`, { code: 'INVALID_VALUE' });
  t.is(error.key, ROWS - 1);
  await t.throwsAsync(db.sql`UPDATE t SET code = least(id, ${ROWS - 1})`, { code: 'UNIQUE' });
  await t.throwsAsync(db.sql`UPDATE t SET code = (SELECT sum(1 / (id - ${ROWS})) FROM t)`, { code: 'INVALID_VALUE' });
  await t.throwsAsync(db.sql`INSERT INTO t (id) SELECT id + ${ROWS - 1} FROM t`, { code: 'UNIQUE' });
  t.deepEqual(await valuesOf(db, 'SELECT count(*), max(stamp), sum(bucket) FROM t'), [[ROWS, 1, 24.5 * ROWS]]);
  t.deepEqual((await db.check()).problems, []);
});
