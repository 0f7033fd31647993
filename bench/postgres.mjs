// instardb on PostgreSQL, beside a hand-written UPDATE and plain pg doing the same work on copies of the same table.
//   node bench/postgres.mjs [--rows 2000000] [--calls 5000] [--location URL] [--json]
// With no location it starts a server of its own. Either way it works in three new schemas, and drops them.
// Each step is a process, so that its peak memory is its own.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs, promisify } from 'node:util';
import { DbContext } from 'instardb';
import pg from 'pg';
import { startPostgres } from '../__test__/support/postgres-server.mjs';
import { runProgram } from '../dist/cli/program.js';
import { NumberedOrder, Order } from './sides/instardb.mjs';
import { checkRows, keyAt, order } from './workload.mjs';

const INSTANCES = 4;
const BATCH_ROWS = 10_000;
const ADD_COLUMN = 'ALTER TABLE "Orders" ADD "orderNumber" integer';

const text = { type: 'string' };
const { values: options } = parseArgs({
  options: {
    rows: { ...text, default: '2000000' },
    calls: { ...text, default: '5000' },
    location: text,
    json: { type: 'boolean' },
    step: text,
    file: text,
  },
});
const [rows, calls] = [options.rows, options.calls].map(Number);
let callbacks = 0;

const numbering = (schema) =>
  schema.alterTable(NumberedOrder, 'Orders', (row, numbered) => {
    numbered.orderNumber = row.orderId + 1000;
    callbacks++;
  });
const migrations = [{ migrationOrder: 1, run: numbering }];

class OldShop extends DbContext {
  orders = this.set(Order, 'Orders');
}

class Shop extends DbContext {
  orders = this.set(NumberedOrder, 'Orders');
}

async function using(db, work) {
  await work(db);
  await db.close();
}

const withShop = (location, work) => using(new Shop(location, { migrations }), work);

async function withClient(location, work) {
  const client = new pg.Client(location);
  await client.connect();
  await client.query(`SET search_path = ${new URL(location).searchParams.get('schema')}`);
  await work(client);
  await client.end();
}

function* orders() {
  for (let i = 1; i <= rows; i++) yield { ...order(i), placedAt: new Date(order(i).placedAt) };
}

/** What one would write without instardb when the new values come from JavaScript. */
async function backfillWithPg(client) {
  await client.query(`BEGIN; ${ADD_COLUMN}`);
  for (let last = 0; last < rows;) {
    const page = await client.query('SELECT "orderId" FROM "Orders" WHERE "orderId" > $1 ORDER BY 1 LIMIT $2', [
      last,
      BATCH_ROWS,
    ]);
    const keys = page.rows.map(({ orderId }) => orderId);
    const update = `UPDATE "Orders" SET "orderNumber" = n FROM unnest($1::int[], $2::int[]) AS given(id, n) WHERE "orderId" = id`;
    await client.query(update, [keys, keys.map((key) => key + 1000)]);
    last = keys.at(-1);
  }
  await client.query('COMMIT');
}

async function eachCall(call) {
  for (let step = 0; step < calls; step++) await call(keyAt(step, rows));
}

const INSERT = `INSERT INTO "Orders" ("customerId", customer, email, total, "placedAt", shipped)
  VALUES ($1, '', '', 0, $2, false) RETURNING "orderId"`;

/** Finds and saves take a new context each, as a server's requests would. */
const STEPS = {
  fill: ({ file }) => using(new OldShop(file), (db) => db.orders.bulkInsert(orders())),
  copy: async ({ file, location }) => assert.equal(await runProgram(['copy', file, location]), 0),
  settle: ({ location }) =>
    withClient(location, async (client) => {
      for (const statement of ['VACUUM ANALYZE "Orders"', 'CHECKPOINT']) await client.query(statement);
    }),
  'migrate, instardb': ({ location }) => withShop(location, (db) => db.open()),
  'migrate, one UPDATE': ({ location }) =>
    withClient(location, (client) =>
      client.query(`${ADD_COLUMN}; UPDATE "Orders" SET "orderNumber" = "orderId" + 1000`),
    ),
  'migrate, pg in batches': ({ location }) => withClient(location, backfillWithPg),
  verify: ({ location }) => using(new Shop(location), (db) => checkRows('backfill', rows, db.orders.asNoTracking())),
  'read all, instardb': ({ location }) =>
    withShop(location, (db) => checkRows('backfill', rows, db.orders.asNoTracking())),
  'find, instardb': ({ location }) =>
    eachCall((key) => withShop(location, async (db) => assert.equal((await db.orders.find(key)).orderId, key))),
  'find, pg': ({ location }) =>
    withClient(location, (client) =>
      eachCall(async (key) => {
        assert.equal((await client.query('SELECT * FROM "Orders" WHERE "orderId" = $1', [key])).rows[0].orderId, key);
      }),
    ),
  'save, instardb': ({ location }) =>
    eachCall((customerId) =>
      withShop(location, async (db) => {
        const added = db.orders.add({ customerId, placedAt: new Date() });
        await db.saveChanges();
        assert.ok(added.orderId > rows);
      }),
    ),
  'save, pg': ({ location }) =>
    withClient(location, (client) =>
      eachCall(async (customerId) =>
        assert.ok((await client.query(INSERT, [customerId, new Date()])).rows[0].orderId > rows),
      ),
    ),
};

async function measure(step, file, location) {
  const args = ['--step', step, '--rows', rows, '--calls', calls, '--file', file, '--location', location];
  const { stdout } = await promisify(execFile)(process.execPath, [fileURLToPath(import.meta.url), ...args]);
  return JSON.parse(stdout.trim().split('\n').at(-1));
}

async function measureAll(server, file) {
  const schemas = ['instardb', 'update', 'pg'].map((side) => `bench_${process.pid}_${side}`);
  const [ours, byHand, withPg] = schemas.map((schema) => {
    const url = new URL(server);
    url.searchParams.set('schema', schema);
    return url.href;
  });
  const run = (step, location = ours) => measure(step, file, location);
  const results = [];
  await run('fill');
  try {
    for (const [step, location] of [
      ['migrate, one UPDATE', byHand],
      ['migrate, pg in batches', withPg],
    ]) {
      await run('copy', location);
      await run('settle', location);
      results.push(await run(step, location));
      await run('verify', location);
    }
    results.push(await run('copy'));
    await run('settle');
    results.push(...(await Promise.all(Array.from({ length: INSTANCES }, () => run('migrate, instardb')))));
    assert.equal(
      results.reduce((sum, result) => sum + result.callbacks, 0),
      rows,
    );
    await run('settle');
    for (const step of ['read all, instardb', 'find, instardb', 'find, pg', 'save, instardb', 'save, pg'])
      results.push(await run(step));
    return results;
  } finally {
    await withClient(ours, (client) => client.query(`DROP SCHEMA IF EXISTS ${schemas.join(', ')} CASCADE`));
  }
}

if (options.step) {
  const startedAtMs = performance.now();
  await STEPS[options.step](options);
  const seconds = Number(((performance.now() - startedAtMs) / 1000).toFixed(2));
  const peakMegabytes = Math.round((process.resourceUsage().maxRSS * 1024) / 1e6);
  process.stdout.write(`${JSON.stringify({ step: options.step, seconds, peakMegabytes, callbacks })}\n`);
} else {
  const dir = mkdtempSync(join(tmpdir(), 'instardb-bench-'));
  try {
    const results = await measureAll(
      options.location ?? (await startPostgres({ durable: true })),
      join(dir, 'shop.db'),
    );
    if (options.json) console.log(JSON.stringify(results));
    else console.table(results);
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
