// Run by forced-plans.test.mjs, with INSTARDB_TEST_PLAN set. It prints what disagrees, and some plans.
import { readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import Sqlite from 'better-sqlite3';
import { column, DbContext } from 'instardb';
import { literal, randomQuery, seededRandom, VALUES } from '../context/random-queries.mjs';
import { spellRows } from './oracle.mjs';

const { steps, explained, seed, typedQueries } = JSON.parse(readFileSync(0, 'utf8'));
const [wrong, plans] = [[], []];

function check(text, actual, expected) {
  if (!isDeepStrictEqual(actual, expected)) wrong.push({ text, actual, expected });
}

/** Statements whose rows PostgreSQL has given. */
async function replaySql() {
  const db = new DbContext(':memory:');
  for (const [position, { text, parameters, fields, rows, isOrdered }] of steps.entries()) {
    // A short read runs on this thread. A script that writes runs on another, and so does the read at its end.
    const prefix = parameters && position % 4 === 0 ? 'DELETE FROM a WHERE FALSE; ' : '';
    const actual = await db.sql(prefix + text, parameters ?? []).catch((error) => error.message);
    if (typeof actual === 'string') check(text, actual, rows);
    else if (fields)
      check(`${text} -- ${parameters}`, spellRows(actual.map(Object.values), fields, { isOrdered }), rows);
    for (const query of position === 0 ? explained : [])
      plans.push((await db.sql(`EXPLAIN ${query}`)).map(({ plan }) => plan).join('\n'));
  }
  check('check', (await db.check()).problems, []);
  await db.close();
}

class Box {
  boxId = column.int({ key: true });
  shelfId = column.int({ nullable: true });
  code = column.int({ nullable: true });
  size = column.short();
  weight = column.double({ nullable: true });
  label = column.string({ nullable: true });
  serial = column.long();
  packedAt = column.dateTime();
  fragile = false;
}

/** Typed queries beside SQLite, each run before and after a change of indexes. */
async function replayTyped() {
  const [db, sqlite, random, names] = [
    new DbContext(':memory:'),
    new Sqlite(':memory:'),
    seededRandom(seed),
    Object.keys(VALUES),
  ];
  const boxes = db.set(Box, 'Boxes');
  const rows = Array.from({ length: 200 }, (_, at) => ({
    boxId: at + 1,
    ...Object.fromEntries(names.map((name) => [name, VALUES[name](random)])),
  }));
  await boxes.bulkInsert(rows);
  sqlite.exec(
    `CREATE TABLE Boxes (boxId, ${names}); INSERT INTO Boxes VALUES ${rows.map((row) => `(${Object.values(row).map(literal)})`)}`,
  );
  for (const name of names) await db.sql(`CREATE INDEX ON Boxes (${name})`);
  for (let run = 0; run < typedQueries; run++) {
    const { query, sql } = randomQuery(random, boxes.asNoTracking());
    const expected = sqlite.prepare(sql).pluck().all();
    check(
      sql,
      (await query.toArray()).map((box) => box.boxId),
      expected,
    );
    const columns = new Set([random.pick(names), random.pick(names)]);
    if (run % 5 === 0) await db.sql(`DROP INDEX IF EXISTS extra; CREATE INDEX extra ON Boxes (${[...columns]})`);
    const streamed = [];
    for await (const { boxId } of query.select('boxId')) streamed.push(boxId);
    check(sql, [streamed, await query.count()], [expected, expected.length]);
  }
  await db.close();
}

await replaySql();
await replayTyped();
console.log(JSON.stringify({ wrong: wrong.slice(0, 3), plans }));
