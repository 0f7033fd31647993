// Failovers, silent servers, certificates and limits.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { TLSSocket } from 'node:tls';
import test from 'ava';
import { column } from 'instardb';
import { contextOf, entity, filled, listed, start, withContext } from '../support/migrations.mjs';
import { freePort, startPostgres } from '../support/postgres-server.mjs';
import { adminClient, newPostgresDatabase, newPostgresLocation, postgresUrl } from '../support/postgres.mjs';
import { tempDir } from '../support/temp.mjs';
import { administered, gate, relayTo } from './support.mjs';

const sets = { Notes: entity(() => ({ line: column.string() })) };
const setReadOnly = (admin, database, value) =>
  admin.query(`ALTER DATABASE ${database} SET default_transaction_read_only = ${value}`);

test('each kind of write leaves a read-only connection for a new one', async (t) => {
  const location = await filled(await newPostgresDatabase(t), sets, {});
  const [admin, database] = [await adminClient(t, await postgresUrl()), new URL(location).pathname.slice(1)];
  const writes = {
    save: (db) => (db.Notes.add({}), db.saveChanges()),
    bulk: (db) => db.Notes.bulkInsert([{}]),
    sql: (db) => db.sql("INSERT INTO Notes (line) VALUES ('')"),
    transaction: (db) => db.transaction(() => db.Notes.bulkInsert([{}])),
  };
  for (const [name, write] of Object.entries(writes)) {
    await setReadOnly(admin, database, 'on');
    await withContext(`${location}?application_name=${name}`, sets, {}, async (db) => {
      await t.throwsAsync(db.Notes.where({ line: 'x' }).executeDelete(), {
        code: 'UNSUPPORTED',
        message: /takes writes/,
      });
      await Promise.all([db.Notes.count(), db.Notes.count()]);
      await setReadOnly(admin, database, 'off');
      await t.notThrowsAsync(write(db), name);
    });
  }
});

/** A URL with these hosts in place of its own. */
const withHosts = (location, ...hosts) => location.replace(new URL(location).host, hosts.join(','));

test('of several hosts, the one that takes writes is used, and the next when it fails', async (t) => {
  const other = new URL(await startPostgres({ password: new URL(await postgresUrl()).password }));
  const standby = await adminClient(t, other.href);
  const location = await filled(await newPostgresLocation(), sets, { Notes: [{ line: 'first' }] });
  await filled(withHosts(location, other.host), sets, { Notes: [{ line: 'second' }] });
  await setReadOnly(standby, 'postgres', 'on');
  const primary = await relayTo(t, location);
  const url = withHosts(location, `127.0.0.1:${await freePort()}`, other.host, primary.host);
  const firstLine = (options = '') => withContext(url + options, sets, {}, async (db) => (await db.Notes.find(1)).line);

  t.is(await firstLine(), 'first');
  t.is(await firstLine('&target_session_attrs=standby'), 'second');
  primary.stop();
  // The connection may not have been seen to break yet.
  t.is(await firstLine().catch(() => firstLine()), 'second');
  await t.throwsAsync(firstLine('&target_session_attrs=read-write'), {
    code: 'IO',
    message: /ECONNREFUSED.*is read-only/,
  });
  await setReadOnly(standby, 'postgres', 'off');
  t.is(await withContext(url, sets, {}, (db) => db.Notes.bulkInsert([{}])), 1);
});

test('close gives up on a server that has fallen silent, whatever was under way', async (t) => {
  const relay = await relayTo(t, await filled(await newPostgresLocation(), sets, {}));
  const [inTransaction, saving] = [0, 1].map(() => contextOf(relay.location, sets, { lockTimeoutMs: 100 }));
  await Promise.all([inTransaction.Notes.count(), saving.Notes.count(), saving.Notes.count()]);
  const held = gate();
  const calls = [inTransaction.transaction(() => held.wait().then(() => inTransaction.Notes.count()))];
  await held.reached;
  await saving.Notes.count();
  relay.isSilent = true;
  held.open();
  calls.push(saving.Notes.bulkInsert([{}]));
  const failures = calls.map((call) => t.throwsAsync(call, { code: 'IO', message: /stopped answering/ }));
  await Promise.all([inTransaction.close(), saving.close(), ...failures]);
});

const hasOpenSsl = spawnSync('openssl', ['version']).status === 0;

(hasOpenSsl ? test : test.skip)('a certificate that is not trusted is refused, with advice that works', async (t) => {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(tempDir(t), name));
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost'];
  const newKey = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', key];
  spawnSync('openssl', ['req', '-x509', ...newKey, '-out', cert, ...subject]);
  const location = await filled(await newPostgresLocation(), sets, {});
  const { hostname, port } = new URL(location);
  const server = createServer(async (socket) => {
    await once(socket.unref(), 'data');
    socket.write('S');
    const secure = new TLSSocket(socket, { isServer: true, key: readFileSync(key), cert: readFileSync(cert) });
    const upstream = connect(port, hostname).unref();
    secure
      .on('error', () => upstream.destroy())
      .pipe(upstream.on('error', () => {}))
      .pipe(secure);
  });
  await once(server.listen(0, 'localhost'), 'listening');
  t.teardown(() => void server.close());

  const open = (options) => start(`${withHosts(location, `localhost:${server.address().port}`)}&${options}`, sets);
  await t.throwsAsync(open('sslmode=require'), { code: 'IO', message: /self-signed.*sslrootcert=.*sslmode=no-verify/ });
  t.is(await open(`sslmode=verify-full&sslrootcert=${cert}`), 0);
  t.is(await open('sslmode=no-verify'), 0);
});

test('a refused privilege has a code of its own', async (t) => {
  const url = new URL(await filled(await newPostgresLocation(), sets, {}));
  const role = url.searchParams.get('schema');
  const grants = `CREATE ROLE ${role} LOGIN PASSWORD '${url.password}'; GRANT USAGE ON SCHEMA ${role} TO ${role};
    GRANT SELECT ON ALL TABLES IN SCHEMA ${role} TO ${role}`;
  await administered(t, grants, url.href);
  url.username = role;
  await withContext(url.href, sets, {}, async (db) => {
    await t.throwsAsync(db.Notes.bulkInsert([{}]), { code: 'PERMISSION', message: /Notes.*Grant/ });
    t.is(await db.Notes.count(), 0);
  });
});

test('a server that is too old is refused by its version', async (t) => {
  const { location } = await administered(
    t,
    `CREATE FUNCTION current_setting(name text) RETURNS text
      RETURN CASE WHEN name = 'server_version_num' THEN '130004' ELSE pg_catalog.current_setting(name) END`,
  );
  const path = encodeURIComponent(`-c search_path=${new URL(location).searchParams.get('schema')},pg_catalog`);
  await t.throwsAsync(start(`${location}&options=${path}`, sets), {
    code: 'UNSUPPORTED',
    message: /PostgreSQL 13.*15/,
  });
});

test('an upgrade that runs out of locks says what to do', async (t) => {
  const trigger = `CREATE TABLE t (n int); INSERT INTO t VALUES (1);
    CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE out_of_memory; END';
    CREATE TRIGGER f BEFORE DELETE ON t EXECUTE FUNCTION f()`;
  const { location } = await administered(t, trigger);
  const upgrade = start(location, {}, [listed(1, (m) => m.sql('DELETE FROM t'))]);
  await t.throwsAsync(upgrade, { code: 'LIMIT', message: /max_locks_per_transaction.*--to/ });
});
