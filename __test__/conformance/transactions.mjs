import { setTimeout as sleep } from 'node:timers/promises';
import { openBank } from './models/bank.mjs';
import { contextsOn, gate } from './models/open.mjs';
import { ShopContext } from './models/shop.mjs';

const failure = new Error('changed my mind');
const UNTOUCHED = { ada: 100, bob: 100 };

/** Starts a transaction that does `work` and then waits. `finish(error)` makes it throw, and `finish()` commit. */
async function holdTransaction(db, work) {
  const [started, ending] = [gate(), gate()];
  const done = db.transaction(async () => {
    await work();
    started.open();
    const error = await ending.opened;
    if (error) throw error;
  });
  await Promise.race([started.opened, done]);
  return (error) => {
    ending.open(error);
    return done;
  };
}

export default function (test, newLocation) {
  test('transactions: work spans awaits, is seen only inside, and commits together', async (t) => {
    const { db, ada, stored } = await openBank(t, newLocation);
    const result = await db.transaction(async () => {
      ada.balance -= 10;
      await db.saveChanges();
      await sleep(1);
      await db.sql`UPDATE Accounts SET balance = balance + ${10} WHERE owner = ${'bob'}`;
      t.deepEqual([await db.accounts.max('balance'), await stored()], [110, UNTOUCHED]);
      return 'done';
    });
    t.deepEqual([result, await stored()], ['done', { ada: 90, bob: 110 }]);
  });

  test('transactions: a throw leaves the rows and the entities as they were', async (t) => {
    const { db, ada, bob, stored } = await openBank(t, newLocation);
    let eve;
    const transfer = db.transaction(async () => {
      ada.balance -= 10;
      eve = db.accounts.add({ owner: 'eve' });
      await db.saveChanges();
      await sleep(1);
      bob.balance += 10;
      db.accounts.add({ owner: 'unsaved' });
      throw failure;
    });
    await t.throwsAsync(transfer, { is: failure });
    t.like([ada, bob, eve], [{ balance: 100, version: 1 }, { balance: 100 }, { accountId: 0, version: 0 }]);
    t.deepEqual([await db.saveChanges(), await stored()], [0, UNTOUCHED]);
    ada.balance = 1;
    db.accounts.add(eve);
    await db.saveChanges();
    t.deepEqual(await stored(), { ada: 1, bob: 100, eve: 0 });
  });

  test('transactions: changes from before a rollback are pending again after it', async (t) => {
    const { db, ada, bob, stored } = await openBank(t, newLocation);
    ada.balance = 1;
    db.accounts.remove(bob);
    const eve = db.accounts.add({ owner: 'eve' });
    const finish = await holdTransaction(db, async () => {
      ada.balance = eve.balance = 2;
      await db.saveChanges();
    });
    await t.throwsAsync(finish(failure));
    t.deepEqual([await db.saveChanges(), await stored()], [3, { ada: 1, eve: 0 }]);
  });

  test('transactions: entities first read in one that rolls back hold only what was committed', async (t) => {
    const { newContext, stored } = await openBank(t, newLocation);
    const db = newContext();
    let ada, ghost;
    const finish = await holdTransaction(db, async () => {
      await db.accounts.executeUpdate({ balance: 0 });
      await db.accounts.bulkInsert([{ owner: 'ghost' }]);
      [ada, , ghost] = await db.accounts.toArray();
    });
    await t.throwsAsync(finish(failure));
    t.like(ada, { balance: 100, version: 1 });
    ada.balance = ghost.balance = 5;
    t.deepEqual([await db.saveChanges(), await stored()], [1, { ada: 5, bob: 100 }]);
  });

  test('transactions: a rollback brings back navigations and cascaded children', async (t) => {
    const db = (await contextsOn(t, newLocation, ShopContext))();
    const order = db.orders.add({ lines: [{ item: { sku: 'pen' } }, { item: { sku: 'ink' } }] });
    await db.saveChanges();
    const [first, second] = order.lines;
    const finish = await holdTransaction(db, async () => {
      db.orderItems.remove(first);
      db.orderItems.add({ order, item: { sku: 'pad' } });
      await db.saveChanges();
      db.orders.remove(order);
      await db.saveChanges();
    });
    await t.throwsAsync(finish(failure));
    t.true(order.lines.length === 2 && order.lines[0] === first && order.lines[1] === second);
    second.quantity = 3;
    t.is(await db.saveChanges(), 1);
    t.is(await db.orders.find(order.orderId), order);
  });

  test('transactions: an inner one is a savepoint', async (t) => {
    const { db, ada, bob, stored } = await openBank(t, newLocation);
    await db.transaction(async () => {
      ada.balance = 1;
      await db.saveChanges();
      const inner = db.transaction(async () => {
        ada.balance = 2;
        await db.transaction(() => db.saveChanges());
        db.accounts.add({ owner: 'bob' });
        await db.saveChanges();
      });
      await t.throwsAsync(inner, { code: 'UNIQUE' });
      t.like(ada, { balance: 1, version: 2 });
      bob.balance = 3;
      await db.transaction(() => db.saveChanges());
    });
    t.deepEqual(await stored(), { ada: 1, bob: 3 });
  });

  test('transactions: a failed save does not end one', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    await db.transaction(async () => {
      const [, twin] = db.accounts.addRange([{ owner: 'eve' }, { owner: 'ada' }]);
      await t.throwsAsync(db.saveChanges(), { code: 'UNIQUE' });
      twin.owner = 'sam';
      await db.saveChanges();
    });
    t.deepEqual(await stored(), { ...UNTOUCHED, eve: 0, sam: 0 });
  });

  test('transactions: concurrent ones on a context take turns, at any depth', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    const deposit = (amount) =>
      db.transaction(async () => {
        const account = await db.accounts.find(1);
        const { balance } = account;
        await sleep(1);
        account.balance = balance + amount;
        await db.saveChanges();
        if (amount === 2) throw failure;
      });
    const deposits = async () => (await Promise.allSettled([1, 2, 4].map(deposit))).map(({ status }) => status);
    t.deepEqual(await deposits(), ['fulfilled', 'rejected', 'fulfilled']);
    t.deepEqual(await db.transaction(deposits), ['fulfilled', 'rejected', 'fulfilled']);
    t.is((await stored()).ada, 110);
  });

  test('transactions: calls from outside the callback are no part of it', async (t) => {
    const { db, bob, stored } = await openBank(t, newLocation);
    const outsideDone = gate();
    const finish = await holdTransaction(db, () => db.accounts.bulkInsert([{ owner: 'inside' }]));
    t.is(await db.accounts.count(), 2);
    db.accounts.add({ owner: 'added' });
    db.accounts.remove(bob);
    Promise.all([db.saveChanges(), db.accounts.bulkInsert([{ owner: 'bulk' }])]).then(
      outsideDone.open,
      outsideDone.open,
    );
    await t.throwsAsync(finish(failure));
    t.deepEqual(await outsideDone.opened, [2, 1]);
    t.deepEqual(await stored(), { ada: 100, added: 0, bulk: 0 });
  });

  test('transactions: an outside read does not undo what one has saved', async (t) => {
    const { db, ada } = await openBank(t, newLocation);
    const finish = await holdTransaction(db, () => {
      ada.balance = 1;
      return db.saveChanges();
    });
    await db.accounts.toArray();
    await finish();
    t.like(ada, { balance: 1, version: 2 });
  });

  test('transactions: an outside save fails aloud when a rollback may have taken its changes', async (t) => {
    const { db, bob } = await openBank(t, newLocation);
    const finish = await holdTransaction(db, () => {});
    bob.balance = 7;
    const saving = t.throwsAsync(db.saveChanges(), { code: 'ABORTED' });
    await t.throwsAsync(finish(failure));
    await saving;
  });

  test('transactions: a callback that awaits an outside save ends in BUSY, not in a deadlock', async (t) => {
    const { db } = await openBank(t, newLocation, { lockTimeoutMs: 50 });
    const started = gate();
    const outside = started.opened.then(() => db.saveChanges());
    const transaction = db.transaction(() => {
      started.open();
      return outside;
    });
    await t.throwsAsync(transaction, { code: 'BUSY' });
    t.is(await db.saveChanges(), 0);
  });

  test('transactions: work that a failed callback left running is refused', async (t) => {
    const { db, stored } = await openBank(t, newLocation);
    const rolledBack = gate();
    let straggler;
    const transaction = db.transaction(() => {
      straggler = rolledBack.opened.then(() => db.accounts.executeUpdate({ balance: 0 }));
      return Promise.all([straggler, Promise.reject(failure)]);
    });
    await t.throwsAsync(transaction, { is: failure });
    rolledBack.open();
    await t.throwsAsync(straggler, { code: 'ABORTED' });
    t.deepEqual(await stored(), UNTOUCHED);
  });

  test('transactions: saves that were not awaited are committed, and later work is outside', async (t) => {
    const { db, ada, bob, stored } = await openBank(t, newLocation);
    const committed = gate();
    let later;
    await db.transaction(() => {
      ada.balance = 1;
      void db.saveChanges();
      bob.balance = 2;
      void db.saveChanges();
      later = committed.opened.then(() => db.accounts.bulkInsert([{ owner: 'later' }]));
    });
    t.deepEqual(await stored(), { ada: 1, bob: 2 });
    committed.open();
    t.is(await later, 1);
  });

  test('transactions: closing inside one rolls it back, and closing outside waits for it', async (t) => {
    const { db, stored, newContext } = await openBank(t, newLocation);
    const closedInside = db.transaction(async () => {
      await db.accounts.executeDelete();
      await t.throwsAsync(db.compact(), { code: 'UNSUPPORTED' });
      await db.close();
    });
    await t.throwsAsync(closedInside, { code: 'CLOSED' });
    t.deepEqual(await stored(), UNTOUCHED);

    const other = newContext();
    const finish = await holdTransaction(other, () => other.accounts.executeDelete());
    await Promise.all([other.close(), finish()]);
    t.deepEqual(await stored(), {});
  });

  test('transactions: sql binds values in both of its forms', async (t) => {
    const { db } = await openBank(t, newLocation);
    const owner = "x'); DELETE FROM Accounts; --";
    const inserted = await db.sql`INSERT INTO Accounts (owner, balance) VALUES (${owner}, ${3})`;
    t.deepEqual([inserted, inserted.rowsAffected], [[], 1]);
    t.deepEqual(await db.sql('SELECT owner FROM Accounts WHERE balance = ?', [3]), [{ owner }]);
    await t.throwsAsync(db.sql`DELETE FROM Accounts WHERE owner <> ${undefined}`, { code: 'INVALID_VALUE' });
    await t.throwsAsync(db.sql('SELECT ?', 3), { code: 'INVALID_QUERY' });
    await t.throwsAsync(db.sql(['DELETE FROM Accounts']), { code: 'INVALID_QUERY' });
    t.is(await db.accounts.count(), 3);
  });

  test('sql: a list given to IN is refused with what to write, and is JSON elsewhere', async (t) => {
    const { db } = await openBank(t, newLocation);
    const ids = [1, 2];
    const advice = { code: 'INVALID_QUERY', message: /^Parameter 2 .*= ANY.* oneOf/ };
    await t.throwsAsync(db.sql`SELECT ${0} FROM Accounts WHERE accountId IN (${ids})`, advice);
    await t.throwsAsync(db.sql`SELECT ${0} FROM Accounts WHERE accountId not in ${new Set(ids)}`, advice);
    t.is((await db.sql("SELECT '?', ? FROM Accounts WHERE accountId = ANY( ? )", [0, ids])).length, 2);
    t.is((await db.sql(`SELECT owner FROM Accounts WHERE accountId IN (${ids.map(() => '?')})`, ids)).length, 2);
    t.deepEqual(await db.sql`SELECT ${ids} AS list, 'IN ($1)' AS words WHERE 1 IN (${1}) -- IN ($1)`, [
      { list: ids, words: 'IN ($1)' },
    ]);
  });
}
