import { chmodSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import test from 'ava';
import { audit, Bank, CentsBank, filler, SOUND, TOTAL, transfer } from './bank.mjs';
import { openBank, startBankPeer, startPeer } from './support.mjs';

const MB = 1 << 20;
const sizeOf = (location) => statSync(location).size;
const modeOf = (location) => statSync(location).mode & 0o777;

/** Runs `work` while another process commits back to back, and resolves to the number of its transfers. */
async function whileWriting(t, location, work) {
  const peer = await startBankPeer(t, 'process', location, { lockTimeoutMs: 120_000 });
  const made = peer.run(async ({ kept, transfer }) => {
    let count = 0;
    while (!kept.stopped) await transfer(kept.db, `live ${count++}`);
    return count;
  });
  await work();
  await peer.run(({ kept }) => (kept.stopped = true));
  return made;
}

test('a backup taken while writes go on is one whole commit, with every acknowledged row', async (t) => {
  const { location, db } = await openBank(t, { lockTimeoutMs: 120_000 });
  chmodSync(location, 0o640);
  await db.transfers.bulkInsert(filler(5000, 1000));
  await whileWriting(t, location, async () => {
    for (const name of ['first', 'second', 'third']) {
      await transfer(db, name);
      await db.backup(`${location}.${name}`);
      const copy = new Bank(`${location}.${name}`);
      t.deepEqual([await audit(copy), await copy.transfers.where({ reference: name }).count()], [SOUND, 1]);
      t.is(modeOf(`${location}.${name}`), 0o640);
      await copy.close();
    }
  });
});

test('a backup never replaces a file, and leaves nothing behind when it fails', async (t) => {
  const { location, db } = await openBank(t);
  const bytes = readFileSync(location);
  await t.throwsAsync(db.backup(location), { code: 'IO', message: /already exists/ });
  await t.throwsAsync(db.backup(`${location}.missing/copy.db`), { code: 'IO', message: /bank\.db\.missing/ });
  t.deepEqual(readdirSync(dirname(location)), ['bank.db']);
  t.true(bytes.equals(readFileSync(location)));
});

test('the file levels off under churn, and compact shrinks it in place', async (t) => {
  const { location, db } = await openBank(t);
  chmodSync(location, 0o640);
  const [sizes, { ino }] = [[], statSync(location)];
  for (let round = 0; round < 10; round++) {
    await db.transfers.bulkInsert(filler(5000, 10_000));
    await db.transfers.executeDelete();
    sizes.push(sizeOf(location));
  }
  t.true(sizes[0] > 50e6 && sizes[9] < sizes[1] + 2 * MB, String(sizes));
  await transfer(db, 'kept');
  await db.compact();
  t.true(sizeOf(location) < MB);
  t.deepEqual([modeOf(location), statSync(location).ino], [0o640, ino]);
  t.deepEqual([await audit(db), await db.transfers.count()], [SOUND, 1]);
});

test('check and compact work while another process writes', async (t) => {
  const { location, db } = await openBank(t, { lockTimeoutMs: 120_000 });
  await db.transfers.bulkInsert(filler(8000, 2000));
  await db.sql`DELETE FROM Transfers WHERE transferId % 10 > 0`;
  const before = sizeOf(location);
  const made = await whileWriting(t, location, async () => {
    for (let round = 0; round < 5; round++) t.deepEqual(await db.check(), { ok: true, problems: [] });
    await db.compact();
  });
  t.true(sizeOf(location) < before / 2, `${before} to ${sizeOf(location)}`);
  t.deepEqual([await audit(db), await db.transfers.count()], [SOUND, 800 + made]);
});

test('compact does not grow a file that holds a restore point', async (t) => {
  const { location, newContext, db } = await openBank(t);
  await db.transfers.bulkInsert(filler(4000, 1000));
  const upgraded = await newContext({ restorePoint: true }, CentsBank).open();
  const before = sizeOf(location);
  await upgraded.compact();
  t.true(sizeOf(location) <= before, `${before} to ${sizeOf(location)}`);
  await upgraded.migrator.undo();
  t.deepEqual(await audit(db), SOUND);
});

test('readOnly works in a read-only folder, and follows a writer there', async (t) => {
  const { location, db } = await openBank(t);
  // More than a sort keeps in memory.
  await db.transfers.bulkInsert(filler(16_000, 1000));
  const [folder, bytes] = [dirname(location), readFileSync(location)];
  chmodSync(location, 0o444);
  chmodSync(folder, 0o555);
  t.teardown(() => chmodSync(folder, 0o755));

  const peer = startPeer(t);
  const found = await peer.run(async ({ audit, Bank, CentsBank, kept, transfer }, location) => {
    // Permissions do not bind root, and nobody else may be able to read the addon.
    await new Bank(':memory:').open();
    if (process.getuid() === 0) process.setuid(65534);
    kept.db = new Bank(location, { readOnly: true });
    const refusal = (work) =>
      work.then(
        () => 'none',
        ({ code }) => code,
      );
    return {
      audit: await audit(kept.db),
      sorted: (await kept.db.transfers.asNoTracking().orderBy('memo', 'desc').toArray())[0].reference,
      rehearsed: (await new CentsBank(location, { readOnly: true }).migrator.rehearse()).ok,
      refusals: await Promise.all([new Bank(location).open(), transfer(kept.db, 'no'), kept.db.compact()].map(refusal)),
    };
  }, location);
  t.deepEqual(found, {
    audit: SOUND,
    sorted: 'filler 9999',
    rehearsed: true,
    refusals: ['IO', 'UNSUPPORTED', 'UNSUPPORTED'],
  });
  t.true(bytes.equals(readFileSync(location)));

  await db.accounts.bulkInsert([{ balance: 5 }]);
  t.is(await peer.run(({ kept }) => kept.db.accounts.sum('balance')), TOTAL + 5);
});

test('readOnly does not create a missing file', async (t) => {
  const { location } = await openBank(t);
  await t.throwsAsync(new Bank(`${location}.none`, { readOnly: true }).open(), { code: 'IO', message: /db\.none/ });
  t.deepEqual(readdirSync(dirname(location)), ['bank.db']);
});

test('a process that has closed its output cannot log into the database', async (t) => {
  const { location, db } = await openBank(t);
  await startPeer(t).run(async ({ Bank, filler }, location) => {
    const { closeSync, writeSync } = process.getBuiltinModule('node:fs');
    await new Bank(':memory:').open();
    closeSync(1);
    await new Bank(location).transfers.bulkInsert(filler(2000, 1000));
    try {
      writeSync(1, 'a log line');
    } catch {
      // Nothing has the descriptor.
    }
  }, location);
  t.deepEqual(await db.check(), { ok: true, problems: [] });
});

test('after a backup takes the place of an open file, open contexts refuse writes and new ones use it', async (t) => {
  const copyOver = (from, to) => writeFileSync(to, readFileSync(from));
  for (const restore of process.platform === 'win32' ? [copyOver] : [copyOver, renameSync]) {
    const { location, newContext, db } = await openBank(t);
    await db.backup(`${location}.copy`);
    await transfer(db, 'undone');
    restore(`${location}.copy`, location);
    await t.throwsAsync(transfer(db, 'refused'), { code: 'IO', message: /while it was open\. Reopen/ });
    const fresh = newContext();
    await transfer(fresh, 'kept');
    t.deepEqual([await audit(fresh), await fresh.transfers.count()], [SOUND, 1]);
  }
});
