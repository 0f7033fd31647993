// What continuous backup and encryption cost: npm run bench:files -- [--rows N] [--runs N] [--dir FOLDER] [--json]
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { DbContext } from 'instardb';
import { copyDurably } from './sides/floor.mjs';
import { NumberedOrder, Order } from './sides/instardb.mjs';
import * as workload from './workload.mjs';

const { values: flags } = parseArgs({
  options: {
    rows: { type: 'string', default: '2000000' },
    runs: { type: 'string', default: '5' },
    dir: { type: 'string', default: tmpdir() },
    json: { type: 'boolean', default: false },
  },
});
const [rows, runs] = [Number(flags.rows), Number(flags.runs)];
const commits = Math.min(workload.LONE_COMMITS, Math.ceil(rows / 20));
const finds = Math.min(workload.FINDS, rows);
const folder = mkdtempSync(join(flags.dir, 'instardb-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
const [path, backups] = [join(folder, 'run.db'), join(folder, 'backups')];
const KEYS = { plain: undefined, encrypted: randomBytes(32) };

class Shop extends DbContext {
  constructor(location, options, entity = Order) {
    super(location, { cacheBytes: workload.LARGE_CACHE_BYTES, ...options });
    this.orders = this.set(entity, 'Orders');
  }
}

const order = (i) => ({ ...workload.order(i), placedAt: new Date(workload.order(i).placedAt) });

function* orders() {
  for (let i = 1; i <= rows; i++) yield order(i);
}

/** Runs `work` on a fresh copy of the table. */
async function onCopy(kind, work, options, entity) {
  const seeded = join(folder, `${kind}.db`);
  if (!existsSync(seeded)) {
    const db = new Shop(seeded, { encryptionKey: KEYS[kind] });
    await db.orders.bulkInsert(orders()).finally(() => db.close());
  }
  copyDurably(seeded, path);
  const db = new Shop(path, { encryptionKey: KEYS[kind], ...options }, entity);
  try {
    return await work(db);
  } finally {
    await db.close();
    for (const left of [path, backups]) rmSync(left, { recursive: true, force: true });
  }
}

async function timed(work) {
  const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
  await work();
  const { user, system } = process.cpuUsage(startCpu);
  return { ms: performance.now() - startMs, cpuMs: (user + system) / 1000 };
}

/** Each adds a row, or changes one anywhere in the table. */
async function commit(db, count) {
  for (let step = 1; step <= count; step++) {
    db.clearTracking();
    if (step % 2 === 0) db.orders.add(order(rows + step));
    else (await db.orders.find(workload.keyAt(step, rows))).total++;
    await db.saveChanges();
  }
}

/** Only Linux counts it. */
const bytesRead = () => (existsSync('/proc/self/io') ? Number(/\d+/.exec(readFileSync('/proc/self/io', 'utf8'))) : NaN);

async function round(db) {
  const backup = await db.backupContinuously(backups, { intervalMs: 3_600_000 });
  const before = new Set(readdirSync(backups));
  await commit(db, 100);
  const readBefore = bytesRead();
  await backup.flush();
  const readBytes = bytesRead() - readBefore;
  const [segment] = readdirSync(backups).filter((file) => !before.has(file));
  return { fileBytes: statSync(path).size, shippedBytes: statSync(join(backups, segment)).size, readBytes };
}

const writing = (ships) => () =>
  onCopy('plain', async (db) => {
    await db.open();
    if (ships) await db.backupContinuously(backups);
    return timed(() => commit(db, commits));
  });

const backfill = (row, numbered) => {
  numbered.orderNumber = row.orderId + 1000;
};

function rewriting(kind) {
  const migrations = [{ migrationOrder: 1, run: (schema) => schema.alterTable(NumberedOrder, 'Orders', backfill) }];
  const upgrade = async (db) => {
    const result = await timed(() => db.open());
    assert.equal((await db.orders.find(rows)).orderNumber, rows + 1000);
    return result;
  };
  return () => onCopy(kind, upgrade, { migrations, cacheBytes: workload.CACHE_BYTES }, NumberedOrder);
}

const finding = (kind) => () =>
  onCopy(kind, async (db) => {
    const untracked = db.orders.asNoTracking();
    const findAll = async () => {
      for (let step = 1; step <= finds; step++) assert.ok(await untracked.find(workload.keyAt(step, rows)));
    };
    // The first pass fills the cache.
    await findAll();
    return timed(findAll);
  });

const median = (samples, name) => samples.map((sample) => sample[name]).sort((a, b) => a - b)[samples.length >> 1];

/** The two take turns, so that a slow spell of the machine falls on both. */
async function compare(title, without, including) {
  const samples = [[], []];
  for (let run = 0; run < runs; run++) {
    samples[0].push(await without());
    samples[1].push(await including());
  }
  const [ms, cpuMs] = ['ms', 'cpuMs'].map((name) => samples.map((each) => median(each, name)));
  return { title, ms, cpuMs };
}

const report = {
  rows,
  round: await onCopy('plain', round),
  costs: [
    await compare(`shipping, on ${commits} durable commits`, writing(false), writing(true)),
    await compare('encryption, on a backfill by callback', rewriting('plain'), rewriting('encrypted')),
    await compare('encryption, on cached reads by key', finding('plain'), finding('encrypted')),
  ],
};

const percent = (share) => `${(100 * share).toFixed(2)}%`;
const extra = ([without, including]) =>
  `${without.toFixed(0)} to ${including.toFixed(0)} ms (${percent(including / without - 1)})`;
if (flags.json) console.log(JSON.stringify(report, null, 2));
else {
  const { fileBytes, shippedBytes, readBytes } = report.round;
  console.log(`${rows.toLocaleString('en')} rows (${Math.round(fileBytes / 1e6)} MB), median of ${runs}\n`);
  console.log(
    `a round after 100 commits: ships ${percent(shippedBytes / fileBytes)} of the file, reads ${percent(readBytes / fileBytes)}`,
  );
  for (const { title, ms, cpuMs } of report.costs)
    console.log(`${title}: ${extra(ms)}; processor time ${extra(cpuMs)}`);
}
