// Files that are foreign, too new or damaged.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import test from 'ava';
import Sqlite from 'better-sqlite3';
import { tempFile } from '../support/temp.mjs';
import { Bank, CentsBank, filler, times } from './bank.mjs';
import { openBank, outcomes } from './support.mjs';

const PAGE_BYTES = 8192;
const VERSION_OFFSET = 16;

const readEverything = async (db) => [
  await db.accounts.asNoTracking().toArray(),
  await db.transfers.asNoTracking().toArray(),
  await db.transfers.asNoTracking().find(3),
  await db.transfers.where({ reference: 'filler 7' }).select('transferId').first(),
];

/** A compacted file with branches, large values and an index, in which nearly every page is in use. */
async function sample(t) {
  const { location, db } = await openBank(t);
  await db.transfers.bulkInsert([...filler(3, 20_000, 'large'), ...filler(600, 200)]);
  await db.compact();
  const rows = await readEverything(db);
  await db.close();
  return { bytes: readFileSync(location), rows };
}

function changed(bytes, offset, change) {
  const copy = Buffer.from(bytes);
  copy[offset] = change(copy[offset]);
  return copy;
}

async function assertRefused(t, bytes, code, message) {
  const location = tempFile(t);
  writeFileSync(location, bytes);
  const error = await t.throwsAsync(new Bank(location).open(), { code, message });
  t.true(error.message.includes(location));
  const contexts = [new CentsBank(location), new Bank(location, { readOnly: true }), new Bank(location)];
  const attempts = [contexts[0].open(), contexts[1].open(), contexts[2].compact(), contexts[2].migrator.update()];
  t.deepEqual(
    await outcomes(attempts),
    times(4, () => code),
  );
  t.true(readFileSync(location).equals(bytes));
}

test('a file that is not a database is refused, and not written to', async (t) => {
  const sqlite = new Sqlite().exec('CREATE TABLE a (b)').serialize();
  for (const bytes of [sqlite, Buffer.from('id,name\n1,Ada\n'), Buffer.from('x'), Buffer.alloc(100_000)]) {
    await assertRefused(t, bytes, 'NOT_A_DATABASE', /not an instardb database/);
  }
});

test('a folder is refused', async (t) => {
  const location = tempFile(t);
  mkdirSync(location);
  await t.throwsAsync(new Bank(location).open(), { code: 'IO', message: /not a regular file/ });
});

test('a file of a newer format is refused, and not written to', async (t) => {
  const newer = changed((await sample(t)).bytes, VERSION_OFFSET, (version) => version + 2);
  await assertRefused(t, newer, 'DATABASE_NEWER', /format version 3.*Upgrade instardb/);
});

test('a file that is cut short or has lost its headers is refused, and not written to', async (t) => {
  const { bytes } = await sample(t);
  const headless = Buffer.from(bytes).fill(0, 4096, 2 * PAGE_BYTES);
  for (const damaged of [bytes.subarray(0, 100), bytes.subarray(0, -1), headless, changed(bytes, 0, () => 0)]) {
    await assertRefused(t, damaged, 'CORRUPT', /damaged.*backup/);
  }
});

test('a flipped byte in any page gives the right rows or CORRUPT, and check reports it', async (t) => {
  const [{ bytes, rows }, location] = [await sample(t), tempFile(t)];
  let refused = 0;
  for (let page = 0; page < bytes.length / PAGE_BYTES; page++) {
    const damaged = changed(bytes, page * PAGE_BYTES + ((page * 2654435761) % PAGE_BYTES), (byte) => byte ^ 0x10);
    writeFileSync(location, damaged);
    const db = new Bank(location);
    const found = await readEverything(db).catch((error) => error);
    if (found instanceof Error) {
      refused++;
      t.is(found.code, 'CORRUPT', `page ${page}: ${found.message}`);
      if (page > 0) t.regex((await db.check()).problems.join(), new RegExp(`page ${page} `));
    } else {
      t.deepEqual(found, rows, `page ${page}`);
    }
    await db.close();
    t.true(readFileSync(location).equals(damaged), `page ${page}`);
  }
  t.true(refused > 25);
});

test('an upgrade, a compaction and a backup stop at a damaged page, and keep the rest readable', async (t) => {
  const [{ bytes, rows }, location] = [await sample(t), tempFile(t)];
  writeFileSync(
    location,
    changed(bytes, bytes.lastIndexOf('599....'), () => 0),
  );
  const run = (schema) => schema.sql('UPDATE Accounts SET balance = 0; UPDATE Transfers SET amount = 1');
  await t.throwsAsync(new Bank(location, { migrations: [{ migrationOrder: 1, run }] }).open(), { code: 'CORRUPT' });
  const db = new Bank(location);
  t.teardown(() => db.close());
  t.deepEqual(await outcomes([db.compact(), db.backup(`${location}.copy`)]), ['CORRUPT', 'CORRUPT']);
  t.deepEqual(await db.accounts.toArray(), rows[0]);
  t.deepEqual(await db.transfers.take(500).toArray(), rows[1].slice(0, 500));
});
