import { Account, openBank } from './models/bank.mjs';

export default function (test, newLocation) {
  test('tracking: a row is one object in a context, unless it is not tracked', async (t) => {
    const { db, ada, newContext } = await openBank(t, newLocation);
    t.is(await db.accounts.find(ada.accountId), ada);
    for await (const account of db.accounts.where({ owner: 'ada' })) t.is(account, ada);
    const loose = await db.accounts.asNoTracking().find(ada.accountId);
    t.not(loose, ada);
    loose.balance = 0;
    t.is(await db.saveChanges(), 0);
    const { accounts } = newContext();
    const [first, second] = await Promise.all([accounts.find(1), accounts.first()]);
    t.is(first, second);
  });

  test('tracking: only changed columns are written', async (t) => {
    const log = [];
    const { db, ada, bob } = await openBank(t, newLocation, { log: (line) => log.push(line) });
    ada.balance = 7;
    bob.balance = 100;
    t.is(await db.saveChanges(), 1);
    t.regex(log.at(-1), /^save: update Accounts set balance \(/);
    t.deepEqual([ada.version, bob.version], [2, 1]);
  });

  test('tracking: a read refreshes an entity, unless it has unsaved changes', async (t) => {
    const { db, ada, bob, newContext } = await openBank(t, newLocation);
    await newContext().accounts.executeUpdate({ balance: 5 });
    bob.owner = 'rob';
    await db.accounts.toArray();
    t.like(ada, { balance: 5, version: 2 });
    t.like(bob, { owner: 'rob', balance: 100, version: 1 });
  });

  test('tracking: a loop on an old snapshot does not bring back old values', async (t) => {
    const { db } = await openBank(t, newLocation);
    await db.accounts.bulkInsert(Array.from({ length: 10_000 }, (_, n) => ({ owner: `o${n}` })));
    const last = await db.accounts.orderBy('accountId', 'desc').first();
    for await (const account of db.accounts) {
      if (account.accountId !== 1) continue;
      last.balance = 1;
      await db.saveChanges();
    }
    t.like(last, { balance: 1, version: 2 });
  });

  test('tracking: a version turns a lost update into CONCURRENCY, and reload mends it', async (t) => {
    const { db, ada, bob, stored, newContext } = await openBank(t, newLocation);
    await newContext().accounts.executeUpdate({ balance: 50 });
    ada.balance += 1;
    t.like(await t.throwsAsync(db.saveChanges()), { code: 'CONCURRENCY', table: 'Accounts', key: ada.accountId });
    (await db.accounts.reload(ada)).balance += 1;
    db.accounts.remove(bob);
    await t.throwsAsync(db.saveChanges(), { code: 'CONCURRENCY' });
    await db.accounts.reload(bob);
    await db.saveChanges();
    t.deepEqual(await stored(), { ada: 51, bob: 50 });

    Object.assign(ada, { balance: 0, version: 1 });
    await t.throwsAsync(db.saveChanges(), { code: 'CONCURRENCY' });
    await db.accounts.executeDelete();
    t.is(await db.accounts.reload(ada), null);
    t.is(await db.saveChanges(), 0);
  });

  test('tracking: a version never rises past what a number holds', async (t) => {
    const { db } = await openBank(t, newLocation);
    await db.accounts.bulkInsert(Array.from({ length: 5000 }, (_, index) => ({ owner: `owner ${index}` })));
    await db.sql`UPDATE "Accounts" SET "version" = 9007199254740991 WHERE "owner" = 'ada'`;
    for (const accounts of [db.accounts.where({ owner: 'ada' }), db.accounts]) {
      await t.throwsAsync(accounts.executeUpdate({ balance: 7 }), { code: 'INVALID_VALUE' });
    }
    t.is(await db.accounts.where({ balance: 7 }).count(), 0);
  });

  test('tracking: a key cannot change, and undefined is no value', async (t) => {
    const { db, ada } = await openBank(t, newLocation);
    ada.accountId = 9;
    t.like(await t.throwsAsync(db.saveChanges()), { code: 'INVALID_VALUE', column: 'accountId', key: 1 });
    Object.assign(ada, { accountId: 1, balance: undefined });
    t.like(await t.throwsAsync(db.saveChanges()), { code: 'INVALID_VALUE', column: 'balance', key: 1 });
  });

  test('tracking: add refuses what it would lose, and addRange then adds none', async (t) => {
    const { db } = await openBank(t, newLocation);
    class Savings extends Account {
      rate = 0.02;
    }
    await t.throwsAsync(db.accounts.bulkInsert([new Savings()]), { message: /no column 'rate'/ });
    for (const bad of [
      new Savings(),
      { ownre: 'x' },
      JSON.parse('{"__proto__": {}}'),
      null,
      'x',
      [{ owner: 'x' }],
      new Date(),
    ]) {
      t.throws(() => db.accounts.addRange([{ owner: 'good' }, bad]), { code: 'INVALID_VALUE' });
    }
    t.throws(() => db.accounts.remove({ accountId: 1 }), { code: 'INVALID_VALUE' });
    t.throws(() => db.accounts.attach(new Account()), { code: 'INVALID_VALUE' });
    t.is(await db.saveChanges(), 0);
  });

  test('tracking: add and remove take each other back', async (t) => {
    const { db, ada, stored } = await openBank(t, newLocation);
    db.accounts.remove(db.accounts.add({ owner: 'never' }));
    db.accounts.remove(new Account());
    db.accounts.remove(ada);
    db.accounts.add(ada);
    db.accounts.add(db.accounts.add({ owner: 'once' }));
    t.is(await db.saveChanges(), 1);
    t.deepEqual(await stored(), { ada: 100, bob: 100, once: 0 });
  });

  test('tracking: an entity from elsewhere can be attached or removed, and one can be let go', async (t) => {
    const { db, ada, bob, stored, newContext } = await openBank(t, newLocation);
    db.accounts.detach(ada);
    const other = newContext();
    other.accounts.attach(ada).balance = 1;
    other.accounts.remove(await other.accounts.asNoTracking().find(bob.accountId));
    bob.balance = 2;
    db.clearTracking();
    t.deepEqual([await db.saveChanges(), await other.saveChanges()], [0, 2]);
    t.deepEqual(await stored(), { ada: 1 });
    t.throws(() => other.accounts.attach(Object.assign(new Account(), ada)), { message: /another object/ });
  });

  test('tracking: overlapping saves write each change once', async (t) => {
    const { db, stored } = await openBank(t, newLocation, { lockTimeoutMs: 0 });
    const saves = Array.from({ length: 20 }, (_, n) => {
      db.accounts.add({ owner: `o${n}` });
      return db.saveChanges();
    });
    const counts = await Promise.all(saves);
    t.deepEqual([counts.reduce((sum, count) => sum + count), Object.keys(await stored()).length], [20, 22]);
  });

  test('tracking: what happens to an entity while its save is in flight is kept for the next', async (t) => {
    const { db, ada, bob, stored } = await openBank(t, newLocation);
    const [eve, sam] = db.accounts.addRange([{ owner: 'eve' }, { owner: 'sam' }]);
    ada.balance = 1;
    db.accounts.remove(bob);
    const saving = db.saveChanges();
    ada.balance = 100;
    eve.balance = 3;
    db.accounts.remove(sam);
    db.accounts.add(bob);
    await saving;
    t.deepEqual(await stored(), { ada: 1, eve: 0, sam: 0 });
    t.is(await db.saveChanges(), 4);
    t.deepEqual(await stored(), { ada: 100, bob: 100, eve: 3 });
  });

  test('tracking: close waits for the saves that were asked for', async (t) => {
    const { stored, newContext } = await openBank(t, newLocation);
    const db = newContext();
    db.accounts.add({ owner: 'eve' });
    const work = [db.saveChanges(), db.saveChanges(), db.accounts.bulkInsert([{ owner: 'sam' }])];
    await db.close();
    t.deepEqual(await stored(), { ada: 100, bob: 100, eve: 0, sam: 0 });
    t.deepEqual(await Promise.all(work), [1, 0, 1]);
    const calls = [() => db.open(), () => db.accounts.find(1), () => db.saveChanges(), () => db.sql`SELECT 1`];
    for (const call of calls) await t.throwsAsync(call, { code: 'CLOSED' });
    t.throws(() => db.accounts.add({}), { code: 'CLOSED' });
  });

  test('tracking: what a save is waiting to write cannot be let go', async (t) => {
    const { stored, newContext } = await openBank(t, newLocation);
    const db = newContext();
    // One waits for the context to open, and the other for an earlier save.
    for (const owner of ['eve', 'sam']) {
      const earlier = owner === 'sam' && db.saveChanges();
      const account = db.accounts.add({ owner });
      const saving = db.saveChanges();
      t.throws(() => db.clearTracking(), { code: 'BUSY' });
      t.throws(() => db.accounts.detach(account), { code: 'BUSY' });
      await Promise.all([earlier, saving]);
      db.clearTracking();
    }
    t.deepEqual(await stored(), { ada: 100, bob: 100, eve: 0, sam: 0 });
  });

  test('tracking: removing a copy checks its version, even when its row is tracked', async (t) => {
    const { db, ada } = await openBank(t, newLocation);
    const copy = await db.accounts.asNoTracking().find(ada.accountId);
    ada.balance = 1;
    await db.saveChanges();
    db.accounts.remove(copy);
    await t.throwsAsync(db.saveChanges(), { code: 'CONCURRENCY' });
  });

  test('tracking: adding a tracked entity whose row is gone is not taken for no change', async (t) => {
    const { db, ada, bob, stored } = await openBank(t, newLocation);
    await db.accounts.where({ owner: 'bob' }).executeDelete();
    db.accounts.addRange([ada, bob]);
    t.like(await t.throwsAsync(db.saveChanges()), { code: 'CONCURRENCY', key: bob.accountId });
    db.accounts.detach(bob);
    db.accounts.add(bob);
    t.deepEqual([await db.saveChanges(), await stored()], [1, { ada: 100, bob: 100 }]);
  });

  test('tracking: addOrUpdate reads a row that was removed by its key alone', async (t) => {
    const { stored, newContext } = await openBank(t, newLocation);
    const db = newContext();
    db.accounts.remove(Object.assign(new Account(), { accountId: 1 }));
    await db.accounts.addOrUpdate('accountId', { accountId: 1, balance: 0 });
    await db.saveChanges();
    t.deepEqual(await stored(), { ada: 0, bob: 100 });
  });

  test('tracking: a read that sees a row before its save has ended gives the entity that was added', async (t) => {
    const { db } = await openBank(t, newLocation);
    for (let accountId = 3; accountId < 23; accountId++) {
      const added = db.accounts.add({ owner: `o${accountId}` });
      const saving = db.saveChanges();
      let read = null;
      while (!read) read = await (accountId % 2 ? db.accounts.find(accountId) : db.accounts.first({ accountId }));
      await saving;
      t.is(read, added);
    }
  });
}
