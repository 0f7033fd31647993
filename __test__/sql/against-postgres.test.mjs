// PostgreSQL itself, compiled to WebAssembly, is the oracle. SQL_SEED and SQL_ROUNDS choose another or a longer run.
import { PGlite } from '@electric-sql/pglite';
import test from 'ava';
import { InstarError } from 'instardb';
import { AS_TEXT, spellRows } from './oracle.mjs';
import { RandomSql, SCHEMA, TABLES } from './random-sql.mjs';
import { openEmpty } from './support.mjs';

const SEED = Number(process.env.SQL_SEED ?? 1);
const ROUNDS = Number(process.env.SQL_ROUNDS ?? 1);

const postgres = new PGlite();
test.after.always(() => postgres.close());

async function compare(t, db, text, { keepsPlaces = false, isOrdered = true, mayFail = false } = {}) {
  const theirs = await postgres.query(text, [], AS_TEXT).catch((error) => error);
  const ours = await db.sql(text).catch((error) => error);
  if (theirs instanceof Error || ours instanceof Error) {
    const agree = mayFail && theirs instanceof Error && ours instanceof InstarError;
    t.true(agree, `${text}\nPostgreSQL: ${theirs.message}\ninstardb: ${ours.message}`);
    return 0;
  }
  const spellAll = (rows) => spellRows(rows, theirs.fields, { keepsPlaces, isOrdered });
  t.deepEqual(spellAll(ours.map(Object.values)), spellAll(theirs.rows), text);
  t.is(ours.rowsAffected, theirs.affectedRows, text);
  return ours.length + ours.rowsAffected;
}

async function setUp(t, seed, rowsPerTable) {
  const [db, random] = [await openEmpty(t), new RandomSql(seed)];
  const script = [SCHEMA, ...TABLES.map((table) => random.insert(table, rowsPerTable))].join(';');
  await postgres.exec(`SET timezone = 'UTC'; DROP TABLE IF EXISTS ${TABLES}; ${script}`);
  await db.sql(script);
  return [db, random];
}

test.serial('expressions give the same values, to the last decimal place', async (t) => {
  const [db, random] = await setUp(t, SEED, 12);
  for (let run = 0; run < 400 * ROUNDS; run++) await compare(t, db, random.projection(), { keepsPlaces: true });
});

test.serial('arithmetic and casts fail at the same edges', async (t) => {
  const [db, random] = await setUp(t, SEED, 1);
  let succeeded = 0;
  for (let run = 0; run < 500 * ROUNDS; run++) {
    succeeded += await compare(t, db, random.edgeCase(), { keepsPlaces: true, mayFail: true });
  }
  t.true(succeeded > 250 * ROUNDS && succeeded < 450 * ROUNDS);
});

test.serial('queries give the same rows in the same order', async (t) => {
  const [db, random] = await setUp(t, SEED + 1, 20);
  let withRows = 0;
  for (let run = 0; run < 600 * ROUNDS; run++) withRows += Math.sign(await compare(t, db, random.query()));
  t.true(withRows > 250 * ROUNDS, `only ${withRows} queries gave rows`);
});

test.serial('changes leave the same rows, whether a table is changed in place or copied', async (t) => {
  for (let round = 0; round < ROUNDS; round++) {
    const [db, random] = await setUp(t, SEED + 2 + round, 100);
    for (let run = 1; run <= 200; run++) {
      await compare(t, db, random.change(), { isOrdered: false });
      if (run % 20 > 0) continue;
      for (const table of TABLES)
        await compare(t, db, `SELECT * FROM ${table}`, { isOrdered: false, keepsPlaces: true });
    }
    t.deepEqual((await db.check()).problems, []);
  }
});
