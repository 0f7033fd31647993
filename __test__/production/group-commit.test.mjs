import test from 'ava';
import { requestsOf } from '../support/threads.mjs';
import { ACCOUNTS, OPENING_BALANCE, times } from './bank.mjs';
import { openBank, outcomes } from './support.mjs';

const ENDLESS = 'SELECT count(*) FROM generate_series(1, 1000000) a, generate_series(1, 1000000) b WHERE a + b < 0';

const balanceOf = async (db, accountId) => (await db.accounts.asNoTracking().find(accountId)).balance;
const transfer = (reference) => ({ reference, from: 1, to: 2, amount: 1, memo: '' });

test.serial('statements that arrive together share commits', async (t) => {
  const { db } = await openBank(t);
  const add = () => db.sql`UPDATE Accounts SET balance = balance + 1 WHERE accountId = 1 RETURNING balance`;
  let results;
  const requests = await requestsOf(async () => (results = await Promise.all(times(400, add))));
  t.deepEqual(
    results.flat(),
    times(400, (index) => ({ balance: OPENING_BALANCE + 1 + index })),
  );
  t.true(requests.length < 200, String(requests.length));
});

test.serial('statements and saves take effect in the order of their calls, and fail alone', async (t) => {
  const { db, newContext } = await openBank(t);
  const others = await Promise.all(times(2, () => newContext().open()));
  const save = (context, reference) => (context.transfers.add(transfer(reference)), context.saveChanges());
  const append = (text) => db.sql`UPDATE Transfers SET memo = memo || ${text}`;
  const results = await outcomes([
    save(others[0], 'first'),
    append('a'),
    db.sql`INSERT INTO Transfers (reference, "from", "to", amount, memo) VALUES ('first', 0, 0, 0, '')`,
    save(others[1], 'second'),
    db.sql`/* noted */ WITH b AS (SELECT 'b' AS b) UPDATE Transfers SET memo = memo || (SELECT b FROM b)`,
    db.sql`BEGIN; UPDATE Transfers SET memo = memo || 'c'; COMMIT`,
    db.sql`UPDATE Transfers SET nothing = 1`,
    db.transfers.where({ memo: 'abc' }).executeUpdate({ amount: 7 }),
    append('d'),
    db.transfers.where({ memo: 'bcd' }).executeDelete(),
  ]);
  t.deepEqual(results, ['ok', 'ok', 'UNIQUE', 'ok', 'ok', 'ok', 'INVALID_QUERY', 'ok', 'ok', 'ok']);
  t.deepEqual(await db.transfers.select('memo', 'amount').toArray(), [{ memo: 'abcd', amount: 7 }]);
});

test.serial('a statement does not pass a save that waits for an earlier one of its context', async (t) => {
  const { db } = await openBank(t);
  const saves = ['a', 'b'].map((reference) => (db.transfers.add(transfer(reference)), db.saveChanges()));
  t.deepEqual(await Promise.all([...saves, db.transfers.executeDelete()]), [1, 1, 2]);
});

test.serial('a long statement holds up no earlier write, and ending it undoes no other', async (t) => {
  const { db } = await openBank(t);
  const controller = new AbortController();
  const add = () => db.sql`UPDATE Accounts SET balance = balance + 1 WHERE accountId = 1`;
  const earlier = times(4, add);
  const long = db.sql(`UPDATE Accounts SET balance = (${ENDLESS})`, [], { signal: controller.signal });
  const all = outcomes([long, ...times(20, add)]);
  await Promise.all(earlier);
  controller.abort();
  t.deepEqual(await all, ['ABORTED', ...times(20, () => 'ok')]);
  t.deepEqual([await balanceOf(db, 1), await balanceOf(db, ACCOUNTS)], [OPENING_BALANCE + 24, OPENING_BALANCE]);
});

test.serial('a statement that is ended during its commit is made exactly when it says so', async (t) => {
  const { db } = await openBank(t);
  let made = 0;
  for (let round = 0; round < 30; round++) {
    const controllers = times(12, () => new AbortController());
    const text = 'UPDATE Accounts SET balance = balance + 1 WHERE accountId = 1';
    const calls = controllers.map(({ signal }) => db.sql(text, [], { signal }));
    const all = outcomes(calls);
    await calls[round % 3];
    for (const [index, controller] of controllers.entries()) if (index % 4 === round % 4) controller.abort();
    const results = await all;
    t.true(results.every((result, index) => result === 'ok' || (result === 'ABORTED' && index % 4 === round % 4)));
    made += results.filter((result) => result === 'ok').length;
  }
  t.is(await balanceOf(db, 1), OPENING_BALANCE + made);
});
