import { readFileSync, symlinkSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { tempFile } from '../support/temp.mjs';
import { audit, Bank, CentsBank, filler, OPENING_BALANCE, SOUND, times, TOTAL, transfer } from './bank.mjs';
import { holdTransaction, openBank, outcomes, PEER_KINDS, startBankPeer, startPeer } from './support.mjs';

const PATIENT = { lockTimeoutMs: 120_000 };

/** The confirmed header's txid, from docs/file-format.md. */
const commitsIn = (location) => Number(readFileSync(location).readBigUInt64LE(8192 + 8));

function addTransfer(db, reference) {
  db.transfers.add({ reference, from: 1, to: 1 });
  return db.saveChanges();
}

/** One of each way to write, each on a context of its own. */
function everyWrite(newContext) {
  return [
    addTransfer(newContext(), 'saved'),
    transfer(newContext(), 'in a transaction'),
    newContext().transfers.bulkInsert(filler(1, 1)),
    newContext().transfers.executeUpdate({ memo: 'updated' }),
    newContext().sql`DELETE FROM Transfers WHERE reference = ${'none'}`,
    newContext().compact(),
  ];
}

test('contexts, workers and processes write to one file in turn', async (t) => {
  const { location, newContext, db } = await openBank(t);
  symlinkSync(location, `${location}.link`);
  const linked = new Bank(`${location}.link`, PATIENT);
  t.teardown(() => linked.close());
  const peers = await Promise.all(
    [...PEER_KINDS, ...PEER_KINDS].map((kind) => startBankPeer(t, kind, location, PATIENT)),
  );
  const makeTransfers = async ({ kept, transfer }, name) => {
    for (let count = 0; count < 25; count++) await transfer(kept.db, `${name} ${count}`);
  };
  const contexts = [linked, ...times(3, () => newContext(PATIENT))];
  await Promise.all([
    ...peers.map((peer, index) => peer.run(makeTransfers, `peer ${index}`)),
    ...contexts.map((db, index) => makeTransfers({ kept: { db }, transfer }, `context ${index}`)),
  ]);
  t.is(await db.transfers.count(), 8 * 25);
  t.deepEqual(await audit(db), SOUND);
});

test('concurrent saves share commits, and those that fail take no other with them', async (t) => {
  const { location, newContext, db } = await openBank(t);
  await addTransfer(db, 'taken');
  const contexts = await Promise.all(times(64, () => newContext(PATIENT).open()));
  const fails = (index) => index % 8 === 3;
  const commitsBefore = commitsIn(location);
  const saves = contexts.map((context, index) => {
    context.transfers.add({ reference: `first of ${index}`, from: 1, to: 1 });
    return addTransfer(context, fails(index) ? 'taken' : `second of ${index}`);
  });
  t.deepEqual(
    await outcomes(saves),
    times(64, (index) => (fails(index) ? 'UNIQUE' : 'ok')),
  );
  t.true(commitsIn(location) - commitsBefore <= 8);
  t.is(await db.transfers.count(), 1 + 2 * 56);
  for (const [index, context] of contexts.entries()) {
    const entity = await context.transfers.where({ reference: `first of ${index}` }).first();
    t.is(entity && (await db.transfers.find(entity.transferId)).reference, fails(index) ? null : `first of ${index}`);
  }
});

test('writers behind a transaction of this process end in BUSY, and leave the queue in order', async (t) => {
  const { newContext, db } = await openBank(t);
  const hasty = () => newContext({ lockTimeoutMs: 20 });
  await db.transaction(async () =>
    t.deepEqual(
      await outcomes(everyWrite(hasty)),
      times(6, () => 'BUSY'),
    ),
  );
  t.deepEqual(
    await outcomes(everyWrite(() => newContext(PATIENT))),
    times(6, () => 'ok'),
  );
});

for (const kind of PEER_KINDS) {
  test(`a read sees each commit that a ${kind} has acknowledged, and the other way round`, async (t) => {
    const { location, newContext, db } = await openBank(t);
    const [peer, readOnly] = [await startBankPeer(t, kind, location), newContext({ readOnly: true })];
    const setBalance = ({ kept }, balance) => kept.db.accounts.where({ accountId: 1 }).executeUpdate({ balance });
    const readBalance = async ({ kept: { db } }) => [
      (await db.accounts.asNoTracking().find(1)).balance,
      await db.accounts.where({ accountId: 1 }).max('balance'),
      (await db.sql`SELECT balance FROM Accounts WHERE accountId = 1`)[0].balance,
    ];
    for (let round = 1; round <= 40; round++) {
      await peer.run(setBalance, round);
      t.deepEqual(await readBalance({ kept: { db: round % 2 ? db : readOnly } }), [round, round, round]);
      await setBalance({ kept: { db } }, -round);
      t.deepEqual(await peer.run(readBalance), [-round, -round, -round]);
    }
  });

  test(`while a ${kind} is in a transaction, readers go on, hasty writers get BUSY and patient ones wait`, async (t) => {
    const { location, newContext, db } = await openBank(t, { lockTimeoutMs: 0 });
    const peer = await startBankPeer(t, kind, location);
    await peer.run(holdTransaction);
    const hasty = everyWrite(() => newContext({ lockTimeoutMs: 20 }));
    const patient = times(20, (index) => addTransfer(newContext(PATIENT), `patient ${index}`));
    t.deepEqual(
      await outcomes(hasty),
      times(6, () => 'BUSY'),
    );

    t.is((await db.accounts.find(1)).balance, OPENING_BALANCE);
    t.is(await newContext({ readOnly: true }).accounts.sum('balance'), TOTAL);
    t.deepEqual(await audit(db), SOUND);
    // Waiting writers have taken none of the threads that the program's own file access needs.
    await t.notThrowsAsync(stat(location));

    await peer.run(({ kept }) => kept.commit());
    await Promise.all(patient);
    t.deepEqual([await db.transfers.count(), await db.accounts.sum('balance')], [20, TOTAL - OPENING_BALANCE]);
  });

  test(`a long read keeps its snapshot while a ${kind} replaces every row`, async (t) => {
    const { location, db } = await openBank(t, { cacheBytes: 0 });
    await db.transfers.bulkInsert(filler(3000, 500));
    const peer = await startBankPeer(t, kind, location);
    const memos = [];
    for await (const { memo } of db.transfers.asNoTracking()) {
      if (memos.push(memo) > 1) continue;
      await peer.run(async ({ kept }) => {
        for (const letter of 'abc') await kept.db.transfers.executeUpdate({ memo: letter.repeat(500) });
      });
    }
    t.deepEqual(
      memos,
      Array.from(filler(3000, 500), ({ memo }) => memo),
    );
  });
}

test('four processes that start together on no file create it once, and seed it once', async (t) => {
  const location = `${(await openBank(t)).location}.new`;
  const peers = times(4, () => startPeer(t));
  await Promise.all(peers.map((peer) => peer.run(() => {})));
  const start = ({ Bank }, location) => new Bank(location, { seed: (db) => db.accounts.add({}) }).accounts.count();
  t.deepEqual(await Promise.all(peers.map((peer) => peer.run(start, location))), [1, 1, 1, 1]);
});

test('a process that has a new file open keeps its rows when the first open of another fails', async (t) => {
  const location = tempFile(t);
  const peer = startPeer(t);
  const join = ({ Bank, kept }, location) => (kept.db = new Bank(location)).migrator.version();
  const seed = () => peer.run(join, location).then(() => Promise.reject(new Error('not yet')));
  const db = new Bank(location, { seed });
  t.teardown(() => db.close());
  await t.throwsAsync(db.open(), { code: 'MIGRATION_FAILED', message: /not yet/ });
  await peer.run(({ kept }) => kept.db.accounts.bulkInsert([{}]));
  t.is(await db.accounts.count(), 1);
});

/** Starts the upgrade to cents, and resolves half way through it, to the function that finishes it. */
function upgradeHalfWay(newContext) {
  return new Promise((halfWay, failed) => {
    const pause = () => new Promise((resume) => halfWay(() => (resume(), upgraded)));
    const onRow = ({ accountId }) => accountId === 10 && pause();
    const upgraded = newContext({ onRow }, CentsBank).open().catch(failed);
  });
}

test('whoever starts during an upgrade waits for it beyond lockTimeoutMs, and goes on', async (t) => {
  const { location, newContext } = await openBank(t);
  const peers = PEER_KINDS.map((kind) => startPeer(t, kind));
  await Promise.all(peers.map((peer) => peer.run(({ Bank }) => new Bank(':memory:').accounts.count())));
  const finish = await upgradeHalfWay(newContext);
  const start = ({ CentsBank }, location) => new CentsBank(location, { lockTimeoutMs: 100 }).accounts.sum('balance');
  const totals = Promise.all([
    ...peers.map((peer) => peer.run(start, location)),
    newContext({ lockTimeoutMs: 100 }, CentsBank).accounts.sum('balance'),
  ]);
  await sleep(600);
  await finish();
  t.deepEqual(
    await totals,
    times(3, () => TOTAL * 100),
  );
});

test('old code reads the old version until the upgrade commits, then fails clearly and writes nothing', async (t) => {
  const { location, newContext, db } = await openBank(t, PATIENT);
  const old = await startBankPeer(t, 'process', location, PATIENT);
  const read = async ({ kept }) => [(await kept.db.accounts.find(1)).balance, await kept.db.accounts.sum('balance')];
  const tryEverything = async ({ kept: { db }, transfer }) => {
    db.clearTracking();
    db.accounts.add({ balance: 1 });
    const attempts = [
      db.saveChanges(),
      db.accounts.find(2),
      db.accounts.toArray(),
      db.accounts.count(),
      db.accounts.bulkInsert([{ balance: 1 }]),
      db.accounts.executeUpdate({ balance: 1 }),
      db.accounts.executeDelete(),
      db.sql`SELECT * FROM Accounts`,
      db.sql`INSERT INTO Accounts (balance) VALUES (1)`,
      transfer(db, 'late'),
    ];
    return (await Promise.allSettled(attempts)).map(({ reason }) => reason?.code);
  };

  const finish = await upgradeHalfWay(newContext);
  const save = ({ kept }) => (kept.db.accounts.add({ balance: 1 }), kept.db.saveChanges());
  const waiting = outcomes([old.run(save), save({ kept: { db } })]);
  t.deepEqual(await old.run(read), [OPENING_BALANCE, TOTAL]);
  const upgraded = await finish();

  t.deepEqual(await waiting, ['DATABASE_NEWER', 'DATABASE_NEWER']);
  t.deepEqual(
    await old.run(tryEverything),
    times(10, () => 'DATABASE_NEWER'),
  );
  t.deepEqual(
    await tryEverything({ kept: { db }, transfer }),
    times(10, () => 'DATABASE_NEWER'),
  );
  t.is(await upgraded.accounts.sum('balance'), TOTAL * 100);
});
