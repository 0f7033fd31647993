// An application's day: small calls on Users and Posts, awaited one at a time, each with a new key.
//
// A side exports `seed` and `open`. What `open` gives has a function for each job, which makes one call and gives a number
// that depends on its result. The sides' sums must agree, and a job that writes must leave the rows that it says.
import { keyAt } from '../workload.mjs';

export const POSTS_PER_USER = 10;
export const PAGE_ROWS = 20;
export const INSERTS_PER_TRANSACTION = 10_000;

/** `calls` are timed, after a quarter as many that are not. `adds` names the total that each call raises by one. */
export const DAY_JOBS = {
  first: { title: 'first({ email })', calls: 60_000 },
  firstSql: { title: 'the same in SQL', calls: 60_000 },
  count: { title: 'count({ userId })', calls: 60_000 },
  newContext: { title: 'new context, find, close', calls: 40_000 },
  list: { title: 'where({ userId }).toArray()', calls: 8000 },
  include: { title: "a user with include('posts')", calls: 8000 },
  newest: { title: 'the 20 newest posts before a date', calls: 5000 },
  joinSql: { title: 'SQL join of posts to users, by email', calls: 8000 },
  orSql: { title: 'SQL email = ? OR id = ?', calls: 40_000 },
  subquerySql: { title: 'SQL userId IN (SELECT ...)', calls: 8000 },
  deepPage: { title: 'a page four fifths of the way in', calls: 24 },
  insertSql: { title: 'one SQL insert, of 10,000 in a transaction', calls: 40_000, adds: 'users' },
  save: { title: 'add a post and save', calls: 1500, adds: 'posts' },
  increment: { title: 'SQL views = views + 1', calls: 2000, adds: 'views' },
  concurrentIncrement: { title: 'the same, 32 callers at once', calls: 3200, adds: 'views', callers: 32 },
};

export const SQL = {
  first: 'SELECT * FROM Users WHERE email = ?',
  join: 'SELECT p.id, p.title, p.views, u.name FROM Posts p JOIN Users u ON u.id = p.userId WHERE u.email = ?',
  or: 'SELECT * FROM Users WHERE email = ? OR id = ?',
  subquery: 'SELECT id, title, views FROM Posts WHERE userId IN (SELECT id FROM Users WHERE email = ?)',
  insert: 'INSERT INTO Users (id, email, name) VALUES (?, ?, ?)',
  increment: 'UPDATE Posts SET views = views + 1 WHERE id = ?',
  users: 'SELECT count(*) AS total FROM Users',
  posts: 'SELECT count(*) AS total FROM Posts',
  views: 'SELECT sum(views) AS total FROM Posts',
};

const WORDS = 'data table index query page commit schema column value order write read merge tree leaf key'.split(' ');
const words = (count, seed) => Array.from({ length: count }, (_, i) => WORDS[keyAt(seed + i, 16) - 1]).join(' ');
const [TITLES, BODIES] = [5, 50].map((count) => Array.from({ length: 1009 }, (_, i) => words(count, i * 64)));

export const emailOf = (id) => `user${id}@example.com`;
export const user = (id) => ({ id, email: emailOf(id), name: `User Name${id}` });
export const createdAtOf = (number) => 1.6e12 + number * 60_000;

/** As scattered as a random one. */
export function uuidOf(number) {
  const [first, second] = [2654435761, 2246822519].map((odd) =>
    (Math.imul(number, odd) >>> 0).toString(16).padStart(8, '0'),
  );
  return `${first}-${second.slice(0, 4)}-4${second.slice(5)}-8000-0000${first}`;
}

/** Post `number`, from 1, with `createdAt` in milliseconds. A user's posts are far apart in time. */
export function post(number, users) {
  return {
    id: uuidOf(number),
    userId: ((number * 7919) % users) + 1,
    title: TITLES[number % 1009],
    body: BODIES[number % 1009],
    meta: { lang: number % 3 === 0 ? 'de' : 'en', tags: [WORDS[number % 16]] },
    views: number % 100,
    createdAt: createdAtOf(number),
  };
}

/** What the call numbered `step` asks for. */
export function keysFor(users) {
  const posts = users * POSTS_PER_USER;
  return {
    userId: (step) => keyAt(step, users),
    email: (step) => emailOf(keyAt(step, users)),
    postId: (step) => uuidOf(keyAt(step, posts)),
    instant: (step) => createdAtOf(keyAt(step, posts)),
    skipped: (step) => Math.floor(posts * 0.8) + (step % 100),
  };
}

export const sumOf = (rows, name) => rows.reduce((sum, row) => sum + row[name], 0);
