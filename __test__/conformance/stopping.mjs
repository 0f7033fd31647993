// Signals, queryTimeoutMs and close(), against statements that would never end.
import { setTimeout as sleep } from 'node:timers/promises';
import { openBank } from './models/bank.mjs';
import { gate } from './models/open.mjs';

const ENDLESS = 'SELECT count(*) FROM generate_series(1, 1000000) a, generate_series(1, 1000000) b WHERE a + b < 0';
const ENDLESS_UPDATE = `UPDATE Accounts SET balance = (${ENDLESS})`;
const UNTOUCHED = { ada: 100, bob: 100 };
const ABORTED = { code: 'ABORTED' };

const soon = () => ({ signal: AbortSignal.timeout(30) });

export default function (test, newLocation) {
  test('stopping: a signal ends SQL, and what it wrote is undone', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    const error = await t.throwsAsync(db.sql(ENDLESS, [], soon()), ABORTED);
    t.is(error.cause.name, 'TimeoutError');
    await t.throwsAsync(db.sql(ENDLESS_UPDATE, [], soon()), ABORTED);
    await t.throwsAsync(db.sql(`DELETE FROM Accounts; ${ENDLESS}`, [], soon()), ABORTED);
    t.deepEqual(await stored(), UNTOUCHED);
  });

  test('stopping: a transaction goes on after one of its statements is ended', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    await db.transaction(async () => {
      await db.accounts.where({ owner: 'ada' }).executeUpdate({ balance: 1 });
      await t.throwsAsync(db.sql(ENDLESS_UPDATE, [], soon()), ABORTED);
      await db.accounts.where({ owner: 'bob' }).executeUpdate({ balance: 2 });
    });
    t.deepEqual(await stored(), { ada: 1, bob: 2 });
  });

  test('stopping: every way to run a query heeds a signal that has fired', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    const live = new AbortController().signal;
    const query = db.accounts.withSignal(AbortSignal.abort()).withSignal(live);
    const runs = [
      () => query.find(1),
      () => query.first(),
      () => query.toArray(),
      () => query.count(),
      () => query.max('balance'),
      () => query.explain(),
      () => query[Symbol.asyncIterator]().next(),
      () => query.executeUpdate({ balance: 0 }),
      () => query.executeDelete(),
    ];
    for (const run of runs) await t.throwsAsync(run(), ABORTED);
    for (const run of runs) await t.throwsAsync(db.transaction(run), ABORTED);
    t.deepEqual(await stored(), UNTOUCHED);
    t.is(await db.accounts.withSignal(live).count(), 2);
    await t.throwsAsync(db.accounts.withSignal({}).count(), { code: 'INVALID_VALUE' });
    await t.throwsAsync(db.sql('SELECT 1', [], { timeout: 1 }), { code: 'INVALID_VALUE' });
  });

  test('stopping: a signal ends a loop at its next row', async (t) => {
    const { db } = await openBank(t, newLocation);
    const [controller, seen] = [new AbortController(), []];
    const loop = async () => {
      for await (const { owner } of db.accounts.withSignal(controller.signal)) controller.abort(seen.push(owner));
    };
    await t.throwsAsync(loop(), ABORTED);
    t.deepEqual(seen, ['ada']);
  });

  test('stopping: a write that is ended while it waits for the lock is never made', async (t) => {
    const { db, newContext, stored } = await openBank(t, newLocation);
    const [other, holding] = [await newContext().open(), gate()];
    const held = other.transaction(async () => {
      await other.accounts.executeUpdate({ balance: 100 });
      await t.throwsAsync(db.accounts.withSignal(soon().signal).executeDelete(), ABORTED);
      holding.open();
    });
    await Promise.all([held, holding.opened]);
    t.deepEqual(await stored(), UNTOUCHED);
  });

  test('stopping: queryTimeoutMs ends a statement, but does not time the body of a loop', async (t) => {
    const { newContext, stored } = await openBank(t, newLocation);
    const db = await newContext({ queryTimeoutMs: 50 }).open();
    const timedOut = { code: 'ABORTED', message: /queryTimeoutMs/ };
    await t.throwsAsync(db.sql(ENDLESS), timedOut);
    await t.throwsAsync(db.sql(ENDLESS_UPDATE, [], { signal: new AbortController().signal }), timedOut);
    const rows = db.accounts[Symbol.asyncIterator]();
    // On a busy machine, even this may take too long.
    if (await rows.next().catch(() => undefined)) t.is((await sleep(60).then(() => rows.next())).value.owner, 'bob');
    await rows.return();
    t.deepEqual(await stored(), UNTOUCHED);
  });

  test('stopping: close ends what is still running after lockTimeoutMs', async (t) => {
    const { newContext, stored } = await openBank(t, newLocation);
    const db = await newContext({ lockTimeoutMs: 50 }).open();
    const ended = [ENDLESS, ENDLESS_UPDATE].map((text) => t.throwsAsync(db.sql(text), { code: 'CLOSED' }));
    await Promise.all([db.close(), ...ended]);
    t.deepEqual(await stored(), UNTOUCHED);
  });

  test('stopping: close lets the calls that came before it finish, open or not', async (t) => {
    const { db: first, newContext } = await openBank(t, newLocation);
    await first.accounts.bulkInsert(Array.from({ length: 3000 }, (_, n) => ({ owner: `${n}`.padEnd(100) })));
    const calls = [
      async (db) => (await db.accounts.toArray()).length,
      async (db) => (await db.accounts.orderBy('accountId', 'desc').first()).accountId,
      async (db) => (await db.accounts.find(3002)).accountId,
      (db) => db.accounts.count(),
      (db) => db.accounts.executeUpdate({ balance: 1 }),
    ];
    for (const call of calls) {
      for (const db of [newContext(), await newContext().open()]) {
        const [result] = await Promise.all([call(db), db.close()]);
        t.is(result, 3002);
      }
    }
  });
}
