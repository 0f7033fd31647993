// npm run bench -- [--rows N] [--runs N] [--jobs a,b|table|day] [--peers a,b] [--dir FOLDER] [--check-once] [--json]
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { DAY_JOBS, POSTS_PER_USER } from './day/workload.mjs';
import { JOBS } from './jobs.mjs';
import { describeJob } from './report.mjs';
import { availablePeers, OURS } from './sides.mjs';
import { copyDurably } from './sides/floor.mjs';
import { watchStolenTime } from './stolen-time.mjs';

const GROUPS = { table: Object.keys(JOBS), day: ['dayMigration', ...Object.keys(DAY_JOBS)] };

const { values: flags } = parseArgs({
  options: {
    rows: { type: 'string', default: '2000000' },
    runs: { type: 'string', default: '3' },
    jobs: { type: 'string', default: 'table,day' },
    peers: { type: 'string', default: availablePeers().join() },
    dir: { type: 'string', default: tmpdir() },
    'check-once': { type: 'boolean', default: false },
    json: { type: 'boolean', default: false },
  },
});

function refuse(message) {
  console.error(message);
  process.exit(2);
}

function count(flag) {
  const number = Number(flags[flag].replaceAll(/[_,]/g, ''));
  return Number.isSafeInteger(number) && number > 0 ? number : refuse(`--${flag} takes a whole number above 0.`);
}

function choices(flag, known) {
  const chosen = flags[flag].split(',').filter(Boolean);
  return chosen.every((name) => known.includes(name)) ? chosen : refuse(`--${flag} takes any of ${known.join(', ')}.`);
}

const [rows, runs] = [count('rows'), count('runs')];
const jobs = choices('jobs', Object.entries(GROUPS).flat(2)).flatMap((name) => GROUPS[name] ?? name);
const peers = choices('peers', availablePeers());
/** 50,000 at the default size. */
const users = Math.ceil(rows / 40);
const folder = mkdtempSync(join(flags.dir, 'instardb-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

function inChild(request, file = 'measure.mjs') {
  const script = fileURLToPath(new URL(file, import.meta.url));
  return JSON.parse(
    execFileSync(process.execPath, [script, JSON.stringify(request)], { stdio: ['ignore', 'pipe', 2] }),
  );
}

function seeded(side, size) {
  const path = join(folder, `${side}-${size}.db`);
  if (!existsSync(path)) inChild({ task: 'seed', side, path, rows: size });
  return path;
}

/** One run, on a synced fresh copy. */
function measure({ side, job, route, rows: size }, checksRows) {
  const scratch = join(folder, 'run');
  const path = join(scratch, 'orders.db');
  mkdirSync(scratch);
  if (!JOBS[job]?.startsEmpty) copyDurably(seeded(side === 'floor' ? OURS : side, size), path);
  const result = inChild({ task: 'measure', side, job, route, path, rows: size, checksRows });
  rmSync(scratch, { recursive: true });
  return result;
}

const median = (numbers) => numbers.toSorted((left, right) => left - right)[numbers.length >> 1];
const peerRoutes = new Map(peers.map((side) => [side, inChild({ task: 'routes', side })]));

/** A peer's fastest way to do the job, by one trial of each. */
function bestRoute(side, job) {
  const entries = (peerRoutes.get(side)[job] ?? []).map((route) => ({ side, job, route, rows }));
  if (entries.length <= 1) return entries;
  const times = entries.map((entry) => measure(entry, false).ms);
  return [entries[times.indexOf(Math.min(...times))]];
}

function runJob(job) {
  const { title, besideFloor, alsoAtRows, peersOf = job, count: operations } = JOBS[job];
  const entries = [
    { side: OURS, job, route: '', rows },
    ...(alsoAtRows ? [{ side: OURS, job, route: '', rows: alsoAtRows(rows) }] : []),
    ...(besideFloor ? [{ side: 'floor', job: 'floor', route: '', rows }] : []),
    ...peers.filter((side) => peersOf === job || side === 'better-sqlite3').flatMap((side) => bestRoute(side, peersOf)),
  ];
  const measureOne = (entry, round) => measure(entry, round === 0 || !flags['check-once']);
  return { job, title, operations: operations?.(rows), ...inRounds(entries, measureOne) };
}

function seededDay() {
  const sides = [OURS, ...peers.filter((side) => side === 'better-sqlite3')];
  const entries = sides.map((side) => ({ side, route: '', rows: users, path: join(folder, `${side}-day.db`) }));
  for (const { side, path } of entries) if (!existsSync(path)) inChild({ side, path, users }, 'day/measure.mjs');
  return entries;
}

/** Each run is on a synced fresh copy, and SQLite has the journal mode that a trial finds faster. */
function runDayMigration() {
  const measureOne = ({ side, route, path: source }) => {
    const path = join(folder, 'migrated.db');
    copyDurably(source, path);
    const { posts, ...figures } = inChild({ side, route, path }, 'day/migration.mjs');
    rmSync(path);
    assert.ok(posts >= users * POSTS_PER_USER, `${side} lost posts`);
    return figures;
  };
  const entries = seededDay().map((entry) => {
    if (entry.side === OURS) return entry;
    const [journal, log] = ['DELETE', 'WAL'].map((route) => ({ ...entry, route }));
    return measureOne(journal).ms <= measureOne(log).ms ? journal : log;
  });
  const [title, operations] = ['migration, for each row', users * POSTS_PER_USER];
  return { job: 'dayMigration', title, operations, isPerCall: true, ...inRounds(entries, measureOne) };
}

/** The day's other jobs follow one another on one database, as an application's calls do. */
function runDayJob(job) {
  if (job === 'dayMigration') return runDayMigration();
  const entries = seededDay();
  let expected;
  const measureOne = ({ side, path }) => {
    const { answer, ...figures } = inChild({ side, job, path, users }, 'day/measure.mjs');
    assert.equal(answer, (expected ??= answer), `${job}: the sides' answers differ`);
    return figures;
  };
  const { title, calls } = DAY_JOBS[job];
  return { job, title, operations: calls, isPerCall: true, ...inRounds(entries, measureOne) };
}

function inRounds(entries, measureOne) {
  const stolenPercent = watchStolenTime();
  // The sides take turns, so that a slow spell of the machine falls on all of them.
  const rounds = Array.from({ length: runs }, (_, round) => entries.map((entry) => measureOne(entry, round)));
  const results = entries.map(({ side, route, rows: size }, index) => {
    const samples = rounds.map((round) => round[index]);
    const figures = Object.keys(samples[0]).map((name) => [
      name,
      Number(median(samples.map((s) => s[name])).toFixed(2)),
    ]);
    return { side, route, rows: size, ...Object.fromEntries(figures) };
  });
  return { stolenPercent: stolenPercent(), results };
}

const machine = {
  cpu: cpus()[0].model,
  cores: availableParallelism(),
  memoryGb: Math.round(totalmem() / 2 ** 30),
  platform: `${process.platform}-${process.arch}`,
  node: process.version,
};
const fileMb = jobs.some((job) => job in JOBS) ? Math.round(statSync(seeded(OURS, rows)).size / 1e6) : undefined;
const report = { machine, rows, runs, fileMb, jobs: [] };
const size = fileMb ? `${rows.toLocaleString('en')} rows (${fileMb} MB)` : `${users.toLocaleString('en')} users`;
if (!flags.json) console.log(`${size}, median of ${runs}\n`);
for (const job of jobs) {
  report.jobs.push(job in JOBS ? runJob(job) : runDayJob(job));
  // With --json, standard output is for the JSON alone.
  console[flags.json ? 'error' : 'log'](describeJob(report.jobs.at(-1)));
}
if (flags.json) console.log(JSON.stringify(report, null, 2));
