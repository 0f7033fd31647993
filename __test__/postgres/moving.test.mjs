import { existsSync } from 'node:fs';
import test from 'ava';
import { copyDatabase } from '../../dist/transfer/copy-database.js';
import { connect as connectAny } from '../../dist/providers/connect.js';
import { instardb, PACKAGE_ROOT, startProcess } from '../support/cli.mjs';
import { newPostgresLocation } from '../support/postgres.mjs';
import { tempDir, tempFile } from '../support/temp.mjs';
import { rowsOf } from './support.mjs';

const LIBRARY = `
  CREATE TABLE Authors (id INT IDENTITY PRIMARY KEY, name VARCHAR(40) NOT NULL UNIQUE,
    bestBookId INT, revision ROWVERSION);
  CREATE TABLE Books (id BIGINT IDENTITY PRIMARY KEY, authorId INT NOT NULL REFERENCES Authors (id) ON DELETE CASCADE,
    price DECIMAL(8, 2) NOT NULL DEFAULT 9.50, addedAt TIMESTAMPTZ NOT NULL DEFAULT CURRENT_TIMESTAMP,
    cover BYTEA, tags JSON);
  ALTER TABLE Authors ADD CONSTRAINT FK_best FOREIGN KEY (bestBookId) REFERENCES Books (id);
  CREATE TABLE Log (line TEXT);
  INSERT INTO Authors (id, name) VALUES (0, 'Zero'), (1, 'Ada 😀'), (90, 'Deleted');
  DELETE FROM Authors WHERE id = 90;
  INSERT INTO Books (authorId, cover, tags) SELECT 1, '\\x00ff', '{"b":1,"a":[]}' FROM generate_series(1, 300);
  UPDATE Authors SET bestBookId = 7;
  INSERT INTO Log VALUES ('b'), ('a'), ('a'), (NULL)`;

async function open(t, location, sql) {
  const connection = await connectAny(location, {});
  t.teardown(() => connection.close());
  if (sql) await connection.sql(sql, []);
  return connection;
}

async function contents(connection) {
  const tables = (await connection.schema()).tables.toSorted((left, right) => left.name.localeCompare(right.name));
  const describe = async (table) => [
    table,
    await rowsOf(connection, table.name),
    await connection.lastIdentity(table.name),
  ];
  return Promise.all(tables.map(describe));
}

test('copy moves the schema, the rows and the identity counters to PostgreSQL and back', async (t) => {
  const [file, server, back] = [tempFile(t), await newPostgresLocation(), tempFile(t)];
  const original = await contents(await open(t, file, LIBRARY));

  const there = await instardb(tempDir(t), 'copy', file, server, '--json');
  const again = await instardb(tempDir(t), 'copy', server, back, '--json');
  const checksums = ({ stdout }) =>
    Object.fromEntries(JSON.parse(stdout).tables.map(({ table, checksum }) => [table, checksum]));
  t.like(JSON.parse(there.stdout), { rows: 306 }, there.stderr);
  t.deepEqual(checksums(again), checksums(there));
  t.false(JSON.stringify([there, again]).includes(new URL(server).password));

  for (const location of [server, back]) {
    const copy = await open(t, location);
    t.deepEqual(await contents(copy), original);
    t.deepEqual((await copy.sql("INSERT INTO Authors (name) VALUES ('New') RETURNING id", [])).rows, [{ id: 91 }]);
  }
  const refused = await instardb(tempDir(t), 'copy', file, server);
  t.is(refused.code, 1);
  t.regex(refused.stderr, /already has tables/);
});

test('a row that PostgreSQL cannot hold is named, and a failed copy leaves nothing behind', async (t) => {
  const [file, server, back] = [tempFile(t), await newPostgresLocation(), tempFile(t)];
  await (await open(t, file, LIBRARY)).sql('UPDATE Authors SET name = ? WHERE id = 1', ['a\0b']);
  t.regex((await instardb(tempDir(t), 'copy', file, server)).stderr, /Authors\.name.*NUL.*key is 1/);
  t.deepEqual(await contents(await open(t, server)), []);

  t.regex((await instardb(tempDir(t), 'copy', server, back)).stderr, /no tables/);
  t.false(existsSync(back));
});

for (const [fault, sql] of [
  ['changed', 'UPDATE Books SET price = 9.51 WHERE id = 150'],
  ['lost', 'DELETE FROM Books WHERE id = 150'],
]) {
  test(`verification notices a row that was ${fault} on the way`, async (t) => {
    const target = await open(t, await newPostgresLocation());
    const begin = async (options) => {
      const transaction = await target.begin(options);
      const bulkInsert = transaction.bulkInsert.bind(transaction);
      transaction.bulkInsert = (...args) => bulkInsert(...args).then(() => transaction.sql(sql, []));
      return transaction;
    };
    await t.throwsAsync(copyDatabase(await open(t, tempFile(t), LIBRARY), { begin }), {
      code: 'CORRUPT',
      message: /Books/,
    });
    t.deepEqual(await contents(target), []);
  });
}

test('a file is copied over, and of four instances that start at once one migrates it', async (t) => {
  const args = [
    'bench/postgres.mjs',
    '--rows',
    '20000',
    '--calls',
    '20',
    '--location',
    await newPostgresLocation(),
    '--json',
  ];
  const { code, stdout, stderr } = await startProcess(process.execPath, args, { cwd: PACKAGE_ROOT }).ended;
  t.is(code, 0, stderr);
  const starts = JSON.parse(stdout).filter(({ step }) => step === 'migrate, instardb');
  t.deepEqual(starts.map(({ callbacks }) => callbacks).sort(), [0, 0, 0, 20_000]);
});

test('copy takes a counter that is past the end of its narrowed column, and refuses to end in memory', async (t) => {
  const file = tempFile(t);
  const narrowed = `CREATE TABLE T (id BIGINT IDENTITY PRIMARY KEY);
    ALTER TABLE T ADVANCE IDENTITY PAST 99999999999; ALTER TABLE T ALTER id TYPE INT`;
  await open(t, file, narrowed);
  t.like(await instardb(tempDir(t), 'copy', file, await newPostgresLocation()), { code: 0 });
  t.regex((await instardb(tempDir(t), 'copy', file, ':memory:')).stderr, /would not be kept/);
});

test("copy keeps json as it was written, and JSON's null apart from SQL's", async (t) => {
  const [file, server, back] = [tempFile(t), await newPostgresLocation(), tempFile(t)];
  const texts = ['{"n": 12345678901234567890123, "2": 1.10, "é": "\\u0000"}', 'null', '1e999', '-0', null];
  const source = await open(t, file, 'CREATE TABLE T (id INT IDENTITY PRIMARY KEY, j JSON)');
  for (const text of texts) await source.sql(`INSERT INTO T (j) VALUES (${text ? `'${text}'` : 'NULL'})`, []);

  for (const [from, to] of [
    [file, server],
    [server, back],
  ]) {
    t.like(await instardb(tempDir(t), 'copy', from, to), { code: 0 });
    const { rows } = await (await open(t, to)).sql('SELECT CAST(j AS TEXT) AS j FROM T ORDER BY id', []);
    t.deepEqual(
      rows.map(({ j }) => j),
      texts,
    );
  }
});
