// Times one side's migration of the day's database, in a process of its own, and checks every row. Prints JSON.
// Each post gets an indexed slug from a helper function, and a column from its JSON.
import assert from 'node:assert/strict';
import { belongsTo, column, DbContext, hasMany } from 'instardb';
import * as sqlite from '../sides/better-sqlite3.mjs';
import { warmUp } from '../sides/instardb.mjs';
import { CACHE_BYTES } from '../workload.mjs';
import { migrations, Post, User } from './instardb.mjs';

const { side, route, path } = JSON.parse(process.argv[2]);
const slugOf = (title) => title.toLowerCase().replace(/[^a-z0-9]+/g, '-');

class Author extends User {
  posts = hasMany(() => SluggedPost, { foreignKey: 'userId' });
}

class SluggedPost extends Post {
  user = belongsTo(() => Author, { foreignKey: 'userId' });
  slug = column.string({ index: true });
  lang = column.string();
}

const addSlug = {
  migrationOrder: migrations.length + 1,
  run: (schema) =>
    schema.alterTable(SluggedPost, 'Posts', (row, post) => {
      post.slug = slugOf(row.title);
      post.lang = row.meta.lang;
    }),
};

class Blog extends DbContext {
  users = this.set(Author, 'Users');
  posts = this.set(SluggedPost, 'Posts');
}

const openBlog = () => new Blog(path, { migrations: [...migrations, addSlug], cacheBytes: CACHE_BYTES }).open();

const SIDES = {
  instardb: {
    warmUp,
    migrate: async () => (await openBlog()).close(),
    async *rows() {
      const db = await openBlog();
      yield* db.posts.asNoTracking();
      await db.close();
    },
  },
  'better-sqlite3': {
    warmUp: sqlite.warmUp,
    migrate() {
      const db = sqlite.open(path, route);
      db.function('slugOf', { deterministic: true }, slugOf);
      db.exec(`BEGIN; ALTER TABLE Posts ADD COLUMN slug TEXT; ALTER TABLE Posts ADD COLUMN lang TEXT;
        UPDATE Posts SET slug = slugOf(title), lang = meta ->> 'lang'; CREATE INDEX IX_slug ON Posts (slug); COMMIT`);
      db.close();
    },
    *rows() {
      const db = sqlite.open(path, route);
      for (const row of db.prepare('SELECT title, meta, slug, lang FROM Posts').iterate())
        yield { ...row, meta: JSON.parse(row.meta) };
      db.close();
    },
  },
};

await SIDES[side].warmUp();
const [startMs, startUsage] = [performance.now(), process.cpuUsage()];
await SIDES[side].migrate();
const [ms, { user, system }] = [performance.now() - startMs, process.cpuUsage(startUsage)];
const peakMb = process.resourceUsage().maxRSS / 1024;

let count = 0;
for await (const { title, meta, slug, lang } of SIDES[side].rows()) {
  if (slug !== slugOf(title) || lang !== meta.lang) assert.fail(`post ${count} has ${slug} and ${lang}`);
  count++;
}
console.log(JSON.stringify({ ms, cpuMs: (user + system) / 1000, peakMb, posts: count }));
