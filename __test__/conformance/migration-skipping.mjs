import { belongsTo, column } from 'instardb';
import {
  dump,
  entity,
  filled,
  refused,
  rowsOf,
  start,
  step,
  withContext,
  withMigrator,
} from '../support/migrations.mjs';

const text = (options) => column.string({ nullable: true, ...options });
const Original = entity(() => ({ title: text(), size: column.int() }));
const ORIGINAL_ROWS = [
  { title: 'one two', size: 7 },
  { title: null, size: 8 },
];
const plain = (schema, Class) => schema.alterTable(Class, 'Things');
const each = (callback) => (schema, Class) => schema.alterTable(Class, 'Things', callback);
const sql = (statement) => (schema) => schema.sql(statement);
const addNote = [{ note: text }, plain];

/** Each release is the change to the class (null removes a property) and its migration. */
const SAME_ROWS = {
  'one step adds a column and the next reads it': [
    [{ double: column.int }, each((row, thing) => (thing.double = row.size * 2))],
    [{ label: column.string }, each((row, thing) => (thing.label = `#${row.double}`))],
  ],
  'a default is read and built on': [
    [{ score: () => column.int({ defaultValue: 3 }) }, plain],
    [{}, each((row, thing) => (thing.score = row.score * 2))],
  ],
  'a dropped column feeds a later callback': [
    addNote,
    [{ title: null, first: text }, each((row, thing) => (thing.first = row.title?.split(' ')[0] ?? null))],
  ],
  'a dropped column feeds later SQL': [
    addNote,
    [{}, sql('UPDATE Things SET note = title')],
    [{ title: null }, (schema) => schema.dropColumn('Things', 'title')],
  ],
  'one step drops a column and another adds one': [[{ title: null }, plain], addNote],
  'one step adds a column and another drops the like one before it': [
    [{ rank: column.int }, plain],
    [{ size: null }, plain],
    [{}, (schema) => schema.createIndex('Things', 'title')],
  ],
  'one step adds several columns and another drops one from elsewhere': [
    [{ note: text, memo: text }, plain],
    [{ title: null }, plain],
  ],
  'one step adds several columns and another drops an unlike one before them': [
    [{ note: text, rank: () => column.int({ nullable: true }) }, plain],
    [{ size: null }, plain],
  ],
  'a callback moves the values of a column that like ones follow': [
    [{ size: null, double: column.int, rank: column.int }, each((row, thing) => (thing.double = row.size * 2))],
    [{ score: column.int }, plain],
  ],
  'a later step adds its column itself': [
    addNote,
    [{ rank: column.int }, (schema) => schema.addColumn('Things', 'rank', (c) => c.int(), { fill: 4 })],
  ],
  'a later step renames a column itself': [
    addNote,
    [{ size: null, width: column.int }, (schema) => schema.renameColumn('Things', 'size', 'width')],
  ],
  'a column is renamed twice and read in between': [
    addNote,
    [{ title: null, label: () => text({ renamedFrom: 'title' }) }, each((row, thing) => (thing.note = row.title))],
    [{}, each((row, thing) => (thing.size = row.label?.length ?? 0))],
    [{ label: null, name: () => text({ renamedFrom: ['label', 'title'] }) }, plain],
  ],
  'a column changes its type and is then renamed twice': [
    [{ size: column.string }, plain],
    [{ size: null, width: column.string }, (schema) => schema.renameColumn('Things', 'size', 'width')],
    [{ width: null, span: column.string }, (schema) => schema.renameColumn('Things', 'width', 'span')],
  ],
  'a column is added by name and then renamed by classes': [
    addNote,
    [{ a: column.int }, (schema) => schema.addColumn('Things', 'a', (c) => c.int(), { fill: 4 })],
    [{ a: null, b: () => column.int({ renamedFrom: 'a' }) }, plain],
    [{ b: null, c: () => column.int({ renamedFrom: ['b', 'a'] }) }, plain],
  ],
  'a column comes and goes': [addNote, [{ note: null }, (schema) => schema.dropColumn('Things', 'note')]],
  'a name is dropped and used again': [
    addNote,
    [{ title: null }, (schema) => schema.dropColumn('Things', 'title')],
    [{ title: text }, plain],
  ],
  'a constraint waits for the step that makes it hold': [
    addNote,
    [
      { title: () => column.string({ maxLength: 3, unique: true }) },
      each((row, thing) => (thing.title = (row.title ?? 'new').slice(0, 3))),
    ],
  ],
  'an old insert knows nothing of a newer required column': [
    addNote,
    [{}, sql("INSERT INTO Things (title, size) VALUES ('late', 9)")],
    [{ active: () => true }, plain],
  ],
  'the step that changes a type shows that it did': [
    [{ size: column.string }, each((row, thing) => (thing.size = `${row.size} cm`))],
    [{ note: text }, each((row, thing) => (thing.note = row.size))],
  ],
  'a later step drops an index that an earlier class had': [
    [{ size: () => column.int({ unique: true }) }, plain],
    [{ size: column.int }, (schema) => schema.dropIndex('Things', 'IX_Things_size')],
    [{}, sql('UPDATE Things SET size = 1')],
  ],
};

const AMBIGUOUS = {
  'a callback reads a column that was retyped early': [
    addNote,
    [{}, each((row, thing) => (thing.note = String(row.size + 1)))],
    [{ size: column.string }, plain],
  ],
  'SQL divides a column that was retyped early': [
    addNote,
    [{}, sql('UPDATE Things SET size = size / 2')],
    [{ size: column.double }, plain],
  ],
  'a callback fills the nulls of a column that was added as required': [
    addNote,
    [{ note: column.string }, each((row, thing) => (thing.note = row.note ?? 'none'))],
  ],
  'SQL fills the nulls of a column that was added as required': [
    addNote,
    [{}, sql("UPDATE Things SET note = 'none' WHERE note IS NULL")],
    [{ note: column.string }, plain],
  ],
  'a callback reads nulls that a default may have replaced': [
    [{ title: () => column.string({ defaultValue: 'untitled' }) }, plain],
    [{ note: text }, each((row, thing) => (thing.note = row.title))],
  ],
  'SQL reads nulls that a default may have replaced': [
    [{ title: () => column.string({ defaultValue: 'untitled' }) }, plain],
    [{}, sql("UPDATE Things SET title = title || '!' WHERE title IS NOT NULL")],
  ],
  'a column is dropped whose name a later rename takes': [
    addNote,
    [{ note: null }, (schema) => schema.dropColumn('Things', 'note')],
    [{ title: null, note: () => text({ renamedFrom: 'title' }) }, plain],
  ],
  'a column that changed its type unseen is read under a new name': [
    [{ size: column.string }, plain],
    [{ title: null }, (schema) => schema.dropColumn('Things', 'title')],
    [{ size: null, title: column.string }, (schema) => schema.renameColumn('Things', 'size', 'title')],
    [{}, each((row, thing) => (thing.title = JSON.stringify(row.title)))],
  ],
  'an inserted row may have had null in a column that was added as required': [
    [{ note: text }, each((row, thing) => (thing.note = 'set'))],
    [{}, sql('INSERT INTO Things (size) VALUES (9)')],
    [{ note: column.string }, each((row, thing) => (thing.note = row.note ?? 'none'))],
  ],
  'a callback sets a column that the class has lost': [
    [{ note: text }, each((row, thing) => (thing.note = 'kept'))],
    [{ note: null, memo: text }, each((row, thing) => (thing.memo = row.note))],
  ],
  'a callback copies the whole row': [
    [{ title: null }, plain],
    [{ copy: text }, each((row, thing) => (thing.copy = JSON.stringify(row)))],
  ],
  'an old name is used again for a new column': [
    [{}, each((row, thing) => (thing.title = `${row.title}!`))],
    [{ label: () => text({ renamedFrom: 'title' }) }, plain],
  ],
  'a name that a class dropped is added again': [
    [{ title: null }, plain],
    [{ title: text }, (schema) => schema.addColumn('Things', 'title', (c) => c.string({ nullable: true }))],
  ],
};

/** Today's class is also that of a history with other rows, so only frozen classes can tell. */
const UNTRACEABLE = {
  "a new column's default changes": [
    [{ score: () => column.int({ defaultValue: 3 }) }, plain],
    [{ score: () => column.int({ defaultValue: 4 }) }, plain],
  ],
  'a retyped column is read and dropped': [
    [{ size: column.string }, plain],
    [{ size: null, note: text }, each((row, thing) => (thing.note = JSON.stringify(row.size)))],
  ],
  'a name that a class dropped is used again by a class': [
    [{ title: null }, plain],
    [{ title: text }, plain],
  ],
  'a column is renamed and moved, and its renamedFrom is taken out': [
    [{ title: null, label: () => text({ renamedFrom: 'title' }) }, plain],
    [{ label: text, note: text }, plain],
  ],
};

const renameSize = [{ size: null, width: () => column.int({ renamedFrom: 'size' }) }, plain];

/** The last release no longer says that size was renamed. */
const FORGOTTEN_RENAMES = {
  'adds a column': [renameSize, [{ width: column.int, note: text }, plain]],
  'drops a column': [renameSize, [{ width: column.int, title: null }, plain]],
  'adds an index': [renameSize, [{ width: column.int, title: () => text({ index: true }) }, plain]],
  'sets a length': [renameSize, [{ width: column.int, title: () => text({ maxLength: 50 }) }, plain]],
  'has a callback': [renameSize, [{ width: column.int }, each((row, thing) => (thing.title = `${row.title}!`))]],
  'renames it again': [renameSize, [{ width: null, span: () => column.int({ renamedFrom: 'width' }) }, plain]],
};

/** The class of each release, from the original on. */
function classesOf(releases) {
  let properties = { title: text, size: column.int };
  const made = releases.map(([change]) => {
    const entries = Object.entries((properties = { ...properties, ...change })).filter(([, make]) => make);
    return () => entity(() => Object.fromEntries(entries.map(([name, make]) => [name, make()])));
  });
  return { live: made.map((make) => make()), frozen: made.map((make) => make()) };
}

export default function (test, newLocation) {
  const original = async (t) => filled(await newLocation(t), { Things: Original }, { Things: ORIGINAL_ROWS });
  const things = async (location) => {
    const { columns, indexes, rows } = (await dump(location)).Things;
    return { columns: columns.toSorted((left, right) => left.name.localeCompare(right.name)), indexes, rows };
  };

  async function story(t, releases) {
    const { live, frozen } = classesOf(releases);
    const historyOf = (count, classOf) =>
      releases
        .slice(0, count)
        .map(([, run], position) => step(position + 1, (schema) => run(schema, classOf(position))));
    const release = (location, count) =>
      start(
        location,
        { Things: live[count - 1] },
        historyOf(count, () => live[count - 1]),
      );
    const patient = await original(t);
    for (let count = 1; count <= releases.length; count++) await release(patient, count);
    const expected = await things(patient);

    const withCopies = await original(t);
    await start(
      withCopies,
      { Things: live.at(-1) },
      historyOf(releases.length, (position) => frozen[position]),
    );
    t.deepEqual(await things(withCopies), expected);
    const migrations = historyOf(releases.length, () => live.at(-1));
    return { expected, location: await original(t), sets: { Things: live.at(-1) }, migrations, frozen };
  }

  for (const [title, releases] of Object.entries(SAME_ROWS)) {
    test(`skipping releases gives the same rows when ${title}`, async (t) => {
      const { expected, location, sets, migrations } = await story(t, releases);
      await start(location, sets, migrations);
      t.deepEqual(await things(location), expected);

      const halting = await original(t);
      for (const { migrationOrder } of migrations) {
        await withMigrator(halting, sets, { migrations }, (migrator) => migrator.update(migrationOrder));
      }
      t.deepEqual(await things(halting), expected);
    });
  }

  for (const [title, releases] of Object.entries(AMBIGUOUS)) {
    test(`skipping releases asks for a frozen class when ${title}`, async (t) => {
      const { location, sets, migrations } = await story(t, releases);
      const message = /Give Step1 its own frozen copy of the class/;
      await refused(t, location, () => start(location, sets, migrations), { code: 'MIGRATION_FAILED', message });
    });
  }

  for (const [title, releases] of Object.entries(UNTRACEABLE)) {
    test(`frozen classes let a database skip releases when ${title}`, (t) => story(t, releases));
  }

  const lostSize = {
    code: 'DATA_LOSS',
    column: 'size',
    message: /renamedFrom: 'size'.*Give Step1 its own frozen copy/,
  };

  for (const [title, releases] of Object.entries(FORGOTTEN_RENAMES)) {
    test(`skipping a rename whose renamedFrom is gone is refused when the next step ${title}`, async (t) => {
      const { location, sets, migrations, frozen } = await story(t, releases);
      await refused(t, location, () => start(location, sets, migrations), lostSize);
      const lastIsFrozen = migrations.with(
        1,
        step(2, (schema) => releases[1][1](schema, frozen[1])),
      );
      await refused(t, location, () => start(location, sets, lastIsFrozen), lostSize);
      await withMigrator(location, sets, { migrations }, (migrator) => migrator.update(1));
      await refused(t, location, () => start(location, sets, migrations), lostSize);
      t.is(await start(location, sets, migrations, { allowDataLoss: true }), 2);
    });
  }

  test("a forgotten rename is known by the column's place in the class, not in the table", async (t) => {
    const location = await original(t);
    const Wider = entity(() => ({ note: text(), title: text(), size: column.int() }));
    await start(location, { Things: Wider }, [
      step(1, (schema) => schema.alterTable(Wider, 'Things', (row, thing) => (thing.note = 'kept'))),
    ]);
    const Today = entity(() => ({ memo: text(), title: text(), size: column.int(), rank: column.int() }));
    const migrations = [1, 2, 3].map((order) => step(order, (schema) => plain(schema, Today)));
    await refused(t, location, () => start(location, { Things: Today }, migrations), {
      code: 'DATA_LOSS',
      column: 'note',
    });
  });

  test('a column that a frozen class dropped is no forgotten rename', async (t) => {
    const location = await original(t);
    const Without = entity(() => ({ title: text() }));
    const Today = entity(() => ({ title: text(), width: column.int(), height: column.int(), depth: column.int() }));
    const migrations = [Without, Today, Today].map((Class, position) =>
      step(position + 1, (schema) => plain(schema, Class)),
    );
    t.is(await start(location, { Things: Today }, migrations), 3);
  });

  test('a column that a frozen class dropped starts afresh when it comes back', async (t) => {
    const location = await original(t);
    const Without = entity(() => ({ size: column.int() }));
    await start(location, { Things: Original }, [
      step(1, (schema) => plain(schema, Without)),
      step(2, (schema) => plain(schema, Original)),
    ]);
    t.deepEqual(
      (await rowsOf(location, 'Things')).map(({ title }) => title),
      [null, null],
    );
  });

  test("a table is renamed after today's class has reshaped it", async (t) => {
    const location = await original(t);
    const Today = entity(() => ({ size: column.int({ unique: true }), note: text() }));
    const migrations = [
      step(1, (schema) => schema.alterTable(Today, 'Things', (row, thing) => (thing.note = row.title))),
      step(2, (schema) => schema.renameTable('Things', 'Stuff')),
    ];
    await start(location, { Stuff: Today }, migrations);
    t.like((await dump(location)).Stuff, { indexes: [{ unique: true }], rows: [{ id: 1, size: 7, note: 'one two' }] });
  });

  test('what was written at an older target is not taken for an empty column', async (t) => {
    const location = await original(t);
    const Today = entity(() => ({ label: text(), size: column.int() }));
    const migrations = [
      step(1, (schema) => plain(schema, Today)),
      step(2, (schema) => schema.renameColumn('Things', 'title', 'label')),
    ];
    await withContext(location, { Things: Today }, { migrations }, async (db) => {
      await db.migrator.update(1);
      await db.sql("UPDATE Things SET label = 'typed in'");
    });
    await refused(t, location, () => start(location, { Things: Today }, migrations), {
      code: 'MIGRATION_FAILED',
      column: 'label',
    });
  });

  test('a delete is refused while it is not known whether it cascaded', async (t) => {
    const Owner = entity();
    const Pet = (more) => entity(() => ({ ownerId: column.int(), ...more() }));
    const Bound = Pet(() => ({ owner: belongsTo(() => Owner, { foreignKey: 'ownerId', cascadeDelete: true }) }));
    const location = await filled(
      await newLocation(t),
      { Owners: Owner, Pets: Bound },
      { Owners: [{}], Pets: [{ ownerId: 1 }] },
    );
    const Free = Pet(() => ({}));
    const reshape = (order) => step(order, (schema) => schema.alterTable(Free, 'Pets'));
    const migrations = [reshape(1), step(2, (_, transaction) => transaction.table('Owners').delete(1)), reshape(3)];
    const expected = { code: 'MIGRATION_FAILED', message: /delete from Owners/ };
    await refused(t, location, () => start(location, { Owners: Owner, Pets: Free }, migrations), expected);
  });
}
