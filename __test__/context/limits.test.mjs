import test from 'ava';
import { column, DbContext } from 'instardb';

function setOf(t, makeColumns) {
  const db = new DbContext(':memory:');
  t.teardown(() => db.close());
  const things = db.set(
    class {
      constructor() {
        Object.assign(this, makeColumns());
      }
    },
    'Things',
  );
  return { db, things };
}

const numbered = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`c${n}`, make(n)]));

test('a table has 1,000 columns at most, and a key 32', async (t) => {
  const table = (count, keys) => setOf(t, () => numbered(count, (n) => column.int({ key: n < keys })));
  const { db, things } = table(1000, 32);
  const thing = things.add({});
  await db.saveChanges();
  thing.c999 = 7;
  await db.saveChanges();
  t.is((await things.asNoTracking().find(...Array(32).fill(0))).c999, 7);
  await t.throwsAsync(table(1001, 1).db.open(), { code: 'LIMIT' });
  await t.throwsAsync(table(33, 33).db.open(), { code: 'LIMIT' });
});

test('a key or a unique entry that is too long names its table and column', async (t) => {
  const { things } = setOf(t, () => ({ id: column.string({ key: true }), label: column.string({ unique: true }) }));
  t.is(await things.bulkInsert([{ id: 'k'.repeat(1900) }, { id: 'short', label: 'l'.repeat(1900) }]), 2);
  for (const name of ['id', 'label']) {
    const error = await t.throwsAsync(things.bulkInsert([{ id: 'other', [name]: 'x'.repeat(2001) }]));
    t.like(error, { code: 'LIMIT', table: 'Things', column: name });
  }
});

test('a value holds 64 MiB at most', async (t) => {
  const { db, things } = setOf(t, () => ({ id: column.id(), data: column.binary() }));
  const limit = 64 * 1024 * 1024;
  const thing = things.add({ data: new Uint8Array(limit + 1) });
  t.like(await t.throwsAsync(db.saveChanges()), { code: 'LIMIT', table: 'Things', column: 'data' });
  thing.data = thing.data.subarray(1).fill(9, limit - 1);
  await db.saveChanges();
  const { data } = await things.asNoTracking().first();
  t.deepEqual([data.length, data.at(-1)], [limit, 9]);
});
