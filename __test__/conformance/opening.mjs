// A first open that fails, and one that leaves the upgrade for later.
import { column } from 'instardb';
import { dump, entity, filled, listed, rowsOf, start, step, withContext } from '../support/migrations.mjs';

const Item = entity(() => ({ name: column.string() }));
const sets = { Items: Item };
const BEHIND = /migrateOnOpen: false.*migrator\.update\(\)/;

const USES = [
  (db) => db.Items.find(1),
  (db) => db.Items.toArray(),
  (db) => db.Items.count({ name: 'a' }),
  (db) => db.Items.executeUpdate({ name: 'a' }),
  (db) => db.transaction(() => db.Items.bulkInsert([{ name: 'a' }])),
  (db) => (db.Items.add({ name: 'a' }), db.saveChanges().finally(() => db.clearTracking())),
];

export default function (test, newLocation) {
  test('opening: after a failed first open the database is still new', async (t) => {
    const location = await newLocation(t);
    const fail = () => Promise.reject(new Error('not yet'));
    const seed = (db) => db.Items.add({ name: 'seeded' });
    const create = listed(1, (up) => up.createTable('Items', (c) => ({ id: c.id(), name: c.string() })));
    await t.throwsAsync(start(location, sets, [create, step(2, fail)]), { code: 'MIGRATION_FAILED' });
    await t.throwsAsync(start(location, sets, [], { seed: fail }), { code: 'MIGRATION_FAILED' });
    t.deepEqual(await dump(location), {});
    t.is(await start(location, sets, [step(2, fail)], { seed }), 2);
    t.deepEqual(await rowsOf(location, 'Items'), [{ id: 1, name: 'seeded' }]);
  });

  test('opening: without migrateOnOpen, the use of a new database says what to do', async (t) => {
    await withContext(await newLocation(t), sets, { migrateOnOpen: false }, async (db) => {
      for (const use of USES) await t.throwsAsync(use(db), { code: 'MODEL_CHANGED', message: BEHIND });
      await t.throwsAsync(db.sql`SELECT * FROM items`, { code: 'INVALID_QUERY', message: BEHIND });
      await db.migrator.update();
      for (const use of USES) await use(db);
      t.is(await db.Items.count(), 2);
      t.notRegex((await t.throwsAsync(db.sql`INSERT INTO Items (nmae) VALUES ('a')`)).message, BEHIND);
    });
  });

  test('opening: without migrateOnOpen, so does the use of a column that is still to come', async (t) => {
    const location = await filled(await newLocation(t), { Items: entity() }, { Items: [{}] });
    const options = { migrations: [step(1, (schema) => schema.alterTable(Item, 'Items'))], migrateOnOpen: false };
    await withContext(location, sets, options, async (db) => {
      for (const use of USES) {
        t.like(await t.throwsAsync(use(db), { code: 'MODEL_CHANGED', message: BEHIND }), { column: 'name' });
      }
      t.is(await db.Items.count(), 1);
    });
  });
}
