// What goes on beside an upgrade, and how many round trips a call takes.
import test from 'ava';
import { belongsTo, column } from 'instardb';
import { contextOf, entity, filled, rowsOf, start, step, withContext } from '../support/migrations.mjs';
import { adminClient, newPostgresLocation } from '../support/postgres.mjs';
import { gate, relayTo, until } from './support.mjs';

const Price = entity(() => ({ amount: column.int() }));
const sets = {
  Prices: Price,
  Notes: entity(() => ({ priceId: column.int(), price: belongsTo(() => Price, { foreignKey: 'priceId' }) })),
};
const newShop = async () => filled(await newPostgresLocation(), sets, { Prices: [{ amount: 1 }] });

async function oldRelease(t, location, lockTimeoutMs) {
  const db = await contextOf(location, sets, { lockTimeoutMs }).open();
  t.teardown(() => db.close());
  return db;
}

function toCents(held) {
  return step(1, (s) => s.alterTable(Price, 'Prices', (row, price) => held.wait().then(() => (price.amount *= 100))));
}

test('other tables are written while one migrates, and no old write gets into that one', async (t) => {
  const location = await newShop();
  const [db, impatient] = [await oldRelease(t, location, 2000), await oldRelease(t, location, 0)];
  const patient = await oldRelease(t, location, 120_000);
  const held = gate();
  const upgrade = start(location, sets, [toCents(held)]);
  await held.reached;

  db.Notes.add({ priceId: 1 });
  await db.saveChanges();
  await db.Notes.bulkInsert([{ priceId: 1 }]);
  await db.sql('INSERT INTO Notes (priceId) VALUES (1)');
  await db.transaction(async () => db.Notes.bulkInsert([{ priceId: (await db.Prices.find(1)).amount }]));
  const busy = { code: 'BUSY', message: /upgrade is running/ };
  await t.throwsAsync(impatient.Prices.bulkInsert([{ amount: 2 }]), busy);
  await t.throwsAsync(
    db.transaction(() => db.Prices.bulkInsert([{ amount: 2 }])),
    busy,
  );
  await t.throwsAsync(impatient.sql('DROP TABLE Notes'), busy);

  patient.Prices.add({ amount: 2 });
  const late = [patient.saveChanges(), patient.Prices.bulkInsert([{ amount: 3 }])];
  const refusals = late.map((call) => t.throwsAsync(call, { code: 'DATABASE_NEWER' }));
  held.open();
  await Promise.all([upgrade, ...refusals]);
  t.deepEqual(await rowsOf(location, 'Prices'), [{ id: 1, amount: 100 }]);
  t.is((await rowsOf(location, 'Notes')).length, 4);
});

test('a table that an upgrade has only read cannot be written either', async (t) => {
  const location = await newShop();
  const db = await oldRelease(t, location, 0);
  const held = gate();
  const reading = step(1, async (_, transaction) => {
    await transaction.sql('SELECT count(*) FROM Prices');
    await held.wait();
  });
  const upgrade = start(location, sets, [reading]);
  await held.reached;
  await t.throwsAsync(db.Prices.bulkInsert([{}]), { code: 'BUSY' });
  held.open();
  t.is(await upgrade, 1);
});

test('an upgrade commits only once a transaction that began beside it has ended', async (t) => {
  const location = await newShop();
  const [db, admin] = [await oldRelease(t, location, 1000), await adminClient(t, location)];
  const held = gate();
  const upgrade = start(`${location}&application_name=committing`, sets, [toCents(held)], { lockTimeoutMs: 120_000 });
  await held.reached;
  await db.transaction(async () => {
    held.open();
    const waiting = "SELECT FROM pg_stat_activity WHERE application_name = 'committing' AND wait_event = 'advisory'";
    await until(async () => (await admin.query(waiting)).rowCount > 0);
    t.is((await db.Prices.find(1)).amount, 1);
  });
  t.is(await upgrade, 1);
});

test('an upgrade that waits for a long read lets others pass', async (t) => {
  const location = await newShop();
  const [db, reader] = [await oldRelease(t, location, 120_000), await adminClient(t, location)];
  await reader.query('BEGIN; SELECT FROM "Prices"');
  class Taxed extends Price {
    tax = column.int();
  }
  const addTax = [step(1, (s) => s.alterTable(Taxed, 'Prices'))];
  const upgrade = start(location, { Prices: Taxed }, addTax, { lockTimeoutMs: 120_000 });
  await until(
    async () =>
      (await reader.query(`SELECT FROM pg_locks WHERE relation = '"Prices"'::regclass AND NOT granted`)).rowCount,
  );
  t.is(await db.Prices.count(), 1);
  t.is(await db.Prices.bulkInsert([{}]), 1);
  await reader.query('COMMIT');
  t.is(await upgrade, 1);
});

test('a new context costs no round trip, a find one and a save two', async (t) => {
  const relay = await relayTo(t, await newShop());
  const roundTrips = async (work) => {
    relay.roundTrips = 0;
    await withContext(relay.location, sets, {}, work);
    return relay.roundTrips;
  };
  await roundTrips((db) => db.open());
  t.is(await roundTrips((db) => db.Prices.find(1)), 1);
  t.is(await roundTrips((db) => (db.Notes.add({ priceId: 1 }), db.Prices.add({}), db.saveChanges())), 2);
  t.is(await roundTrips((db) => db.Notes.where({ priceId: 1 }).executeDelete()), 2);
});

test('a new context still creates a database that was dropped since the last', async (t) => {
  const location = await newShop();
  await (await adminClient(t, location)).query(`DROP SCHEMA ${new URL(location).searchParams.get('schema')} CASCADE`);
  const seed = (db) => void db.Prices.add({ amount: 7 });
  await withContext(location, sets, { seed }, async (db) => {
    db.Prices.add({ amount: 8 });
    const [, first] = await Promise.all([db.saveChanges(), db.Prices.find(1)]);
    t.is(first.amount, 7);
    t.is(await db.Prices.count(), 2);
  });
});
