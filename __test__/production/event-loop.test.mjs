// These count the event loop's turns. The benchmark measures the delays.
import { performance } from 'node:perf_hooks';
import test from 'ava';
import { tempFile } from '../support/temp.mjs';
import { Bank, CentsBank, filler, times } from './bank.mjs';
import { openBank, startPeer } from './support.mjs';

function spin(ms) {
  const endMs = performance.now() + ms;
  while (performance.now() < endMs);
}

/** Calls `onTurn` at each turn of the event loop until the work ends. */
async function duringTurns(onTurn, work) {
  const turn = () => {
    onTurn();
    immediate = setImmediate(turn);
  };
  let immediate = setImmediate(turn);
  return work().finally(() => clearImmediate(immediate));
}

test.serial('the event loop spins through rewrites, index builds, long queries and maintenance', async (t) => {
  const { location, db } = await openBank(t);
  await db.transfers.bulkInsert(filler(100_000, 200));
  const jobs = {
    rewrite: () => db.sql`UPDATE Transfers SET memo = reverse(memo)`,
    indexBuild: () => db.sql`CREATE INDEX byMemo ON Transfers (memo)`,
    query: () => db.sql`SELECT count(DISTINCT upper(memo)) FROM Transfers`,
    check: () => db.check(),
    backup: () => db.backup(`${location}.copy`),
    compact: () => db.compact(),
  };
  for (const [name, job] of Object.entries(jobs)) {
    let turns = 0;
    await duringTurns(() => turns++, job);
    t.true(turns > 100, `${name}: ${turns}`);
  }
});

test.serial('a slow callback runs in short slices', async (t) => {
  const { newContext, db } = await openBank(t);
  await db.accounts.bulkInsert(times(600, () => ({})));
  const slices = [0];
  const onRow = () => {
    slices[slices.length - 1]++;
    spin(0.5);
  };
  await duringTurns(
    () => slices.at(-1) && slices.push(0),
    () => newContext({ onRow }, CentsBank).open(),
  );
  t.true(Math.max(...slices) <= 40, `rows in each slice: ${slices}`);
});

test.serial('a scan whose reader is slower than the engine lets the event loop turn', async (t) => {
  const { db } = await openBank(t);
  await db.transfers.bulkInsert(filler(8000, 1000));
  const slices = [0];
  const scan = async () => {
    for await (const _ of db.transfers.asNoTracking()) {
      slices[slices.length - 1]++;
      spin(0.03);
    }
  };
  await duringTurns(() => slices.at(-1) && slices.push(0), scan);
  t.true(Math.max(...slices) <= 600, `rows in each slice: ${slices}`);
});

test.serial('a large SQL result becomes objects a slice at a time', async (t) => {
  const { db } = await openBank(t);
  await db.transfers.bulkInsert(filler(100_000, 10));
  // The loop also spins while it waits for the engine, so only the turns that made objects count.
  let [busyTurns, heapBytes] = [0, process.memoryUsage().heapUsed];
  const onTurn = () => {
    const { heapUsed } = process.memoryUsage();
    if (heapUsed - heapBytes > 100_000) busyTurns++;
    heapBytes = heapUsed;
  };
  t.is((await duringTurns(onTurn, () => db.sql`SELECT * FROM Transfers`)).length, 100_000);
  t.true(busyTurns >= 6, String(busyTurns));
});

test.serial('a loop of awaited reads or saves lets the event loop turn', async (t) => {
  const db = new Bank(':memory:');
  t.teardown(() => db.close());
  const save = () => (db.accounts.add({}), db.saveChanges());
  const reads = [() => db.accounts.asNoTracking().find(1), () => db.accounts.first(), () => db.sql`SELECT 1`];
  for (const call of [save, ...reads]) {
    let turns = 0;
    const loop = async () => {
      for (let count = 0; count < 20_000 && turns < 3; count++) await call();
    };
    await duringTurns(() => turns++, loop);
    t.true(turns >= 3);
  }
});

test.serial('a context works under fake timers', async (t) => {
  const work = async ({ Bank, CentsBank, times }, location) => {
    process.getBuiltinModule('node:test').mock.timers.enable();
    const db = new Bank(location);
    await db.accounts.bulkInsert(times(4000, () => ({})));
    let found = 0;
    for (let accountId = 1; accountId <= 1000; accountId++) found += await db.accounts.count({ accountId });
    const { length } = await db.sql`SELECT *, repeat('x', 100) FROM Accounts`;
    await db.close();
    const upgraded = await new CentsBank(location).open();
    return [found, length, await upgraded.accounts.count({ currency: 'EUR' })];
  };
  t.deepEqual(await startPeer(t).run(work, tempFile(t)), [1000, 4000, 4000]);
});
