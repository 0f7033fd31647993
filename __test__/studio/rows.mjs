// Reading and saving rows, which must be the same on a file and on PostgreSQL.
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import test from 'ava';
import { newPostgresLocation } from '../support/postgres.mjs';
import { ENDLESS_QUERY, LIBRARY } from './databases.mjs';
import { newFolder, sql, startStudio } from './support.mjs';

const SCORES = `
  CREATE TABLE Scores (team TEXT, game INT, points INT, PRIMARY KEY (team, game));
  INSERT INTO Scores SELECT chr(97 + n % 3), n, nullif(n * 7 % 5, 0) FROM generate_series(1, 30) s(n);`;

/** Each type, with a value as it is typed and then as it is shown. */
const VALUES = [
  ['BIGINT', '9223372036854775807'],
  ['REAL', '0.1'],
  ['DOUBLE PRECISION', '-Infinity'],
  ['DECIMAL(30, 2)', ' 1234567890123456789012.5', '1234567890123456789012.50'],
  ['BOOLEAN', 'false'],
  ['TEXT', ' two\r\nlines '],
  ['UUID', '0190A1B2-0000-7000-8000-00000000000F', '0190a1b2-0000-7000-8000-00000000000f'],
  ['BYTEA', '00FF', '00ff'],
  ['JSON', '[12345678901234567890123]'],
  ['TIMESTAMPTZ', '2026-01-31T09:30:00+01:00', '2026-01-31T08:30:00.000Z'],
  ['DATE', '2026-02-28'],
  ['TIME', '09:30', '09:30:00'],
];

for (const [provider, newLocation] of [
  ['a file', () => join(newFolder(), 'test.db')],
  ['PostgreSQL', newPostgresLocation],
]) {
  async function start(t, statements, ...flags) {
    const location = await newLocation();
    await sql(location, statements);
    return { location, ...(await startStudio(t, [location, ...flags])) };
  }

  test.serial(`a page is the same from the start, the end or a known row: ${provider}`, async (t) => {
    const { call, location } = await start(t, SCORES);
    for (const [sort, order] of [
      [undefined, 'team, game'],
      [{ column: 'points', descending: false }, 'points, team, game'],
      [{ column: 'points', descending: true }, 'points DESC, team DESC, game DESC'],
      [{ column: 'game', descending: true }, 'game DESC'],
    ]) {
      const expected = (await sql(location, `SELECT game FROM Scores ORDER BY ${order}`)).map(({ game }) =>
        String(game),
      );
      const read = async (page) => (await call('rows', { table: 'Scores', columns: ['game'], sort, ...page })).result;
      const all = await read({ offset: 0, limit: 100 });
      t.deepEqual(
        all.map(({ cells }) => cells[0]),
        expected,
      );
      for (const offset of [3, 10, 20, 25]) {
        const neighbours = [offset - 2, offset + 5].filter((place) => all[place]?.cursor);
        for (const hint of [
          { total: 30 },
          ...neighbours.map((place) => ({ near: { offset: place, cursor: all[place].cursor } })),
        ]) {
          t.deepEqual(
            await read({ offset, limit: 5, ...hint }),
            all.slice(offset, offset + 5),
            JSON.stringify([order, offset, hint]),
          );
        }
      }
    }
  });

  test.serial(`filters take their values literally, and SQL cannot write without --write: ${provider}`, async (t) => {
    const { call } = await start(t, LIBRARY);
    const count = (column, operator, value) =>
      call('count', { table: 'Books', filters: [{ column, operator, value }] });
    for (const [expected, ...filter] of [
      [1, 'title', 'contains', '%'],
      [0, 'title', 'contains', '_'],
      [0, 'title', 'eq', "' OR 1=1 --"],
      [1, 'title', 'startsWith', 'The'],
      [2, 'price', 'gt', '7.251'],
      [1, 'notes', 'eq', ''],
      [1, 'notes', 'isNull'],
      [1, 'cover', 'eq', '00FF41'],
      [1, 'meta', 'isNotNull'],
    ]) {
      t.like(await count(...filter), { result: expected }, String(filter));
    }
    t.regex((await count('bookId', 'eq', 'one')).error.message, /takes a whole number/);
    t.is((await call('sql', { text: 'SELECT 1; DELETE FROM Books' })).error.code, 'READ_ONLY');
    t.regex((await call('plan', { text: 'SELECT * FROM Books' })).result.join(), /Books/);
    t.deepEqual((await call('counts')).result, [
      ['Authors', 3],
      ['Books', 4],
    ]);
  });

  test.serial(`every type is saved exactly, and edits are saved all or none: ${provider}`, async (t) => {
    const columns = VALUES.map((_, place) => `c${place}`);
    const { call, location } = await start(
      t,
      `CREATE TABLE T (id INT IDENTITY PRIMARY KEY, version ROWVERSION, ${VALUES.map(([type], place) => `c${place} ${type}`)})`,
      '--write',
    );
    const edit = (kind, values, seen = []) => ({ kind, table: 'T', key: kind === 'insert' ? [] : ['1'], values, seen });
    const save = (...edits) => call('save', { edits });
    const stored = async () =>
      (await call('rows', { table: 'T', columns, offset: 0, limit: 9 })).result.map(({ cells }) => cells);
    const shown = VALUES.map((value) => value.at(-1));
    t.like(
      await save(
        edit(
          'insert',
          VALUES.map(([, typed], place) => [columns[place], typed]),
        ),
      ),
      { status: 200 },
    );
    t.deepEqual(await stored(), [shown]);

    for (const pair of [
      ['c0', '9223372036854775808'],
      ['c1', '0.123456789'],
      ['c3', '1.005'],
      ['c7', 'f'],
      ['c8', '{'],
      ['c9', '2026-01-31T09:30:00'],
      ['c10', '2026-02-30'],
    ]) {
      t.is((await save(edit('insert', []), edit('update', [pair]))).error.code, 'INVALID_VALUE', String(pair));
    }
    t.is((await save(edit('update', [['c4', 'true']]), edit('insert', [['id', '1']]))).error.code, 'UNIQUE');
    t.is((await save(edit('insert', []), edit('delete', [], [['c4', 'true']]))).error.code, 'CONCURRENCY');
    t.deepEqual(await stored(), [shown]);

    await save(edit('update', [['c4', null]], [['c4', 'false']]));
    t.deepEqual(await stored(), [shown.with(4, null)]);
    t.deepEqual(await sql(location, 'SELECT version FROM T'), [{ version: 2 }]);
  });

  test.serial(`a query is cut to what is shown, and can be cancelled: ${provider}`, async (t) => {
    const { call } = await start(t, LIBRARY);
    // Only a query that stops early avoids the division by zero.
    const { result } = await call('sql', {
      text: 'SELECT n, 1 / (n - 50000) FROM generate_series(1, 60000) s(n); -- all',
    });
    t.like(result, { hasMore: true, rows: { length: 1000 } });
    t.like((await call('sql', { text: 'SELECT * FROM Books LIMIT 2' })).result, {
      hasMore: false,
      rows: { length: 2 },
    });
    t.notRegex((await call('sql', { text: 'SELECT * FROM Books WHERE' })).error.message, /LIMIT|line 2/);

    let answer;
    void call('sql', { text: ENDLESS_QUERY }, { 'x-call-id': 'endless' }).then((each) => (answer = each));
    // A cancel that overtakes its call finds nothing to stop.
    while (!answer) await setTimeout(200).then(() => call('cancel', { id: 'endless' }));
    t.is(answer.error.code, 'ABORTED');
  });
}
