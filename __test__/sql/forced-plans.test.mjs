// Every plan must give the same rows. PostgreSQL answers a random history once, and a process replays it for each kind of
// plan that INSTARDB_TEST_PLAN can force, and for random costs. SQL_SEED and SQL_ROUNDS choose another or a longer run.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { PGlite } from '@electric-sql/pglite';
import test from 'ava';
import { AS_TEXT, spellRows } from './oracle.mjs';
import { RandomPlans } from './random-plans.mjs';
import { SCHEMA, TABLES } from './random-sql.mjs';

const SEED = Number(process.env.SQL_SEED ?? 1);
const ROUNDS = Number(process.env.SQL_ROUNDS ?? 1);

/** Each setting, with a query whose plan has this step under that setting, and not by the planner's own choice. */
const FORCED = {
  scan: ['SELECT * FROM a WHERE i = 1', /^scan a/],
  search: ['SELECT * FROM a WHERE i > -99', /^search a/],
  union: ["SELECT * FROM a WHERE i > -99 OR s > ''", / and by /],
  order: ['SELECT * FROM a WHERE id = 1 OR id = 2 ORDER BY s', /in the order of/],
  hash: ['SELECT * FROM b JOIN a ON a.id = b.i WHERE b.id = 1', /into a hash table/],
  loop: ['SELECT * FROM b, c WHERE b.s = c.s', /^scan . and filter/m],
  probe: ['SELECT * FROM a WHERE l IN (SELECT l FROM c)', /for each row/],
  membership: ['SELECT * FROM a WHERE id = 1 AND EXISTS (SELECT 1 FROM b WHERE b.id = a.i)', /once|for each value/],
};
const RANDOM_SEEDS = [SEED, SEED + 1000];
/** To keep the test short, a setting makes all of the changes but asks the queries of one round in so many. */
const SHARES = ROUNDS > 1 ? 1 : 5;

const steps = [];

test.before(async (t) => {
  t.timeout(600_000);
  const [postgres, random] = [new PGlite(), new RandomPlans(SEED)];
  const change = async (text) => steps.push({ text }) && (await postgres.exec(text));
  let round;
  const ask = async (text, { parameters, isOrdered = true } = {}) => {
    const inline = text.replaceAll(/\$(\d)/g, (_, number) => `(${parameters[number - 1]})`);
    const { fields, rows } = await postgres.query(inline, [], AS_TEXT);
    const share = isOrdered ? round % SHARES : undefined;
    steps.push({ text, share, parameters, fields, isOrdered, rows: spellRows(rows, fields, { isOrdered }) });
  };
  const askAgain = (text) => ask(text, { parameters: [random.below(8) - 1, random.below(8) - 1] });

  await postgres.exec("SET timezone = 'UTC'");
  await change([SCHEMA, ...TABLES.map((table) => random.insert(table, 40))].join(';'));
  for (round = 0; round < 15 * ROUNDS; round++) {
    const texts = Array.from({ length: 8 }, () => random.planned());
    for (const text of [...texts, ...texts.slice(4)]) await askAgain(text);
    await change(random.schemaChange());
    for (const text of texts.slice(2, 6)) await askAgain(text);
    for (let run = 0; run < 3; run++) await ask(random.query());
    // An insert could repeat an id, by which the queries order their rows.
    const text = random.change();
    if (!text.startsWith('INSERT')) await ask(text, { isOrdered: false });
    if (round % 5 === 0) await change(random.insert(random.pick(TABLES), 4));
  }
  await postgres.close();
  const withRows = steps.filter((step) => step.rows?.length > 0).length;
  t.true(withRows > steps.length / 4, `only ${withRows} of ${steps.length} statements gave rows`);
});

/** Gives the plan of each query of FORCED. */
async function replay(t, setting, position) {
  t.timeout(600_000);
  const script = fileURLToPath(new URL('replay.mjs', import.meta.url));
  const env = { ...process.env, INSTARDB_TEST_PLAN: setting };
  const running = promisify(execFile)(process.execPath, [script], { env, maxBuffer: 1 << 28 });
  const input = {
    steps: steps.filter(({ share }) => share === undefined || share === position % SHARES),
    explained: Object.values(FORCED).map(([text]) => text),
    seed: SEED + position,
    typedQueries: 20 * ROUNDS,
  };
  running.child.stdin.end(JSON.stringify(input));
  const { wrong, plans } = JSON.parse((await running).stdout);
  t.deepEqual(wrong, []);
  return plans;
}

let chosen;
test.serial("the planner's own plans agree with PostgreSQL and SQLite", async (t) => {
  chosen = await replay(t, '', 10);
});

for (const [position, [setting, [, step]]] of Object.entries(FORCED).entries()) {
  test.serial(`plans forced to ${setting} agree`, async (t) => {
    t.regex((await replay(t, setting, position))[position], step);
    t.notRegex(chosen[position], step);
  });
}

for (const [position, seed] of RANDOM_SEEDS.entries()) {
  test.serial(`plans chosen by random costs agree: seed ${seed}`, async (t) => {
    t.notDeepEqual(await replay(t, String(seed), 8 + position), chosen);
  });
}
