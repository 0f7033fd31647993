// Renames that could strand rows, join tables, and what an upgrade says when it cannot be sure.
import { randomUUID } from 'node:crypto';
import { transformSync } from 'esbuild';
import { belongsTo, column, manyToMany } from 'instardb';
import {
  dump,
  entity,
  filled,
  refused,
  rowsOf,
  start,
  step,
  warningsOf,
  withContext,
  withMigrator,
} from '../support/migrations.mjs';

const alter = (Class, table, callback) => (schema) => schema.alterTable(Class, table, callback);
const sql = (text) => (schema) => schema.sql(text);
const history = (...runs) => runs.map((run, position) => step(position + 1, run));
const ID = { name: 'id', type: 'int', identity: true };
const record = (name, columns, more) => ({ name, columns: [ID, ...columns], primaryKey: ['id'], ...more });

class Tag {
  tagId = column.id();
}
const linked = (key, options) =>
  class {
    constructor() {
      Object.assign(this, key(), { tags: manyToMany(() => Tag, options) });
    }
  };
const Post = linked(() => ({ postId: column.id() }));

export default function (test, newLocation) {
  const titled = async (t) =>
    filled(await newLocation(t), { Posts: entity(() => ({ title: '' })) }, { Posts: [{ title: 'Moults' }] });

  test('a callback answers only for the columns of a lost rename that it touches', async (t) => {
    const Next = entity(() => ({ label: '', rank: column.int() }));
    const upgrade = (location, callback) => start(location, { Posts: Next }, history(alter(Next, 'Posts', callback)));
    const location = await titled(t);
    await refused(t, location, () => upgrade(location, (row, post) => void (post.rank = 1)), {
      code: 'DATA_LOSS',
      column: 'title',
    });
    t.is(await upgrade(location, (row, post) => void (post.rank = row.title.length)), 1);
    t.is(await upgrade(await titled(t), (row, post) => void Object.assign(post, { rank: 1, label: 'new' })), 1);
  });

  test('a renamed set is told to rename its table, and never starts empty', async (t) => {
    const location = await titled(t);
    const sets = { Articles: entity(() => ({ title: '', rank: column.int() })) };
    const message = /renameTable\('Posts', 'Articles'\)/;
    const reshape = alter(sets.Articles, 'Articles');
    await refused(t, location, () => start(location, sets), { code: 'MODEL_CHANGED', message });
    await refused(t, location, () => start(location, sets, history(reshape)), { code: 'DATA_LOSS', message });
    await start(
      location,
      sets,
      history((schema) => schema.renameTable('Posts', 'Articles'), reshape),
    );
    t.like(await rowsOf(location, 'Articles'), [{ title: 'Moults' }]);

    const copied = await titled(t);
    await start(copied, sets, history(reshape, sql('INSERT INTO Articles (title, rank) SELECT title, 1 FROM Posts')));
    t.like(await rowsOf(copied, 'Articles'), [{ title: 'Moults' }]);
  });

  const Wide = linked(() => ({ postId: column.long({ key: true, identity: true }) }));
  const Rekeyed = linked(() => ({ id: column.id({ renamedFrom: 'postId' }) }));
  const renameTo = (name) => (schema) => schema.renameTable('Posts', name);
  const FOLLOWED = {
    'a wider key': [{ Posts: Wide }, alter(Wide, 'Posts')],
    'a key with renamedFrom': [{ Posts: Rekeyed }, alter(Rekeyed, 'Posts')],
    'a listed rename of the key': [{ Posts: Rekeyed }, (schema) => schema.renameColumn('Posts', 'postId', 'id')],
    'a renamed table': [{ Articles: Post }, renameTo('Articles')],
    'a renamed table that now sorts last': [{ Zines: Post }, renameTo('Zines'), alter(Post, 'Zines')],
    'a renamed table that later SQL relies on': [
      { Articles: Post },
      renameTo('Articles'),
      sql('DELETE FROM ArticlesTags WHERE tagId = 9'),
    ],
    'a rename that is taken back after SQL has used it': [
      { Posts: Post },
      renameTo('Articles'),
      sql('DELETE FROM ArticlesTags WHERE tagId = 9'),
      (schema) => schema.renameTable('Articles', 'Posts'),
    ],
    'a migration that renames both itself': [
      { Articles: Post },
      renameTo('Articles'),
      (schema) => schema.renameTable('PostsTags', 'ArticlesTags'),
    ],
    'a migration that renames both keys itself': [
      { Posts: Rekeyed },
      alter(Rekeyed, 'Posts'),
      (schema) => schema.renameColumn('PostsTags', 'postId', 'id'),
    ],
    'a class that keeps the old name': [
      { Articles: linked(() => ({ postId: column.id() }), { through: 'PostsTags' }) },
      renameTo('Articles'),
    ],
  };
  async function withLink(t) {
    const location = await filled(await newLocation(t), { Posts: Post, Tags: Tag }, { Posts: [{}], Tags: [{}, {}] });
    await withContext(location, { Posts: Post, Tags: Tag }, {}, (db) =>
      db.sql('INSERT INTO PostsTags (postId, tagId) VALUES (1, 2)'),
    );
    return location;
  }
  for (const [title, [sets, ...runs]] of Object.entries(FOLLOWED)) {
    test(`a join table keeps its links through ${title}`, async (t) => {
      const location = await withLink(t);
      const [name] = Object.keys(sets);
      await withContext(location, { ...sets, Tags: Tag }, { migrations: history(...runs) }, async (db) => {
        t.like(await db[name].include('tags').first(), { tags: [{ tagId: 2 }] });
      });
      t.is(Object.keys(await dump(location)).length, 4);
    });
  }

  test("a table's links to itself keep their direction when it is renamed", async (t) => {
    class Page {
      id = column.id();
      seeAlso = manyToMany(() => Page);
    }
    const location = await filled(await newLocation(t), { Pages: Page }, { Pages: [{}, {}] });
    await withContext(location, { Pages: Page }, {}, (db) =>
      db.sql('INSERT INTO Pages_seeAlso (Pages_id, other_id) VALUES (1, 2)'),
    );
    await start(
      location,
      { Cards: Page },
      history((schema) => schema.renameTable('Pages', 'Cards')),
    );
    t.deepEqual(await rowsOf(location, 'Cards_seeAlso'), [{ Cards_id: 1, other_id: 2 }]);
  });

  test('a relation with another `through` does not start empty beside its links', async (t) => {
    const location = await withLink(t);
    const Next = linked(() => ({ postId: column.id() }), { through: 'Taggings' });
    const expected = { code: 'DATA_LOSS', message: /renameTable\('PostsTags', 'Taggings'\)/ };
    await refused(
      t,
      location,
      () => start(location, { Posts: Next, Tags: Tag }, history(alter(Next, 'Posts'))),
      expected,
    );
  });

  test('a new join table is there for the callback and the next operation, and gives way to one that is listed', async (t) => {
    const Old = class {
      postId = column.id();
    };
    const link = { postId: 1, tagId: 1 };
    const byCallback = (schema, transaction) =>
      schema.alterTable(Post, 'Posts', () => void transaction.table('PostsTags').insert(link));
    const bySql = (schema) =>
      void (schema.alterTable(Post, 'Posts'), schema.sql('INSERT INTO PostsTags VALUES (1, 1)'));
    const listed = (schema, transaction) => {
      schema.createTable('PostsTags', (c) => ({ postId: c.int({ key: true }), tagId: c.int({ key: true }) }));
      transaction.table('PostsTags').insert(link);
    };
    for (const runs of [
      [byCallback],
      [bySql],
      [
        alter(Post, 'Posts', () => {}),
        (schema, transaction) => {
          listed(schema, transaction);
          for (const [end, key] of [
            ['Posts', 'postId'],
            ['Tags', 'tagId'],
          ])
            schema.addForeignKey('PostsTags', key, end, { cascadeDelete: true });
        },
      ],
    ]) {
      const location = await filled(await newLocation(t), { Posts: Old, Tags: Tag }, { Posts: [{}], Tags: [{}] });
      await start(location, { Posts: Post, Tags: Tag }, history(...runs));
      t.deepEqual(await rowsOf(location, 'PostsTags'), [link]);
    }
  });

  const Player = entity();
  const Score = entity(() => ({
    playerId: column.int(),
    player: belongsTo(() => Player, { foreignKey: 'playerId', cascadeDelete: true }),
  }));
  const scored = async (t) =>
    filled(
      await newLocation(t),
      { Players: Player, Scores: entity(() => ({ playerId: column.int() })) },
      { Players: [{}, {}], Scores: [{ playerId: 1 }] },
    );

  test("a delete that an earlier step's cascade would have followed is refused, and any other runs", async (t) => {
    const upgrade = (location, run) =>
      start(location, { Players: Player, Scores: Score }, history(alter(Score, 'Scores'), run));
    const location = await scored(t);
    const byRows = (_, transaction) =>
      void (transaction.table('Players').delete(1), transaction.table('Players').insert({ id: 1 }));
    for (const run of [
      sql('DELETE FROM Players; INSERT INTO Players (id) VALUES (1)'),
      sql('DELETE FROM Players'),
      byRows,
    ]) {
      await refused(t, location, () => upgrade(location, run), {
        code: 'MIGRATION_FAILED',
        message: /foreign key to Players.*instardb freeze/,
      });
    }
    t.is(await upgrade(location, sql('DELETE FROM Players WHERE id = 2')), 2);
    t.is(await upgrade(await scored(t), sql('DELETE FROM Players; DELETE FROM Scores')), 2);
  });

  test("an earlier step's unique index serves ON CONFLICT, or the upgrade is refused", async (t) => {
    const Unique = entity(() => ({ title: column.string({ unique: true }) }));
    const insert = (target) =>
      sql(
        `INSERT INTO Posts (title) VALUES ('Moults') ON CONFLICT ${target} DO NOTHING; DELETE FROM Posts WHERE id = 1`,
      );
    const location = await titled(t);
    const upgrade = (run) => start(location, { Posts: Unique }, history(alter(Unique, 'Posts'), run));
    await refused(t, location, () => upgrade(insert('')), {
      code: 'MIGRATION_FAILED',
      message: /unique index on \(title\)/,
    });
    await upgrade(insert('(title)'));
    t.deepEqual(await rowsOf(location, 'Posts'), []);
  });

  test('only a star that stands for columns depends on them', async (t) => {
    const Next = entity(() => ({ title: '', note: '', size: column.int() }));
    const upgrade = (location, text) =>
      start(location, { Posts: Next }, history(alter(Next, 'Posts'), sql(text), alter(Next, 'Posts')));
    const location = await titled(t);
    for (const text of ['SELECT * FROM Posts', 'SELECT p.*, 1 AS one FROM Posts p']) {
      await refused(t, location, () => upgrade(location, text), {
        code: 'MIGRATION_FAILED',
        message: /list of columns/,
      });
    }
    t.is(await upgrade(location, 'SELECT COUNT( * ), max(id) * 2 FROM Posts WHERE EXISTS (SELECT * FROM Posts)'), 3);
  });

  test('an upgrade has one outcome however its callback is built', async (t) => {
    const Next = entity(() => ({ title: '', grade: column.string({ defaultValue: 'C' }), done: false }));
    const outcomes = {
      '(row, post) => { post.grade = `${row.grade}+`; post.done = true; }': [2, 'C+'],
      "(row, post) => { post.grade = row.grade ?? 'none'; post.done = true; }": [2, 'MIGRATION_FAILED'],
      '({ grade }, post) => { post.done = grade === null; }': [3, 'MIGRATION_FAILED'],
    };
    const builds = [{}, { minify: true }, { target: 'es2015' }, { target: 'es2019', minify: true, keepNames: true }];
    for (const [source, [length, expected]] of Object.entries(outcomes)) {
      const instrumented = source.replaceAll(/([{;]) post/g, '$1 counters().s[0]++; post');
      for (const [text, options] of [...builds.map((each) => [source, each]), [instrumented, {}]]) {
        const callback = new Function(
          'keep',
          'counters',
          `${transformSync(`keep.it = ${text}`, options).code}; return keep.it;`,
        )({}, () => ({ s: [0] }));
        const location = await titled(t);
        const migrations = history(alter(Next, 'Posts'), alter(Next, 'Posts', callback), alter(Next, 'Posts')).slice(
          0,
          length,
        );
        const outcome = await start(location, { Posts: Next }, migrations).then(
          async () => (await rowsOf(location, 'Posts'))[0].grade,
          ({ code }) => code,
        );
        t.is(outcome, expected, String(callback));
      }
    }
  });

  test('an upgrade warns of a guess that could matter, and of no other', async (t) => {
    const Next = entity(() => ({ title: '', note: column.string({ nullable: true }) }));
    const frozen = record('Posts', [
      { name: 'title', type: 'string' },
      { name: 'note', type: 'string', nullable: true },
    ]);
    const warnings = async (...runs) => {
      const location = await titled(t);
      return warningsOf(() => start(location, { Posts: Next }, history(...runs)));
    };
    const [warning, ...others] = await warnings(alter(Next, 'Posts'), alter(Next, 'Posts'));
    t.regex(warning, /^Posts may differ .* Step1 reshapes Posts .*`instardb freeze`/);
    t.deepEqual(others, []);
    t.deepEqual(await warnings(alter(Next, 'Posts')), []);
    const index = (schema) => schema.createIndex('Posts', 'title');
    t.regex((await warnings(index, alter(Next, 'Posts')))[0], /Step2 kept an index.*`removes`/);
    t.deepEqual(await warnings(index, alter(Next, { ...frozen, removes: { rules: ['IX_Posts_title'] } })), []);
    t.deepEqual(await warnings(alter(Next, frozen), alter(Next, 'Posts')), []);
    t.deepEqual(
      await warnings(alter(Next, 'Posts'), (schema) => schema.createTable('Logs', (c) => ({ id: c.id() }))),
      [],
    );
  });

  test("a history that is not the code's is named", async (t) => {
    const location = await titled(t);
    const sets = { Posts: entity(() => ({ title: '' })) };
    const theirs = step(2, (schema) => schema.addColumn('Posts', 'colour', (c) => c.int()), { name: 'Theirs' });
    const index = step(1, (schema) => schema.createIndex('Posts', 'title', { unique: true }));
    const Coloured = entity(() => ({ title: '', colour: column.int() }));
    t.regex(
      (await warningsOf(() => start(location, { Posts: Coloured }, [index, theirs]))).join(),
      /unique index IX_Posts_title.*will lack it/,
    );

    const message = /has had Theirs \(2\), which this code lacks.*update --to 1/;
    await refused(t, location, () => start(location, sets, [index]), { code: 'DATABASE_NEWER', message });
    await refused(t, location, () => start(location, sets, [index, step(3, () => {})]), {
      code: 'MODEL_CHANGED',
      message,
    });
    const ours = [index, step(2, () => {}, { name: 'Ours' })];
    const renamed = /named Ours, but the database applied it as Theirs/;
    await refused(t, location, () => start(location, sets, ours), { code: 'MODEL_CHANGED', message: renamed });
    t.regex((await warningsOf(() => start(location, { Posts: class extends Coloured {} }, ours))).join(), renamed);
  });

  test('a rehearsal shows no samples of rows that it does not change', async (t) => {
    const Next = entity(() => ({ title: '', note: '' }));
    const report = await withMigrator(
      await titled(t),
      { Posts: Next },
      { migrations: history(alter(Next, 'Posts')) },
      (it) => it.rehearse(),
    );
    t.like(report.migrations[0].tables[0], {
      rowsChanged: 0,
      samples: { length: 0 },
      changes: ['add column note: required string'],
    });
  });

  test('a record is checked as a class is', async (t) => {
    const location = await titled(t);
    const title = { name: 'title', type: 'string' };
    const mistakes = [
      [record('Posts', [{ ...title, nulable: true }]), /no option 'nulable'/],
      [record('Posts', [{ ...title, type: 'text' }]), /must be a column type/],
      [record('Posts', [{ ...title, unique: true }]), /has no unique/],
      [record('Posts', [title, title]), /lists title twice/],
      [record('Posts', [title], { index: [] }), /no option 'index'/],
      [record('Posts', [title], { indexes: [{ columns: ['tilte'] }] }), /uses tilte/],
      [record('Posts', [title], { primaryKey: undefined }), /primaryKey must be a list/],
      [record('Posts', [title, { name: 'size', type: 'int', fill: 3 }]), /as text of type int/],
    ];
    for (const [frozen, message] of mistakes) {
      await refused(t, location, () => start(location, {}, history(alter(Object, frozen))), {
        code: 'INVALID_MODEL',
        message,
      });
    }
  });

  test('a record takes a computed value from the class, and only while the class computes it', async (t) => {
    const location = await filled(await newLocation(t), { Posts: entity() }, { Posts: [{}, {}] });
    const frozen = record('Posts', [{ name: 'token', type: 'string', computed: 'each' }]);
    const upgrade = (Class) => start(location, { Posts: Class }, history(alter(Class, frozen)));
    await refused(t, location, () => upgrade(entity(() => ({ token: '' }))), {
      code: 'MIGRATION_FAILED',
      column: 'token',
    });
    await upgrade(entity(() => ({ token: randomUUID() })));
    t.is(new Set((await rowsOf(location, 'Posts')).map(({ token }) => token)).size, 2);
  });
}
