// If a test of the fixture fails, the change would lock users out of their files. Mend the code, never the file.
import { createHash } from 'node:crypto';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { connect } from '../../dist/providers/connect.js';
import { tempFile } from '../support/temp.mjs';

const FIXTURE = join(import.meta.dirname, 'format-2-rules.db');

async function open(t, fixture) {
  const file = tempFile(t);
  if (fixture) copyFileSync(fixture, file);
  const connection = await connect(file, {});
  t.teardown(() => connection.close());
  const sql = async (text) => (await connection.sql(text, [])).rows.flatMap(Object.values);
  return { connection, sql, format: async () => (await connection.info()).formatVersion };
}

test('the file is the one that was first written', (t) => {
  t.is(
    createHash('sha256').update(readFileSync(FIXTURE)).digest('hex'),
    '1cd5f6ccac28e6b02cbcc0a05980b4db20fe158f4bdfc2d3542214d5d666288d',
  );
});

test('its indexes match its rows, and its cut entries are read in order', async (t) => {
  const { connection, sql, format } = await open(t, FIXTURE);
  t.is(await format(), 2);
  t.deepEqual(await connection.check(), { ok: true, problems: [] });
  t.deepEqual(await sql('SELECT id FROM Issues ORDER BY url'), [2, 1, 3, 4]);
  t.deepEqual(await sql("SELECT id FROM Issues WHERE url = repeat('u', 2100) || 'b'"), [1]);
});

test('each of its rules is enforced', async (t) => {
  const { sql } = await open(t, FIXTURE);
  for (const [change, constraint] of [
    ["status = 'bogus'", 'CK_Issues_status'],
    ['votes = -1', 'positiveVotes'],
    ["reporter = 'åSA'", 'IX_Issues_reporter'],
    ['votes = 1', 'UQ_open'],
    [`meta = '{"lang":"sv"}'`, 'UQ_lang'],
  ]) {
    t.like(await t.throwsAsync(sql(`UPDATE Issues SET ${change} WHERE id = 2`)), { constraint, key: 2 });
  }
  t.deepEqual(await sql("UPDATE Projects SET code = 'q'; SELECT code FROM Issues"), ['q', 'q', null, null]);
});

for (const change of [
  "ALTER TABLE T ADD kind ENUM('a')",
  'ALTER TABLE T ADD name TEXT IGNORE CASE',
  'ALTER TABLE T ADD CHECK (id > 0)',
  'ALTER TABLE T ADD up INT REFERENCES T ON UPDATE SET NULL',
  'CREATE INDEX ON T (id DESC)',
  'CREATE INDEX ON T (id) WHERE id > 0',
  'CREATE INDEX ON T (abs(id))',
  "INSERT INTO T VALUES (2, repeat('u', 2100))",
  "INSERT INTO T SELECT 2, repeat('u', 2100)",
]) {
  test(`a file stays format 1 until it commits ${change}`, async (t) => {
    const { sql, format } = await open(t);
    await sql(
      "CREATE TABLE T (id INT PRIMARY KEY, url TEXT, INDEX IX (url)); INSERT INTO T VALUES (1, repeat('u', 1990))",
    );
    await sql(`BEGIN; ${change}; ROLLBACK; DELETE FROM T`);
    t.is(await format(), 1);
    await sql(change);
    t.is(await format(), 2);
  });
}
