// For the tests that need the provider itself, below the public API, or a server's own view.
import { once } from 'node:events';
import { connect as connectSocket, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { postgresProvider } from '../../dist/providers/postgres/index.js';
import { adminClient, newPostgresLocation } from '../support/postgres.mjs';

export const col = (name, type, options) => ({ name, type, nullable: false, ...options });
export const id = col('id', 'int', { identity: true });

export function tableOf(name, columns, rest) {
  return { name, columns, primaryKey: ['id'], indexes: [], foreignKeys: [], ...rest };
}

export function shapeOf({ name, columns, primaryKey }) {
  return { table: name, columns, primaryKey, create: () => ({}) };
}

export async function connect(t, location, options = {}) {
  const connection = await postgresProvider.connect(location ?? (await newPostgresLocation()), options);
  t.teardown(() => connection.close());
  return connection;
}

export async function upgrade(connection, work) {
  const transaction = await connection.begin({ purpose: 'upgrade' });
  try {
    const result = await work(transaction);
    await transaction.commit();
    return result;
  } finally {
    await transaction.rollback();
  }
}

export function apply(connection, ...operations) {
  return upgrade(connection, async (transaction) => {
    for (const operation of operations) await transaction.apply(operation);
  });
}

export async function create(connection, table, rows = []) {
  await apply(connection, { kind: 'createTable', table });
  await connection.bulkInsert(shapeOf(table), rows);
}

export async function rowsOf(session, name, query = {}) {
  const table = (await session.schema()).tables.find((candidate) => candidate.name === name);
  const rows = [];
  for await (const batch of session.select(shapeOf(table), { table: name, ...query })) rows.push(...batch);
  return rows;
}

/** The details of the error that a promise rejects with. */
export async function failure(t, promise) {
  const { code, table, column, key, violations } = await t.throwsAsync(promise, { name: 'InstarError' });
  return Object.fromEntries(
    Object.entries({ code, table, column, key, violations }).filter(([, value]) => value !== undefined),
  );
}

/** A new schema that another tool has set up, and that tool's client. `rows` runs a query with it. */
export async function administered(t, sql, location = undefined) {
  location ??= await newPostgresLocation();
  const admin = await adminClient(t, location);
  await admin.query(sql);
  return { location, admin, rows: async (text) => (await admin.query({ text, rowMode: 'array' })).rows };
}

/** A line for each column, constraint, index, trigger and rule in the client's schema, but for instardb's own tables. */
export async function definitions(admin) {
  const { rows } = await admin.query(`SELECT relname || ': ' || line AS line FROM pg_class t, LATERAL (
    SELECT concat_ws(' ', attname, format_type(atttypid, atttypmod), nullif(attcollation, 0)::regcollation,
        CASE WHEN attnotnull THEN 'NOT NULL' END, pg_get_expr(adbin, adrelid), col_description(t.oid, attnum))
      FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
      WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped
    UNION ALL SELECT concat_ws(' ', conname, pg_get_constraintdef(oid), obj_description(oid, 'pg_constraint'))
      FROM pg_constraint WHERE conrelid = t.oid
    UNION ALL SELECT concat_ws(' ', pg_get_indexdef(indexrelid), indisreplident, indisclustered,
      obj_description(indexrelid, 'pg_class')) FROM pg_index WHERE indrelid = t.oid
    UNION ALL SELECT concat_ws(' ', tgname, tgenabled) FROM pg_trigger WHERE tgrelid = t.oid AND NOT tgisinternal
    UNION ALL SELECT concat_ws(' ', rulename, ev_enabled) FROM pg_rewrite WHERE ev_class = t.oid
    UNION ALL SELECT concat('replica identity ', relreplident)) AS lines(line)
    WHERE relnamespace = current_schema()::regnamespace AND relkind IN ('r', 'p', 'v') AND relname !~ '^__Instar'`);
  return rows.map(({ line }) => line).sort();
}

/** The lines that only one of two lists has, marked with - and +. */
export function changedLines(before, after) {
  const only = (lines, others, mark) => lines.filter((line) => !others.includes(line)).map((line) => mark + line);
  return [...only(before, after, '- '), ...only(after, before, '+ ')];
}

export async function until(isDone) {
  while (!(await isDone())) await sleep(20);
}

/** Stands between a location and its server. It counts round trips, and passes nothing on while it `isSilent`. */
export async function relayTo(t, location) {
  const url = new URL(location);
  const SYNC = Buffer.from('S\0\0\0\x04');
  const sockets = new Set();
  const relay = { roundTrips: 0, isSilent: false, target: { host: url.hostname, port: Number(url.port) } };
  const server = createServer((client) => {
    const upstream = connectSocket(relay.target);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from.unref().on('error', () => {}));
      from.on('data', (data) => relay.isSilent || to.write(data)).on('close', () => relay.isSilent || to.destroy());
    }
    client.on('data', (data) => (relay.roundTrips += Number(data.subarray(-SYNC.length).equals(SYNC))));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  relay.stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  t.teardown(relay.stop);
  url.port = server.address().port;
  return Object.assign(relay, { location: url.href, host: url.host });
}

/** Holds up whoever calls `wait` until `open`. `reached` resolves when the first has come. */
export function gate() {
  let arrive, open;
  const reached = new Promise((resolve) => (arrive = resolve));
  const opened = new Promise((resolve) => (open = resolve));
  return { reached, open, wait: () => (arrive(), opened) };
}
