// A statement keeps its plans between calls. EXPLAIN is kept in the same way, so it shows the plan that a call would use.
import { readFileSync } from 'node:fs';
import test from 'ava';
import { openEmpty, scalarOf } from './support.mjs';

async function openShop(t) {
  const db = await openEmpty(t);
  await db.sql(readFileSync(new URL('shop.sql', import.meta.url), 'utf8'));
  return db;
}

test('each skewed value gets its own plan, in whatever order they come', async (t) => {
  const db = await openShop(t);
  const text = 'EXPLAIN SELECT * FROM Orders WHERE status = ? AND at > ?';
  const cases = [
    [['paid', 9990], 'search Orders by byAt (at)'],
    [['lost', 0], 'search Orders by byStatus (status)'],
    [['paid', 0], 'scan Orders and filter'],
  ];
  for (const [values, plan] of [...cases, ...cases.toReversed()]) t.is(await scalarOf(db, text, values), plan);
});

test('a LIMIT that is a parameter decides between order and selectivity', async (t) => {
  const db = await openShop(t);
  const text = 'EXPLAIN SELECT * FROM Orders WHERE userId < 100 ORDER BY at LIMIT ?';
  for (let round = 0; round < 2; round++) {
    t.is(await scalarOf(db, text, [1]), 'scan Orders in the order of byAt and filter');
    t.is(await scalarOf(db, text, [5000]), 'search Orders by byUser (userId)');
  }
});

test('a plan follows the data as it changes, and the schema', async (t) => {
  const db = await openShop(t);
  const plan = () => scalarOf(db, "EXPLAIN SELECT * FROM Orders WHERE status = 'lost' AND userId < 50");
  t.is(await plan(), 'search Orders by byStatus (status)');
  await db.sql`UPDATE Orders SET status = 'lost'`;
  t.is(await plan(), 'search Orders by byUser (userId)');
  await db.sql`DROP INDEX byUser`;
  t.is(await plan(), 'scan Orders and filter');
});

test('a partial index serves only the arguments that its condition covers', async (t) => {
  const db = await openShop(t);
  await db.sql`DROP INDEX byStatus; CREATE INDEX lost ON Orders (note) WHERE status = 'lost'`;
  const text = "SELECT count(*) FROM Orders WHERE status = ? AND note = 'note 0'";
  for (let round = 0; round < 2; round++) {
    t.deepEqual([await scalarOf(db, text, ['lost']), await scalarOf(db, text, ['paid'])], [5, 195]);
    t.regex(await scalarOf(db, `EXPLAIN ${text}`, ['lost']), /by lost/);
  }
});
