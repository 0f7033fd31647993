// The same SQL on both providers. The embedded engine is the oracle.
import { readdirSync, readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import test from 'ava';
import { DbContext } from 'instardb';
import { SCRIPT_END, SCRIPT_START, translateSql } from '../../dist/providers/postgres/script.js';
import { RandomSql, SCHEMA, TABLES } from '../sql/random-sql.mjs';
import { openEmpty } from '../sql/support.mjs';
import { adminClient, newPostgresLocation } from '../support/postgres.mjs';
import { connect, failure, upgrade } from './support.mjs';

async function outcome(db, text, parameters, { withKey }) {
  try {
    const rows = await db.sql(text, parameters);
    const lines = rows.map((row) => inspect(row, { depth: null }));
    return { rows: /order by/i.test(text) ? lines : lines.toSorted(), rowsAffected: rows.rowsAffected };
  } catch (error) {
    if (error.name !== 'InstarError') throw error;
    return withKey
      ? { code: error.code, table: error.table, column: error.column, key: error.key }
      : { code: error.code };
  }
}

/** Gives a function that runs a text on both, and resolves to what they agree on. */
async function bothProviders(t, { withKey = false, options } = {}) {
  const open = async (location) => {
    const db = await new DbContext(location, options).open();
    t.teardown(() => db.close());
    return db;
  };
  const [file, server] = [await open(':memory:'), await open(await newPostgresLocation())];
  return async (text, parameters = []) => {
    const expected = await outcome(file, text, parameters, { withKey });
    t.deepEqual(await outcome(server, text, parameters, { withKey }), expected, text);
    return expected;
  };
}

const GOLDEN = new URL('../sql/golden/', import.meta.url);

/** Plans are each engine's own. The other two show identity numbers after a failure, and keys that pass each other. */
const OF_THE_ENGINE = ['plans.sql', 'insert.sql', 'update-and-delete.sql'];

for (const name of readdirSync(GOLDEN).filter((file) => !OF_THE_ENGINE.includes(file))) {
  test(`${name} gives what it gives on a file`, async (t) => {
    const run = await bothProviders(t);
    for (const paragraph of readFileSync(new URL(name, GOLDEN), 'utf8').trimEnd().split('\n\n')) {
      await run(paragraph.replace(/^--> .*/gm, ''));
    }
  });
}

test('random statements give what they give on a file', async (t) => {
  const [run, random] = [await bothProviders(t), new RandomSql(8)];
  await run([SCHEMA, ...TABLES.map((table) => random.insert(table, 20))].join(';'));
  for (const kind of ['projection', 'edgeCase', 'query', 'change']) {
    for (let count = 0; count < 100; count++) await run(random[kind]());
  }
  for (const table of TABLES) await run(`SELECT * FROM ${table}`);
});

const ITEMS = `CREATE TABLE Items (id INT IDENTITY PRIMARY KEY, name VARCHAR(4) UNIQUE, price DECIMAL(5, 2), qty TINYINT,
  ratio REAL, due DATE, revision ROWVERSION);
  INSERT INTO Items (id, name, price, qty, ratio, due) VALUES (7, 'pen', 1.25, 200, 0.5, '9999-12-31')`;

test('an assignment is refused with its column and key, never rounded or cut', async (t) => {
  const run = await bothProviders(t, { withKey: true, options: { textEncoding: 'ascii' } });
  await run(ITEMS);
  const refused = {
    price: ['price * 1.1', '1.001', 'price * 1000', 'ratio / 3'],
    qty: ['qty + 100', 'price', 'ratio', '-1'],
    ratio: ['ratio / 3', '0.123456789012'],
    name: ["name + '  '", 'chr(233)'],
    due: ["TIMESTAMPTZ '2026-01-01 12:00'"],
  };
  for (const [column, values] of Object.entries(refused)) {
    for (const value of values) {
      const found = await run(`UPDATE Items SET ${column} = ${value}`);
      t.deepEqual(found, { code: 'INVALID_VALUE', table: 'Items', column, key: 7 }, value);
    }
  }
  await run('UPDATE Items SET price = 1.001 WHERE id = 0');
  const { rows } = await run('UPDATE items SET PRICE = ratio + ?, qty = price * 4, ratio = price RETURNING *', [0.25]);
  t.regex(rows[0], /price: '0.75',\s+qty: 5,\s+ratio: 1.25,[^]*revision: 2/);
});

test('upserts, joined changes and given identities behave as on a file', async (t) => {
  const run = await bothProviders(t, { withKey: true });
  for (const text of [
    ITEMS,
    "INSERT INTO Items (name) SELECT 'n' || n FROM generate_series(1, 3) n ORDER BY n RETURNING id",
    "INSERT INTO Items (id, name, qty) VALUES (7, 'x', 1) ON CONFLICT (id) DO UPDATE SET qty = Items.qty + excluded.qty",
    'UPDATE Items SET qty = COALESCE(c.qty, 9) FROM Items b LEFT JOIN Items c ON c.id = b.id - 1 WHERE b.id = Items.id',
    'DELETE FROM Items USING Items b WHERE b.id = Items.id + 1 AND b.id = 10 RETURNING Items.name',
    'SELECT * FROM Items',
  ]) {
    t.is((await run(text)).code, undefined, text);
  }
  t.is((await run('SELECT max(due) + 1 FROM Items')).code, 'INVALID_VALUE');
});

test('parameters of each type stay values, and there may be more of them than the protocol takes', async (t) => {
  const run = await bothProviders(t);
  const values = [
    "'; DROP TABLE x; --\\",
    2n ** 63n - 1n,
    0.1,
    true,
    new Date(0),
    Uint8Array.of(0, 39),
    { a: [1] },
    null,
  ];
  t.is((await run(`SELECT ${values.map((_, place) => `? AS v${place}`)}`, values)).rows.length, 1);
  const many = Array.from({ length: 66_000 }, (_, place) => `'\\${place}`);
  const found = await run(`SELECT v FROM (VALUES ('''\\65999'), ('a')) t(v) WHERE v IN (${many.map(() => '?')})`, many);
  t.is(found.rows.length, 1);
});

test('in an upgrade, unique values may pass each other within one UPDATE', async (t) => {
  const connection = await connect(t);
  await connection.sql(
    'CREATE TABLE T (id INT PRIMARY KEY, rank INT UNIQUE); INSERT INTO T VALUES (1, 1), (2, 2), (3, 3)',
    [],
  );
  const { tables } = await connection.schema();
  await upgrade(connection, async (transaction) => {
    await transaction.sql('UPDATE T SET id = id + 1, rank = rank + 1', []);
    t.like(await failure(t, transaction.sql('UPDATE T SET rank = 5', [])), { code: 'UNIQUE', column: 'rank', key: 3 });
  });
  t.deepEqual((await connection.sql('SELECT sum(id) AS ids, min(rank) AS first FROM T', [])).rows, [
    { ids: 9, first: 2 },
  ]);
  t.deepEqual((await connection.schema()).tables, tables);
});

test('SQL in a script, DDL included, does what it does when it is run', async (t) => {
  const text = `${ITEMS};
    ALTER TABLE dbo.items ADD COLUMN [Label] TEXT NOT NULL DEFAULT 'a\\b';
    UPDATE ITEMS SET label = UPPER(label + N'éß$$'), price = ratio;
    ASSERT (SELECT count(*) FROM items) = 1 AS 'There is one item.';
    INSERT INTO items (name) VALUES ('ink')`;
  const location = await newPostgresLocation();
  const { statements } = translateSql(text, []);
  await (await adminClient(t, location)).query([...SCRIPT_START, ...statements, ...SCRIPT_END].join(';\n'));

  const [file, server] = [await openEmpty(t), await openEmpty(t, location)];
  await file.sql(text);
  const all = 'SELECT * FROM Items ORDER BY id';
  t.deepEqual(await server.sql(all), await file.sql(all));
});
