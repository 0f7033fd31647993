// Databases that an administrator or another tool has had a hand in.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { instardb } from '../support/cli.mjs';
import { listed, start, withContext } from '../support/migrations.mjs';
import { adminClient, newPostgresLocation, postgresUrl, uniqueName } from '../support/postgres.mjs';
import { tempDir, tempFile } from '../support/temp.mjs';

const sql = (location, text) => withContext(location, {}, {}, async (db) => [...(await db.sql(text))]);
const copy = (t, from, to) => instardb(tempDir(t), 'copy', from, to);
const setting = (text) => `options=${encodeURIComponent(`-c ${text}`)}`;

/** A schema, and its URL for a role that is no superuser and has no privilege yet. */
async function withRole(t) {
  const url = new URL(await newPostgresLocation());
  const admin = await adminClient(t, url.href);
  const role = (url.username = url.searchParams.get('schema'));
  await admin.query(`CREATE ROLE ${role} LOGIN PASSWORD '${url.password}'`);
  return { admin, role, location: url.href };
}

test('neither a copy nor a migration passes over the rows that a policy hides', async (t) => {
  const { admin, role, location } = await withRole(t);
  await admin.query(`ALTER SCHEMA ${role} OWNER TO ${role}`);
  const first = listed(1, (m) => m.sql('CREATE TABLE prices (cents INT); INSERT INTO prices VALUES (1), (2)'));
  await start(location, {}, [first]);
  await admin.query(`ALTER TABLE prices ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
    CREATE POLICY cheap ON prices USING (cents <> 2)`);

  const file = tempFile(t);
  t.regex((await copy(t, location, file)).stderr, /row-level security/);
  t.false(existsSync(file));
  const second = listed(2, (m) => m.sql('UPDATE prices SET cents = cents * 100'));
  await t.throwsAsync(start(location, {}, [first, second]), { message: /row-level security/ });
  const visible = await withContext(location, {}, { migrations: [first] }, (db) => db.sql('SELECT * FROM prices'));
  t.deepEqual([...visible], [{ cents: 1 }]);
});

test('a schema that the user may not use does not pass for an empty one', async (t) => {
  const { location } = await withRole(t);
  const version = withContext(location, {}, {}, (db) => db.migrator.version());
  await t.throwsAsync(version, { code: 'PERMISSION', message: /Grant USAGE/ });
});

test('a search path whose schema is absent has it created', async (t) => {
  const [url, schema] = [await postgresUrl(), uniqueName()];
  await sql(`${url}?${setting(`search_path="$user",${schema.toUpperCase()}`)}`, `CREATE TABLE ${schema} (id INT)`);
  t.deepEqual(await sql(`${url}?schema=${schema}`, `SELECT * FROM ${schema}`), []);
});

test('an option that is repeated or nearly one of ours is refused', async (t) => {
  for (const options of ['Schema=a', 'currentSchema=a', 'search_path=a', 'poolSize=3', 'schema=a&schema=b']) {
    await t.throwsAsync(sql(`${await postgresUrl()}?${options}`, 'SELECT 1'), { code: 'INVALID_VALUE' });
  }
});

test('a given identity does not move a restarted sequence back', async (t) => {
  const location = await newPostgresLocation();
  await sql(location, 'CREATE TABLE notes (id INT IDENTITY PRIMARY KEY, line TEXT)');
  await (await adminClient(t, location)).query('ALTER TABLE notes ALTER id RESTART WITH 1000');
  await sql(location, 'INSERT INTO notes (id) VALUES (5)');
  t.deepEqual(await sql(location, "INSERT INTO notes (line) VALUES ('') RETURNING id"), [{ id: 1000 }]);
});

test('an upgrade waits for another beyond statement_timeout', async (t) => {
  const location = await newPostgresLocation();
  let waiting;
  const migration = listed(1, async () => {
    waiting = start(`${location}&${setting('statement_timeout=1000')}`, {}, [migration]);
    await Promise.race([waiting, sleep(1500)]);
  });
  await start(location, {}, [migration]);
  t.is(await waiting, 1);
});

test('copy takes a table whose key sorts by a language', async (t) => {
  const [location, file] = [await newPostgresLocation(), tempFile(t)];
  const admin = await adminClient(t, location);
  await admin.query("CREATE TABLE words (word text PRIMARY KEY); INSERT INTO words VALUES ('a'), ('B')");
  t.like(await copy(t, location, file), { code: 0 });
  t.deepEqual(await sql(file, 'SELECT * FROM words ORDER BY word'), [{ word: 'B' }, { word: 'a' }]);
});

test('settings that change how the server names types and reads SQL change nothing', async (t) => {
  const options = setting('quote_all_identifiers=on -c transform_null_equals=on -c standard_conforming_strings=off');
  const [location, file] = [`${await newPostgresLocation()}&${options}`, tempFile(t)];
  await sql(location, "CREATE TABLE T (b BYTEA, s TEXT DEFAULT 'a\\b'); INSERT INTO T (b) VALUES ('\\x5c')");
  t.like(await copy(t, location, file), { code: 0 });
  for (const held of [location, file]) {
    t.deepEqual(await sql(held, 'SELECT b, s, s = NULL AS n FROM T'), [{ b: Uint8Array.of(92), s: 'a\\b', n: null }]);
  }
});
