import { belongsTo, column, DbContext, hasMany, manyToMany } from 'instardb';
import { contextsOn, valuesOf } from './models/open.mjs';

class Post {
  postId = column.id();
  title = '';
  body = '';
  tags = manyToMany(() => Tag);
  notes = hasMany(() => Note, { foreignKey: 'postId' });
}
class Tag {
  tagId = column.id();
  name = '';
  uses = column.int();
  posts = manyToMany(() => Post);
}
class Note {
  noteId = column.id();
  postId = column.int({ nullable: true });
  version = column.version();
  post = belongsTo(() => Post, { foreignKey: 'postId' });
}
class Blog extends DbContext {
  posts = this.set(Post);
  tags = this.set(Tag);
  notes = this.set(Note);
}

const UUIDS = [1, 2, 3].map((digit) => `00000000-0000-0000-0000-00000000000${digit}`);
const UNIQUE_COLUMNS = {
  int: [{}, [2 ** 31 - 1, 1, 2]],
  byte: [{}, [1, 2, 3]],
  long: [{}, [1n, 2n, 2n ** 62n]],
  double: [{}, [0.5, 1.5, -1]],
  decimal: [{ precision: 4, scale: 1 }, ['1.5', '2.0', '999.9']],
  string: [{ maxLength: 12 }, ['a', 'b', 'c']],
  uuid: [{}, UUIDS],
  date: [{}, ['2026-01-01', '2026-01-02', '2026-01-03']],
  time: [{ nullable: true }, ['01:00:00', '02:00:00', '03:00:00']],
  dateTime: [{}, [new Date(1), new Date(2), new Date(3)]],
};

export default function (test, newLocation) {
  async function openBlog(t) {
    const newContext = await contextsOn(t, newLocation, Blog);
    const db = newContext();
    db.posts.add({ title: 'first', body: 'text', tags: [{ name: 'a' }, { name: 'b' }], notes: [{}] });
    await db.saveChanges();
    const tagsOfPost = async () =>
      (await newContext().posts.include('tags').find(1)).tags.map(({ name }) => name).sort();
    return { db: newContext(), newContext, tagsOfPost };
  }

  test('assigning a collection that was not loaded is refused, and the advice replaces it', async (t) => {
    const { db, tagsOfPost } = await openBlog(t);
    const post = await db.posts.find(1);
    const tag = await db.tags.first({ name: 'b' });
    for (const [name, items] of Object.entries({ tags: [tag], notes: [] })) {
      post[name] = items;
      await t.throwsAsync(db.saveChanges(), { code: 'INVALID_VALUE', message: new RegExp(`include\\('${name}'`) });
      await db.posts.reload(post);
      t.is(await db.saveChanges(), 0);
    }
    t.deepEqual(await tagsOfPost(), ['a', 'b']);
    await db.posts.include('tags').find(1);
    post.tags = [tag];
    await db.saveChanges();
    t.deepEqual(await tagsOfPost(), ['b']);
  });

  test('a collection that was not loaded takes a push, or an assignment that leaves nothing out', async (t) => {
    const { db, tagsOfPost } = await openBlog(t);
    const post = await db.posts.find(1);
    post.tags.push(db.tags.add({ name: 'c' }));
    await db.saveChanges();
    post.tags = [...(await db.tags.toArray()), db.tags.add({ name: 'd' })];
    t.is(await db.saveChanges(), 2);
    t.deepEqual(await tagsOfPost(), ['a', 'b', 'c', 'd']);
    post.tags = [];
    await db.saveChanges();
    t.deepEqual(await tagsOfPost(), []);
  });

  for (const [type, [options, values]] of Object.entries(UNIQUE_COLUMNS)) {
    test(`rows pass a unique ${type} round in one save`, async (t) => {
      class Slot {
        slotId = column.id();
        value = column[type]({ ...options, unique: true });
        version = column.version();
      }
      class Slots extends DbContext {
        slots = this.set(Slot);
      }
      const db = (await contextsOn(t, newLocation, Slots))();
      const slots = db.slots.addRange(values.map((value) => ({ value })));
      await db.saveChanges();
      for (const order of [
        [1, 2, 0],
        [2, 1, 0],
      ]) {
        slots.forEach((slot, index) => (slot.value = values[order[index]]));
        await db.saveChanges();
        t.deepEqual(await db.slots.asNoTracking().toArray(), slots);
        t.deepEqual(
          await valuesOf(db.slots, 'value'),
          order.map((index) => values[index]),
        );
      }
      slots[0].value = slots[1].value;
      await t.throwsAsync(db.saveChanges(), { code: 'UNIQUE' });
    });
  }

  test('requests that addOrUpdate one value at once leave one row, with no unique index', async (t) => {
    const { newContext } = await openBlog(t);
    const requests = [1, 2, 3].map((uses) => ({ db: newContext(), uses }));
    const tags = [];
    for (const { db, uses } of requests) tags.push(...(await db.tags.addOrUpdate('name', { name: 'new', uses })));
    tags[2].uses = 30;
    await Promise.all(requests.slice(0, 2).map(({ db }) => db.saveChanges()));
    await requests[2].db.transaction((db) => db.saveChanges());
    t.deepEqual(
      tags.map(({ tagId }) => tagId),
      [3, 3, 3],
    );
    t.deepEqual(await valuesOf(newContext().tags.where({ name: 'new' }), 'uses'), [30]);
  });

  test('addOrUpdate matches among many unsaved entities', async (t) => {
    const { db } = await openBlog(t);
    for (let uses = 0; uses < 400; uses++) await db.tags.addOrUpdate('name', { name: `tag ${uses % 200}`, uses });
    t.is(await db.saveChanges(), 200);
    t.is(await db.tags.where({ name: 'tag 7' }).sum('uses'), 207);
  });

  test('update writes every column of an instance, and those that a plain object has', async (t) => {
    const { db, newContext } = await openBlog(t);
    const detached = await newContext().posts.asNoTracking().find(1);
    detached.title = 'second';
    t.is(db.posts.update(detached), detached);
    t.is(await db.saveChanges(), 1);
    t.is(await db.saveChanges(), 0);

    const other = newContext();
    const stub = other.posts.update({ postId: 1, body: '' });
    t.like(other.changes(), [{ kind: 'update', before: null }]);
    await other.saveChanges();
    t.like(stub, { title: 'second', body: '' });
    t.like(await newContext().posts.find(1), { title: 'second', body: '' });
    t.is(other.posts.update({ postId: 1, title: 'third' }), stub);
    t.is(stub.title, 'third');
  });

  test('update checks the row and its version, and refuses what it would not write', async (t) => {
    const { db, newContext } = await openBlog(t);
    t.throws(() => db.posts.update({ title: 'which?' }), { code: 'INVALID_VALUE', message: /no postId/ });
    t.throws(() => db.posts.update({ postId: 1, tags: [] }), { code: 'INVALID_VALUE', message: /tags/ });
    t.throws(() => db.notes.update({ noteId: 1, postId: null }), { code: 'INVALID_VALUE', message: /version/ });
    for (const [set, values] of [
      ['posts', { postId: 9, title: 'missing' }],
      ['notes', { noteId: 1, postId: null, version: 2 }],
    ]) {
      const other = newContext();
      other[set].update(values);
      await t.throwsAsync(other.saveChanges(), { code: 'CONCURRENCY' });
    }
  });

  test('a rollback makes an update pending again', async (t) => {
    const { db, newContext } = await openBlog(t);
    db.posts.update({ postId: 1, title: 'second' });
    const failing = db.transaction(async () => {
      await db.saveChanges();
      throw new Error('no');
    });
    await t.throwsAsync(failing, { message: 'no' });
    t.is(await db.saveChanges(), 1);
    t.like(await newContext().posts.find(1), { title: 'second', body: 'text' });
  });

  test('changes lists what a save then writes, and alters nothing', async (t) => {
    const { db } = await openBlog(t);
    const post = await db.posts.include('tags').include('notes').find(1);
    t.deepEqual(db.changes(), []);
    const [note] = post.notes;
    post.title = 'second';
    post.tags.pop();
    post.notes.push(new Note());
    db.notes.remove(note);
    const changes = db.changes();
    t.deepEqual(db.changes(), changes);
    t.deepEqual(changes.map(({ kind, table }) => `${kind} ${table}`).sort(), [
      'delete notes',
      'delete poststags',
      'insert notes',
      'update posts',
    ]);
    const update = changes.find(({ kind }) => kind === 'update');
    t.is(update.entity, post);
    t.deepEqual(update.before, { postId: 1, title: 'first', body: 'text' });
    const saving = db.saveChanges();
    t.is(db.changes().length, changes.length);
    t.is(await saving, changes.length);
    t.deepEqual(db.changes(), []);
  });
}
