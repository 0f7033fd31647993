import { once } from 'node:events';
import test from 'ava';
import { column } from 'instardb';
import { PACKAGE_ROOT, startProcess } from '../support/cli.mjs';
import { entity, filled, range, rowsOf, start, withContext } from '../support/migrations.mjs';
import { adminClient, newPostgresLocation } from '../support/postgres.mjs';

const sets = { Items: entity(() => ({ price: column.int(), note: column.string() })) };
const startApp = (...args) =>
  startProcess(process.execPath, ['__test__/migrations/price-app.mjs', ...args], { cwd: PACKAGE_ROOT });

test('an instance killed in mid-rewrite leaves no lock, and the one that waited for it migrates once', async (t) => {
  const location = await filled(await newPostgresLocation(), sets, {
    Items: range(56_000, (price) => ({ price, note: '' })),
  });
  const killed = startApp(location, 'stall');
  t.teardown(() => killed.child.kill('SIGKILL'));
  while (!killed.output.stdout.includes('stalled')) await once(killed.child.stdout, 'data');
  const waiting = startApp(location);
  t.is((await rowsOf(location, 'Items'))[0].price, 1, 'the old rows stay readable');
  killed.child.kill('SIGKILL');

  t.like(await waiting.ended, { code: 0, stdout: 'migrating\nversion 1\n' });
  const rows = await rowsOf(location, 'Items');
  t.is(rows.filter(({ id, price }) => price === id * 100).length, 56_000);
});

test('contexts that open an absent schema at once create it once, also after it was dropped', async (t) => {
  const location = await newPostgresLocation();
  for (let round = 0; round < 2; round++) {
    let seeds = 0;
    await Promise.all(range(12, () => start(location, sets, [], { seed: () => void seeds++ })));
    t.is(seeds, 1);
    await (await adminClient(t, location)).query(`DROP SCHEMA ${new URL(location).searchParams.get('schema')} CASCADE`);
  }
});

test('check and rehearse refuse a mistyped schema', async (t) => {
  await withContext(await newPostgresLocation(), sets, {}, async (db) => {
    await t.throwsAsync(db.check(), { code: 'IO', message: /no schema named/ });
    await t.throwsAsync(db.migrator.rehearse(), { code: 'IO', message: /no schema named/ });
    t.true((await (await db.open()).check()).ok);
  });
});

test('asking an absent schema for its version does not create it', async (t) => {
  const location = await newPostgresLocation();
  t.is(await withContext(location, sets, {}, (db) => db.migrator.version()), 0);
  const check = withContext(location, sets, {}, (db) => db.check());
  await t.throwsAsync(check, { code: 'IO', message: /no schema named/ });
});
