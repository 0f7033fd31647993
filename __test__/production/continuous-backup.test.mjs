import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { DbContext } from 'instardb';
import { BIN, instardb, startProcess } from '../support/cli.mjs';
import { tempDir } from '../support/temp.mjs';
import { audit, Bank, CentsBank, filler, SOUND, TOTAL, transfer } from './bank.mjs';
import { openBank, startBankPeer } from './support.mjs';

const SCALE = Number(process.env.INSTARDB_TEST_SCALE ?? 1);
/** So that only `flush` runs a round. */
const NEVER = { intervalMs: 2 ** 31 - 1 };

let restores = 0;

async function setUp(t, options) {
  const bank = await openBank(t, options);
  const dir = dirname(bank.location);
  const folder = join(dir, 'backups', 'bank');
  /** Resolves to what `read` finds in the restored file. */
  const restored = async (read, ...flags) => {
    const file = join(dir, `restored-${++restores}.db`);
    const { code, stderr } = await instardb(dir, 'restore', folder, file, ...flags);
    t.is(code, 0, stderr);
    const db = new Bank(file, { migrateOnOpen: false });
    return read(db, file).finally(() => db.close());
  };
  const moments = async () => JSON.parse((await instardb(dir, 'restore', folder, '--list', '--json')).stdout);
  return { ...bank, dir, folder, restored, moments };
}

const transfers = (db) => db.transfers.count();

async function until(condition) {
  while (!(await condition())) await sleep(10);
}

function follow(t, location, folder) {
  const follower = startProcess(process.execPath, [BIN, 'backup', location, folder, '--follow', '--interval-ms', '5']);
  t.teardown(() => follower.child.kill('SIGKILL'));
  return once(follower.child.stdout, 'data').then(() => follower);
}

test('each flush is a moment, and a round ships little, or nothing when idle', async (t) => {
  const { db, location, folder, restored, moments } = await setUp(t);
  await db.transfers.bulkInsert(filler(2000, 2000));
  const backup = await db.backupContinuously(folder, NEVER);
  await transfer(db, 'first');
  await Promise.all([backup.flush(), backup.flush()]);
  await backup.flush();
  const files = readdirSync(folder).filter((file) => file.endsWith('.segment'));
  t.is(files.length, 2);
  t.true(statSync(join(folder, files.sort()[1])).size < statSync(location).size / 20);

  await transfer(db, 'second');
  await db.close();
  await t.throwsAsync(backup.flush(), { code: 'CLOSED' });
  await backup.stop();
  const times = (await moments()).moments.map(({ time }) => time);
  t.is(await restored(transfers), 2002);
  t.is(await restored(transfers, '--at', times[1]), 2001);
  t.is(await restored(transfers, '--at', new Date(Date.parse(times[1]) - 1).toISOString()), 2000);
});

test('it stays right across a migration, an undo, a compaction and a restored file that carries on', async (t) => {
  const { db, location, dir, folder, restored, moments } = await setUp(t);
  const total = async (_, file) => {
    const { stdout } = await instardb(dir, 'sql', file, 'SELECT sum(balance) AS total FROM Accounts');
    return Number(/\d[\d,]+/.exec(stdout)[0].replaceAll(',', ''));
  };
  const backup = await db.backupContinuously(folder, NEVER);
  const upgraded = await new CentsBank(location, { restorePoint: true }).open();
  await backup.flush();
  t.is(await restored(total), TOTAL * 100);
  await upgraded.migrator.undo();
  await upgraded.close();
  await transfer(db, 'lost');
  await db.compact();
  await backup.stop();
  t.is(await restored(transfers), 1);

  await instardb(dir, 'restore', folder, 'again.db', '--at', (await moments()).moments[0].time);
  const again = new Bank(join(dir, 'again.db'));
  await again.backupContinuously(folder, NEVER);
  for (const reference of ['a', 'b', 'c']) await transfer(again, reference);
  await again.close();
  t.deepEqual(await restored(async (copy) => [await transfers(copy), await audit(copy)]), [3, SOUND]);
});

test('with writers and two shippers killed at random, every listed moment is a state that was committed', async (t) => {
  const { location, folder, restored, moments, db } = await setUp(t);
  for (let round = 0; round < 3 * SCALE; round++) {
    const [writer, follower] = await Promise.all([startBankPeer(t, 'process', location), follow(t, location, folder)]);
    const before = await transfers(db);
    const write = async ({ transfer: move, kept }, to, prefix) => {
      await kept.db.backupContinuously(to, { intervalMs: 7 });
      for (let count = 0; ; count++) await move(kept.db, `${prefix} ${count}`, 'memo'.repeat(count * 50));
    };
    writer.run(write, folder, round).catch(() => {});
    await until(async () => (await transfers(db)) > before + 3 + ((round * 7) % 11));
    follower.child.kill('SIGKILL');
    await Promise.all([writer.kill(), follower.ended]);
  }
  t.is((await instardb('.', 'backup', location, folder, '--once')).code, 0);
  t.false(readdirSync(folder).some((file) => file.startsWith('.instardb-partial')));

  const listing = await moments();
  t.deepEqual(listing.problems, []);
  const step = SCALE > 1 ? 1 : Math.ceil(listing.moments.length / 5);
  let last = 0;
  for (const { time } of listing.moments.filter((_, index) => index % step === 0)) {
    const [count, findings] = await restored(async (copy) => [await transfers(copy), await audit(copy)], '--at', time);
    t.deepEqual([findings, count >= last], [SOUND, true]);
    last = count;
  }
  t.is(await restored(transfers), await transfers(db));
});

test('the command follows a file that is replaced, and ships the rest when it is interrupted', async (t) => {
  const { db, location, dir, folder, restored } = await setUp(t);
  await db.backup(join(dir, 'other.db'));
  await db.close();
  const follower = await follow(t, location, folder);
  const other = new Bank(join(dir, 'other.db'));
  await transfer(other, 'in the other file');
  await other.close();
  renameSync(join(dir, 'other.db'), location);
  await until(() => readdirSync(folder).filter((file) => file.endsWith('.segment')).length === 2);
  const replaced = new Bank(location);
  await transfer(replaced, 'at the last moment');
  await replaced.close();
  follower.child.kill('SIGTERM');
  t.is((await follower.ended).code, 0);
  t.is(await restored(transfers), 2);
});

test('restore names a missing segment with advice that works, and never replaces a file', async (t) => {
  const { db, location, dir, folder, restored, moments } = await setUp(t);
  const backup = await db.backupContinuously(folder, NEVER);
  for (const reference of ['a', 'b', 'c']) await transfer(db, reference).then(() => backup.flush());
  const before = readFileSync(location);
  t.regex((await instardb(dir, 'restore', folder, location)).stderr, /already exists/);
  t.true(readFileSync(location).equals(before));
  for (const at of ['yesterday', '2025-03-01 14:30', '2025-02-30T00:00Z']) {
    t.is((await instardb(dir, 'restore', folder, 'new.db', '--at', at)).code, 2);
  }

  const lost = readdirSync(folder)
    .filter((file) => file.endsWith('.segment'))
    .sort()[2];
  rmSync(join(folder, lost));
  const { code, stderr } = await instardb(dir, 'restore', folder, 'new.db');
  t.deepEqual([code, stderr.includes(lost), existsSync(join(dir, 'new.db'))], [1, true, false]);
  t.is(await restored(transfers, '--at', /--at (\S+Z)/.exec(stderr)[1]), 1);
  t.is((await moments()).problems.length, 1);
  await backup.stop();
  t.is(await restored(transfers), 3);
});

test('a round that fails is reported, and the next one catches up', async (t) => {
  const { db, folder, restored } = await setUp(t);
  const errors = [];
  const backup = await db.backupContinuously(folder, { intervalMs: 1, onError: (error) => errors.push(error.code) });
  await backup.flush();
  // A round may create the folder again between the two steps.
  await until(() => {
    renameSync(folder, `${folder}-${++restores}`);
    return writeFile(folder, '').then(
      () => true,
      () => false,
    );
  });
  await transfer(db, 'a');
  await t.throwsAsync(backup.flush(), { code: 'IO' });
  await until(() => errors.includes('IO'));
  rmSync(folder);
  await backup.stop();
  t.is(await restored(transfers), 1);
});

test('a backup outlives a failed upgrade of its own context', async (t) => {
  const { db, location, folder } = await setUp(t);
  const failing = new CentsBank(location, { onRow: () => Promise.reject(new Error('not today')) });
  t.teardown(() => failing.close());
  const backup = await failing.backupContinuously(folder, NEVER);
  await t.throwsAsync(failing.open(), { code: 'MIGRATION_FAILED' });
  await transfer(db, 'a');
  await backup.flush();
  t.is(readdirSync(folder).filter((file) => file.endsWith('.segment')).length, 2);
});

test('bad folders and options are refused', async (t) => {
  const { db, location, folder } = await setUp(t);
  for (const call of [[''], [7], [':memory:'], [folder, { intervalMs: 0 }], [folder, { interval: 5 }]]) {
    await t.throwsAsync(db.backupContinuously(...call), { code: 'INVALID_VALUE' });
  }
  await t.throwsAsync(db.backupContinuously(location), { code: 'IO', message: /a folder is needed/ });
  await t.throwsAsync(
    db.transaction(() => db.backupContinuously(folder)),
    { code: 'UNSUPPORTED' },
  );
});

test('a full backup leaves out dropped and deleted values, and compact removes them from the database', async (t) => {
  const dir = tempDir(t);
  const db = new DbContext(join(dir, 'live.db'));
  t.teardown(() => db.close());
  const holds = (file) => ['DROPPED', 'DELETED'].filter((text) => readFileSync(join(dir, file)).includes(text));
  await db.sql('CREATE TABLE t (id INT PRIMARY KEY, secret TEXT, note TEXT); CREATE INDEX by_note ON t (id, note)');
  await db.sql("INSERT INTO t VALUES (1, ?, 'kept'), (2, 'DROPPED', 'DELETED')", ['DROPPED'.repeat(9000)]);
  await db.sql('DELETE FROM t WHERE id = 2');
  await db.sql('ALTER TABLE t DROP COLUMN secret');
  await db.backup(join(dir, 'copy.db'));
  t.deepEqual([holds('live.db').includes('DROPPED'), holds('copy.db')], [true, []]);
  await db.compact();
  t.deepEqual(holds('live.db'), []);

  const copy = new DbContext(join(dir, 'copy.db'));
  t.teardown(() => copy.close());
  t.deepEqual([...(await copy.sql('SELECT * FROM t'))], [{ id: 1, note: 'kept' }]);
  t.true((await copy.check()).ok);
});
