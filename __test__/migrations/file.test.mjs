import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';
import { column } from 'instardb';
import { contextOf, dump, entity, filled, range, refused, rowsOf } from '../support/migrations.mjs';
import { listed, start, step, withContext, withMigrator } from '../support/migrations.mjs';
import { tempFile } from '../support/temp.mjs';

const APP = fileURLToPath(new URL('price-app.mjs', import.meta.url));
const Item = entity(() => ({ price: column.int(), note: column.string() }));
const sets = { Items: Item };
const items = (t, count) =>
  filled(tempFile(t), sets, { Items: range(count, (price) => ({ price, note: 'n'.repeat(100) })) });
const runApp = async (location) => (await promisify(execFile)(process.execPath, [APP, location])).stdout;
const wrongPrices = async (location, factor) =>
  (await rowsOf(location, 'Items')).filter(({ id, price }) => price !== id * factor).length;

test('kill -9 in mid-rewrite leaves the old version whole, and no lock', async (t) => {
  const location = await items(t, 60_000);
  const child = spawn(process.execPath, [APP, location, 'stall'], { stdio: ['ignore', 'pipe', 'inherit'] });
  child.stdout.on('data', (text) => String(text).includes('stalled') && child.kill('SIGKILL'));
  t.deepEqual(await once(child, 'exit'), [null, 'SIGKILL']);
  await withContext(location, sets, {}, async (db) => {
    t.deepEqual([await db.Items.count(), await db.migrator.version(), (await db.check()).ok], [60_000, 0, true]);
  });
  t.is(await wrongPrices(location, 1), 0);
  t.is(await runApp(location), 'migrating\nversion 1\n');
  t.is(await wrongPrices(location, 100), 0);
});

test('four processes that start together migrate once, and all go on', async (t) => {
  const location = await items(t, 20_000);
  const outputs = await Promise.all(range(4, () => runApp(location)));
  t.deepEqual(outputs.sort(), ['migrating\nversion 1\n', ...range(3, () => 'version 1\n')]);
  t.is(await wrongPrices(location, 100), 0);
});

test('a plain open, and a refused one, leave the file byte for byte', async (t) => {
  const location = await items(t, 3);
  await start(location, sets, [step(1, () => {})]);
  const bytes = readFileSync(location);
  await start(location, sets, [step(1, () => {})]);
  await t.throwsAsync(start(location, sets), { code: 'DATABASE_NEWER' });
  await t.throwsAsync(start(location, { Items: entity() }, [step(1, () => {})]), { code: 'MODEL_CHANGED' });
  t.true(bytes.equals(readFileSync(location)));
});

test('opening does not wait for a writer', async (t) => {
  const location = await items(t, 3);
  await withContext(location, sets, {}, (db) =>
    db.transaction(async () => {
      await db.Items.where({ id: 1 }).executeDelete();
      t.is(await start(location, { Items: class extends Item {} }, [], { lockTimeoutMs: 1 }), 0);
    }),
  );
});

test('adding, renaming and dropping columns visits no row', async (t) => {
  const location = await items(t, 2000);
  const Next = entity(() => ({
    cost: column.int({ renamedFrom: 'price' }),
    stock: column.int({ defaultValue: 4 }),
    note: column.string(),
  }));
  const Last = entity(() => ({ cost: column.int(), stock: column.int({ defaultValue: 4 }) }));
  const reports = [];
  const onProgress = (report) => reports.push(report);
  await start(location, { Items: Next }, [step(1, (schema) => schema.alterTable(Next, 'Items'))], { onProgress });
  await start(location, { Items: Last }, [step(2, (schema) => schema.alterTable(Last, 'Items'))], { onProgress });
  t.deepEqual([reports, (await rowsOf(location, 'Items'))[1999]], [[], { id: 2000, cost: 2000, stock: 4 }]);
});

test('a backfill passes over the rows once', async (t) => {
  const location = await items(t, 2000);
  const Next = entity(() => ({ price: column.int(), note: column.string(), code: column.int() }));
  const lines = [];
  const backfill = step(1, (schema) => schema.alterTable(Next, 'Items', (row, item) => (item.code = row.id + 1000)));
  await start(location, { Items: Next }, [backfill], { log: (line) => lines.push(line) });
  t.regex(
    lines.join('\n'),
    /^-- Step1\n-- Rewriting the rows of Items through the callback\nALTER TABLE \S+ ADD [^\n]*$/,
  );
});

const Slim = entity(() => ({ price: column.int() }));
const slimming = (callback) => [step(1, (schema) => schema.alterTable(Slim, 'Items', callback))];

test('a rehearsal leaves the file byte for byte, and tells the disk it needs', async (t) => {
  const location = await items(t, 20_000);
  const bytes = readFileSync(location);
  const options = { migrations: slimming((row, item) => (item.price = -row.price)), cacheBytes: 1 << 20 };
  for (const readOnly of [false, true]) {
    const report = await withMigrator(location, { Items: Slim }, { ...options, readOnly }, (migrator) =>
      migrator.rehearse(),
    );
    t.true(report.ok && report.diskBytes > 100_000 && report.durationMs > 0);
  }
  t.true(bytes.equals(readFileSync(location)));
});

test('a rehearsal blocks no writer, and does not see its rows', async (t) => {
  const location = await items(t, 3);
  const live = await contextOf(location, sets, { lockTimeoutMs: 500 }).open();
  t.teardown(() => live.close());
  const migrations = slimming(
    async (row, item) => (item.price = await live.Items.bulkInsert([{ price: 0, note: '' }])),
  );
  const report = await withMigrator(location, { Items: Slim }, { migrations }, (migrator) => migrator.rehearse());
  t.like(report, { ok: true, migrations: [{ tables: [{ rowsChanged: 3, destroyed: [{ values: 3 }] }] }] });
  t.is(await live.Items.count(), 6);
});

const withSlim = (location, work) =>
  withContext(location, { Items: Slim }, { migrations: slimming(), restorePoint: true }, work);

test('undo brings dropped columns back with no way down', async (t) => {
  const location = await items(t, 500);
  const before = await dump(location);
  await withSlim(location, (db) => db.open());
  await withSlim(location, (db) => db.migrator.update());
  t.deepEqual(await withSlim(location, (db) => db.migrator.undo()), { from: 1, to: 0 });
  t.deepEqual(await dump(location), before);
  await refused(t, location, () => withSlim(location, (db) => db.migrator.undo()), { code: 'IRREVERSIBLE' });
});

test('undo says what was written since, and needs force to lose it', async (t) => {
  const location = await items(t, 3);
  const before = await dump(location);
  await withSlim(location, (db) => db.Items.bulkInsert([{ price: 4 }]));
  const expected = { code: 'DATA_LOSS', message: /Items \(3 rows then, 4 now\)/ };
  await refused(t, location, () => withSlim(location, (db) => db.migrator.undo()), expected);
  await withSlim(location, (db) => db.migrator.undo({ force: true }));
  t.deepEqual(await dump(location), before);
});

test('a restore point can be released', async (t) => {
  await withSlim(await items(t, 3), async (db) => {
    await db.open();
    t.deepEqual([await db.migrator.releaseRestorePoint(), await db.migrator.releaseRestorePoint()], [true, false]);
    await t.throwsAsync(db.migrator.undo(), { code: 'IRREVERSIBLE' });
  });
});

test('ASCII text encoding holds for what a callback sets', async (t) => {
  const location = await items(t, 3);
  const migrations = [
    step(1, (schema) => schema.alterTable(Item, 'Items', (row, item) => (item.note = row.id === 2 ? 'é' : 'e'))),
  ];
  await refused(t, location, () => start(location, sets, migrations, { textEncoding: 'ascii' }), {
    code: 'INVALID_VALUE',
    key: 2,
  });
});

test("a mistake in the migrator's options neither forces an undo nor skips a restore point", async (t) => {
  const location = await items(t, 2);
  await withContext(location, sets, { migrations: [step(1, () => {})] }, async (db) => {
    const refuse = (work) => refused(t, location, work, { code: 'INVALID_VALUE', message: /option/ });
    for (const options of [{ restorepoint: true }, true, null]) await refuse(() => db.migrator.update(1, options));
    for (const options of [{ form: 1 }, 'Step1', { idempotent: 'no' }]) await refuse(() => db.migrator.script(options));
    await db.migrator.update(1, { restorePoint: true });
    await db.Items.bulkInsert([{ price: 3 }]);
    for (const options of [{ force: 'false' }, true, null]) await refuse(() => db.migrator.undo(options));
  });
});

test('a migration is not recorded when part of it would be ignored', async (t) => {
  const location = await items(t, 2);
  const double = (row, item) => (item.price = row.price * 2);
  const operations = [
    (alter, transaction) => alter.alterTable(Item, 'Items', transaction, double),
    (alter) => alter.alterTable(Item, 'Items', null, double),
    (alter) =>
      alter.alterTable(Item, 'Items', async function* (row) {
        yield row;
      }),
    (alter) => alter.addColumn('Items', 'cost', (c) => c.int(), {}, double),
    (alter) => alter.renameColumn('Items', 'price', 'cost', (c) => c.long()),
    (alter) => alter.renameTable('Items', 'price', 'cost'),
    (alter) => alter.dropIndex('Items', 'price', 'note'),
    (alter) => alter.addForeignKey('Items', 'price', 'Items', null, { cascadeDelete: true }),
  ];
  const refuse = (migration, code) =>
    refused(t, location, () => start(location, sets, [migration]), { code, message: /too many|generator|named up/ });
  for (const run of operations) await refuse(step(1, run), 'INVALID_MODEL');
  await refuse(
    step(1, function* (alter) {
      yield alter.dropTable('Items');
    }),
    'MIGRATION_ORDER',
  );
  await refuse(
    listed(1, () => {}, undefined, { up: undefined }),
    'MIGRATION_FAILED',
  );
});
