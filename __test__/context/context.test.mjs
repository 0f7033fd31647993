import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { promisify } from 'node:util';
import test from 'ava';
import { column, DbContext, gt } from 'instardb';
import { Account, BankContext } from '../conformance/models/bank.mjs';
import { tempFile } from '../support/temp.mjs';

function bank(t, location, options) {
  const db = new BankContext(location, options);
  t.teardown(() => db.close());
  return db;
}

async function runScript(source, flags = []) {
  const imports = `import { BankContext } from ${JSON.stringify(import.meta.resolve('../conformance/models/bank.mjs'))};`;
  const args = [...flags, '--input-type=module', '-e', imports + source];
  return (await promisify(execFile)(process.execPath, args)).stdout.trim();
}

test('a context opens at its first use, once, and is closed by disposal', async (t) => {
  const file = tempFile(t);
  let seeds = 0;
  const db = bank(t, file, { seed: () => seeds++ });
  db.accounts.add({ owner: 'ada' });
  t.false(existsSync(file));
  t.deepEqual(await Promise.all([db.accounts.find(5), db.open(), db.accounts.count({ owner: 'bob' })]), [null, db, 0]);
  t.is(seeds, 1);
  await Promise.all([db[Symbol.asyncDispose](), db.close()]);
  await t.throwsAsync(db.accounts.count(), { code: 'CLOSED' });
  await t.throwsAsync(db.migrator.version(), { code: 'CLOSED' });
});

test('a bad location or option is refused by name', (t) => {
  for (const location of [undefined, '', 5]) t.throws(() => new BankContext(location), { message: /location/ });
  const mistakes = {
    readonly: true,
    migrations: {},
    migrateOnOpen: 'no',
    seed: 1,
    textEncoding: 'latin1',
    cacheBytes: -1,
    lockTimeoutMs: Infinity,
    signal: new AbortController(),
    log: console,
    toString: 1,
  };
  for (const [name, value] of Object.entries(mistakes)) {
    t.throws(() => new BankContext('x.db', { [name]: value }), { code: 'INVALID_VALUE', message: new RegExp(name) });
  }
  t.notThrows(() => new BankContext('x.db', { seed: undefined }));
});

test('a set is named after its property, and must be declared before the first use', async (t) => {
  class Shelves extends DbContext {
    current = this.set(Account);
    archive = this.set(Account, 'Old');
  }
  const db = new Shelves(':memory:');
  t.teardown(() => db.close());
  const account = db.current.add({ owner: 'ada' });
  t.throws(() => db.archive.add(account), { code: 'INVALID_VALUE' });
  await db.saveChanges();
  t.deepEqual([await db.sql`SELECT owner FROM "current"`, await db.archive.count()], [[{ owner: 'ada' }], 0]);
  t.is(db.set(Account, 'Old'), db.archive);
  t.throws(() => db.set(Account, 'Late'), { code: 'INVALID_MODEL' });

  const unnamed = new DbContext(':memory:');
  await t.throwsAsync(unnamed.set(Account).count(), { code: 'INVALID_MODEL', message: /no name/ });
});

test('a name may hold quotes and other punctuation', async (t) => {
  const name = 'a"b\'c`\\ ${d}';
  const db = new DbContext(':memory:');
  t.teardown(() => db.close());
  const things = db.set(
    class {
      id = column.id();
      [name] = '';
    },
    name,
  );
  const thing = things.add({ [name]: 'x' });
  await db.saveChanges();
  thing[name] = 'y';
  await db.saveChanges();
  t.deepEqual(
    await things
      .where({ [name]: 'y' })
      .select(name)
      .toArray(),
    [{ [name]: 'y' }],
  );
});

test('explain names the index that serves a query', async (t) => {
  const { accounts } = bank(t, ':memory:');
  const queries = [
    accounts.where({ owner: 'ada' }),
    accounts.where({ accountId: gt(1) }),
    accounts.where({ balance: 1 }),
  ];
  const plans = await Promise.all(queries.map((query) => query.explain()));
  t.deepEqual(
    plans.map(({ index }) => index),
    ['IX_Accounts_owner', 'primary key', null],
  );
});

test('check, backup and compact keep the rows, and readOnly refuses writes', async (t) => {
  const db = bank(t, tempFile(t));
  await db.accounts.bulkInsert([{ owner: 'ada' }]);
  const copy = tempFile(t);
  await db.compact();
  await db.backup(copy);
  t.deepEqual(await db.check(), { ok: true, problems: [] });
  const reader = bank(t, copy, { readOnly: true });
  (await reader.accounts.find(1)).balance = 1;
  await t.throwsAsync(reader.saveChanges(), { message: /read/i });
});

test('the log has no values, and a logger that throws fails nothing', async (t) => {
  const lines = [];
  const db = await bank(t, ':memory:', { log: (line) => lines.push(line.replace(/[\d.]+ ms/, 'ms')) }).open();
  lines.length = 0;
  await db.transaction(() => {
    db.accounts.addRange([{ owner: 'secret' }, { owner: 'hidden' }]);
    return db.saveChanges();
  });
  await t.throwsAsync(db.accounts.executeUpdate({ owner: 'secret' }));
  t.deepEqual(lines, ['save: insert Accounts x2 (ms)', 'commit (ms)', 'update Accounts (failed, ms)']);

  const output = await runScript(`
    let isOpen = false;
    const db = await new BankContext(':memory:', { log() { if (isOpen) throw new Error('full'); } }).open();
    isOpen = true;
    db.accounts.add({});
    console.log(await db.saveChanges());`);
  t.is(output, '1');
});

test('promises are hooked only while a transaction runs, and a rollback does not hold the process', async (t) => {
  const output = await runScript(`
    import { executionAsyncResource } from 'node:async_hooks';
    import { setImmediate } from 'node:timers/promises';
    const db = new BankContext(':memory:');
    await db.transaction(() => db.accounts.count());
    await setImmediate();
    await null;
    console.log(executionAsyncResource() instanceof Promise);
    await db.transaction(() => Promise.reject()).catch(() => {});
    setTimeout(() => console.log('held'), 20_000).unref();`);
  t.is(output, 'false');
});

// Only Linux lists the threads of a process.
const onLinux = process.platform === 'linux' ? test : test.skip;

onLinux('a context that is dropped unclosed is freed, and one in use is not', async (t) => {
  const script = `
    import { readdirSync } from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    const file = ${JSON.stringify(tempFile(t))};
    const threads = () => readdirSync('/proc/self/task').length;
    const owners = Array.from({ length: 20_000 }, (_, n) => ({ owner: String(n) }));
    const use = (db) => db.accounts.bulkInsert(owners.slice(0, 1));
    const collect = () => (gc(), sleep(5));

    async function halfRead() {
      const { accounts } = new BankContext(':memory:');
      await accounts.bulkInsert(owners);
      const rows = accounts[Symbol.asyncIterator]();
      await rows.next();
      return rows;
    }
    const rows = await halfRead();
    const kept = await new BankContext(file).open();
    await use(new BankContext(file));

    const before = threads();
    for (let count = 0; count < 20; count++) await use(new BankContext(':memory:'));
    const rose = threads() >= before + 20;
    for (let round = 0; round < 500 && threads() >= before + 5; round++) await collect();
    const fell = threads() < before + 5;

    let count = 1;
    for await (const _ of rows) count++;
    console.log(rose, fell, count, await kept.accounts.count());`;
  t.is(await runScript(script, ['--expose-gc']), 'true true 20000 1');
});

test('changes are tracked where making code from strings is forbidden', async (t) => {
  const script = `
    const db = new BankContext(':memory:');
    const [ada, bob] = db.accounts.addRange([{ owner: 'ada' }, { owner: 'bob' }, { owner: 'eve' }]);
    await db.saveChanges();
    ada.balance = 5;
    db.accounts.remove(bob);
    console.log(await db.saveChanges(), await db.saveChanges(), (await db.accounts.find(1)).balance);`;
  t.is(await runScript(script, ['--disallow-code-generation-from-strings']), '2 0 5');
});

test('maintenance refuses a mistyped path, and looking at its history creates no file', async (t) => {
  const [file, copy] = [tempFile(t), tempFile(t)];
  const step = { migrationOrder: 1, name: 'One', run: (schemaAlter) => schemaAlter.alterTable(Account, 'Accounts') };
  const db = bank(t, file, { migrations: [step] });
  const { migrator } = db;
  const maintenance = [db.check(), db.backup(copy), db.compact()];
  const calls = [...maintenance, migrator.rehearse(), migrator.undo(), migrator.releaseRestorePoint()];
  await Promise.all(calls.map((call) => t.throwsAsync(call, { code: 'IO', message: /no database at .*test\.db/ })));
  t.is(await migrator.version(), 0);
  t.deepEqual(await migrator.getAppliedMigrations(), []);
  t.deepEqual(await migrator.getPendingMigrations(), [{ migrationOrder: 1, name: 'One' }]);
  t.false(existsSync(file) || existsSync(copy));

  const [early, , late] = await Promise.allSettled([db.check(), db.open(), db.check()]);
  t.deepEqual([early.reason.code, late.value.ok, await migrator.version()], ['IO', true, 1]);
});

test('a URL is not taken for a path, and its password is not shown', async (t) => {
  const refusal = { code: 'INVALID_VALUE', message: (text) => !text.includes('hunter') };
  for (const scheme of ['mysql', ' postgres', 'jdbc:postgresql', 'postgresql+psycopg']) {
    await t.throwsAsync(bank(t, `${scheme}://me:hunter2@localhost/app`).open(), refusal);
  }
  const db = await bank(t, ':memory:').open();
  for (const to of [':memory:', 'postgres://me:hunter2@localhost/app']) await t.throwsAsync(db.backup(to), refusal);
});
