import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { startPostgres } from './postgres-server.mjs';

let server;

/** The server that `npm test` started, or else one for this test file alone. */
export function postgresUrl() {
  return (server ??= Promise.resolve(process.env.INSTARDB_TEST_POSTGRES ?? startPostgres()));
}

export function uniqueName() {
  return `test_${randomUUID().replaceAll('-', '')}`;
}

/** The URL of a schema that does not exist yet, which is to PostgreSQL what `tempFile` is to the embedded engine. */
export async function newPostgresLocation() {
  return `${await postgresUrl()}?schema=${uniqueName()}`;
}

/** The URL of a new database, for what reaches beyond one schema. */
export async function newPostgresDatabase(t) {
  const url = new URL(await postgresUrl());
  const name = uniqueName();
  await (await adminClient(t, url.href)).query(`CREATE DATABASE ${name}`);
  url.pathname = name;
  return url.href;
}

/** A plain pg client in the location's schema, as another tool would have. */
export async function adminClient(t, location) {
  const url = new URL(location);
  const client = new pg.Client({ connectionString: location.split('?')[0] });
  client.on('error', () => {});
  await client.connect();
  t.teardown(() => client.end());
  const schema = url.searchParams.get('schema');
  if (schema) await client.query(`CREATE SCHEMA IF NOT EXISTS ${schema}; SET search_path = ${schema}`);
  return client;
}
