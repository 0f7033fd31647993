// Columns, defaults and indexes that another tool made are used as they are.
import test from 'ava';
import { column, gt, lte, oneOf } from 'instardb';
import { entity, start, step, withContext } from '../support/migrations.mjs';
import { newPostgresLocation } from '../support/postgres.mjs';
import { administered, changedLines, definitions } from './support.mjs';

const POSTS = `CREATE TYPE mood AS ENUM ('sad', 'glad');
  CREATE TABLE posts (id bigserial PRIMARY KEY, title varchar(5) NOT NULL DEFAULT 'none', mood mood NOT NULL,
    meta jsonb, tags text[] NOT NULL DEFAULT '{}', score real NOT NULL, made_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP,
    seen_at timestamptz(0), letters int GENERATED ALWAYS AS (length(title)) STORED);
  INSERT INTO posts (title, mood, meta, tags, score, made_at)
    VALUES ('old', 'sad', '{"a": 1}', '{"x y",z}', 0.1, '2025-01-02 03:04:05.678912')`;

class Post {
  id = column.long({ key: true, identity: true });
  title = column.string({ maxLength: 5, defaultValue: 'none' });
  mood = column.enum(['glad', 'sad']);
  meta = column.json({ nullable: true });
  tags = column.json({ defaultValue: [] });
  score = column.single();
  made_at = column.dateTime({ defaultValueSql: 'now()' });
  seen_at = column.dateTime({ nullable: true });
  letters = column.int({ nullable: true });
}

const MADE_AT = new Date('2025-01-02T03:04:05.678Z');

async function withPosts(t, work) {
  const { location, admin, rows } = await administered(t, POSTS);
  const before = await definitions(admin);
  await withContext(location, { posts: Post }, {}, (db) => work(db, rows));
  t.deepEqual(await definitions(admin), before);
}

test('a class reads, filters and saves each type', (t) =>
  withPosts(t, async (db, rows) => {
    const old = await db.posts.find(1n);
    t.like(old, { mood: 'sad', meta: { a: 1 }, tags: ['x y', 'z'], score: 0.1, made_at: MADE_AT, letters: 3 });
    for (const filter of [{ mood: 'sad' }, { score: 0.1 }, { made_at: MADE_AT }, { made_at: lte(MADE_AT) }]) {
      t.is(await db.posts.where(filter).count(), 1, Object.keys(filter)[0]);
    }
    t.is(await db.posts.where({ made_at: gt(MADE_AT) }).count(), 0);

    old.title = 'older';
    const added = db.posts.add({ title: 'a', meta: [null], tags: ['"\\', 'NULL', null] });
    await db.saveChanges();
    t.deepEqual([old.letters, added.letters, added.id], [5, 1, 2n]);
    await db.posts.bulkInsert([{ tags: ['{,}'] }]);
    t.deepEqual(await rows("SELECT tags, mood, to_char(made_at, 'US') = '678912' FROM posts ORDER BY id"), [
      [['x y', 'z'], 'sad', true],
      [['"\\', 'NULL', null], 'glad', false],
      [['{,}'], 'glad', false],
    ]);
  }));

test('a value that the server would change or compute is refused', (t) =>
  withPosts(t, async (db) => {
    for (const values of [{ seen_at: MADE_AT }, { letters: 7 }, { tags: [1] }, { tags: { a: 'b' } }]) {
      const [name] = Object.keys(values);
      t.like(await t.throwsAsync(db.posts.bulkInsert([values])), { code: 'INVALID_VALUE', column: name });
    }
  }));

test('SQL reads and writes them too', (t) =>
  withPosts(t, async (db) => {
    await db.sql("UPDATE posts SET mood = ?, tags = ?, meta = ? WHERE mood = 'sad'", ['glad', ['n'], { b: 2 }]);
    const found = await db.sql(
      "SELECT upper(mood) AS m, tags, meta ->> 'b' AS b, score FROM posts WHERE mood IN ('glad', 'x')",
    );
    t.deepEqual([...found], [{ m: 'GLAD', tags: ['n'], b: '2', score: 0.1 }]);
  }));

test('a class may go on reading them as strings, and a serial key as a plain number', async (t) => {
  const { location } = await administered(t, POSTS);
  class Plain extends Post {
    id = column.long({ key: true });
    mood = column.string();
    meta = column.string({ nullable: true });
    tags = column.string();
    made_at = column.string();
  }
  const post = await withContext(location, { posts: Plain }, {}, (db) => db.posts.find(1n));
  t.like(post, { meta: '{"a": 1}', tags: '{"x y",z}', made_at: '2025-01-02 03:04:05.678912' });
  t.deepEqual((await withContext(location, { posts: Post }, {}, (db) => db.posts.find(1n))).made_at, MADE_AT);
});

test('a migration changes of such a column only what it names', async (t) => {
  const { location, admin } = await administered(t, `${POSTS}; ALTER TABLE posts DROP letters, ADD letters int`);
  const before = await definitions(admin);
  class Next extends Post {
    title = column.string({ maxLength: 9, defaultValue: 'none' });
    mood = column.enum(['glad', 'sad', 'mad']);
    meta = column.json({ defaultValue: {} });
  }
  const migrations = [step(1, (s) => s.alterTable(Next, 'posts'))];
  await withContext(location, { posts: Next }, { migrations }, (db) => db.posts.bulkInsert([{ mood: 'mad' }]));
  t.deepEqual(changedLines(before, await definitions(admin)), [
    '- posts: meta jsonb',
    `- posts: title character varying(5) "default" NOT NULL 'none'::character varying`,
    "+ posts: meta jsonb NOT NULL '{}'::jsonb",
    `+ posts: title character varying(9) "default" NOT NULL 'none'::character varying`,
  ]);
});

test('lookups use the indexes that exist, and stay exact', async (t) => {
  const { location } = await administered(
    t,
    `CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE TYPE kind AS ENUM ('rare', 'usual');
    CREATE TABLE users (id varchar PRIMARY KEY, email text COLLATE blind UNIQUE NOT NULL, kind kind NOT NULL);
    CREATE INDEX ON users (kind);
    INSERT INTO users SELECT n, 'U' || n, CASE WHEN n = 1 THEN 'rare' ELSE 'usual' END::kind FROM generate_series(1, 5000) n;
    ANALYZE users`,
  );
  class User {
    id = column.string({ key: true });
    email = column.string();
    kind = column.string();
  }
  await withContext(location, { users: User }, {}, async (db) => {
    for (const [name, value] of Object.entries({ id: '1', email: 'U1', kind: 'rare' })) {
      for (const query of [db.users.where({ [name]: value }), db.users.where({ [name]: oneOf([value]) })]) {
        t.regex((await query.explain()).text, new RegExp(`Index Cond: \\(+${name}`));
        t.is(await query.count(), 1);
      }
      for (const test of [`${name} = ?`, `${name} IN (?)`]) {
        const plan = await db.sql(`EXPLAIN SELECT id FROM users WHERE ${test}`, [value]);
        t.regex(JSON.stringify([...plan]), /Index Cond/, test);
      }
    }
    t.is(await db.users.where({ email: 'u1' }).count(), 0);
    t.is(await db.users.where({ kind: 'unheard of' }).count(), 0);
    t.deepEqual([...(await db.sql("SELECT id FROM users WHERE email = 'u1' OR kind = 'unheard of'"))], []);
  });
});

const Item = entity(() => ({
  level: column.byte({ defaultValue: 3, index: true }),
  code: column.string({ maxLength: 4 }),
  rowVersion: column.version(),
}));
const COMMENTS = `COMMENT ON COLUMN "Items".level IS 'mine'; COMMENT ON COLUMN "Items".code IS 'mine';
  COMMENT ON COLUMN "Items"."rowVersion" IS 'mine'; COMMENT ON TABLE "__InstarStamp" IS 'what is this?'`;

test("an administrator's comments break nothing, and outlast a migration", async (t) => {
  const location = await newPostgresLocation();
  await start(location, { Items: Item });
  const { rows } = await administered(t, COMMENTS, location);
  class Longer extends Item {
    code = column.string({ maxLength: 8 });
  }
  t.is(await start(location, { Items: Item }), 0);
  t.is(await start(location, { Items: Longer }, [step(1, (s) => s.alterTable(Longer, 'Items'))]), 1);
  t.deepEqual(await rows(`SELECT col_description('"Items"'::regclass, 3)`), [['mine']]);
});

test("the first release's notes are read from comments, and moved by the next upgrade", async (t) => {
  const location = await newPostgresLocation();
  await start(location, { Items: Item });
  const { admin } = await administered(
    t,
    `DROP TABLE "__InstarNotes"; COMMENT ON TABLE "__InstarStamp" IS 'first';
    COMMENT ON COLUMN "Items".level IS 'instardb:{"type":"byte","defaultValue":"3"}';
    COMMENT ON COLUMN "Items".code IS 'instardb:{"type":"string","maxLength":4}';
    COMMENT ON COLUMN "Items"."rowVersion" IS 'instardb:{"type":"version"}'`,
    location,
  );
  const migrations = [step(1, () => {})];
  t.is(await start(location, { Items: Item }, migrations), 1);
  await admin.query(COMMENTS);
  t.is(await start(location, { Items: Item }, migrations), 1);
});

test('the rest of the search path serves triggers, but never stands in for the schema', async (t) => {
  const shared = await administered(t, "CREATE FUNCTION slug(text) RETURNS text RETURN 'slug of ' || $1");
  const Note = entity(() => ({ line: column.string() }));
  await start(shared.location, { Notes: Note }, [step(1, () => {})]);
  const stampOfShared = await shared.rows(`SELECT '"__InstarStamp"'::regclass::oid`);

  const path = encodeURIComponent(`-c search_path=${new URL(shared.location).searchParams.get('schema')}`);
  const location = `${await newPostgresLocation()}&options=${path}`;
  await withContext(location, { Notes: Note }, {}, async (db) => {
    t.is(await db.migrator.version(), 0);
    await db.open();
    const trigger = `CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.line := slug(NEW.line); RETURN NEW; END';
      CREATE TRIGGER f BEFORE INSERT ON "Notes" FOR EACH ROW EXECUTE FUNCTION f()`;
    await administered(t, trigger, location);
    await db.Notes.bulkInsert([{ line: 'a' }]);
    t.is((await db.Notes.find(1)).line, 'slug of a');
  });
  t.deepEqual(await shared.rows(`SELECT '"__InstarStamp"'::regclass::oid`), stampOfShared);
});
