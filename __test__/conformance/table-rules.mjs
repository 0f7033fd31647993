// Enums, checks, the forms of index and ON UPDATE: kept by every kind of write, and by migrations.
import { belongsTo, column, gt, lt, startsWith } from 'instardb';
import { contextOf, dump, entity, filled, listed, range, refused, rowsOf } from '../support/migrations.mjs';
import { start, step, withContext, withMigrator } from '../support/migrations.mjs';

const SOUND = { ok: true, problems: [] };
const withRules = (describe, statics) => Object.assign(entity(describe), statics);

const Issue = withRules(
  () => ({
    status: column.enum(['open', 'closed']),
    votes: column.int({ nullable: true }),
    slug: column.string(),
    deleted: column.boolean(),
    reporter: column.string({ nullable: true, unique: true, ignoreCase: true }),
    meta: column.json(),
  }),
  {
    checks: { positiveVotes: 'votes >= 0' },
    indexes: [
      { columns: ['slug'], unique: true, where: 'NOT deleted' },
      ['status', { column: 'votes', order: 'desc' }],
      { columns: [{ sql: "meta ->> 'ticket'" }], unique: true, name: 'UQ_ticket' },
    ],
  },
);
const issues = (count) => range(count, (id) => ({ id, votes: id, slug: `s${id}` }));

export default function (test, newLocation) {
  async function opened(t, sets, rows = {}) {
    const location = await filled(await newLocation(t), sets, rows);
    const db = contextOf(location, sets);
    t.teardown(() => db.close());
    return { location, db };
  }

  for (const [rule, name, bad, constraint] of [
    ['an enum', 'status', 'bogus', 'CK_Issues_status'],
    ['a check', 'votes', -1, 'positiveVotes'],
  ]) {
    test(`${rule} refuses every kind of write, naming the table, the rule and the row`, async (t) => {
      const { location, db } = await opened(t, { Issues: Issue }, { Issues: issues(200) });
      const breach = (key) => ({ code: 'INVALID_VALUE', table: 'Issues', constraint, ...(key && { key }) });
      const saving = (change) => () =>
        withContext(location, { Issues: Issue }, {}, async (own) => (await change(own), own.saveChanges()));
      const row = { id: 900, slug: 'new', [name]: bad };
      await refused(
        t,
        location,
        saving((own) => own.Issues.add(row)),
        breach(900),
      );
      await refused(
        t,
        location,
        saving(async (own) => ((await own.Issues.find(7))[name] = bad)),
        breach(7),
      );
      await refused(t, location, () => db.Issues.bulkInsert([{ slug: 'fine' }, row]), breach(900));
      await refused(t, location, () => db.Issues.where({ id: 7 }).executeUpdate({ [name]: bad }), breach());
      await refused(t, location, () => db.sql(`UPDATE Issues SET ${name} = ? WHERE id = 7`, [bad]), breach(7));
      await refused(t, location, () => db.sql(`UPDATE Issues SET ${name} = ?`, [bad]), breach(1));

      const callback = (old, target) => void (old.id === 5 && (target[name] = bad));
      const migration = step(1, (schema) => schema.alterTable(Issue, 'Issues', callback));
      await refused(t, location, () => start(location, { Issues: Issue }, [migration]), breach(5));
    });
  }

  test('null passes a check, and an enum starts as its first value', async (t) => {
    const { db } = await opened(t, { Issues: Issue }, { Issues: [{ votes: null }] });
    t.like(await db.Issues.find(1), { status: 'open', votes: null });
  });

  test('a row on which a check cannot be computed is refused', async (t) => {
    const Ratio = withRules(() => ({ part: column.int() }), { checks: { divides: '100 / part > 0' } });
    const { location, db } = await opened(t, { Ratios: Ratio });
    await refused(t, location, () => db.Ratios.bulkInsert([{ part: 0 }]), { code: 'INVALID_VALUE' });
  });

  test('a unique column that ignores case keeps its spelling, and refuses another', async (t) => {
    const { location, db } = await opened(t, { Issues: Issue }, { Issues: [{ slug: 'a', reporter: 'Åsa' }] });
    const twin = [{ slug: 'b', reporter: 'åSA' }];
    await refused(t, location, () => db.Issues.bulkInsert(twin), { code: 'UNIQUE', table: 'Issues' });
    const insert =
      "INSERT INTO Issues (status, slug, deleted, meta, reporter) VALUES ('open', 'b', FALSE, '{}', 'ÅSA')";
    await refused(t, location, () => db.sql(insert), { code: 'UNIQUE' });
    t.is((await db.sql(`${insert} ON CONFLICT DO NOTHING`)).rowsAffected, 0);
    t.is((await rowsOf(location, 'Issues'))[0].reporter, 'Åsa');
    await db.sql(`${insert} ON CONFLICT (reporter) DO UPDATE SET reporter = excluded.reporter`);
    t.like(await rowsOf(location, 'Issues'), [{ slug: 'a', reporter: 'ÅSA' }]);
    t.deepEqual(await db.check(), SOUND);
  });

  test('a partial unique index holds only the rows that meet its condition', async (t) => {
    const rows = [{ slug: 'a', deleted: true }, { slug: 'a', deleted: true }, { slug: 'a' }];
    const { location, db } = await opened(t, { Issues: Issue }, { Issues: rows });
    const restore = () => db.sql('UPDATE Issues SET deleted = FALSE WHERE id = 1');
    await refused(t, location, restore, { code: 'UNIQUE', constraint: 'IX_Issues_slug' });
    t.is(await db.Issues.where({ slug: 'a' }).count(), 3);
    await db.sql('UPDATE Issues SET deleted = TRUE WHERE id = 3');
    await restore();
    await db.sql('DELETE FROM Issues WHERE id = 2');
    t.deepEqual(await db.check(), SOUND);
  });

  test('a unique index on an expression refuses a repeat, but no null', async (t) => {
    const rows = [{ meta: { ticket: 'x' } }, {}, {}].map((row, place) => ({ ...row, slug: `s${place}` }));
    const { location, db } = await opened(t, { Issues: Issue }, { Issues: rows });
    const repeat = () => db.Issues.where({ id: 2 }).executeUpdate({ meta: { other: 1, ticket: 'x' } });
    await refused(t, location, repeat, { code: 'UNIQUE', constraint: 'UQ_ticket' });
  });

  test('a plain index takes text of any length, and finds and orders it', async (t) => {
    const stem = (length) => range(length, (at) => String.fromCharCode(97 + ((at * at + (at >> 3)) % 26))).join('');
    const urls = [1000, 1022, 1023, 1024, 1990, 2100, 9000].flatMap((length) =>
      ['b', '', 'a', 'b'].map((end) => stem(length) + end),
    );
    const Page = entity(() => ({ url: column.string({ index: true }) }));
    const { db } = await opened(t, { Pages: Page }, { Pages: urls.slice(0, 20).map((url) => ({ url })) });
    for (const url of urls.slice(20)) db.Pages.add({ url });
    await db.saveChanges();
    const found = async (query) => (await query.toArray()).map(({ url }) => url);
    const sorted = urls.toSorted();
    t.deepEqual(await found(db.Pages.orderBy('url')), sorted);
    t.deepEqual(await found(db.Pages.orderBy('url', 'desc')), sorted.toReversed());
    for (const probe of new Set(urls)) {
      for (const [url, matches] of [
        [probe, (each) => each === probe],
        [gt(probe), (each) => each > probe],
        [lt(probe), (each) => each < probe],
        [startsWith(probe), (each) => each.startsWith(probe)],
      ]) {
        t.deepEqual(await found(db.Pages.where({ url }).orderBy('url')), sorted.filter(matches));
      }
    }
    await db.sql("UPDATE Pages SET url = url || 'z' WHERE id % 2 = 0; DELETE FROM Pages WHERE id % 3 = 0");
    t.deepEqual(await db.check(), SOUND);
  });

  function family(onUpdate) {
    const Project = entity(() => ({ code: column.string({ unique: true }) }));
    const Task = entity(() => ({
      code: column.string({ nullable: true }),
      project: belongsTo(() => Project, { foreignKey: 'code', principalKey: 'code', onUpdate }),
    }));
    const codes = range(100, (id) => ({ code: `p${id}` }));
    return [
      { Projects: Project, Tasks: Task },
      { Projects: codes, Tasks: [...codes, ...codes] },
    ];
  }

  for (const [onUpdate, follow] of [
    ['cascade', (code) => code.toUpperCase()],
    ['setNull', () => null],
  ]) {
    test(`onUpdate ${onUpdate} reaches the children of one row or of many`, async (t) => {
      const [sets, rows] = family(onUpdate);
      const { location, db } = await opened(t, sets, rows);
      const codes = async () => (await rowsOf(location, 'Tasks')).map(({ code }) => code);
      await db.Projects.where({ id: 1 }).executeUpdate({ code: 'P1' });
      t.deepEqual(
        await codes(),
        rows.Tasks.map(({ code }) => (code === 'p1' ? follow(code) : code)),
      );
      t.is((await db.sql('UPDATE Projects SET code = upper(code)')).rowsAffected, 100);
      t.deepEqual(
        await codes(),
        rows.Tasks.map(({ code }) => follow(code)),
      );
      t.deepEqual(await db.check(), SOUND);
    });
  }

  test('without onUpdate, a parent with children keeps its key', async (t) => {
    const { location, db } = await opened(t, ...family(undefined));
    await refused(t, location, () => db.sql("UPDATE Projects SET code = 'x' WHERE id = 1"), { code: 'FOREIGN_KEY' });
  });

  test('a cascade within a table moves its rows only after the statement has changed them all', async (t) => {
    const { db } = await opened(t, { Others: entity() });
    await db.sql(`CREATE TABLE Nodes (tenant INT, id INT, parent INT, note TEXT, PRIMARY KEY (tenant, id),
        FOREIGN KEY (tenant, parent) REFERENCES Nodes (tenant, id) ON UPDATE CASCADE);
      INSERT INTO Nodes VALUES (1, 1, NULL, ''), (1, 2, 1, ''), (1, 3, 2, '');
      UPDATE Nodes SET tenant = 2, note = 'moved';
      UPDATE Nodes SET tenant = 3 WHERE id = 1`);
    const rows = await db.sql('SELECT tenant, note FROM Nodes');
    t.deepEqual(
      [...rows],
      range(3, () => ({ tenant: 3, note: 'moved' })),
    );
  });

  const bare = () => ({ kind: column.string(), size: column.int() });
  const Bare = entity(bare);
  const BARE_ROWS = { Items: ['a', 'A', 'b', 'c'].map((kind, place) => ({ kind, size: place - 2 })) };

  for (const [rule, up, expected] of [
    [
      'check',
      (m) => m.addCheck('Items', 'sized', 'size >= 0'),
      { constraint: 'sized', violations: { count: 2, keys: [1, 2] } },
    ],
    [
      'enum',
      (m) => m.alterColumn('Items', 'kind', (c) => c.enum(['a', 'b'])),
      { violations: { count: 2, keys: [2, 4] } },
    ],
    ['unique expression', (m) => m.createIndex('Items', { sql: 'abs(size)' }, { unique: true }), { code: 'UNIQUE' }],
    [
      'ignoreCase',
      (m) => {
        m.createIndex('Items', 'kind', { unique: true });
        m.alterColumn('Items', 'kind', (c) => c.string({ ignoreCase: true }));
      },
      { code: 'UNIQUE' },
    ],
  ]) {
    test(`rows that break a new ${rule} are refused by key`, async (t) => {
      const location = await filled(await newLocation(t), { Items: Bare }, BARE_ROWS);
      const upgrade = () => start(location, {}, [listed(1, () => {}), listed(2, up)]);
      await refused(t, location, upgrade, { code: 'INVALID_VALUE', table: 'Items', ...expected });
    });
  }

  test('a rehearsal lists the new rules, and the rows that break them', async (t) => {
    const location = await filled(await newLocation(t), { Items: Bare }, BARE_ROWS);
    const Next = withRules(() => ({ kind: column.string(), size: column.int() }), { checks: { sized: 'size >= 0' } });
    const migrations = [step(1, (schema) => schema.alterTable(Next, 'Items'))];
    const options = { migrations, migrateOnOpen: false };
    const report = await withMigrator(location, { Items: Next }, options, (migrator) => migrator.rehearse());
    t.false(report.ok);
    t.like(report.migrations[0].tables[0].violations[0], { count: 2, keys: [1, 2] });
  });

  test('a renamed column is followed inside checks and indexes, and a dropped one takes them along', async (t) => {
    const Span = withRules(() => ({ start: column.int(), end: column.int(), length: column.string() }), {
      checks: { ordered: "CASE WHEN length = 'end' THEN TRUE ELSE end >= start END", short: 'length(length) < 9' },
      indexes: [{ columns: [{ sql: 'end - start', order: 'desc' }], where: '"End" > 0', name: 'IX_span' }],
    });
    const { location, db } = await opened(t, { Spans: Span }, { Spans: [{ start: 1, end: 2 }] });
    await db.close();
    await withContext(location, {}, {}, async (raw) => {
      await raw.sql('ALTER TABLE Spans RENAME end TO stop; ALTER TABLE Spans RENAME length TO label');
      t.like((await dump(location)).Spans, {
        checks: [
          { sql: `CASE WHEN "label" = 'end' THEN TRUE ELSE "stop" >= start END` },
          { sql: 'length("label") < 9' },
        ],
        indexes: [{ columns: [{ sql: '"stop" - start', order: 'desc' }], where: '"stop" > 0' }],
      });
      await refused(t, location, () => raw.sql('UPDATE Spans SET stop = 0'), {
        code: 'INVALID_VALUE',
        constraint: 'ordered',
      });
      await raw.sql('ALTER TABLE Spans DROP COLUMN stop');
      const { checks, indexes } = (await dump(location)).Spans;
      t.deepEqual([checks.map(({ name }) => name), indexes], [['short'], []]);
    });
  });

  for (const style of ['alterTable', 'automatic']) {
    test(`${style} takes a table to a class with other rules, names and types`, async (t) => {
      const Old = withRules(() => ({ n: column.int(), code: column.string(), kind: column.enum(['a', 'b']) }), {
        checks: { positive: 'n > 0', coded: "code <> ''", small: 'n < 5' },
        indexes: [{ columns: [{ sql: 'n + 1' }], where: "code <> '0'" }],
      });
      const describe = () => ({
        count: column.long({ renamedFrom: 'n' }),
        code: column.int(),
        kind: column.enum(['c', 'a']),
        added: column.enum(['x', 'y']),
      });
      const Next = withRules(describe, {
        checks: { positive: 'count > 0', coded: 'code > 6' },
        indexes: [{ columns: [{ sql: 'count + 1' }], where: 'code <> 0' }],
      });
      const location = await filled(await newLocation(t), { Items: Old }, { Items: [{ n: 1, code: '7' }] });
      const migrations = style === 'automatic' ? [] : [step(1, (schema) => schema.alterTable(Next, 'Items'))];
      await start(location, { Items: Next }, migrations, { automaticMigrations: style === 'automatic' });
      const { Items } = await dump(location);
      t.deepEqual(Items.rows, [{ id: 1, count: 1n, code: 7, kind: 'a', added: 'x' }]);
      t.deepEqual(Items.checks.map(({ name }) => name).sort(), ['coded', 'positive']);
      t.is(Items.indexes.length, 1);
    });
  }

  test('a callback can move rows off a value that its class takes away', async (t) => {
    const [Old, Next] = [
      ['open', 'done'],
      ['open', 'closed'],
    ].map((values) => entity(() => ({ status: column.enum(values) })));
    const location = await filled(await newLocation(t), { Items: Old }, { Items: [{}, { status: 'done' }] });
    const upgrade = (callback) =>
      start(location, { Items: Next }, [step(1, (s) => s.alterTable(Next, 'Items', callback))]);
    await refused(t, location, () => upgrade(), { code: 'INVALID_VALUE', key: 2 });
    await upgrade((row, target) => void (row.status === 'done' && (target.status = 'closed')));
    t.like((await dump(location)).Items, {
      columns: [{ name: 'id' }, { values: ['open', 'closed'] }],
      rows: [{ status: 'open' }, { status: 'closed' }],
    });
  });

  test('a class whose rule the database lacks is MODEL_CHANGED', async (t) => {
    const location = await filled(await newLocation(t), { Items: Bare }, {});
    for (const [message, Changed] of [
      [/no check sized/, withRules(bare, { checks: { sized: 'size > 0' } })],
      [/no index on \(size desc\)/, withRules(bare, { indexes: [[{ column: 'size', order: 'desc' }]] })],
      [/enum\("a"\)/, entity(() => ({ kind: column.enum(['a']), size: column.int() }))],
      [/ignoring case/, entity(() => ({ kind: column.string({ ignoreCase: true }), size: column.int() }))],
    ]) {
      await t.throwsAsync(start(location, { Items: Changed }), { code: 'MODEL_CHANGED', message });
    }
  });

  test('SQL that is no rule is refused when the rule is made', async (t) => {
    const { location, db } = await opened(t, { Items: Bare });
    for (const sql of [
      'missing > 0',
      'size',
      'random() > 0',
      "now() > '2020-01-01'",
      'count(*) > 0',
      'Items.size > 0',
      'size IN (SELECT 1)',
      'size IN (VALUES (1))',
    ]) {
      await t.throwsAsync(db.sql(`ALTER TABLE Items ADD CONSTRAINT bad CHECK (${sql})`), { name: 'InstarError' }, sql);
    }
    await db.sql('ALTER TABLE Items ADD CHECK (size + 1 > 0), ADD CHECK (size < 9)');
    t.deepEqual(
      (await dump(location)).Items.checks.map(({ name }) => name),
      ['CK_Items_1', 'CK_Items_2'],
    );
    const retype = () => db.sql('ALTER TABLE Items ALTER size TYPE TEXT');
    await refused(t, location, retype, { code: 'INVALID_MODEL', message: /CK_Items_1/ });
  });
}
