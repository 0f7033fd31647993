// A callback that only names columns gets cheaper objects than any other. Whichever it gets, the rows must be the same.
import test from 'ava';
import { column } from 'instardb';
import { tempFile } from '../support/temp.mjs';
import { alterRows, createRows, openRows } from './support.mjs';

class Before {
  id = column.id();
  name = column.string();
  amount = column.int();
}

class After extends Before {
  label = column.string();
}

const ROWS = [
  { id: 1, name: 'plain', amount: 5 },
  { id: 2, name: 'Ünï ✓', amount: -70_000 },
];
const EXPECTED = ROWS.map((row) => ({ ...row, label: `${row.name}:${row.amount}` }));
const describe = (row) => `${row.name}:${row.amount}`;

// As text, so that no formatter makes two forms alike.
const FORMS = [
  '(row, to) => { to.label = row.name + ":" + row.amount; }',
  'async function named(row, to,) { await null; to.label = `${row.name}:${row.amount}`; }',
  '({ method(row, to) { to.label = to.name + ":" + to.amount; } }).method',
  '(row, to) => { to.label = row.name; to.label += ":"; to.label += row.amount; }',
  '(row, to) => { [to.label] = [row.name]; to.label = to.label + ":" + row.amount; }',
  '(row, to) => { to.label ||= row.name + ":" + row.amount; }',
  '(row, to) => { if (to.label === "") to.label = row.name + ":" + row.amount; }',
  '(row, to) => { to.amount = 0.5; to.amount = row.amount; to.label = row.name + ":" + row.amount; }',
  '(row, to) => { to.label = describe(row); }',
  '(row, to) => { to.label = describe({ ...row }); }',
  '(row, to) => { to["label"] = row?.name + ":" + row\n.amount; }',
  '({ name, amount }, to) => { to.label = name + ":" + amount; }',
  '({ name: row, amount: count, }, to) => { to.label = row + ":" + count; }',
  '({ name, ...rest }, to) => { to.label = name + ":" + rest.amount; }',
  '({ name, amount = 0 }, to) => { to.label = name + ":" + amount; }',
  '({ name: { length }, amount }, to) => { to.label = to.name.slice(0, length) + ":" + amount; }',
  '({}, to) => { to.label = to.name + ":" + to.amount; }',
  'function ({ name }) { arguments[1].label = name + ":" + arguments[0].amount; }',
  '(row, to, text = describe(row)) => { to.label = text; }',
  '(...both) => { both[1].label = describe(both[0]); }',
  'function (row, to) { to.label = describe(arguments[0]); }',
  '(row, to) => { to.label = describe(eval("r" + "ow")); }',
  '(row, to) => { to.label = describe(r\\u006fw); }',
  '(row, to) => { to.label = describe(row.valueOf()); }',
  '(function (row, to) { to.label = describe(row); }).bind(null)',
  '($, _) => { _.label = `${$.name}:${$.amount}`; }',
  '(row, to) => { const get = () => row.name; to.label = get() + ":" + row.amount; }',
];

for (const form of FORMS) {
  test(`gives the same rows for ${form.replace('\n', ' ')}`, async (t) => {
    const file = tempFile(t);
    await createRows(file, Before, ROWS);
    t.deepEqual(await alterRows(t, file, After, new Function('describe', `return ${form}`)(describe)), EXPECTED);
  });
}

test('a closure over a row stays right after later batches have gone by', async (t) => {
  const file = tempFile(t);
  const rows = Array.from({ length: 30_000 }, (_, index) => ({
    name: `name ${index}`.padEnd(100, '.'),
    amount: index,
  }));
  await createRows(file, Before, rows);
  const readers = [];
  await alterRows(t, file, After, (row, to) => {
    to.label = String(row.amount);
    readers.push(() => `${row.name}${to.label}`);
  });
  t.true(readers.length === rows.length && readers.every((read, index) => read() === `${rows[index].name}${index}`));
});

test('an assignment to a row that was already written is an error, not a lost change', async (t) => {
  const file = tempFile(t);
  await createRows(file, Before, ROWS);
  let late = () => {};
  const callback = (row, to) => {
    late();
    late = () => (to.label = row.name);
  };
  await t.throwsAsync(alterRows(t, file, After, callback), { code: 'MIGRATION_FAILED', message: /await/ });
});

test('private fields, arrow functions and accessors of the class work on the new row', async (t) => {
  class Rich extends After {
    #separator = ':';
    setLabel = (text) => (this.label = text);
    get description() {
      return `${this.name}${this.#separator}${this.amount}`;
    }
  }
  const file = tempFile(t);
  await createRows(file, Before, ROWS);
  const rows = await alterRows(t, file, Rich, (_, to) => void to.setLabel(to.description));
  t.deepEqual(
    rows.map(({ label }) => label),
    EXPECTED.map(({ label }) => label),
  );
});

test('changing keys reorders the rows and rebuilds their indexes, and a collision is refused', async (t) => {
  class Indexed {
    id = column.id();
    name = column.string({ unique: true });
  }
  const count = 5000;
  const file = tempFile(t);
  await createRows(
    file,
    Indexed,
    Array.from({ length: count }, (_, index) => ({ name: `n${index + 1}` })),
  );

  const collide = (row, to) => void (to.id = Math.min(row.id, count - 2));
  const error = await t.throwsAsync(alterRows(t, file, Indexed, collide), { code: 'UNIQUE' });
  t.is(error.violations.count, 2);

  const rows = await alterRows(t, file, Indexed, (row, to) => void (to.id = count + 1 - row.id));
  t.true(
    rows.length === count && rows.every(({ id, name }, index) => id === index + 1 && name === `n${count - index}`),
  );
});

test('text of every width arrives exactly, and half a character is refused by key', async (t) => {
  const texts = [
    '',
    'a\0b',
    'é',
    '😀',
    'x'.repeat(62),
    'x'.repeat(63),
    '✓'.repeat(512),
    'y'.repeat(513),
    '😀'.repeat(9000),
  ];
  // Plenty of ASCII comes first, since a batch changes its encoding when it meets anything else.
  const textAt = (index) => (index < 1000 ? `plain text ${index}` : texts[index % texts.length]);
  const rows = Array.from({ length: 1500 }, (_, index) => ({ name: textAt(index), amount: index }));
  const file = tempFile(t);
  await createRows(file, Before, rows);

  // Two halves in neighbouring rows must not pass as one whole.
  const halve = (row, to) => void (to.label = { 7: '\ud83d', 8: '\ude00' }[row.id] ?? 'whole');
  const error = await t.throwsAsync(alterRows(t, file, After, halve), { code: 'INVALID_VALUE', message: /surrogate/ });
  t.like(error, { column: 'label', key: 7 });

  const altered = await alterRows(t, file, After, (row, to) => void (to.label = `${row.name}!`));
  t.deepEqual(
    altered.map(({ name, label }) => [name, label]),
    rows.map(({ name }) => [name, `${name}!`]),
  );
});

test('a callback that returns the new row instead of assigning to it is refused', async (t) => {
  const file = tempFile(t);
  await createRows(file, Before, ROWS);
  const mapping = (row) => ({ ...row, label: describe(row) });
  await t.throwsAsync(alterRows(t, file, After, mapping), { code: 'MIGRATION_FAILED', message: /second argument/ });
  t.deepEqual(await alterRows(t, file, After, (row, to) => Object.assign(to, mapping(row))), EXPECTED);
});

test('so is one that resolves to the new row, and a generator that binding has disguised', async (t) => {
  const file = tempFile(t);
  await createRows(file, Before, ROWS);
  for (const [callback, message] of [
    [async (row) => ({ ...row, label: describe(row) }), /second argument/],
    [async ({ id, name, amount }) => ({ id, name, amount, label: name }), /second argument/],
    [
      function* (row, to) {
        to.label = yield row.name;
      }.bind(null),
      /generator/,
    ],
  ]) {
    await t.throwsAsync(alterRows(t, file, After, callback), { code: 'MIGRATION_FAILED', message });
  }
  const sameColumns = alterRows(t, file, Before, async (row) => ({ ...row, amount: 0 }));
  await t.throwsAsync(sameColumns, { code: 'MIGRATION_FAILED', message: /second argument/ });
});

test('a callback may resolve to the copy of its row that it inserted elsewhere', async (t) => {
  const file = tempFile(t);
  await createRows(file, Before, ROWS);
  const db = await openRows(file, Before, (schema, transaction) => {
    schema.sql('CREATE TABLE Archive (id INT PRIMARY KEY, name TEXT, amount INT)');
    schema.alterTable(Before, 'Rows', (row) => transaction.table('Archive').insert({ ...row }));
  });
  t.deepEqual(await db.sql`SELECT * FROM Archive ORDER BY id`, ROWS);
  await db.close();
});

test('an error whose message is not text still names its row', async (t) => {
  const file = tempFile(t);
  await createRows(file, Before, ROWS);
  const cause = Object.assign(new Error(), { message: ['name is too short'] });
  const failure = alterRows(t, file, After, () => Promise.reject(cause));
  const error = await t.throwsAsync(failure, { code: 'MIGRATION_FAILED', message: /name is too short/ });
  t.true(error.cause === cause && error.key === 1);
});
