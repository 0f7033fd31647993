// Puts examples/server under steady churn on loopback, and reports its memory and the size of its file.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text as readText } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { buildTracker, startTracker } from '../__test__/support/tracker-server.mjs';

const CLIENTS = 8;
const ISSUES_PER_CLIENT = 250;
const REQUESTS_PER_ROUND = 6;
const SAMPLES = 20;
/** How far the last quarter's peak may be above that of the quarter before the middle. */
const ALLOWED_GROWTH = 1.1;
const ISSUES = '/projects/soak/issues';

const options = { minutes: { type: 'string', default: '10' }, rate: { type: 'string', default: '300' } };
const { values } = parseArgs({ options });
const [durationMs, requestsPerSecond] = [values.minutes * 60_000, Number(values.rate)];
assert.ok(durationMs > 0 && requestsPerSecond > 0, '--minutes and --rate (requests a second) take positive numbers.');

const folder = mkdtempSync(join(tmpdir(), 'instardb-soak-'));
const location = join(folder, 'tracker.db');
const { child: server, url } = await startTracker(buildTracker(folder), location, (child) => {
  child.stderr.pipe(process.stderr);
  process.on('exit', () => {
    child.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  });
});

let requests = 0;
let isOver = false;

async function send(method, path, body) {
  const sent = request(url + path, { method }).end(body && JSON.stringify(body));
  // The server may close an idle connection just as it is reused, before reading from it.
  const [response] = await once(sent, 'response').catch((error) => (sent.reusedSocket ? [] : Promise.reject(error)));
  if (!response) return send(method, path, body);
  const json = await readText(response);
  assert.ok(response.statusCode < 300, `${method} ${path}: ${json}`);
  requests++;
  return json && JSON.parse(json);
}

const randomIndex = (length) => Math.floor(Math.random() * length);
const randomText = () => `${Math.random()} `.repeat(1 + randomIndex(randomIndex(20) === 0 ? 400 : 50));

const addIssue = () => send('POST', ISSUES, { title: 'Soak', body: randomText(), authorId: 1, labels: [] });
const essentials = ({ issueId, body, version }) => ({ issueId, body, version });

async function addIssues() {
  const issues = [];
  while (issues.length < ISSUES_PER_CLIENT) issues.push(await addIssue());
  return issues;
}

/** Each round replaces one of the client's own issues, edits a second, reads a third and lists the newest. */
async function churn(issues) {
  const roundMs = (1000 * CLIENTS * REQUESTS_PER_ROUND) / requestsPerSecond;
  while (!isOver) {
    const paced = sleep(roundMs);
    const [replaced, edited, read] = [0, 0, 0].map(() => randomIndex(issues.length));
    await send('DELETE', `/issues/${issues[replaced].issueId}`);
    await send('DELETE', '/trash');
    issues[replaced] = await addIssue();
    issues[edited] = await send('PUT', `/issues/${issues[edited].issueId}`, { ...issues[edited], body: randomText() });
    assert.deepEqual(essentials(await send('GET', `/issues/${issues[read].issueId}`)), essentials(issues[read]));
    await send('GET', ISSUES);
    await paced;
  }
}

async function sample() {
  const [samples, startMs] = [[], performance.now()];
  const print = (...cells) => console.log(cells.map((cell) => String(cell).padStart(10)).join(''));
  print('seconds', 'requests', 'memory MB', 'file MB');
  while (samples.length < SAMPLES) {
    await sleep(startMs + ((samples.length + 1) * durationMs) / SAMPLES - performance.now());
    const memory = Number(execFileSync('ps', ['-o', 'rss=', '-p', String(server.pid)])) / 1024;
    const file = statSync(location).size / 2 ** 20;
    samples.push({ memory, file });
    print(Math.round((performance.now() - startMs) / 1000), requests, memory.toFixed(1), file.toFixed(1));
  }
  isOver = true;
  return samples;
}

await send('POST', '/users', { email: 'soak@example.com', name: 'Soak' });
await send('POST', '/projects', { slug: 'soak' });
const clients = await Promise.all(Array.from({ length: CLIENTS }, addIssues));
const [samples] = await Promise.all([sample(), ...clients.map(churn)]);
server.kill('SIGTERM');
assert.deepEqual(await once(server, 'exit'), [0, null]);

const { TrackerContext } = await import(pathToFileURL(join(folder, 'context.mjs')));
const db = new TrackerContext(location);
const acknowledged = clients.flat().sort((left, right) => (left.issueId < right.issueId ? -1 : 1));
assert.deepEqual((await db.issues.toArray()).map(essentials), acknowledged.map(essentials));
assert.deepEqual(await db.check(), { ok: true, problems: [] });
await db.close();

for (const measure of ['memory', 'file']) {
  const peak = (quarter) =>
    Math.max(...samples.slice((quarter * SAMPLES) / 4, ((quarter + 1) * SAMPLES) / 4).map((at) => at[measure]));
  const growth = peak(3) / peak(1);
  console.log(`${measure}: the last quarter's peak is ${growth.toFixed(2)} times the second's`);
  if (growth > ALLOWED_GROWTH) process.exitCode = 1;
}
