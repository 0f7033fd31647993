// With CITUS_URL, the coordinator of a throwaway cluster that has workers. CITUS_ROWS sizes the large migration.
import test from 'ava';
import { belongsTo, column } from 'instardb';
import { filled, rowsOf, start, step, withContext } from '../support/migrations.mjs';
import { adminClient, newPostgresLocation, uniqueName } from '../support/postgres.mjs';
import { tempFile } from '../support/temp.mjs';

const { CITUS_URL, CITUS_ROWS = 5000 } = process.env;
const onCitus = CITUS_URL ? test.serial : test.skip;
const newCitusLocation = () => `${CITUS_URL}?schema=${uniqueName()}`;

class Country {
  static distribution = 'reference';
  id = column.id();
  name = column.string({ unique: true });
}

class Order {
  static distribution = { column: 'tenant' };
  static checks = { paid: 'tenant >= 0' };
  tenant = column.int({ key: true });
  id = column.id();
  total = column.string();
  countryId = column.int();
  country = belongsTo(() => Country, { foreignKey: 'countryId' });
}

class OrderInCents extends Order {
  total = column.int();
  label = column.string();
}

const [before, after] = [Order, OrderInCents].map((Orders) => ({ Countries: Country, Orders }));
const toCents = step(1, (s) =>
  s.alterTable(OrderInCents, 'Orders', (row, order) => {
    order.total = Math.round(row.total * 100);
    order.label = `#${row.id}`;
  }),
);

function shop(location, count) {
  function* orders() {
    for (let id = 1; id <= count; id++) yield { tenant: id % 100, total: `${id % 1000}.5`, countryId: 1 };
  }
  return filled(location, before, { Countries: [{ name: 'Peru' }], Orders: orders() });
}

test('a file and plain PostgreSQL ignore a distribution, but not a wrong one', async (t) => {
  for (const location of [tempFile(t), await newPostgresLocation()]) {
    await start(await shop(location, 1), after, [toCents]);
    t.like((await rowsOf(location, 'Orders'))[0], { total: 150, label: '#1' });
  }
  for (const distribution of ['sharded', { column: 'name' }, { column: 'id', shards: 4 }]) {
    const Wrong = Object.assign(class extends Country {}, { distribution });
    await t.throwsAsync(start(':memory:', { Wrong }), { code: 'INVALID_MODEL', message: /distribution/ });
  }
});

onCitus('a callback migrates a distributed table that refers to a reference table', async (t) => {
  const [location, count] = [newCitusLocation(), Number(CITUS_ROWS)];
  await start(await shop(location, count), after, [toCents]);
  const admin = await adminClient(t, location);
  const { rows } = await admin.query(`SELECT count(*)::int AS rows,
    count(*) FILTER (WHERE total = id % 1000 * 100 + 50 AND label = '#' || id)::int AS migrated FROM "Orders"`);
  t.deepEqual(rows, [{ rows: count, migrated: count }]);
  const workers = `SELECT DISTINCT nodename, nodeport FROM pg_dist_shard JOIN pg_dist_shard_placement USING (shardid)
    WHERE logicalrelid = '"Orders"'::regclass`;
  t.true((await admin.query(workers)).rowCount >= 2);
});

onCitus('a table that has rows is distributed by the next update, and goes on numbering them', async (t) => {
  const location = newCitusLocation();
  const Local = Object.assign(class extends Country {}, { distribution: undefined });
  await filled(location, { Countries: Local }, { Countries: [{ name: 'Peru' }] });
  await withContext(location, { Countries: Country }, {}, async (db) => {
    await db.migrator.update();
    await db.Countries.bulkInsert([{ name: 'Chad' }]);
    t.is((await db.Countries.find(2)).name, 'Chad');
  });
  const Sharded = Object.assign(class extends Country {}, { distribution: { column: 'id' } });
  const moving = withContext(location, { Countries: Sharded }, {}, (db) => db.migrator.update());
  await t.throwsAsync(moving, { code: 'MODEL_CHANGED', message: /a reference table.*undistribute_table/ });
});

onCitus('errors name tables and not shards, and pages and conversions work across them', async (t) => {
  const location = await shop(newCitusLocation(), 20);
  await withContext(location, before, {}, async (db) => {
    const refusals = [
      [
        { tenant: 1, id: 1, countryId: 1 },
        { code: 'UNIQUE', column: 'tenant, id', key: [1, 1] },
      ],
      [
        { tenant: 1, id: 70, countryId: 9 },
        { code: 'FOREIGN_KEY', column: 'countryId', key: [1, 70] },
      ],
      [
        { tenant: -1, id: 71, countryId: 1 },
        { code: 'INVALID_VALUE', constraint: 'paid', key: [-1, 71] },
      ],
    ];
    for (const [row, expected] of refusals) {
      db.Orders.add(row);
      const error = await t.throwsAsync(db.saveChanges());
      t.like(error, { table: 'Orders', ...expected });
      t.notRegex(error.message, /_\d{6}/);
      db.clearTracking();
      t.like(await t.throwsAsync(db.Orders.bulkInsert([row])), { table: 'Orders', code: expected.code });
    }
    t.like(await t.throwsAsync(db.sql('UPDATE Orders SET total = NULL')), {
      code: 'NOT_NULL',
      table: 'Orders',
      column: 'total',
    });
    t.is(await db.Orders.orderBy('id').skip(5).take(10).executeDelete(), 10);
    t.is((await db.sql('UPDATE Orders SET countryId = CAST(countryId AS DOUBLE PRECISION)')).rowsAffected, 10);
  });
  class Exact extends Order {
    total = column.decimal();
  }
  await start(location, { ...before, Orders: Exact }, [step(1, (s) => s.alterTable(Exact, 'Orders'))]);
  t.deepEqual((await rowsOf(location, 'Orders')).map(({ total }) => total).slice(4, 6), ['5.5', '16.5']);
});
