import {
  and,
  contains,
  endsWith,
  eq,
  every,
  gt,
  like,
  ne,
  none,
  not,
  oneOf,
  or,
  some,
  sql,
  startsWith,
  toPlain,
} from 'instardb';
import { contextsOn, valuesOf } from './models/open.mjs';
import { fillTracker, Tracker } from './models/tracker.mjs';

const titles = async (query) => (await valuesOf(query, 'title')).join();
const texts = (comments) => comments.map(({ text }) => text).join('');

export default function (test, newLocation) {
  async function open(t) {
    const newContext = await contextsOn(t, newLocation, Tracker);
    await fillTracker(newContext());
    return newContext();
  }

  test('filters follow relations, and not gives exactly the other rows', async (t) => {
    const db = await open(t);
    for (const [filter, expected] of [
      [{ author: { email: 'ADA@example.com' } }, 'Crash,Typo'],
      [{ author: { boss: { email: startsWith('ada') } } }, 'Slow'],
      [{ author: { boss: null } }, 'Crash,Typo'],
      [{ author: or({ boss: ne(null) }, { bytes: gt(0) }) }, 'Slow'],
      [{ labels: some({ name: 'bug' }) }, 'Crash,Slow'],
      [{ labels: and(some({ name: 'bug' }), some({ name: 'docs' })) }, 'Crash'],
      [{ labels: every({ name: oneOf(['BUG', 'other']) }) }, 'Slow,Typo'],
      [{ labels: none() }, 'Typo'],
      [{ comments: none({ hidden: true }), votes: 5 }, 'Slow'],
      [{ comments: some(sql`text > ${'d'}`) }, 'Slow'],
      [{ labels: some(sql`name = ${'docs'} -- a comment`) }, 'Crash'],
      [sql`rank > ${1} OR ${sql`title = ${'Slow'}`}`, 'Slow,Typo'],
    ]) {
      t.is(await titles(db.issues.where(filter)), expected);
      t.is(await db.issues.count(filter), expected.split(',').length);
      const others = ['Crash', 'Slow', 'Typo'].filter((title) => !expected.includes(title));
      t.is(await titles(db.issues.where(not(filter))), others.join());
    }
    const byAda = db.issues.where({ author: { boss: null } });
    t.deepEqual(
      [await byAda.sum('votes'), await byAda.avg('votes'), await byAda.min('title'), await byAda.max('rank')],
      [6, 3, 'Crash', 2],
    );
    t.is(await byAda.where({ votes: 0 }).sum('votes'), null);
  });

  test('text matches ignore case when asked, and on a column that does', async (t) => {
    const db = await open(t);
    const ignoreCase = true;
    for (const condition of [
      eq('CRASH', { ignoreCase }),
      contains('RAS', { ignoreCase }),
      startsWith('cR', { ignoreCase }),
      endsWith('SH', { ignoreCase }),
      like('c_a%', { ignoreCase }),
      endsWith('sh'),
    ]) {
      t.is(await titles(db.issues.where({ title: condition })), 'Crash');
    }
    t.is(await db.issues.count({ title: contains('%', { ignoreCase }) }), 0);
    t.is(await db.issues.count({ title: 'CRASH' }), 0);
    t.is(await db.labels.count({ name: eq('bug', { ignoreCase: false }) }), 0);
    db.labels.add({ name: 'api' });
    await db.saveChanges();
    t.deepEqual(await valuesOf(db.labels.orderBy('name'), 'name'), ['api', 'Bug', 'docs']);
  });

  test('after pages through any order, with ties and nulls', async (t) => {
    const db = await open(t);
    const issues = db.issues.ignoreFilter().include('author.boss').asPlain();
    for (const path of ['votes', 'rank', 'author.email', 'author.boss.email', 'createdAt']) {
      for (const query of [issues.orderBy(path), issues.orderBy(path, 'desc').thenBy('rank', 'desc')]) {
        const paged = [];
        for (let last = null; (last = await query.after(last).first());) paged.push(last);
        t.is(paged.length, 4);
        t.deepEqual(paged, await query.toArray());
      }
    }
    t.is(await titles(db.issues.where(sql`votes > ${0}`).orderBy('author.email', 'desc')), 'Slow,Crash,Typo');
  });

  test("after pages past the rows whose parent a set's filter hides", async (t) => {
    const db = await open(t);
    const { issueId } = await db.issues.ignoreFilter().first({ title: 'Gone' });
    await db.comments.bulkInsert([{ issueId, text: 'g' }]);
    for (const comments of [db.comments, db.comments.asNoTracking(), db.comments.asPlain()]) {
      const [query, paged] = [comments.include('issue').orderBy('issue.title'), []];
      for (let last = null; (last = await query.after(last).first());) paged.push(last);
      t.is(texts(paged), 'abcdefg');
    }
  });

  test('an include can filter, sort, page and count for each row', async (t) => {
    const db = await open(t);
    const issues = await db.issues
      .include('comments', (q) => q.where({ hidden: false }).orderBy('text', 'desc').take(2))
      .include('labels', (q) => q.orderBy('name', 'desc').skip(1).includeCount('issues'))
      .includeCount('comments')
      .includeCount('labels', (q) => q.where({ name: 'docs' }))
      .toArray();
    t.deepEqual(
      issues.map(({ comments }) => texts(comments)),
      ['db', 'e', ''],
    );
    t.deepEqual(
      issues.map(({ labels }) => labels.map(({ name, _count }) => `${name} ${_count.issues}`)),
      [['Bug 2'], [], []],
    );
    t.deepEqual(
      issues.map(({ _count }) => _count),
      [
        { comments: 4, labels: 1 },
        { comments: 1, labels: 0 },
        { comments: 0, labels: 0 },
      ],
    );
    t.is(await db.saveChanges(), 0);
    issues[0].labels = [];
    await t.throwsAsync(db.saveChanges(), { code: 'INVALID_VALUE', message: /include\('labels'\)/ });
  });

  test('select follows paths, and asPlain gives only columns and what was included', async (t) => {
    const db = await open(t);
    t.deepEqual(await db.issues.select('title', 'author.email', 'author.boss.email', 'labels.name').take(2).toArray(), [
      { title: 'Crash', author: { email: 'Ada@example.com', boss: null }, labels: [{ name: 'Bug' }, { name: 'docs' }] },
      {
        title: 'Slow',
        author: { email: 'bob@example.com', boss: { email: 'Ada@example.com' } },
        labels: [{ name: 'Bug' }],
      },
    ]);
    t.deepEqual(await db.issues.select('title').includeCount('comments').first(), {
      title: 'Crash',
      _count: { comments: 4 },
    });
    const ada = { userId: 1, email: 'Ada@example.com', bytes: 0, bossId: null };
    t.deepEqual(await db.users.asPlain().find(1), ada);
    const query = db.users.include('boss').includeCount('issues');
    const expected = { ...ada, boss: null, _count: { issues: 2 } };
    t.deepEqual(await query.asPlain().find(1), expected);
    t.deepEqual(toPlain(await query.find(1)), expected);
  });

  test('toPlain cuts the references back to an ancestor', async (t) => {
    const db = await open(t);
    const issue = db.issues.add({ title: 'New', author: { email: 'eve@example.com' }, comments: [{ text: 'g' }] });
    await db.saveChanges();
    const plain = JSON.parse(JSON.stringify(toPlain(issue)));
    t.deepEqual(plain.author, { userId: 3, email: 'eve@example.com', bytes: 0, bossId: null });
    t.deepEqual(plain.comments, [{ commentId: 7, issueId: issue.issueId, text: 'g', hidden: false }]);
    t.false('labels' in plain);
  });

  test("a set's filter applies to every query, through relations too, until it is lifted", async (t) => {
    const db = await open(t);
    const { issueId } = await db.issues.ignoreFilter().first({ title: 'Gone' });
    t.is(await db.issues.find(issueId), null);
    const facts = async (users, comments) => [
      (await users.include('issues').asPlain().find(2)).issues.length,
      (await users.includeCount('issues').asPlain().find(2))._count.issues,
      await users.count({ issues: some({ title: 'Gone' }) }),
      (await comments.select('issue.title').first({ text: 'f' })).issue,
      (await valuesOf(comments.orderBy('issue.title'), 'text')).join(''),
    ];
    t.deepEqual(await facts(db.users, db.comments), [1, 1, 0, null, 'abcdef']);
    t.deepEqual(await facts(db.users.ignoreFilter(), db.comments.ignoreFilter()), [
      2,
      2,
      1,
      { title: 'Gone' },
      'abcdfe',
    ]);
    t.is((await db.users.include('issues', (q) => q.ignoreFilter()).find(2)).issues.length, 2);
    t.is(await db.issues.executeUpdate({ votes: 9 }), 3);
    t.is(await db.issues.executeDelete(), 3);
    t.is(await db.issues.ignoreFilter().count(), 1);
  });

  test('a fragment nests in db.sql, and ANY takes an array', async (t) => {
    const db = await open(t);
    const named = sql`title = ANY(${['Slow', 'Typo', "' OR 1 = 1"]})`;
    const rows = await db.sql`SELECT title FROM Issues WHERE votes > ${1} AND ${named}`;
    t.deepEqual([...rows], [{ title: 'Slow' }]);
    t.is((await db.sql(sql`SELECT title FROM Issues WHERE ${named}`)).length, 2);
  });

  test('a query through relations refuses what it cannot use', async (t) => {
    const { issues } = await open(t);
    const unloaded = await issues.first();
    for (const [query, message] of [
      [issues.where({ labels: { name: 'bug' } }), /some\(filter\)/],
      [issues.where({ author: some() }), /a filter, null/],
      [issues.where({ author: undefined }), /not undefined/],
      [issues.where({ labels: some(undefined) }), /not undefined/],
      [issues.where({ author: { nickname: 'x' } }), /no column/],
      [issues.where({ votes: some() }), /is a column/],
      [issues.where({ votes: eq(1, { ignoreCase: true }) }), /string column/],
      [issues.orderBy('comments.text'), /is a list/],
      [issues.after(undefined), /null for the first page/],
      [issues.orderBy('votes').after({ votes: 1 }), /issueId/],
      [issues.orderBy('author.email').after(unloaded), /Include author/],
      [issues.after(null).orderBy('votes'), /before after/],
      [issues.include('comments', () => {}), /must return/],
      [issues.include('comments', (q) => q.select('text')), /outer query/],
      [issues.includeCount('author'), /hasMany/],
      [issues.includeCount('comments', (q) => q.take(1)), /only where/],
    ]) {
      await t.throwsAsync(query.toArray(), { code: 'INVALID_QUERY', message });
    }
    t.throws(() => sql('1 = 1'), { code: 'INVALID_QUERY' });
    t.throws(() => sql`votes = $1`, { code: 'INVALID_QUERY' });
  });
}
