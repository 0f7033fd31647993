// Times the 22 queries beside better-sqlite3, and checks that the two agree: `node bench/tpch/run.mjs [scale] [--plans]`.
// The times are of the processor, and the least of three runs. SQLite has run ANALYZE, and computes in doubles.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { DbContext } from 'instardb';
import { generate, INDEXES, inserts, SCHEMA } from './data.mjs';
import { queries } from './queries.mjs';

const RUNS = 3;
const scale = Number(process.argv.slice(2).find((word) => !word.startsWith('--')) ?? 0.1);

async function time(run) {
  let [ms, rows] = [Infinity, []];
  for (let round = 0; round < RUNS; round++) {
    const start = process.cpuUsage();
    rows = await run();
    const { user, system } = process.cpuUsage(start);
    ms = Math.min(ms, (user + system) / 1000);
  }
  return { ms, values: rows.flatMap(Object.values) };
}

const isClose = (ours, theirs) =>
  typeof theirs === 'number' ? Math.abs(ours - theirs) <= 1e-9 * Math.abs(theirs) : ours === theirs;

const folder = mkdtempSync(join(tmpdir(), 'instardb-tpch-'));
const [db, sqlite] = [new DbContext(join(folder, 'instar.db')), new Sqlite(join(folder, 'sqlite.db'))];
try {
  sqlite.pragma('cache_size = -65536');
  for (const statement of [SCHEMA, ...inserts(generate(scale)), INDEXES]) {
    await db.sql(statement);
    sqlite.exec(statement);
  }
  sqlite.exec('ANALYZE');
  const inSqlite = queries(scale, (column) => `CAST(substr(${column}, 1, 4) AS INT)`);
  const table = {};
  for (const [position, [name, text]] of Object.entries(queries(scale)).entries()) {
    const prepared = sqlite.prepare(inSqlite[name]);
    const [ours, theirs] = [await time(() => db.sql(text)), await time(() => prepared.all())];
    assert.equal(ours.values.length, theirs.values.length, name);
    assert.ok(
      ours.values.every((value, at) => isClose(value, theirs.values[at])),
      name,
    );
    const figures = { 'instardb, ms': ours.ms, 'SQLite, ms': theirs.ms, 'times as long': ours.ms / theirs.ms };
    table[`${position + 1} ${name}`] = Object.fromEntries(
      Object.entries(figures).map(([key, value]) => [key, Number(value.toFixed(2))]),
    );
    if (process.argv.includes('--plans'))
      console.log([name, ...(await db.sql(`EXPLAIN ${text}`)).map(({ plan }) => plan)].join('\n  '));
  }
  console.table(table);
} finally {
  sqlite.close();
  await db.close();
  rmSync(folder, { recursive: true });
}
