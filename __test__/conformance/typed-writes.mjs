import { belongsTo, column, DbContext, increment, some, sql } from 'instardb';
import { contextsOn, valuesOf } from './models/open.mjs';
import { fillTracker, Issue, Tracker } from './models/tracker.mjs';

const LONG_AGO = new Date('2001-01-01');

export default function (test, newLocation) {
  async function open(t) {
    const newContext = await contextsOn(t, newLocation, Tracker);
    await fillTracker(newContext());
    return { db: newContext(), newContext };
  }

  test('concurrent increments all count', async (t) => {
    const { db, newContext } = await open(t);
    const vote = () =>
      newContext()
        .issues.where({ title: 'Typo' })
        .executeUpdate({ votes: increment(1) });
    await Promise.all(Array.from({ length: 8 }, vote));
    await db.issues.executeUpdate({ rank: increment(-1), title: sql`upper(title)` });
    t.deepEqual(await db.issues.select('title', 'votes', 'rank').toArray(), [
      { title: 'CRASH', votes: 5, rank: null },
      { title: 'SLOW', votes: 5, rank: 0 },
      { title: 'TYPO', votes: 9, rank: 1 },
    ]);
    await t.throwsAsync(db.issues.executeUpdate({ votes: increment(0.5) }), { code: 'INVALID_VALUE' });
    await t.throwsAsync(db.issues.executeUpdate({ votes: increment(2 ** 31) }), { code: 'INVALID_VALUE' });
    await t.throwsAsync(db.issues.executeUpdate({ title: increment(1) }), { code: 'INVALID_QUERY' });
  });

  test('executeUpdate and executeDelete follow relations and pages', async (t) => {
    const { db } = await open(t);
    const bugs = db.issues.where({ labels: some({ name: 'bug' }) });
    t.is(await bugs.orderBy('author.email', 'desc').take(1).executeUpdate({ votes: 0 }), 1);
    t.deepEqual(await valuesOf(db.issues, 'votes'), [5, 0, 1]);
    t.is(await bugs.executeDelete(), 2);
    t.deepEqual(await valuesOf(db.issues, 'title'), ['Typo']);
  });

  test('concurrent upserts leave one row, and each gets it', async (t) => {
    const { db, newContext } = await open(t);
    const upsert = () => newContext().labels.upsert('name', { name: 'new', uses: increment(1) });
    const labels = await Promise.all(Array.from({ length: 6 }, upsert));
    t.is(new Set(labels.map(({ labelId }) => labelId)).size, 1);
    t.deepEqual(labels.map(({ uses }) => uses).sort(), [1, 2, 3, 4, 5, 6]);

    const bug = await db.labels.upsert('name', { name: 'BUG', colour: 'red' });
    t.like(bug, { labelId: 1, name: 'Bug', colour: 'red' });
    t.is(await db.labels.upsert('name', { name: 'bug' }), bug);
    t.is(bug.colour, 'red');
    t.like(await db.users.upsert('email', { email: 'eve@example.com', bytes: 2 ** 40 }), { userId: 3, bytes: 2 ** 40 });
    await t.throwsAsync(db.labels.upsert('colour', { colour: 'red' }), { code: 'INVALID_QUERY', message: /unique/ });
    await t.throwsAsync(db.labels.upsert('labelId', { labelId: 2, name: 'bug' }), { code: 'UNIQUE' });
    t.like(await db.labels.addOrUpdate('name', { name: 'DOCS' }), [{ labelId: 2 }]);
  });

  test('an upsert brings an entity up to date, and leaves its unsaved changes', async (t) => {
    const { db } = await open(t);
    const label = await db.labels.find(1);
    label.colour = 'red';
    t.like(await db.labels.upsert('name', { name: 'bug', uses: increment(5) }), { colour: 'red', uses: 5 });
    label.uses++;
    await db.saveChanges();
    t.like(await db.labels.asPlain().find(1), { colour: 'red', uses: 6 });
  });

  test('every typed write fills in uuids and times, unless it is given them', async (t) => {
    const { db } = await open(t);
    const isRecent = (time) => time > LONG_AGO;
    const old = { authorId: 1, createdAt: LONG_AGO, updatedAt: LONG_AGO };
    const [made, kept] = db.issues.addRange([{ authorId: 1 }, old]);
    await db.saveChanges();
    await db.issues.bulkInsert([{ authorId: 2, votes: 7 }, Object.assign(new Issue(), { authorId: 2, votes: 7 })]);
    for (const issue of [made, ...(await db.issues.where({ votes: 7 }).toArray())]) {
      t.regex(issue.issueId, /^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab]/);
      t.true(isRecent(issue.createdAt) && isRecent(issue.updatedAt));
    }
    t.true(made.issueId < kept.issueId);

    const row = db.issues.where({ issueId: kept.issueId });
    for (const write of [
      async () => {
        (await row.first()).votes++;
        await db.saveChanges();
      },
      () => row.executeUpdate({ votes: 3 }),
      () => db.issues.upsert('issueId', { issueId: kept.issueId, votes: 4 }),
      ...[row.asNoTracking(), row.asPlain()].map((detached) => async () => {
        db.issues.update(await detached.first());
        await db.saveChanges();
      }),
    ]) {
      await row.executeUpdate({ updatedAt: LONG_AGO });
      t.like(await row.first(), old);
      t.is(await db.saveChanges(), 0);
      await write();
      const { createdAt, updatedAt } = await row.asPlain().first();
      t.deepEqual([isRecent(createdAt), isRecent(updatedAt)], [false, true]);
    }
  });

  test('a long that is a number is refused past 2^53', async (t) => {
    const { db } = await open(t);
    await db.users.executeUpdate({ bytes: 2 ** 40 });
    t.deepEqual(
      [await db.users.sum('bytes'), await db.users.avg('bytes'), await db.users.max('bytes')],
      [2 ** 41, 2 ** 40, 2 ** 40],
    );
    const ada = await db.users.find(1);
    ada.bytes++;
    await db.saveChanges();
    t.is(ada.bytes, 2 ** 40 + 1);
    for (const amount of [Number.MAX_SAFE_INTEGER, -(2n ** 53n + 2n ** 40n)]) {
      await t.throwsAsync(db.users.executeUpdate({ bytes: increment(amount) }), { code: 'INVALID_VALUE' });
    }
    await db.users.executeUpdate({ bytes: increment(-1) });
    t.is(await db.users.max('bytes'), 2 ** 40);
    ada.bytes = 2 ** 53;
    await t.throwsAsync(db.saveChanges(), { code: 'INVALID_VALUE' });
    await db.sql`UPDATE Users SET bytes = ${2n ** 53n + 1n} WHERE user_id = 2`;
    await t.throwsAsync(db.users.find(2), { code: 'INVALID_VALUE' });
    await t.throwsAsync(db.users.select('bytes').toArray(), { code: 'INVALID_VALUE' });
  });

  test('one save frees and takes a value that is unique in part of a table, whatever its case', async (t) => {
    class Page {
      static indexes = [{ columns: ['slug'], unique: true, where: 'NOT deleted' }];
      pageId = column.id();
      slug = column.string({ ignoreCase: true });
      deleted = false;
    }
    class Site extends DbContext {
      pages = this.set(Page);
    }
    const db = (await contextsOn(t, newLocation, Site))();
    const [home, about] = db.pages.addRange([{ slug: 'home' }, { slug: 'about' }]);
    await db.saveChanges();
    [home.slug, about.slug] = ['ABOUT', 'HOME'];
    await db.saveChanges();
    db.pages.add({ slug: 'Home' });
    about.deleted = true;
    await db.saveChanges();
    t.deepEqual(await valuesOf(db.pages, 'slug'), ['ABOUT', 'HOME', 'Home']);
    t.like(await db.pages.upsert('slug', { slug: 'home' }), { pageId: 3 });
  });

  test('tracked children follow a key that cascades', async (t) => {
    class Project {
      projectId = column.id();
      code = column.string({ unique: true });
    }
    class Task {
      taskId = column.id();
      code = '';
      project = belongsTo(() => Project, { foreignKey: 'code', principalKey: 'code', onUpdate: 'cascade' });
    }
    class Planner extends DbContext {
      projects = this.set(Project);
      tasks = this.set(Task);
    }
    const db = (await contextsOn(t, newLocation, Planner))();
    const tasks = db.tasks.addRange([{ project: { code: 'a' } }, { project: { code: 'b' } }]);
    await db.saveChanges();
    const projects = tasks.map(({ project }) => project);
    [projects[0].code, projects[1].code] = ['b', 'a'];
    await db.saveChanges();
    t.deepEqual(
      tasks.map(({ code, project }) => [code, project]),
      [
        ['b', projects[0]],
        ['a', projects[1]],
      ],
    );
    t.deepEqual(await valuesOf(db.tasks, 'code'), ['b', 'a']);
  });
}
