// A build changes a callback's text, and so the kind of objects that it gets. Nothing else may change.
import test from 'ava';
import { transformSync } from 'esbuild';
import { column } from 'instardb';
import { connect } from '../../dist/providers/connect.js';
import { readEntity } from '../../dist/model/entity.js';
import { tempFile } from '../support/temp.mjs';
import { alterRows, createRows } from './support.mjs';

class Before {
  id = column.id();
  name = column.string({ nullable: true });
  meta = column.json();
  seen = column.dateTime();
}

class After extends Before {
  label = column.string();
}

const ROWS = [
  { id: 1, name: 'ada', meta: { tags: ['a'] }, seen: new Date(5) },
  { id: 2, name: null, meta: {}, seen: new Date(6) },
];

/** Each callback, with the labels that it gives, the old columns that it reads, and the columns that it sets. */
const CALLBACKS = [
  ['(row, to) => { to.label = row.name ?? "none"; }', ['ada', 'none'], ['name']],
  ['(row, to) => { to.label = row.meta?.tags?.[0] ?? `${+row.seen}`; }', ['a', '6'], ['meta', 'seen']],
  ['(row, to) => { const { name } = row; to.label ||= name === null ? "none" : name; }', ['ada', 'none'], ['name']],
  ['async ({ id }, to) => { await null; to.label = `${id}${to.name}`; }', ['1ada', '2null'], ['id']],
  ['({ id, ...rest }, to) => { to.label = Object.keys(rest)[id]; }', ['meta', 'seen'], ['id', 'name', 'meta', 'seen']],
  ['(row, to) => { to.label = nameOf(row); }', ['ada', 'none'], ['name']],
  [
    '(row, to) => { Object.assign(to, { label: nameOf({ ...row }) }); }',
    ['ada', 'none'],
    ['id', 'name', 'meta', 'seen'],
  ],
  ['(row, to) => { if (row.id > 9) to.label = row.name; (to.meta.tags ??= []).push(1); }', ['', ''], ['id'], ['meta']],
];

const HELPERS = 'const nameOf = (row) => row.name ?? "none"; let hits = 0;';
const BUILDS = ['es2015', 'es2017', 'es2019', 'esnext'].flatMap((target) => [
  { target },
  { target, minify: true },
  { target, minify: true, keepNames: true },
]);

/** Counts statements, as a coverage tool does. */
const instrumented = (source) => source.replace(/\) => \{|; /g, '$& hits++; ');

function built(source, options) {
  const module = {};
  const { code } = transformSync(`${HELPERS} export const callback = ${source};`, { ...options, format: 'cjs' });
  new Function('module', code)(module);
  return module.exports.callback;
}

for (const [source, labels, readFromRow, assigned = ['label']] of CALLBACKS) {
  test(`every build gives the same rows and reports the same columns for ${source}`, async (t) => {
    const connection = await connect(':memory:', {});
    const [old, { columns }] = [readEntity(Before).columns, readEntity(After)];
    const plan = {
      table: 'Rows',
      columns: columns.map((each, place) => ({ column: each, from: old[place]?.name })),
    };
    const callback = {
      entityClass: After,
      targetColumns: columns.map(({ name }) => name),
      rowProperties: old.map(({ name }) => ({ name, column: name, enumerable: true })),
    };
    const transaction = await connection.begin();
    const table = { name: 'Rows', columns: old, primaryKey: ['id'], indexes: [], foreignKeys: [] };
    await transaction.apply({ kind: 'createTable', table });
    await transaction.bulkInsert({ table: 'Rows', columns: old, primaryKey: ['id'], create: () => ({}) }, ROWS);

    let first;
    for (const options of BUILDS) {
      for (const text of [source, instrumented(source)]) {
        const [savepoint, run] = [await transaction.savepoint(), built(text, options)];
        const result = await transaction.rewrite({ ...plan, callback: { ...callback, run } });
        const { rows } = await transaction.sql('SELECT * FROM Rows', []);
        t.like({ ...result, labels: rows.map(({ label }) => label) }, { labels, readFromRow, assigned }, String(run));
        t.deepEqual({ result, rows }, (first ??= { result, rows }), String(run));
        await savepoint.rollback();
      }
    }
    await connection.close();
  });
}

test('a use of a row that the text of its callback hides is an error, never a wrong value', async (t) => {
  const file = tempFile(t);
  await createRows(file, Before, ROWS);
  // Outside strict mode, a helper can take the arguments of the function that calls it.
  const hiding = (use) =>
    new Function(`function helper() { const [row, to] = helper.caller.arguments; ${use}; }
      return function (row, to) { helper(); to.name = String(row.id); }`)();
  for (const [use, name] of [
    ['row.name', 'name'],
    ['to.label = "lost"', 'label'],
    ['to.name', 'name'],
    ['"meta" in row', 'meta'],
  ]) {
    const expected = { code: 'MIGRATION_FAILED', message: new RegExp(`${name}.*text does not show`) };
    await t.throwsAsync(alterRows(t, file, After, hiding(use)), expected);
  }
});

test('rows that suddenly turn slow let the event loop turn', async (t) => {
  const file = tempFile(t);
  await createRows(
    file,
    Before,
    Array.from({ length: 20_040 }, () => ({})),
  );
  let [held, mostHeld] = [0, 0];
  await alterRows(t, file, After, (row) => {
    if (row.id <= 20_000) return;
    for (const end = performance.now() + 2; performance.now() < end;);
    if (held === 0) setImmediate(() => (held = 0));
    mostHeld = Math.max(mostHeld, ++held);
  });
  t.true(mostHeld <= 16, `${mostHeld} slow rows ran in one turn`);
});
