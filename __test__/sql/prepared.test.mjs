// A statement that is run again keeps its binding and its plan. A script of two statements keeps nothing, so it is the oracle.
import test from 'ava';
import { DbContext } from 'instardb';
import { BUDGETS, requestsOf, setBudget } from '../support/threads.mjs';
import { RandomSql, SCHEMA, TABLES } from './random-sql.mjs';
import { openEmpty, scalarOf, valuesOf } from './support.mjs';

const SEED = Number(process.env.SQL_SEED ?? 1);
const ROUNDS = Number(process.env.SQL_ROUNDS ?? 1);
const LITERAL = /(?<![\w$])\((-?\d+(?:\.\d+)?)\)|'((?:[^']|'')*)'::text|(?:DATE|TIMESTAMPTZ) '([^']*)'/g;
const SCHEMA_CHANGES = [
  'DROP INDEX a_i; CREATE INDEX c_i ON c (i)',
  'ALTER TABLE a ADD COLUMN extra INT; ALTER TABLE b ALTER COLUMN i TYPE BIGINT',
  'DROP INDEX c_i; CREATE INDEX a_i ON a (i, s)',
  'ALTER TABLE a DROP COLUMN extra; ALTER TABLE b ALTER COLUMN i TYPE INT',
];

/** The text with parameters in place of most literals, and a function that gives values for them. */
function withParameters(random, statement) {
  const makers = [];
  const text = statement.replace(LITERAL, (literal, number, string, instant) => {
    if (random.below(4) === 0) return literal;
    const others = number
      ? [Number(number) + 1, number, null, 2 ** 40, 0.25]
      : instant
        ? [new Date(instant), '2024-02-28', null, 'never']
        : [`${string}a`, '', null];
    const own = number ? Number(number) : (instant ?? string.replaceAll("''", "'"));
    makers.push(() => (random.below(4) > 0 ? own : random.pick(others)));
    return `$${makers.length}`;
  });
  return { text, values: () => makers.map((make) => make()) };
}

async function outcome(db, text, values) {
  try {
    const rows = await db.sql(text, values);
    return { rows, rowsAffected: rows.rowsAffected };
  } catch ({ code }) {
    return code;
  }
}

async function filled(t, seed) {
  const [db, random] = [await openEmpty(t), new RandomSql(seed)];
  await db.sql([SCHEMA, ...TABLES.map((table) => random.insert(table, 20))].join(';'));
  return [db, random];
}

test.serial('a kept query gives what a fresh one does, on either thread and across changes of schema', async (t) => {
  setBudget(t, 0);
  const [db, random] = await filled(t, SEED);
  let withRows = 0;
  for (let round = 0; round < 3 * ROUNDS; round++) {
    const queries = Array.from({ length: 20 }, () =>
      withParameters(random, random.pick([random.query(), random.projection()])),
    );
    for (const change of SCHEMA_CHANGES) {
      for (const { text, values } of queries) {
        for (const micros of Object.values(BUDGETS)) {
          setBudget(undefined, micros);
          const given = values();
          const kept = await outcome(db, text, given);
          t.deepEqual(kept, await outcome(db, `SELECT 1; ${text}`, given), `${text}\n${JSON.stringify(given)}`);
          withRows += Math.sign(kept.rows?.length ?? 0);
        }
      }
      await db.sql(change);
    }
  }
  t.true(withRows > 200 * ROUNDS, `only ${withRows} queries gave rows`);
});

test.serial('a kept change does what a fresh one does, in a transaction or alone', async (t) => {
  setBudget(t, 0);
  const [[db, random], [oracle]] = [await filled(t, SEED + 1), await filled(t, SEED + 1)];
  const sorted = ({ rows, rowsAffected }) => [
    rows?.map((row) => JSON.stringify(Object.values(row).map(String))).sort(),
    rowsAffected,
  ];
  for (let round = 0; round < 60 * ROUNDS; round++) {
    const { text, values } = withParameters(random, random.change());
    for (const micros of Object.values(BUDGETS).reverse()) {
      setBudget(undefined, micros);
      const given = values();
      const run = () => outcome(db, text, given);
      const kept = await (round % 3 === 0 ? run() : db.transaction(run));
      t.deepEqual(sorted(kept), sorted(await outcome(oracle, `SELECT 1 WHERE FALSE; ${text}`, given)), text);
    }
  }
  for (const table of TABLES) {
    t.deepEqual(
      sorted(await outcome(db, `SELECT * FROM ${table}`)),
      sorted(await outcome(oracle, `SELECT * FROM ${table}`)),
    );
  }
  t.deepEqual((await db.check()).problems, []);
});

test.serial('a short statement needs no thread from its second run', async (t) => {
  setBudget(t, BUDGETS.thisThread);
  const db = await openEmpty(t);
  await db.sql`CREATE TABLE t (id INT PRIMARY KEY, at TIMESTAMPTZ)`;
  await db.transaction(async () => {
    const insert = (id) => db.sql`INSERT INTO t VALUES (${id}, ${'2024-01-01'}) RETURNING id`;
    await insert(1);
    t.deepEqual(await requestsOf(async () => t.deepEqual(await insert(2), [{ id: 2 }])), []);
    await t.throwsAsync(insert(2), { code: 'UNIQUE' });
  });
  const count = (least) => scalarOf(db, 'SELECT count(*) FROM t WHERE id >= ? AND at < ?', [least, new Date()]);
  t.is(await count(1), 2);
  t.deepEqual(await requestsOf(async () => t.is(await count(2), 1)), []);
});

test.serial('a write whose rows are too many for this thread is made once', async (t) => {
  setBudget(t, BUDGETS.thisThread);
  const db = await openEmpty(t);
  await db.sql`CREATE TABLE t (n INT); INSERT INTO t VALUES (0)`;
  await db.transaction(async () => {
    for (const length of [1, 1, 200_000, 1]) {
      const [{ text }] = await db.sql`UPDATE t SET n = n + 1 RETURNING repeat('x', ${length}) AS text`;
      t.is(text.length, length);
    }
  });
  t.is(await scalarOf(db, 'SELECT n FROM t'), 4);
});

test.serial('a kept statement follows its parameters, its values and the schema', async (t) => {
  setBudget(t, BUDGETS.thisThread);
  const db = await openEmpty(t);
  const values = [1, 'a', null, 1.5, 2 ** 40, 2n ** 62n, NaN, true, new Date(0), { a: [1] }, new Uint8Array([1])];
  for (const value of [...values, ...values]) t.deepEqual(await db.sql`SELECT ${value} AS value`, [{ value }]);
  for (const [unit, month] of Object.entries({ year: 0, month: 5 })) {
    t.is((await scalarOf(db, 'SELECT date_trunc(?, ?::timestamptz)', [unit, '2024-06-15'])).getUTCMonth(), month);
  }
  await db.sql`CREATE TABLE t (a INT); INSERT INTO t VALUES (1)`;
  const all = () => db.sql`SELECT * FROM t`;
  for (let run = 0; run < 150; run++) t.deepEqual(await all(), [{ a: 1 }]);
  const undone = db.transaction(async () => {
    await db.sql`ALTER TABLE t ADD COLUMN b TEXT DEFAULT 'x'`;
    t.deepEqual(await all(), [{ a: 1, b: 'x' }]);
    await db.sql`DROP TABLE t`;
    await all();
  });
  await t.throwsAsync(undone, { code: 'INVALID_QUERY' });
  t.deepEqual(await all(), [{ a: 1 }]);
});

test.serial('statements that the cache has dropped still run, even while they wait', async (t) => {
  const db = await openEmpty(t);
  await db.sql`CREATE TABLE t (n INT)`;
  await Promise.all(Array.from({ length: 2100 }, (_, n) => db.sql(`INSERT INTO t VALUES (${n % 1500})`)));
  t.deepEqual(await valuesOf(db, 'SELECT count(*), count(DISTINCT n) FROM t'), [[2100, 1500]]);
});

test.serial('ANY and ALL take an array', async (t) => {
  const db = await openEmpty(t);
  await db.sql`CREATE TABLE t (id INT PRIMARY KEY, day DATE); INSERT INTO t VALUES (1, '2024-01-01'), (2, NULL), (3, '2024-01-03')`;
  const ids = async (test, list) => (await valuesOf(db, `SELECT id FROM t WHERE ${test} ORDER BY id`, [list])).flat();
  for (let run = 0; run < 2; run++) {
    t.deepEqual(await ids('id = ANY(?)', [3, 1, 9]), [1, 3]);
    t.deepEqual(await ids('id = ANY(?)', new Set(['2', 2.5, 3n, null])), [2, 3]);
    t.deepEqual(await ids('id <> ALL($1)', [1]), [2, 3]);
    t.deepEqual(await ids('id <> ALL($1)', [1, null]), []);
    t.deepEqual(await ids('day = ANY(?)', ['2024-01-01', new Date('2024-01-03')]), [1, 3]);
    t.deepEqual(await ids('day = ANY(?)', []), []);
    t.deepEqual(await ids('day <> ALL(?)', []), [1, 2, 3]);
    await t.throwsAsync(ids('id = ANY(?)', ['x']), { code: 'INVALID_VALUE' });
    await t.throwsAsync(ids('id = ANY(?)', 1), { message: /take an array/ });
    await t.throwsAsync(ids('id > ANY(?)', [1]), { code: 'UNSUPPORTED' });
  }
});

test.serial('a short write that fails half way leaves its transaction as it was', async (t) => {
  setBudget(t, BUDGETS.thisThread);
  const db = await new DbContext(':memory:', { cacheBytes: 0 }).open();
  t.teardown(() => db.close());
  await db.sql`CREATE TABLE p (id INT IDENTITY PRIMARY KEY, name TEXT UNIQUE, note TEXT);
    CREATE TABLE c (id INT PRIMARY KEY, p INT REFERENCES p ON DELETE CASCADE);
    CREATE TABLE g (c INT REFERENCES c)`;
  const insert = (first, second, note) =>
    db.sql`INSERT INTO p (name, note) VALUES (${first}, ${note}), (${second}, '')`;
  const remove = (id) => db.sql`DELETE FROM p WHERE id = ${id}`;
  await db.transaction(async () => {
    for (let n = 1; n <= 60; n++) {
      const note = 'x'.repeat(n % 10 === 0 ? 20_000 : 3000);
      await insert(`a${n}`, `b${n}`, note);
      await t.throwsAsync(insert(`c${n}`, `a${n}`, note), { code: 'UNIQUE' });
      await db.sql`INSERT INTO c VALUES (${n}, ${2 * n - 1})`;
      await db.sql`INSERT INTO g VALUES (${n})`;
      await t.throwsAsync(remove(2 * n - 1), { code: 'FOREIGN_KEY' });
      if (n % 2 === 0) await remove(2 * n);
    }
  });
  const totals = 'SELECT count(*), max(id), sum(length(note))::int, (SELECT count(*) FROM c) AS children FROM p';
  t.deepEqual(await valuesOf(db, totals), [[90, 119, 54 * 3000 + 6 * 20_000, 60]]);
  t.deepEqual((await db.check()).problems, []);
});

test.serial('a large value is read on another thread', async (t) => {
  setBudget(t, BUDGETS.thisThread);
  const db = await openEmpty(t);
  await db.sql`CREATE TABLE t (id INT PRIMARY KEY, text TEXT); INSERT INTO t VALUES (1, 'x'), (2, repeat('x', 200000))`;
  const length = (id) => scalarOf(db, 'SELECT length(text) FROM t WHERE id = ?', [id]);
  t.is(await length(1), 1);
  t.is((await requestsOf(async () => t.is(await length(1), 1))).length, 0);
  t.is((await requestsOf(async () => t.is(await length(2), 200_000))).length, 1);
});
