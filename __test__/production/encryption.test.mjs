import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import test from 'ava';
import { DbContext } from 'instardb';
import { BIN, instardb, startProcess } from '../support/cli.mjs';
import { tempDir } from '../support/temp.mjs';
import { Bank, filler, Transfer } from './bank.mjs';

const [KEY, OTHER_KEY] = [randomBytes(32).toString('hex'), randomBytes(32).toString('hex')];
const SECRET = 'a secret reference';
const onLinux = process.platform === 'linux' ? test : test.skip;

function setUp(t) {
  const dir = tempDir(t);
  const open = (options, name = 'bank.db') => {
    const db = new Bank(join(dir, name), options);
    t.teardown(() => db.close());
    return db.open();
  };
  const run = (env, ...args) => instardb({ cwd: dir, env }, ...args);
  return { dir, open, run };
}

async function create(open, options = { encryptionKey: KEY }) {
  const db = await open(options);
  await db.transfers.bulkInsert(filler(50, 5000, SECRET));
  return db;
}

function filesWithPlaintext(dir) {
  const files = readdirSync(dir, { recursive: true }).filter((file) => statSync(join(dir, file)).isFile());
  return files.filter((file) =>
    [SECRET, 'Transfers', KEY].some((text) => readFileSync(join(dir, file)).includes(text)),
  );
}

/** Whether each nameless file that a process has open in `dir` holds the secret. */
function temporaryFiles(pid, dir) {
  return readdirSync(`/proc/${pid}/fd`).flatMap((descriptor) => {
    try {
      const path = `/proc/${pid}/fd/${descriptor}`;
      const target = readlinkSync(path);
      const bytes = target.startsWith(dir) && target.endsWith('(deleted)') ? readFileSync(path) : [];
      return bytes.length > 0 ? [bytes.includes(SECRET)] : [];
    } catch {
      return [];
    }
  });
}

test('each context proves its key, even while another has the file open, and a refusal changes nothing', async (t) => {
  const { dir, open } = setUp(t);
  await create(open);
  const before = readFileSync(join(dir, 'bank.db'));
  await t.throwsAsync(open({}), { code: 'NOT_A_DATABASE', message: /key is missing/ });
  await t.throwsAsync(open({ encryptionKey: OTHER_KEY }), { code: 'NOT_A_DATABASE', message: /wrong key/ });
  t.true(readFileSync(join(dir, 'bank.db')).equals(before));
  for (const encryptionKey of [KEY.toUpperCase(), new Uint8Array(Buffer.from(KEY, 'hex'))]) {
    t.is(await (await open({ encryptionKey })).transfers.count(), 50);
  }
  await open({}, 'plain.db');
  await t.throwsAsync(open({ encryptionKey: KEY }, 'plain.db'), { code: 'NOT_A_DATABASE', message: /not encrypted/ });
});

test('a key is never shown, and one that is malformed or of no use is refused', async (t) => {
  for (const encryptionKey of [KEY.slice(1), `${KEY.slice(1)}g`, Buffer.from(KEY), '', null, 7]) {
    const error = t.throws(() => new DbContext(':memory:', { encryptionKey }), { code: 'INVALID_VALUE' });
    t.false(inspect(error).includes(KEY.slice(1, 12)));
  }
  const db = await new Bank(':memory:', { encryptionKey: KEY }).open();
  t.false(inspect([db, db.migrator, db.transfers.asNoTracking()], { depth: null }).includes(KEY));
  await db.close();
  await t.throwsAsync(new DbContext('postgres://localhost/none', { encryptionKey: KEY }).open(), {
    code: 'UNSUPPORTED',
  });
});

test('no backup, segment or restored file holds plaintext', async (t) => {
  const { dir, open, run } = setUp(t);
  const db = await create(open);
  const backup = await db.backupContinuously(join(dir, 'backups'));
  await db.transfers.bulkInsert(filler(5, 10, `${SECRET} again`));
  await db.backup(join(dir, 'copy.db'));
  await db.compact();
  await backup.stop();
  t.regex((await run({}, 'restore', 'backups', 'restored.db')).stderr, /NOT_A_DATABASE.*key is missing/);
  t.is((await run({ INSTARDB_KEY: KEY }, 'restore', 'backups', 'restored.db')).code, 0);
  t.deepEqual(filesWithPlaintext(dir), []);
  for (const name of ['copy.db', 'restored.db'])
    t.is(await (await open({ encryptionKey: KEY }, name)).transfers.count(), 55);
});

onLinux("a sort's and a rehearsal's temporary files hold plaintext only if the database does", async (t) => {
  for (const encryptionKey of [undefined, KEY]) {
    const { dir, open } = setUp(t);
    const db = await open({ encryptionKey });
    await db.transfers.bulkInsert(filler(500, 60_000, SECRET));
    for await (const _ of db.transfers.asNoTracking().orderBy('memo')) {
      t.deepEqual(temporaryFiles('self', dir), [!encryptionKey]);
      break;
    }

    let found;
    const look = (row) => {
      if (row.transferId === 499) found = temporaryFiles('self', dir);
    };
    const run = (schema) => {
      schema.sql('UPDATE Transfers SET amount = 1');
      schema.alterTable(Transfer, 'Transfers', look);
    };
    const next = new Bank(join(dir, 'bank.db'), { encryptionKey, migrations: [{ migrationOrder: 1, run }] });
    await next.migrator.rehearse().finally(() => next.close());
    t.deepEqual([...new Set(found)], [!encryptionKey]);
  }
});

onLinux('an import from a pipe keeps its copy encrypted', async (t) => {
  const { dir, run } = setUp(t);
  const env = { INSTARDB_KEY: KEY };
  const args = [BIN, 'import', '-', 'new.db', '--format', 'csv', '--table', 'Notes'];
  const { child, ended } = startProcess(process.execPath, args, { cwd: dir, env, input: null });
  child.stdin.write(`note\n${`${SECRET}\n`.repeat(20_000)}`);
  while (temporaryFiles(child.pid, dir).length === 0 && child.exitCode === null) await sleep(10);
  t.deepEqual(temporaryFiles(child.pid, dir), [false]);
  child.stdin.end();
  t.is((await ended).code, 0);
  t.deepEqual(filesWithPlaintext(dir), []);
  await run(env, 'export', 'new.db', 'notes.csv');
  t.is(readFileSync(join(dir, 'notes.csv'), 'utf8').split(SECRET).length, 20_001);
});

test('copy encrypts and decrypts, and rekey shuts out the old key while open contexts go on', async (t) => {
  const { dir, open, run } = setUp(t);
  await create(open, {});
  t.is((await run({ INSTARDB_NEW_KEY: '' }, 'copy', 'bank.db', 'private.db')).code, 1);
  t.false(existsSync(join(dir, 'private.db')));
  t.is((await run({ INSTARDB_NEW_KEY: KEY }, 'copy', 'bank.db', 'private.db')).code, 0);
  const db = await open({ encryptionKey: KEY }, 'private.db');
  t.regex((await run({ INSTARDB_NEW_KEY: KEY }, 'rekey', 'bank.db')).stderr, /not encrypted/);
  t.is((await run({ INSTARDB_KEY: KEY, INSTARDB_NEW_KEY: OTHER_KEY }, 'rekey', 'private.db')).code, 0);

  await t.throwsAsync(open({ encryptionKey: KEY }, 'private.db'), { code: 'NOT_A_DATABASE' });
  await db.transfers.bulkInsert(filler(1, 10));
  t.like(JSON.parse((await run({ INSTARDB_KEY: OTHER_KEY }, 'info', 'private.db', '--json')).stdout), {
    encrypted: true,
    formatVersion: 2,
  });
  t.regex((await run({ INSTARDB_KEY: OTHER_KEY }, 'copy', 'private.db', 'plain.db')).stderr, /not encrypted/);
  t.is(await (await open({}, 'plain.db')).transfers.count(), 51);
  t.deepEqual(filesWithPlaintext(dir).sort(), ['bank.db', 'plain.db']);
});

test('a page that was swapped for another is CORRUPT, not a wrong key', async (t) => {
  const { dir, open } = setUp(t);
  const db = await create(open);
  await db.compact();
  await db.close();
  const bytes = readFileSync(join(dir, 'bank.db'));
  for (let page = 20; page < 30; page++) bytes.copy(bytes, page * 8192, (page + 1) * 8192, (page + 2) * 8192);
  writeFileSync(join(dir, 'bank.db'), bytes);
  await t.throwsAsync(
    open({ encryptionKey: KEY }).then((damaged) => damaged.transfers.toArray()),
    { code: 'CORRUPT' },
  );
});
