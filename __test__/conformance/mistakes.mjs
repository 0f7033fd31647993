// What a program written from memory may do: each case works, or fails and keeps nothing.
import { once } from 'node:events';
import { column } from 'instardb';
import { contextOf, dump, entity, filled, refused, rowsOf } from '../support/migrations.mjs';
import { start, step, withContext, withMigrator } from '../support/migrations.mjs';

const Item = entity(() => ({ name: column.string(), meta: column.json() }));
const sets = { Items: Item };
const never = () => new Promise(() => {});
const names = async (location) => (await rowsOf(location, 'Items')).map(({ name }) => name);

export default function (test, newLocation) {
  const items = async (t) => filled(await newLocation(t), sets, { Items: [{ name: 'a' }, { name: 'b' }] });
  const migrate = (location, run, options) => start(location, sets, [step(1, run)], options);
  const rehearse = (location, run, options) =>
    withMigrator(location, sets, { migrations: [step(1, run)], ...options }, (migrator) => migrator.rehearse());

  test('a second context that a migration or the seed waits for is BUSY', async (t) => {
    const location = await items(t);
    const options = { lockTimeoutMs: 20 };
    const busy = { code: 'BUSY', message: /comes from that very upgrade/ };
    const run = () => migrate(location, run, options);
    await refused(t, location, run, { ...busy, migration: 'Step1' });
    const inCallback = () => migrate(location, (schema) => void schema.alterTable(Item, 'Items', inCallback), options);
    await refused(t, location, inCallback, { ...busy, key: 1 });
    const seed = () => migrate(location, () => {}, { ...options, seed });
    await refused(t, location, seed, busy);
  });

  test('a second context that a rehearsal waits for is BUSY, and upgrades nothing', async (t) => {
    const location = await items(t);
    const run = () => migrate(location, () => {}, { lockTimeoutMs: 20 });
    t.like(await rehearse(location, run), { ok: false, error: { code: 'BUSY', migration: 'Step1' } });
    t.is(await start(location, sets), 0);
  });

  test('a second context that the migration does not wait for opens after the upgrade', async (t) => {
    const location = await items(t);
    let second;
    await migrate(location, () => void (second = migrate(location, () => t.fail('It ran twice.'))));
    t.is(await second, 1);
  });

  test('a migration that uses the context being opened is BUSY', async (t) => {
    const location = await items(t);
    for (const use of [(db) => db.Items.count(), (db) => db.saveChanges(), (db) => db.open()]) {
      const db = contextOf(location, sets, { migrations: [step(1, () => use(db))] });
      await refused(t, location, () => db.saveChanges(), { code: 'BUSY', message: /transaction argument/ });
      await db.close();
    }
  });

  test('an abort ends an upgrade or a rehearsal whose code is waiting for something else', async (t) => {
    const location = await items(t);
    const stalls = {
      migration: (stall) => [stall, {}],
      callback: (stall) => [(schema) => schema.alterTable(Item, 'Items', stall), {}],
      seed: (stall) => [(_, transaction) => transaction.table('Items').delete(1), { seed: stall }],
    };
    for (const place of Object.values(stalls)) {
      for (const work of [migrate, rehearse]) {
        const controller = new AbortController();
        const [run, options] = place(() => (controller.abort(), never()));
        await refused(t, location, () => work(location, run, { ...options, signal: controller.signal }), {
          code: 'ABORTED',
        });
      }
    }
    t.is(await migrate(location, () => {}), 1);
  });

  test('the rejection of an async listener is a warning', async (t) => {
    for (const option of ['onProgress', 'log']) {
      const location = await items(t);
      const warned = once(process, 'warning');
      let calls = 0;
      const listener = async () => {
        if (calls++ === 0) throw new Error('offline');
      };
      t.is(await migrate(location, (schema) => schema.alterTable(Item, 'Items', () => {}), { [option]: listener }), 1);
      t.is((await warned)[0].message, `The ${option} option of a DbContext threw: Error: offline`);
    }
  });

  test('rows can be awaited, and a row selects itself even when it has been edited', async (t) => {
    const location = await items(t);
    await migrate(location, async (_, transaction) => {
      const table = transaction.table('Items');
      t.throws(() => Array.from(table.rows()), { code: 'INVALID_QUERY', message: /for await/ });
      const [first, second] = await table.rows();
      first.name = 'edited';
      t.deepEqual([await table.update(first, { name: first.name }), await table.delete(second)], [1, 1]);
    });
    t.deepEqual(await names(location), ['edited']);
  });

  test("a row of another table is a filter, not this table's key", async (t) => {
    const location = await items(t);
    await migrate(location, async (schema, transaction) => {
      schema.createTable('Doomed', (c) => ({ id: c.id(), name: c.string() }));
      transaction.table('Doomed').insert([{ name: 'other' }, { name: 'b' }]);
      for await (const row of transaction.table('Doomed').rows()) await transaction.table('Items').delete(row);
    });
    t.deepEqual(await names(location), ['a']);
  });

  test('the columns of transaction.table match without regard to case', async (t) => {
    const location = await items(t);
    const twice = (_, transaction) => transaction.table('Items').insert({ name: 'x', NAME: 'y' });
    await refused(t, location, () => migrate(location, twice), { code: 'INVALID_QUERY', column: 'name' });
    await migrate(location, async (_, transaction) => {
      const table = transaction.table('items');
      t.deepEqual(await table.insert({ Name: 'c', META: {} }), { id: 3, name: 'c', meta: {} });
      table.update({ NAME: 'a' }, { Name: 'A' });
      table.update({ ID: 3, Name: 'C' });
      table.delete({ Id: 2 });
    });
    t.deepEqual(await names(location), ['A', 'C']);
  });

  test('addForeignKey takes the principal columns before its options', async (t) => {
    const location = await items(t);
    await migrate(location, (schema) => {
      schema.createIndex('Items', 'name', { unique: true });
      schema.createTable('Notes', (c) => ({ id: c.id(), item: c.string() }));
      schema.addForeignKey('Notes', 'item', 'Items', 'name', { cascadeDelete: true });
    });
    t.like((await dump(location)).Notes.foreignKeys, [{ principalColumns: ['name'], onDelete: 'cascade' }]);
  });

  test('an argument of a migration that would be ignored is refused', async (t) => {
    const location = await items(t);
    const row = { name: 'c', meta: {} };
    const mistakes = [
      ['INVALID_MODEL', (schema) => schema.dropColumn('Items', 'name', 'meta')],
      ['INVALID_MODEL', (schema) => schema.dropTable('Items', 'Others')],
      ['INVALID_MODEL', (schema) => schema.addPrimaryKey('Items', 'id', 'name')],
      ['INVALID_MODEL', (schema) => schema.alterColumn('Items', 'name', (c) => c.string(), { fill: '' })],
      ['INVALID_MODEL', (schema) => schema.createTable('T', (c) => ({ a: c.int() }), { primaryKey: 'a' })],
      ['INVALID_VALUE', (_, transaction) => transaction.table('Items').insert(row, row)],
      ['INVALID_VALUE', (_, transaction) => transaction.table('Items').insert(new Set([row]))],
      ['INVALID_VALUE', (_, transaction) => transaction.table('Items').insert(Promise.resolve(row))],
      ['INVALID_QUERY', (_, transaction) => transaction.table('Items').delete(1, 2)],
    ];
    for (const [code, run] of mistakes) await refused(t, location, () => migrate(location, run), { code });
    const passesTransaction = (schema, transaction) => {
      schema.createTable('T', (c) => ({ a: c.int() }), transaction);
      schema.dropTable('T', transaction);
    };
    t.is(await migrate(location, passesTransaction), 1);
  });

  test('a callback runs while a new identity takes over from the old one', async (t) => {
    const kept = class {
      itemId = column.id();
      id = column.int();
      name = column.string();
    };
    const dropped = class {
      itemId = column.id();
      name = column.string();
    };
    for (const Items of [kept, dropped]) {
      const location = await items(t);
      const label = (row, item) => (item.name = `${row.id}${row.name}`);
      const migrations = [step(1, (schema) => schema.alterTable(Items, 'Items', label))];
      await withContext(location, { Items }, { migrations }, (db) => db.Items.bulkInsert([{ name: 'c' }]));
      t.deepEqual(await names(location), ['1a', '2b', 'c']);
    }
  });

  test('a frozen entity is refused before anything is written', async (t) => {
    const location = await items(t);
    await withContext(location, sets, {}, async (db) => {
      db.Items.add(Object.freeze(new Item()));
      await refused(t, location, () => db.saveChanges(), { code: 'INVALID_VALUE', table: 'Items', message: /frozen/ });
    });
  });

  test('bulkInsert does not take a promise or a Map for an empty row', async (t) => {
    const location = await items(t);
    await withContext(location, sets, {}, async (db) => {
      for (const row of [Promise.resolve({ name: 'c' }), new Map([['name', 'c']]), []]) {
        const insert = () => db.Items.bulkInsert([{ name: 'd' }, row].values());
        await refused(t, location, insert, { code: 'INVALID_VALUE', table: 'Items' });
      }
    });
  });

  test('an argument of a set that would be ignored is refused', async (t) => {
    const location = await items(t);
    await withContext(location, sets, {}, async (db) => {
      const { Items } = db;
      const tooMany = { code: 'INVALID_QUERY', message: /one too many/ };
      await t.throwsAsync(Items.where({}, { id: 1 }).executeDelete(), tooMany);
      await t.throwsAsync(Items.count({}, { id: 1 }), tooMany);
      await t.throwsAsync(Items.toArray({ id: 1 }), tooMany);
      await t.throwsAsync(Items.include('a', 'b').first(), tooMany);
      for (const name of ['sum', 'avg', 'min', 'max']) await t.throwsAsync(Items[name]('id', { id: 1 }), tooMany);
      const loaded = await Items.toArray();
      t.throws(() => Items.remove(...loaded), { code: 'INVALID_VALUE', message: /removeRange/ });
      t.throws(() => Items.add({ name: 'x' }, { name: 'y' }), { code: 'INVALID_VALUE', message: /addRange/ });
      [{ name: 'c' }].forEach(Items.add, Items);
      await db.saveChanges();
    });
    t.deepEqual(await names(location), ['a', 'b', 'c']);
  });
}
