import { PGlite } from '@electric-sql/pglite';
import test from 'ava';
import { generate, INDEXES, inserts, SCHEMA } from '../../bench/tpch/data.mjs';
import { queries } from '../../bench/tpch/queries.mjs';
import { AS_TEXT, spellRows } from './oracle.mjs';
import { openEmpty, valuesOf } from './support.mjs';

const SCALE = Number(process.env.TPCH_SCALE ?? 0.003);

test('the 22 queries of TPC-H agree with PostgreSQL to the last place, with indexes and without', async (t) => {
  t.timeout(600_000);
  const [db, postgres] = [await openEmpty(t), new PGlite()];
  t.teardown(() => postgres.close());
  for (const statement of [SCHEMA, ...inserts(generate(SCALE))])
    await Promise.all([db.sql(statement), postgres.exec(statement)]);
  await postgres.exec(`${INDEXES}; ANALYZE`);
  const answers = new Map();
  for (const text of Object.values(queries(SCALE))) answers.set(text, await postgres.query(text, [], AS_TEXT));
  t.is(answers.size, 22);
  t.true([...answers.values()].filter(({ rows }) => rows.length > 0 && rows[0][0] !== null).length >= 18);

  for (const change of ['SELECT 1', INDEXES]) {
    await db.sql(change);
    for (const [text, { rows, fields }] of answers) {
      const spelled = (values) => spellRows(values, fields, { keepsPlaces: true });
      t.deepEqual(spelled(await valuesOf(db, text)), spelled(rows), text);
    }
  }
});
