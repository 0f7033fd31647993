import { belongsTo, column, manyToMany } from 'instardb';
import { contextOf, dump, entity, filled, listed, range, refused, rowsOf } from '../support/migrations.mjs';
import { start, step, withContext, withMigrator } from '../support/migrations.mjs';

const Item = entity(() => ({ price: column.int() }));
const sets = { Items: Item };
const scale = (order, factor) =>
  step(order, (schema) => schema.alterTable(Item, 'Items', (row, item) => void (item.price = row.price * factor)));
const append = (order) =>
  step(order, (schema) => schema.alterTable(Item, 'Items', (row, item) => void (item.price = row.price * 10 + order)));
const prices = async (location) => (await rowsOf(location, 'Items')).map(({ price }) => price);
const createItems = () => listed(1, (m) => m.createTable('Items', (c) => ({ id: c.id(), price: c.int() })));

export default function (test, newLocation) {
  const items = async (t, ...list) => filled(await newLocation(t), sets, { Items: list.map((price) => ({ price })) });

  const shopStories = {
    'left null': [() => undefined, [null, null, null]],
    'set from a counter': [
      (next = 1000) =>
        (row, order) =>
          void (order.orderNumber = next++),
      [1000, 1001, 1002],
    ],
    'set from the row': [() => (row, order) => void (order.orderNumber = row.orderId + 1000), [1001, 1002, 1003]],
  };
  for (const [title, [callback, expected]] of Object.entries(shopStories)) {
    test(`the shop gains an order number, ${title}`, async (t) => {
      class OldOrder {
        orderId = column.id();
        customer = column.string({ maxLength: 200 });
      }
      class Order extends OldOrder {
        orderNumber = column.int({ nullable: true });
      }
      let runs = 0;
      class AddOrderNumber {
        migrationOrder = 1;
        run(schemaAlter, transaction) {
          runs++;
          schemaAlter.alterTable(Order, 'Orders', callback(), transaction);
        }
      }
      const customers = ['Ada', 'Grace', 'Edsger'];
      const location = await filled(
        await newLocation(t),
        { Orders: OldOrder },
        { Orders: customers.map((customer) => ({ customer })) },
      );
      t.is(await start(location, { Orders: OldOrder }), 0);
      for (let opening = 0; opening < 2; opening++)
        t.is(await start(location, { Orders: Order }, [new AddOrderNumber()]), 1);
      t.is(runs, 1);
      t.deepEqual(
        await rowsOf(location, 'Orders'),
        range(3, (orderId) => ({ orderId, customer: customers[orderId - 1], orderNumber: expected[orderId - 1] })),
      );
    });
  }

  test('migrations run once, in order, and are known by their order alone', async (t) => {
    const location = await items(t, 7);
    t.is(await start(location, sets, [append(3), append(1), append(2)]), 3);
    t.is(await start(location, sets, [append(4), { ...append(2), name: 'Renamed' }, append(3)]), 4);
    t.deepEqual(await prices(location), [71234]);
    await withMigrator(location, sets, { migrations: [append(4), append(5)] }, async (migrator) => {
      const applied = await migrator.getAppliedMigrations();
      t.deepEqual(
        applied.map(({ name }) => name),
        ['Step1', 'Step2', 'Step3', 'Step4'],
      );
      t.true(Math.abs(applied[0].appliedAt - Date.now()) < 600_000);
      t.deepEqual(await migrator.getPendingMigrations(), [{ migrationOrder: 5, name: 'Step5' }]);
      t.is(await migrator.version(), 4);
    });
  });

  test('a list of migrations that is not a history is refused', async (t) => {
    const location = await items(t, 7);
    const lists = [
      [[append(1), scale(1, 2)], /both have migrationOrder 1/],
      [[append(0)], /whole number above 0/],
      [[append(1.5)], /whole number above 0/],
      [[class Step {}], /made with new/],
      [[undefined], /not a migration/],
    ];
    for (const [migrations, message] of lists) {
      await refused(t, location, () => start(location, sets, migrations), { code: 'MIGRATION_ORDER', message });
    }
  });

  test('a failing migration takes the earlier ones with it, and the mended one runs', async (t) => {
    const location = await items(t, ...range(1000, (price) => price));
    const cause = new RangeError('halfway');
    const broken = step(2, (schema) =>
      schema.alterTable(Item, 'Items', (row, item) => {
        if (row.id === 500) throw cause;
        item.price = 0;
      }),
    );
    const expected = { code: 'MIGRATION_FAILED', message: /halfway/, migration: 'Step2', table: 'Items', key: 500 };
    const error = await refused(t, location, () => start(location, sets, [scale(1, 2), broken]), expected);
    t.is(error.cause, cause);
    await start(location, sets, [scale(1, 2), scale(2, 3)]);
    t.deepEqual(
      await prices(location),
      range(1000, (price) => price * 6),
    );
  });

  test('a value that does not fit is refused by key', async (t) => {
    const location = await items(t, 1, 30_000_000, 2);
    const expected = { code: 'INVALID_VALUE', migration: 'Step1', table: 'Items', column: 'price', key: 2 };
    await refused(t, location, () => start(location, sets, [scale(1, 100)]), expected);
  });

  test('an abort in mid-rewrite leaves the old version', async (t) => {
    const location = await items(t, ...range(3000, (price) => price));
    const controller = new AbortController();
    const migration = step(1, (schema) =>
      schema.alterTable(Item, 'Items', (row, item) => {
        if (row.id === 1500) controller.abort();
        item.price = 0;
      }),
    );
    await refused(t, location, () => start(location, sets, [migration], { signal: controller.signal }), {
      code: 'ABORTED',
    });
  });

  test('progress names the migration and reaches the total', async (t) => {
    const location = await items(t, ...range(300, (price) => price));
    const reports = [];
    await start(location, sets, [scale(1, 2), scale(2, 2)], { onProgress: (report) => reports.push(report) });
    for (const migration of ['Step1', 'Step2']) {
      const last = reports.findLast((report) => report.migration === migration);
      t.deepEqual(last, { migration, table: 'Items', rowsDone: 300, rowsTotal: 300 });
    }
  });

  test('the seed runs on creation, upgrade and update, but not on a plain open', async (t) => {
    const location = await newLocation(t);
    let runs = 0;
    const seed = (db) => db.Items.addOrUpdate('price', { price: 5 }).then(() => runs++);
    await start(location, sets, [], { seed });
    await start(location, sets, [], { seed });
    t.is(runs, 1);
    await withMigrator(location, sets, { seed }, (migrator) => migrator.update());
    t.deepEqual([runs, await prices(location)], [2, [5]]);
    await start(location, sets, [scale(1, 2)], { seed });
    t.deepEqual([runs, await prices(location)], [3, [10, 5]]);
  });

  test('a failing seed rolls the migrations back', async (t) => {
    const location = await items(t, 7);
    const seed = async (db) => {
      db.Items.add({ price: 1 });
      await db.saveChanges();
      throw new Error('no soil');
    };
    const expected = { code: 'MIGRATION_FAILED', message: /seed.*no soil/ };
    await refused(t, location, () => start(location, sets, [scale(1, 2)], { seed }), expected);
  });

  test('a new database is made from the classes, or by replaying a DbMigration history', async (t) => {
    const insert = step(2, (_, transaction) => transaction.table('Items').insert({ price: 9 }));
    const [stamped, replayed] = [await newLocation(t), await newLocation(t)];
    t.is(await start(stamped, sets, [append(1), insert]), 2);
    t.is(await start(stamped, sets, [append(1), insert]), 2);
    t.is(await start(replayed, sets, [createItems(), insert]), 2);
    t.deepEqual([await prices(stamped), await prices(replayed)], [[], [9]]);
  });

  test('a history that cannot build a new database says so', async (t) => {
    const migrations = [listed(1, (m) => m.addColumn('Items', 'price', (c) => c.int()))];
    const location = await newLocation(t);
    await refused(t, location, () => start(location, sets, migrations), {
      code: 'MIGRATION_FAILED',
      message: /creating the tables/,
    });
  });

  test('a database from before migrations is adopted when it matches the first', async (t) => {
    const location = await items(t, 7);
    t.is(await start(location, sets, [createItems(), scale(2, 2)]), 2);
    t.deepEqual(await prices(location), [14]);

    const other = await filled(await newLocation(t), { Items: entity(() => ({ cost: column.int() })) }, {});
    const expected = { code: 'MODEL_CHANGED', message: /Items.price is not in the database[^]*Items.cost is only in/ };
    await refused(t, other, () => start(other, sets, [createItems()]), expected);
  });

  test('every difference from the classes is listed, and the upgrade is rolled back', async (t) => {
    const location = await items(t, 7);
    const changed = {
      Items: entity(() => ({ price: column.long(), code: column.string({ unique: true }) })),
      Tags: entity(),
    };
    const doubling = step(1, (_, transaction) => transaction.table('Items').update(1, { price: 14 }));
    for (const migrations of [[], [doubling]]) {
      const { message } = await refused(t, location, () => start(location, changed, migrations), {
        code: 'MODEL_CHANGED',
      });
      for (const part of ['Items.price is required int', 'Items.code is not', 'unique index on (code)', 'table Tags']) {
        t.true(message.includes(part), part);
      }
    }
  });

  test('what a migration added beyond the classes is no difference, and outlives rewrites', async (t) => {
    const location = await items(t, 7);
    const extras = step(1, (schema) => {
      schema.createTable('Audit', (c) => ({ id: c.id(), itemId: c.int() })).foreignKey('Items', 'itemId');
      schema.createIndex('Items', 'price', { unique: true, name: 'UQ_price' });
      schema.alterColumn('Items', 'price', (c) => c.int({ defaultValue: 3 }));
    });
    await start(location, sets, [extras]);
    const Wider = entity(() => ({ price: column.long() }));
    await start(location, { Items: Wider }, [extras, step(2, (schema) => schema.alterTable(Wider, 'Items'))]);
    const { Items, Audit } = await dump(location);
    t.deepEqual(Items.indexes, [{ name: 'UQ_price', columns: ['price'], unique: true }]);
    t.deepEqual(Items.columns[1], { name: 'price', type: 'long', nullable: false, defaultValue: '3' });
    t.is(Audit.foreignKeys.length, 1);
  });

  test('an index or a default that came from a class leaves with it', async (t) => {
    const Strict = entity(() => ({ price: column.int({ unique: true, defaultValue: 3 }) }));
    const location = await filled(await newLocation(t), { Items: Strict }, { Items: [{ price: 1 }, { price: 2 }] });
    await start(location, sets, [scale(1, 0)]);
    t.like((await dump(location)).Items, { indexes: [], rows: [{ price: 0 }, { price: 0 }] });
    t.deepEqual((await dump(location)).Items.indexes, []);
    t.is((await dump(location)).Items.columns[1].defaultValue, undefined);
  });

  test('an index that a class took away can still be dropped by name, and a misspelt one cannot', async (t) => {
    const location = await filled(
      await newLocation(t),
      { Items: entity(() => ({ price: column.int({ unique: true }) })) },
      {},
    );
    const dropping = (name) => [
      step(1, (schema) => void (schema.alterTable(Item, 'Items'), schema.dropIndex('Items', name))),
    ];
    await t.throwsAsync(start(location, sets, dropping('pirce')), { message: /pirce/ });
    t.is(await start(location, sets, dropping('price')), 1);
  });

  test('alterTable creates the table of a new set, with its relations', async (t) => {
    const location = await items(t, 7);
    class Tag {
      id = column.id();
      itemId = column.int();
      item = belongsTo(() => Item, { foreignKey: 'itemId', cascadeDelete: true });
      related = manyToMany(() => Item);
    }
    const grown = { Items: Item, Tags: Tag };
    await start(location, grown, [step(1, (schema) => schema.alterTable(Tag, 'Tags'))]);
    const schemas = async (each) => Object.values(await dump(each)).map((table) => ({ ...table, rows: [] }));
    const byName = (left, right) => left.name.localeCompare(right.name);
    const fresh = await filled(await newLocation(t), grown, {});
    t.deepEqual((await schemas(location)).sort(byName), (await schemas(fresh)).sort(byName));
  });

  test('a callback on a misspelt table is an error', async (t) => {
    const location = await items(t, 7);
    const typo = step(1, (schema) => schema.alterTable(Item, 'Itmes', () => {}));
    await refused(t, location, () => start(location, sets, [typo]), {
      code: 'MIGRATION_FAILED',
      message: /table is Items/,
    });
  });

  test('a database that is newer than the code is refused', async (t) => {
    const location = await items(t, 7);
    await start(location, sets, [append(1), append(2)]);
    for (const [migrations, message] of [
      [[append(1)], /only up to 1/],
      [[], /given no migrations/],
    ]) {
      await refused(t, location, () => start(location, sets, migrations), {
        code: 'DATABASE_NEWER',
        message,
        migration: 'Step2',
      });
    }
  });

  test('a migration from a merged branch needs allowOutOfOrder', async (t) => {
    const location = await items(t, 7);
    await start(location, sets, [append(1), append(3)]);
    const merged = [append(1), append(2), append(3)];
    await refused(t, location, () => start(location, sets, merged), { code: 'MIGRATION_ORDER', migration: 'Step2' });
    t.is(await start(location, sets, merged, { allowOutOfOrder: true }), 3);
    await start(location, sets, merged);
    t.deepEqual(await prices(location), [7132]);
  });

  test('a drop and an add with no callback look like a rename', async (t) => {
    const location = await items(t, 7);
    const upgrade = (Class, before = () => {}) =>
      start(location, { Items: Class }, [
        step(1, (schema) => void (before(schema), schema.alterTable(Class, 'Items'))),
      ]);
    const Renamed = entity(() => ({ cost: column.int({ nullable: true }) }));
    const expected = {
      code: 'DATA_LOSS',
      message: /renamedFrom: 'price'.*dropColumn/,
      column: 'price',
      migration: 'Step1',
    };
    await refused(t, location, () => upgrade(Renamed), expected);
    await upgrade(Renamed, (schema) => schema.dropColumn('Items', 'price'));
    t.deepEqual(await rowsOf(location, 'Items'), [{ id: 1, cost: null }]);

    // `cost` holds no data, so nothing can be lost.
    const Next = entity(() => ({ courierId: column.int({ nullable: true }) }));
    await start(location, { Items: Next }, [step(2, (schema) => schema.alterTable(Next, 'Items'))]);
    t.deepEqual(await rowsOf(location, 'Items'), [{ id: 1, courierId: null }]);
  });

  test('renamedFrom never drops values because the new name is taken', async (t) => {
    const Both = entity(() => ({ price: column.int(), cost: column.int() }));
    const location = await filled(await newLocation(t), { Items: Both }, { Items: [{ price: 1, cost: 2 }] });
    const One = entity(() => ({ cost: column.int({ renamedFrom: 'price' }) }));
    const migrations = [step(1, (schema) => schema.alterTable(One, 'Items'))];
    await refused(t, location, () => start(location, { Items: One }, migrations), {
      code: 'DATA_LOSS',
      column: 'price',
    });
  });

  test('contexts that start together migrate once', async (t) => {
    const location = await items(t, 7);
    let seeds = 0;
    const versions = await Promise.all(
      range(4, () => start(location, sets, [scale(1, 100)], { seed: () => void seeds++ })),
    );
    t.deepEqual([versions, seeds, await prices(location)], [[1, 1, 1, 1], 1, [700]]);
  });

  test('old code that is still running cannot write after an upgrade', async (t) => {
    const location = await items(t, 7);
    const old = await contextOf(location, sets).open();
    t.teardown(() => old.close());
    await start(location, sets, [scale(1, 100)]);
    old.Items.add({ price: 8 });
    await t.throwsAsync(old.saveChanges(), { code: 'DATABASE_NEWER' });
    await t.throwsAsync(old.Items.count(), { code: 'DATABASE_NEWER' });
    t.deepEqual(await prices(location), [700]);
  });

  test('without migrateOnOpen the upgrade waits for update', async (t) => {
    const location = await items(t, 7);
    await withContext(location, sets, { migrations: [scale(1, 2)], migrateOnOpen: false }, async (db) => {
      await db.open();
      t.is(await db.migrator.version(), 0);
      t.like(await db.migrator.update(), { from: 0, to: 1, applied: ['Step1'], created: false });
      t.is((await db.Items.find(1)).price, 14);
    });
  });

  test('without migrateOnOpen a set refuses a table of the old shape', async (t) => {
    const location = await items(t, 7);
    const Next = entity(() => ({ price: column.string() }));
    const options = { migrations: [step(1, (schema) => schema.alterTable(Next, 'Items'))], migrateOnOpen: false };
    for (const use of [
      (db) => db.Items.find(1),
      (db) => db.Items.toArray(),
      (db) => db.Items.bulkInsert([{ price: '8' }]),
    ]) {
      await t.throwsAsync(withContext(location, { Items: Next }, options, use), {
        name: 'InstarError',
        message: /price/,
      });
    }
    t.deepEqual(await prices(location), [7]);
  });

  test('a read-only context names what is pending', async (t) => {
    const location = await items(t, 7);
    const expected = { code: 'MODEL_CHANGED', message: /Step1 pending.*readOnly/ };
    await refused(t, location, () => start(location, sets, [scale(1, 2)], { readOnly: true }), expected);
  });
}
