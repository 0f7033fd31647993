// Seeds one side, or times one job on it, in a process of its own. Prints JSON.
import assert from 'node:assert/strict';
import { DAY_JOBS, INSERTS_PER_TRANSACTION } from './workload.mjs';

const { side, job, path, users } = JSON.parse(process.argv[2]);
const { seed, open } = await import(`./${side}.mjs`);

async function measure() {
  const { calls, adds, callers = 1 } = DAY_JOBS[job];
  const db = await open(path, users);
  const [call, totalBefore] = [db.jobs[job], adds ? await db.total(adds) : 0];
  let [step, answer] = [0, 0];

  /** A side whose calls block is not made to await them. */
  async function callUntil(last) {
    while (step < last) {
      const result = call(++step, totalBefore + step);
      const number = typeof result === 'number' ? result : await result;
      answer += number;
    }
  }
  async function run(count) {
    const last = step + count;
    if (job !== 'insertSql') return Promise.all(Array.from({ length: callers }, () => callUntil(last)));
    for (let end = step + INSERTS_PER_TRANSACTION; end <= last; end += INSERTS_PER_TRANSACTION) {
      await db.transaction(() => callUntil(end));
    }
  }

  await run(calls / 4);
  const [startMs, startUsage] = [performance.now(), process.cpuUsage()];
  await run(calls);
  const [ms, { user, system }] = [performance.now() - startMs, process.cpuUsage(startUsage)];
  const peakMb = process.resourceUsage().maxRSS / 1024;
  if (adds) assert.equal((await db.total(adds)) - totalBefore, step);
  await db.close();
  return { ms, cpuMs: (user + system) / 1000, peakMb, answer };
}

console.log(JSON.stringify(job ? await measure() : ((await seed(path, users)) ?? null)));
