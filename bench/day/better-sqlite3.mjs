import { open as openFile } from '../sides/better-sqlite3.mjs';
import { keysFor, PAGE_ROWS, post, POSTS_PER_USER, SQL, sumOf, user } from './workload.mjs';

const TABLES = `CREATE TABLE Users (id INTEGER PRIMARY KEY, email TEXT NOT NULL UNIQUE, name TEXT NOT NULL);
  CREATE TABLE Posts (id TEXT PRIMARY KEY, userId INTEGER NOT NULL REFERENCES Users, title TEXT NOT NULL,
    body TEXT NOT NULL, meta TEXT NOT NULL, views INTEGER NOT NULL, createdAt INTEGER NOT NULL)`;
const INDEXES = 'CREATE INDEX IX_userId ON Posts (userId); CREATE INDEX IX_createdAt ON Posts (createdAt)';

function inserters(db, users) {
  const [insertUser, insertPost] = [SQL.insert, 'INSERT INTO Posts VALUES (?, ?, ?, ?, ?, ?, ?)'].map((text) =>
    db.prepare(text),
  );
  return {
    addUser(number) {
      const { id, email, name } = user(number);
      return insertUser.run(id, email, name).changes;
    },
    addPost(number) {
      const { id, userId, title, body, meta, views, createdAt } = post(number, users);
      return insertPost.run(id, userId, title, body, JSON.stringify(meta), views, createdAt).changes;
    },
  };
}

export function seed(path, users) {
  const db = openFile(path, 'DELETE');
  db.exec(`BEGIN; ${TABLES}`);
  const { addUser, addPost } = inserters(db, users);
  for (let number = 1; number <= users; number++) addUser(number);
  for (let number = 1; number <= users * POSTS_PER_USER; number++) addPost(number);
  db.exec(`${INDEXES}; COMMIT`);
  db.close();
}

// Arrays that JavaScript makes into objects are quicker than the objects that better-sqlite3 makes.
const toUser = ([id, email, name]) => ({ id, email, name });
const toPost = ([id, userId, title, body, meta, views, createdAt]) => ({
  id,
  userId,
  title,
  body,
  meta: JSON.parse(meta),
  views,
  createdAt: new Date(createdAt),
});
const toSummary = ([id, title, views, name]) => ({ id, title, views, name });

export function open(path, users) {
  const db = openFile(path, 'WAL');
  db.pragma('foreign_keys = ON');
  const keys = keysFor(users);
  const raw = (text) => db.prepare(text).raw();
  const [byEmail, join, either, subquery] = [SQL.first, SQL.join, SQL.or, SQL.subquery].map(raw);
  const byId = raw('SELECT * FROM Users WHERE id = ?');
  const count = db.prepare('SELECT count(*) FROM Posts WHERE userId = ?').pluck();
  const list = raw('SELECT * FROM Posts WHERE userId = ?');
  const newest = raw(`SELECT * FROM Posts WHERE createdAt < ? ORDER BY createdAt DESC LIMIT ${PAGE_ROWS}`);
  const page = raw(`SELECT * FROM Posts ORDER BY createdAt LIMIT ${PAGE_ROWS} OFFSET ?`);
  const update = db.prepare(SQL.increment);
  const { addUser, addPost } = inserters(db, users);

  const first = (step) => toUser(byEmail.get(keys.email(step))).id;
  const increment = (step) => update.run(keys.postId(step)).changes;
  const jobs = {
    first,
    firstSql: first,
    count: (step) => count.get(keys.userId(step)),
    // It has no unit of work, so this is the find alone.
    newContext: (step) => toUser(byId.get(keys.userId(step))).id,
    list: (step) => sumOf(list.all(keys.userId(step)).map(toPost), 'views'),
    include(step) {
      const found = toUser(byId.get(keys.userId(step)));
      found.posts = list.all(found.id).map(toPost);
      return sumOf(found.posts, 'views');
    },
    newest: (step) => sumOf(newest.all(keys.instant(step)).map(toPost), 'views'),
    joinSql: (step) => sumOf(join.all(keys.email(step)).map(toSummary), 'views'),
    orSql: (step) => sumOf(either.all(keys.email(step), keys.userId(-step)).map(toUser), 'id'),
    subquerySql: (step) => sumOf(subquery.all(keys.email(step)).map(toSummary), 'views'),
    deepPage: (step) => sumOf(page.all(keys.skipped(step)).map(toPost), 'userId'),
    insertSql: (_, number) => addUser(number),
    save: (_, number) => addPost(number),
    increment,
    // Its calls block, so the callers can only take turns, at one commit each.
    concurrentIncrement: increment,
  };
  return {
    jobs,
    async transaction(work) {
      db.exec('BEGIN');
      await work();
      db.exec('COMMIT');
    },
    total: (name) => db.prepare(SQL[name]).get().total,
    close: () => db.close(),
  };
}
