import { belongsTo, column, DbContext, hasMany, lt } from 'instardb';
import { CACHE_BYTES } from '../workload.mjs';
import { keysFor, PAGE_ROWS, post, POSTS_PER_USER, SQL, sumOf, user } from './workload.mjs';

export class User {
  id = column.id();
  email = column.string({ unique: true });
  name = column.string();
  posts = hasMany(() => Post, { foreignKey: 'userId' });
}

export class Post {
  id = column.uuid({ key: true });
  userId = column.int();
  title = column.string();
  body = column.string();
  meta = column.json();
  views = column.int();
  createdAt = column.dateTime({ index: true });
  user = belongsTo(() => User, { foreignKey: 'userId' });
}

/** The history of an application that is a few years old. */
export const migrations = Array.from({ length: 100 }, (_, index) => ({ migrationOrder: index + 1, run() {} }));

class Blog extends DbContext {
  users = this.set(User, 'Users');
  posts = this.set(Post, 'Posts');

  constructor(path) {
    super(path, { migrations, cacheBytes: CACHE_BYTES });
  }
}

function newPost(number, users) {
  const row = post(number, users);
  row.createdAt = new Date(row.createdAt);
  return row;
}

function* rows(count, make) {
  for (let number = 1; number <= count; number++) yield make(number);
}

export async function seed(path, users) {
  const db = new Blog(path);
  await db.users.bulkInsert(rows(users, user));
  await db.posts.bulkInsert(rows(users * POSTS_PER_USER, (number) => newPost(number, users)));
  await db.close();
}

export async function open(path, users) {
  const db = await new Blog(path).open();
  const keys = keysFor(users);
  const increment = async (step) => (await db.sql(SQL.increment, [keys.postId(step)])).rowsAffected;
  const jobs = {
    first: async (step) => (await db.users.asNoTracking().first({ email: keys.email(step) })).id,
    firstSql: async (step) => (await db.sql(SQL.first, [keys.email(step)]))[0].id,
    count: (step) => db.posts.count({ userId: keys.userId(step) }),
    async newContext(step) {
      const own = new Blog(path);
      const { id } = await own.users.asNoTracking().find(keys.userId(step));
      await own.close();
      return id;
    },
    async list(step) {
      const query = db.posts.asNoTracking().where({ userId: keys.userId(step) });
      return sumOf(await query.toArray(), 'views');
    },
    async include(step) {
      const { posts } = await db.users.asNoTracking().include('posts').find(keys.userId(step));
      return sumOf(posts, 'views');
    },
    async newest(step) {
      const earlier = db.posts.asNoTracking().where({ createdAt: lt(new Date(keys.instant(step))) });
      return sumOf(await earlier.orderBy('createdAt', 'desc').take(PAGE_ROWS).toArray(), 'views');
    },
    joinSql: async (step) => sumOf(await db.sql(SQL.join, [keys.email(step)]), 'views'),
    orSql: async (step) => sumOf(await db.sql(SQL.or, [keys.email(step), keys.userId(-step)]), 'id'),
    subquerySql: async (step) => sumOf(await db.sql(SQL.subquery, [keys.email(step)]), 'views'),
    async deepPage(step) {
      const page = db.posts.asNoTracking().orderBy('createdAt').skip(keys.skipped(step)).take(PAGE_ROWS);
      return sumOf(await page.toArray(), 'userId');
    },
    async insertSql(_, number) {
      const { id, email, name } = user(number);
      return (await db.sql(SQL.insert, [id, email, name])).rowsAffected;
    },
    save(_, number) {
      db.clearTracking();
      db.posts.add(newPost(number, users));
      return db.saveChanges();
    },
    increment,
    concurrentIncrement: increment,
  };
  return {
    jobs,
    transaction: (work) => db.transaction(work),
    total: async (name) => Number((await db.sql(SQL[name]))[0].total),
    close: () => db.close(),
  };
}
