// npm run bench -- [--rows N] [--runs N] [--jobs a,b] [--peers a,b] [--dir FOLDER] [--check-once] [--json]
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { JOBS } from './jobs.mjs';
import { describeJob } from './report.mjs';
import { availablePeers, OURS } from './sides.mjs';
import { copyDurably } from './sides/floor.mjs';
import { watchStolenTime } from './stolen-time.mjs';

const { values: flags } = parseArgs({
  options: {
    rows: { type: 'string', default: '2000000' },
    runs: { type: 'string', default: '3' },
    jobs: { type: 'string', default: Object.keys(JOBS).join() },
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
const [jobs, peers] = [choices('jobs', Object.keys(JOBS)), choices('peers', availablePeers())];
const folder = mkdtempSync(join(flags.dir, 'instardb-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

function inChild(request) {
  const script = fileURLToPath(new URL('measure.mjs', import.meta.url));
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
  const stolenPercent = watchStolenTime();
  // The sides take turns, so that a slow spell of the machine falls on all of them.
  const rounds = Array.from({ length: runs }, (_, round) =>
    entries.map((entry) => measure(entry, round === 0 || !flags['check-once'])),
  );
  const results = entries.map(({ side, route, rows: size }, index) => {
    const samples = rounds.map((round) => round[index]);
    const figures = Object.keys(samples[0]).map((name) => [
      name,
      Number(median(samples.map((s) => s[name])).toFixed(2)),
    ]);
    return { side, route, rows: size, ...Object.fromEntries(figures) };
  });
  return { job, title, operations: operations?.(rows), stolenPercent: stolenPercent(), results };
}

const machine = {
  cpu: cpus()[0].model,
  cores: availableParallelism(),
  memoryGb: Math.round(totalmem() / 2 ** 30),
  platform: `${process.platform}-${process.arch}`,
  node: process.version,
};
const report = { machine, rows, runs, fileMb: Math.round(statSync(seeded(OURS, rows)).size / 1e6), jobs: [] };
if (!flags.json) console.log(`${rows.toLocaleString('en')} rows (${report.fileMb} MB), median of ${runs}\n`);
for (const job of jobs) {
  report.jobs.push(runJob(job));
  // With --json, standard output is for the JSON alone.
  console[flags.json ? 'error' : 'log'](describeJob(report.jobs.at(-1)));
}
if (flags.json) console.log(JSON.stringify(report, null, 2));
