// A bulkInsert whose rows come from an async iterable, and the calls that are made while it waits for them.
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { openBank } from './models/bank.mjs';
import { gate } from './models/open.mjs';

const failure = new Error('changed my mind');
const UNTOUCHED = { ada: 100, bob: 100 };

/** Gives an account for each name, and calls each function. */
async function* source(...steps) {
  for (const step of steps) {
    if (typeof step === 'function') await step();
    else yield { owner: step };
  }
}

const pause = () => sleep(20);

export default function (test, newLocation) {
  /** Only the context that is returned is short of patience, and only once the database exists. */
  async function hastyBank(t) {
    const { newContext, stored } = await openBank(t, newLocation);
    return { newContext: () => newContext({ lockTimeoutMs: 100 }), stored };
  }

  test('sources: a transaction commits the whole of one that it did not await', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    const started = gate();
    let inserted;
    await db.transaction(() => {
      inserted = db.accounts.bulkInsert(source('eve', started.open, pause, 'sam'));
      return started.opened;
    });
    t.deepEqual([await stored(), await inserted], [{ ...UNTOUCHED, eve: 0, sam: 0 }, 2]);
  });

  test('sources: later writes and savepoints of the transaction wait their turn', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    const outcomes = await db.transaction(() =>
      Promise.allSettled([
        db.accounts.bulkInsert(source('eve', pause, 'sam')),
        db.accounts.bulkInsert(source('kim', pause, () => Promise.reject(failure))),
        db.accounts.executeUpdate({ balance: 1 }),
        db.accounts.bulkInsert(source(pause, 'joe')),
        db.transaction(() => db.sql`DELETE FROM Accounts`.then(() => Promise.reject(failure))),
      ]),
    );
    t.deepEqual(
      outcomes.map(({ value, reason }) => value ?? reason),
      [2, failure, 4, 1, failure],
    );
    t.deepEqual(await stored(), { ada: 1, bob: 1, eve: 1, sam: 1, joe: 0 });
  });

  test('sources: one can query its own transaction, and its other calls are BUSY', async (t) => {
    const { newContext, stored } = await hastyBank(t);
    const db = newContext();
    await db.transaction(async () => {
      for (const call of [() => db.accounts.executeDelete(), () => db.sql`SELECT 1`, () => db.transaction(() => {})]) {
        await t.throwsAsync(db.accounts.bulkInsert(source('eve', call)), { code: 'BUSY', message: /source/ });
      }
      await db.accounts.bulkInsert(source('sam', async () => t.is((await db.accounts.find(1)).owner, 'ada')));
    });
    t.deepEqual(await stored(), { ...UNTOUCHED, sam: 0 });
  });

  test('sources: one that closes its own context fails, and keeps nothing', async (t) => {
    const { newContext, stored } = await hastyBank(t);
    async function* closingAtTheEnd(db, ...rows) {
      try {
        yield* rows;
      } finally {
        await db.close();
      }
    }
    const cases = [
      [(db) => source('eve', setImmediate, () => db.close(), 'sam'), { code: 'CLOSED', message: /from the source/ }],
      [(db) => closingAtTheEnd(db, { owner: 'eve' }), { code: 'CLOSED' }],
      [(db) => closingAtTheEnd(db, { onwer: 'eve' }), { code: 'INVALID_VALUE', column: 'onwer' }],
      [(db) => closingAtTheEnd(db, { owner: 5 }), { code: 'INVALID_VALUE', column: 'owner' }],
    ];
    for (const [rowsFor, { column, ...expected }] of cases) {
      const db = newContext();
      t.is((await t.throwsAsync(db.accounts.bulkInsert(rowsFor(db)), expected)).column, column);
      await db.close();
    }
    t.deepEqual(await stored(), UNTOUCHED);
  });

  test('sources: closing waits for one that goes on, and gives up one that stands still', async (t) => {
    const { db, stored, newContext } = await openBank(t, newLocation);
    const inserted = db.accounts.bulkInsert(source('eve', pause, 'sam'));
    await db.close();
    t.deepEqual([await stored(), await inserted], [{ ...UNTOUCHED, eve: 0, sam: 0 }, 2]);

    const [hasty, stalled, resumed, freed] = [newContext({ lockTimeoutMs: 100 }), gate(), gate(), gate()];
    async function* stalling() {
      try {
        yield* source('kim', stalled.open, () => resumed.opened, 'joe');
      } finally {
        freed.open();
      }
    }
    const refused = t.throwsAsync(hasty.accounts.bulkInsert(stalling()), { code: 'CLOSED' });
    await stalled.opened;
    await Promise.all([hasty.close(), refused]);
    resumed.open();
    await freed.opened;
    t.deepEqual(await stored(), { ...UNTOUCHED, eve: 0, sam: 0 });
  });

  test('sources: one that is flowing already loses no row while the insert waits to begin', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    const input = new PassThrough();
    const lines = createInterface({ input });
    async function* accounts() {
      for await (const owner of lines) yield { owner };
    }
    const inserted = db.accounts.bulkInsert(accounts());
    input.end('eve\nsam\n');
    t.deepEqual([await inserted, await stored()], [2, { ...UNTOUCHED, eve: 0, sam: 0 }]);
  });

  test('sources: one that met BUSY is whole when the call is repeated', async (t) => {
    const { newContext, stored } = await hastyBank(t);
    const [db, rows] = [await newContext().open(), source('eve', 'sam')];
    await newContext().transaction(() => t.throwsAsync(db.accounts.bulkInsert(rows), { code: 'BUSY' }));
    await db.accounts.bulkInsert(rows);
    t.deepEqual(await stored(), { ...UNTOUCHED, eve: 0, sam: 0 });
  });
}
