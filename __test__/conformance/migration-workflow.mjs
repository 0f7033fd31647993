import { writeFileSync } from 'node:fs';
import { belongsTo, column } from 'instardb';
import { dump, entity, filled, listed, range, refused, rowsOf } from '../support/migrations.mjs';
import { start, step, withContext, withMigrator } from '../support/migrations.mjs';
import { blogHistory, blogSets } from '../support/blog-history.mjs';
import { tempFile } from '../support/temp.mjs';

const HISTORY = '__InstarMigrations';
const columnsOf = async (location, table) => (await dump(location))[table].columns.map(({ name }) => name);
const text = (options) => column.string({ nullable: true, ...options });

export default function (test, newLocation) {
  const update = (location, target, migrations = blogHistory(), options = {}) =>
    withMigrator(location, blogSets, { migrations, ...options }, (migrator) => migrator.update(target));

  test('update goes up and down to a name, an order or 0', async (t) => {
    const location = await newLocation(t);
    await withContext(location, blogSets, { migrations: blogHistory() }, async (db) => {
      t.like(await db.migrator.update('AddBlogUrl'), { from: 0, to: 2, created: true });
      await db.sql("INSERT INTO Blogs (name) VALUES ('old')");
      await db.migrator.update(3);
      await db.sql`INSERT INTO Posts (title, content, blogId) VALUES ('first', ${'x'.repeat(150)}, 1)`;
      t.is(await db.migrator.version(), 3);
      await db.migrator.update();
      t.is((await db.Blogs.find(1)).rating, 3);
      t.is((await db.Posts.find(1)).abstract, 'x'.repeat(100));
      t.like(await db.migrator.update('AddBlogUrl'), { from: 4, to: 2, reverted: ['AddPostAbstract', 'AddPostClass'] });
    });
    t.deepEqual(await rowsOf(location, 'Blogs'), [{ blogId: 1, name: 'old', url: null }]);
    await update(location, 0);
    t.deepEqual(Object.keys(await dump(location)), [HISTORY]);
    t.is(await start(location, blogSets, blogHistory()), 4);
    await refused(t, location, () => update(location, 'Nope'), { code: 'MIGRATION_ORDER', message: /AddBlogUrl/ });
  });

  test('a step with no way down is refused before anything runs', async (t) => {
    const location = await newLocation(t);
    let reverts = 0;
    const last = step(6, () => {}, { revert: () => reverts++ });
    for (const oneWay of [listed(5, () => {}), step(5, () => {}), []]) {
      await update(location, undefined, [...blogHistory(), step(5, () => {}), last]);
      const migrations = [...blogHistory(), oneWay, last].flat();
      await refused(t, location, () => update(location, 1, migrations), { code: 'IRREVERSIBLE', migration: 'Step5' });
    }
    t.is(reverts, 0);
  });

  test('revert reshapes a table back through a callback', async (t) => {
    const [Old, Next] = [entity(() => ({ euros: column.double() })), entity(() => ({ cents: column.int() }))];
    const location = await filled(await newLocation(t), { Prices: Old }, { Prices: [{ euros: 1.5 }] });
    const run = (schema) => schema.alterTable(Next, 'Prices', (row, price) => (price.cents = row.euros * 100));
    const revert = (schema) => schema.alterTable(Old, 'Prices', (row, price) => (price.euros = row.cents / 100));
    await withMigrator(location, { Prices: Next }, { migrations: [step(1, run, { revert })] }, async (migrator) => {
      await migrator.update();
      await migrator.update(0);
    });
    t.is(await start(location, { Prices: Old }), 0);
    t.deepEqual(await rowsOf(location, 'Prices'), [{ id: 1, euros: 1.5 }]);
  });

  test('every operation on keys and indexes takes effect', async (t) => {
    const location = await newLocation(t);
    const build = listed(1, (m) => {
      m.createTable('A', (c) => ({ x: c.int(), y: c.int({ nullable: true }) }));
      m.createTable('B', (c) => ({ id: c.id(), x: c.int({ nullable: true, index: true }) }));
      m.addPrimaryKey('A', 'x');
      m.addForeignKey('B', 'x', 'A', { onDelete: 'setNull' });
      m.createIndex('A', ['y', 'x'], { unique: true });
      m.renameIndex('A', 'IX_A_y_x', 'pair');
      m.addColumn('A', 'code', (c) => c.string({ unique: true, nullable: true }));
      m.renameTable('A', 'Alpha');
      m.renameColumn('Alpha', 'x', 'key');
    });
    await start(location, {}, [build]);
    t.like(await dump(location), {
      Alpha: { primaryKey: ['key'] },
      B: { foreignKeys: [{ principalTable: 'Alpha', principalColumns: ['key'], onDelete: 'setNull' }] },
    });
    t.deepEqual((await dump(location)).Alpha.indexes.map(({ name }) => name).sort(), ['IX_A_code', 'pair']);
    const strip = listed(2, (m) => {
      m.dropForeignKey('B', 'x');
      m.dropIndex('B', ['x']);
      m.dropIndex('Alpha', 'pair');
      m.dropColumn('Alpha', 'code');
      m.dropPrimaryKey('Alpha');
    });
    await start(location, {}, [build, strip]);
    const { Alpha, B } = await dump(location);
    t.deepEqual([Alpha.primaryKey, Alpha.indexes, B.indexes, B.foreignKeys], [[], [], [], []]);
  });

  test('a mistake in an operation says what is wrong', async (t) => {
    const location = await newLocation(t);
    await update(location);
    const mistakes = [
      [(m) => m.dropTable('Nope'), 'MIGRATION_FAILED', /no table Nope/],
      [(m) => m.dropTable(HISTORY), 'MIGRATION_FAILED', /history/],
      [(m) => m.addColumn('Blogs', 'x', column.int()), 'INVALID_MODEL', /with a function/],
      [(m) => m.addColumn('Blogs', 'x', () => column.int()), 'INVALID_MODEL', /with the builder/],
      [(m) => m.addColumn('Blogs', 'x', (c) => c.int(), { fill: 'a' }), 'INVALID_VALUE', /whole number/],
      [(m) => m.createIndex('Blogs', 'name', { uniqe: true }), 'INVALID_MODEL', /uniqe/],
      [(m) => m.createTable('T', () => {}), 'INVALID_MODEL', /parentheses/],
      [(m) => m.sqlFile(tempFile(t, 'missing.sql')), 'IO', /missing.sql/],
    ];
    for (const [up, code, message] of mistakes) {
      await refused(t, location, () => update(location, undefined, [...blogHistory(), listed(5, up)]), {
        code,
        message,
        migration: 'Step5',
      });
    }
  });

  test('a column becomes required only once SQL has filled it', async (t) => {
    const location = await filled(
      await newLocation(t),
      { Authors: entity(() => ({ email: text() })) },
      { Authors: [{ email: 'a@b' }, {}] },
    );
    const sets = { Authors: entity(() => ({ email: column.string() })) };
    const tighten = (m) => m.alterColumn('Authors', 'email', (c) => c.string());
    await refused(t, location, () => start(location, sets, [listed(1, tighten)]), { code: 'NOT_NULL', key: 2 });
    const file = tempFile(t, 'fill.sql');
    writeFileSync(file, "\ufeffUPDATE Authors SET email = 'é\r\nGO\r\n' WHERE email IS NULL\r\nGO\r\n", 'utf16le');
    await start(location, sets, [listed(1, (m) => void (m.sqlFile(file), tighten(m)))]);
    t.deepEqual(
      (await rowsOf(location, 'Authors')).map(({ email }) => email),
      ['a@b', 'é\nGO\n'],
    );
  });

  test('an SQL file means the same with any line ends', async (t) => {
    for (const end of ['\n', '\r\n', '\r']) {
      const [location, file] = [await newLocation(t), tempFile(t, 'rows.sql')];
      writeFileSync(file, ['-- a comment', "INSERT INTO T (text) VALUES ('two", "lines');", ''].join(end));
      await start(location, {}, [
        listed(1, (m) => void (m.createTable('T', (c) => ({ text: c.string() })), m.sqlFile(file))),
      ]);
      t.deepEqual(await rowsOf(location, 'T'), [{ text: 'two\nlines' }]);
    }
  });

  test('log gets each operation as SQL', async (t) => {
    const lines = [];
    await update(await newLocation(t), 2, blogHistory(), { log: (line) => lines.push(line) });
    t.regex(lines.join('\n'), /-- InitialCreate\nCREATE TABLE "?Blogs[^]*-- AddBlogUrl\nALTER TABLE "?Blogs"? ADD/);
  });

  const automatic = (location, sets, options = {}) =>
    start(location, sets, [], { automaticMigrations: true, ...options });

  test('automatic migrations follow the classes, and lose data only when allowed', async (t) => {
    const Note = entity(() => ({ title: text() }));
    const location = await filled(await newLocation(t), { Notes: Note }, { Notes: [{ title: 'a' }] });
    await start(location, { Notes: Note }, [step(1, (schema) => schema.createTable('Audit', (c) => ({ id: c.id() })))]);
    const options = { migrations: [step(1, () => {})] };
    const Next = entity(() => ({ label: text({ renamedFrom: 'title', unique: true }), pinned: true }));
    const Tag = entity(() => ({ noteId: column.int(), note: belongsTo(() => Next, { foreignKey: 'noteId' }) }));
    for (let opening = 0; opening < 2; opening++) await automatic(location, { Notes: Next, Tags: Tag }, options);
    t.deepEqual(await rowsOf(location, 'Notes'), [{ id: 1, label: 'a', pinned: true }]);
    const applied = await withMigrator(location, {}, options, (migrator) => migrator.getAppliedMigrations());
    t.deepEqual(
      applied.map((each) => each.automatic),
      [false, true],
    );

    const smaller = { Notes: entity(() => ({ label: text() })) };
    await refused(t, location, () => automatic(location, smaller, options), {
      code: 'DATA_LOSS',
      message: /Tags.*Notes.pinned/,
    });
    await automatic(location, smaller, { ...options, allowDataLoss: true });
    const { Notes, ...others } = await dump(location);
    t.deepEqual(
      [Notes.rows, Notes.indexes, Object.keys(others).sort()],
      [[{ id: 1, label: 'a' }], [], ['Audit', HISTORY]],
    );
  });

  test('automatic migrations mix with code-based ones, up and down', async (t) => {
    const Blog = (more) =>
      class {
        blogId = column.id();
        name = column.string();
        constructor() {
          Object.assign(this, more());
        }
      };
    const location = await filled(await newLocation(t), { Blogs: Blog(() => ({})) }, { Blogs: [{ name: 'old' }] });
    await automatic(location, { Blogs: Blog(() => ({ url: text() })) });
    const options = { migrations: blogHistory().slice(0, 3), automaticMigrations: true };
    const fresh = await newLocation(t);
    for (const each of [location, fresh]) t.is(await automatic(each, blogSets, options), 3);
    t.deepEqual(await rowsOf(location, 'Blogs'), [{ blogId: 1, name: 'old', url: null, rating: 3 }]);
    t.deepEqual((await dump(location)).Posts, (await dump(fresh)).Posts);

    await refused(t, location, () => update(location, 2, options.migrations), {
      code: 'DATA_LOSS',
      column: 'abstract',
    });
    await update(location, 2, options.migrations, { allowDataLoss: true });
    t.deepEqual(await columnsOf(location, 'Blogs'), ['blogId', 'name', 'url']);
    await update(location, 0, options.migrations, { allowDataLoss: true });
    t.deepEqual(Object.keys(await dump(location)), [HISTORY]);
  });

  test('a step scaffolded after automatic migrations catches up a database that skipped some of them', async (t) => {
    const First = entity(() => ({ title: text() }));
    const Second = entity(() => ({ label: text({ renamedFrom: 'title' }) }));
    const Last = entity(() => ({ name: text({ renamedFrom: ['label', 'title'] }), pinned: true }));
    const create = (columns) => listed(1, (m) => m.createTable('Notes', (c) => ({ id: c.id(), ...columns(c) })));
    const nullable = (c) => c.string({ nullable: true });
    const next = (change) =>
      listed(2, (m) => {
        change(m);
        m.addColumn('Notes', 'pinned', (c) => c.boolean(), { fill: true });
      });
    const histories = [
      [create((c) => ({ name: nullable(c), pinned: c.boolean() }))],
      [create(() => ({})), next((m) => m.addColumn('Notes', 'name', nullable))],
      [create((c) => ({ title: nullable(c) })), next((m) => m.renameColumn('Notes', 'title', 'name'))],
    ];
    for (const migrations of histories) {
      const location = await newLocation(t);
      const options = { migrations: migrations.slice(0, -1), automaticMigrations: true };
      await filled(location, { Notes: First }, { Notes: [{ title: 'a' }] }, options);
      await automatic(location, { Notes: Second }, options);
      await automatic(location, { Notes: Last }, { migrations, allowDataLoss: true });
      t.deepEqual(await rowsOf(location, 'Notes'), [{ id: 1, name: 'a', pinned: true }]);
    }
  });

  test('the migrator refuses to work inside a transaction, which goes on', async (t) => {
    const location = await newLocation(t);
    await withContext(location, { Notes: entity() }, {}, (db) =>
      db.transaction(async () => {
        for (const method of ['update', 'rehearse', 'undo', 'releaseRestorePoint'])
          await t.throwsAsync(db.migrator[method](), { code: 'UNSUPPORTED', message: /part of a transaction/ });
        await db.Notes.bulkInsert([{}]);
      }),
    );
    t.deepEqual(await rowsOf(location, 'Notes'), [{ id: 1 }]);
  });

  test('every provider refuses the same operations', async (t) => {
    const Note = entity(() => ({ size: column.int({ nullable: true }), rank: column.int() }));
    const location = await filled(await newLocation(t), { Notes: Note }, { Notes: [{ size: null, rank: 1 }] });
    const identity = (c) => c.int({ identity: true });
    const refusals = [
      ['INVALID_MODEL', (m) => m.addColumn('Notes', 'second', identity)],
      ['INVALID_MODEL', (m) => m.alterColumn('Notes', 'rank', identity)],
      ['INVALID_MODEL', (m) => m.createTable('Other', (c) => ({ a: identity(c), b: identity(c) }))],
      ['INVALID_MODEL', (m) => ['a', 'b'].forEach((name) => m.addColumn('Notes', name, (c) => c.version()))],
      ['INVALID_MODEL', (m) => m.createIndex('Notes', ['rank', 'Rank'])],
      ['NOT_NULL', (m) => m.alterColumn('Notes', 'size', (c) => c.version())],
    ];
    for (const [code, run] of refusals) await refused(t, location, () => start(location, {}, [step(1, run)]), { code });
  });

  test('a foreign key to a new key that the rows break names those rows', async (t) => {
    const location = await filled(await newLocation(t), { Notes: entity() }, { Notes: [{}, {}] });
    class Keyed {
      code = column.string({ key: true });
    }
    const rekey = listed(1, (m) => {
      m.alterTable(Keyed, 'Notes', () => {});
      m.createTable('Tags', (c) => ({ code: c.string() })).foreignKey('Notes', 'code');
    });
    await refused(t, location, () => start(location, {}, [rekey]), { code: 'UNIQUE', table: 'Notes' });
  });

  test('a squashed step builds new databases and lets current ones carry on', async (t) => {
    const [first, second, third, last] = blogHistory();
    const all =
      (direction, ...steps) =>
      (m, transaction) =>
        steps.forEach((each) => each[direction](m, transaction));
    const squashed = listed(3, all('run', first, second, third), all('revert', third, second, first), {
      replaces: [1, 2, 3],
    });
    const [fresh, current, older, gapped] = await Promise.all(range(4, () => newLocation(t)));
    await update(current, 3);
    await update(older, 2);
    await update(gapped, 3, [first, third, last]);
    for (const location of [fresh, current]) t.is(await start(location, blogSets, [squashed, last]), 4);
    for (const location of [older, gapped]) {
      const expected = { code: 'MIGRATION_ORDER', message: /version 3 with a release from before the squash/ };
      await refused(t, location, () => start(location, blogSets, [squashed, last]), expected);
    }
    await update(current, 0, [squashed, last]);
    t.like(await update(current, undefined, [squashed, last]), { from: 0, applied: ['Step3', 'AddPostAbstract'] });
  });

  test('a rehearsal reports what would happen to the real rows, and keeps nothing', async (t) => {
    const Old = entity(() => ({ name: column.string(), fax: text(), size: column.int() }));
    const rows = range(50, (id) => ({ name: `n${id}`, fax: id % 5 === 0 ? 'beep' : null, size: id }));
    const location = await filled(await newLocation(t), { People: Old }, { People: rows });
    const Next = entity(() => ({ name: column.string(), size: column.long() }));
    const migrations = [
      step(1, (schema) => schema.alterTable(Next, 'People', (row, person) => (person.name = row.name.toUpperCase()))),
      step(2, (schema) => schema.sql("UPDATE People SET name = 'late' WHERE id > 48; DELETE FROM People WHERE id = 1")),
    ];
    const before = await dump(location);
    const report = await withMigrator(location, { People: Next }, { migrations }, (migrator) => migrator.rehearse());
    t.deepEqual(await dump(location), before);
    t.like(JSON.parse(JSON.stringify(report)), {
      ok: true,
      from: 0,
      to: 2,
      migrations: [{ name: 'Step1' }, { name: 'Step2' }],
    });
    const [[first], [second]] = report.migrations.map(({ tables }) => tables);
    t.like(first, {
      table: 'People',
      changes: ['alter column size to required long', 'drop column fax'],
      rowsChanged: 50,
      destroyed: [{ column: 'fax', values: 10 }],
    });
    t.deepEqual(first.samples[0], { before: { id: 1, ...rows[0] }, after: { id: 1, name: 'N1', size: '1' } });
    t.like(second, {
      rowsChanged: 3,
      samples: [{ before: { id: 1 }, after: null }, { after: { id: 49, name: 'late' } }],
    });
  });

  test('a rehearsal fails where the commit would', async (t) => {
    const location = await filled(await newLocation(t), { Notes: entity() }, {});
    const retype = step(1, (schema) => {
      schema.createTable('Tags', (c) => ({ noteId: c.int() })).foreignKey('Notes', 'noteId');
      schema.alterColumn('Tags', 'noteId', (c) => c.string());
    });
    const error = { code: 'INVALID_MODEL', table: 'Tags', column: 'noteId' };
    t.like(await withMigrator(location, {}, { migrations: [retype] }, (it) => it.rehearse()), { ok: false, error });
    await refused(t, location, () => start(location, {}, [retype]), error);
  });

  test('a rehearsal counts every row that breaks each rule', async (t) => {
    const Old = entity(() => ({ name: text(), code: column.string() }));
    const rows = range(60, (id) => ({ name: id % 2 === 0 ? null : 'x', code: id % 20 === 0 ? 'none' : String(id) }));
    const location = await filled(await newLocation(t), { People: Old }, { People: rows });
    const rehearse = (Class) =>
      withMigrator(
        location,
        { People: Class },
        { migrations: [step(1, (schema) => schema.alterTable(Class, 'People'))] },
        (migrator) => migrator.rehearse(),
      );
    const strict = await rehearse(entity(() => ({ name: column.string(), code: column.string({ maxLength: 2 }) })));
    t.like(strict, { ok: false, error: { code: 'NOT_NULL', migration: 'Step1', key: 2 } });
    t.like(strict.migrations[0].tables[0].violations, [
      { code: 'NOT_NULL', column: 'name', count: 30, keys: range(10, (half) => 2 * half) },
      { code: 'INVALID_VALUE', column: 'code', count: 3, keys: [20, 40, 60] },
    ]);
    const converted = await rehearse(entity(() => ({ name: text(), code: column.int() })));
    t.like(converted.migrations[0].tables[0].violations, [{ column: 'code', count: 3, keys: [20, 40, 60] }]);
    t.like(await rehearse(entity(() => ({ title: text(), code: column.string() }))), {
      ok: false,
      error: { code: 'DATA_LOSS' },
    });
  });
}
