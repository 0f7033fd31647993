import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect as connectSocket, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect, promisify } from 'node:util';
import test from 'ava';
import { describeLocation } from '../../dist/providers/location.js';
import { adminClient, newPostgresLocation, postgresUrl, uniqueName } from '../support/postgres.mjs';
import { apply, col, connect, create, failure, id, rowsOf, shapeOf, tableOf } from './support.mjs';

const accounts = tableOf('Accounts', [id, col('balance', 'int')]);
const account = shapeOf(accounts);
const deposit = (balance) => [{ kind: 'insert', shape: account, values: [undefined, balance] }];
const balances = async (session) => (await rowsOf(session, 'Accounts')).map(({ balance }) => balance);

async function bank(t, options = '') {
  const location = (await newPostgresLocation()) + options;
  const connection = await connect(t, location);
  await create(connection, accounts, [{ balance: 0 }]);
  return [connection, location];
}

/** Relays to the test server, and breaks a connection on its first message with the word in `cut`. */
async function faultyRelay(t, location) {
  const url = new URL(location);
  const target = { host: url.hostname, port: Number(url.port) };
  const relay = { cut: undefined, delivers: false };
  const server = createServer((client) => {
    const upstream = connectSocket(target);
    for (const socket of [client, upstream]) socket.unref().on('error', () => {});
    upstream.pipe(client);
    client.on('data', (data) => {
      if (!relay.cut || !data.includes(relay.cut)) return void upstream.write(data);
      relay.cut = undefined;
      upstream.unpipe(client);
      if (relay.delivers) upstream.resume().end(data, () => upstream.once('close', () => client.destroy()));
      else upstream.end(() => client.destroy());
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  url.port = server.address().port;
  return Object.assign(relay, { location: url.href });
}

test('a commit whose answer is lost is reported as unknown, and is not repeated', async (t) => {
  const [direct, location] = await bank(t);
  const relay = await faultyRelay(t, location);
  const connection = await connect(t, relay.location);

  Object.assign(relay, { cut: 'COMMIT\0', delivers: true });
  const unknown = await t.throwsAsync(connection.save(deposit(5)), { code: 'IO', message: /unknown whether/ });
  t.is(unknown.outcome, 'unknown');
  t.deepEqual(await balances(direct), [0, 5]);

  relay.cut = 'INSERT';
  const known = await t.throwsAsync(connection.save(deposit(6)), { code: 'IO', message: /was lost.*not kept/ });
  t.is(known.outcome, undefined);
  await connection.save(deposit(7));
  t.deepEqual(await balances(direct), [0, 5, 7]);
});

test('a transaction whose session the server ends fails clearly, and the pool recovers', async (t) => {
  const name = uniqueName();
  const [connection, location] = await bank(t, `&application_name=${name}`);
  const transaction = await connection.begin();
  await transaction.save(deposit(1));
  await balances(connection);
  const admin = await adminClient(t, location);
  await admin.query('SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE application_name = $1', [
    name,
  ]);

  await t.throwsAsync(transaction.save(deposit(2)), { code: 'IO', message: /was lost/ });
  t.is((await t.throwsAsync(transaction.commit(), { code: 'IO' })).outcome, undefined);
  t.deepEqual(await balances(connection), [0]);
});

test('no error shows the password', async (t) => {
  const { host, password } = new URL(await postgresUrl());
  const cases = [
    [`postgres://instar:hunter2@${host}/postgres`, 'IO'],
    [`postgres://instar@${host}/postgres?password=hunter2`, 'IO'],
    [`postgres://instar:${password}@${host}/missing`, 'IO'],
    [`postgres://instar:hunter2@${host}x/postgres`, 'INVALID_VALUE'],
    [`postgres://instar:hunter2@${host}/postgres?pool_size=none`, 'INVALID_VALUE'],
    ...['/', '?', '#'].map((mark) => [`postgres://${host}${mark}hunter2@${host}/postgres`, 'INVALID_VALUE']),
  ];
  for (const [location, code] of cases) {
    const error = await t.throwsAsync(connect(t, location), { code });
    t.notRegex(
      inspect(error, { depth: 9, showHidden: true }) + describeLocation(location),
      new RegExp(`hunter2|${password}`),
    );
  }
});

async function increment(connection) {
  const transaction = await connection.begin();
  const { balance } = await transaction.find(account, [1]);
  return async () => {
    try {
      await transaction.save([{ kind: 'update', shape: account, key: [1], values: [undefined, balance + 1] }]);
      await transaction.commit();
    } finally {
      await transaction.rollback();
    }
  };
}

test('transactions take turns as on a file, and a wait ends in BUSY or ABORTED', async (t) => {
  const [connection, location] = await bank(t, `&application_name=${uniqueName()}`);
  await Promise.all(Array.from({ length: 25 }, async () => (await increment(connection))()));
  t.deepEqual(await balances(connection), [25]);

  const holder = await connection.begin();
  const impatient = await connect(t, location, { lockTimeoutMs: 0 });
  t.is((await failure(t, impatient.save(deposit(1)))).code, 'BUSY');
  t.is((await failure(t, connection.begin({ signal: AbortSignal.timeout(200) }))).code, 'ABORTED');
  // More writers are waiting than the pool has connections, and a read still gets one.
  const waiting = Array.from({ length: 20 }, () => connection.save(deposit(1)));
  await sleep(100);
  t.deepEqual(await balances(impatient), [25]);
  await holder.rollback();
  await Promise.all(waiting);
});

test('with transactions=concurrent, the loser of a race gets CONCURRENCY and no update is lost', async (t) => {
  const [connection] = await bank(t, '&transactions=concurrent');
  const [first, second] = [await increment(connection), await increment(connection)];
  await first();
  await t.throwsAsync(second(), { code: 'CONCURRENCY', message: /run the whole transaction again/ });
  t.deepEqual(await balances(connection), [1]);
});

for (const mode of ['serial', 'concurrent']) {
  test(`a ${mode} transaction that waited for an upgrade notices the new schema`, async (t) => {
    const [connection, location] = await bank(t, `&transactions=${mode}`);
    const old = await connect(t, location, { lockTimeoutMs: 60_000 });
    old.expectSchema((await old.schema()).stamp, () => Promise.reject(new Error('stale')));
    const upgrade = await connection.begin({ purpose: 'upgrade' });
    await upgrade.apply({ kind: 'addColumn', table: 'Accounts', column: col('note', 'string', { nullable: true }) });
    const waiting = [old.begin(), old.save(deposit(1)), old.find(account, [1])].map((call) =>
      t.throwsAsync(call, { message: 'stale' }),
    );
    await sleep(200);
    await upgrade.commit();
    await Promise.all(waiting);
  });
}

test('an upgrade waits for another beyond the lock timeout', async (t) => {
  const [connection, location] = await bank(t);
  const first = await connection.begin({ purpose: 'upgrade' });
  await first.apply({ kind: 'renameTable', table: 'Accounts', to: 'Ledger' });
  const second = (await connect(t, location, { lockTimeoutMs: 50 })).begin({ purpose: 'upgrade' });
  await sleep(300);
  await first.commit();
  t.is((await (await second).schema()).tables[0].name, 'Ledger');
});

test('a snapshot never shows a table that was rebuilt under it as empty', async (t) => {
  const [connection] = await bank(t);
  const snapshot = await connection.snapshot();
  await apply(connection, { kind: 'alterColumn', table: 'Accounts', column: col('balance', 'long') });
  t.is((await failure(t, balances(snapshot))).code, 'BUSY');
  await snapshot.release();
  t.deepEqual(await balances(connection), [0n]);
});

test('what has no meaning on a server gives UNSUPPORTED, and a closed connection CLOSED', async (t) => {
  const [connection, location] = await bank(t);
  const readOnly = await connect(t, location, { readOnly: true });
  const transaction = await connection.begin();
  await transaction.save(deposit(1));
  for (const call of [
    () => connection.compact(),
    () => connection.backup('copy.db'),
    () => transaction.restorePoint('keep'),
    () => readOnly.save(deposit(1)),
  ]) {
    await t.throwsAsync(call, { code: 'UNSUPPORTED' });
  }
  await connection.close();
  await t.throwsAsync(transaction.commit(), { code: 'CLOSED' });
  await t.throwsAsync(connection.schema(), { code: 'CLOSED' });
  t.deepEqual(await balances(readOnly), [0]);
});

test('an engine whose DDL is not atomic, and a database that is not UTF-8, are refused before any work', async (t) => {
  const url = await postgresUrl();
  const admin = await adminClient(t, url);
  for (const version of ['CockroachDB CCL v25.1.0', 'PostgreSQL 15.2-YB-2.25.0.0-b0']) {
    const schema = uniqueName();
    await admin.query(`CREATE SCHEMA ${schema}; CREATE FUNCTION ${schema}.version() RETURNS text RETURN '${version}'`);
    const connection = await connect(t, `${url}?options=${encodeURIComponent(`-c search_path=${schema},pg_catalog`)}`);
    await t.throwsAsync(connection.begin({ purpose: 'upgrade' }), {
      code: 'UNSUPPORTED',
      message: /cannot give an atomic upgrade/,
    });
  }
  const database = uniqueName();
  await admin.query(`CREATE DATABASE ${database} TEMPLATE template0 ENCODING 'LATIN1' LOCALE_PROVIDER libc`);
  await t.throwsAsync(connect(t, url.replace(/postgres$/, database)), { code: 'UNSUPPORTED', message: /LATIN1/ });
});

test('an open transaction and an idle pool let the process end, and a missing pg is named', async (t) => {
  const [, location] = await bank(t);
  const run = async (code) => {
    const script = `const { postgresProvider } = require('./dist/providers/postgres/index.js'); ${code}`;
    return (await promisify(execFile)(process.execPath, ['-e', script, location], { timeout: 120_000 })).stdout;
  };
  const open = 'postgresProvider.connect(process.argv[1], {})';
  const idle = `${open}.then(async (db) => {
    await db.begin();
    await db.schema();
    console.log(process.getActiveResourcesInfo().filter((kind) => /TCPSocket|Timeout/.test(kind)));
  })`;
  t.is(await run(idle), '[]\n');

  const hidePg = `const Module = require('node:module'), load = Module._load;
    Module._load = (name, ...rest) => load(name === 'pg' ? './not-installed' : name, ...rest);`;
  t.regex(
    await run(`${hidePg} ${open}.catch((error) => console.log(error.code, error.message))`),
    /UNSUPPORTED.*npm install pg/,
  );
});
