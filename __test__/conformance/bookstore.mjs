import { Book, BookstoreContext, Profile, Review, Tag } from './models/bookstore.mjs';
import { contextsOn, valuesOf } from './models/open.mjs';

const titles = (books) => books.map((book) => book.title);

export default function (test, newLocation) {
  async function openBookstore(t) {
    const newContext = await contextsOn(t, newLocation, BookstoreContext);
    const db = newContext();
    const publisher = db.publishers.add({ code: 'PEN' });
    const classic = { label: 'classic' };
    const [austen, eliot] = db.authors.addRange([
      {
        name: 'Austen',
        profile: { bio: 'Hampshire' },
        books: [
          { title: 'Emma', publisher, tags: [classic, { label: 'comedy' }], reviews: [{ stars: 5 }] },
          { title: 'Persuasion', publisher, tags: [classic] },
        ],
      },
      { name: 'Eliot', books: [{ title: 'Middlemarch' }] },
    ]);
    await db.saveChanges();
    const [emma, persuasion] = austen.books;
    return { db, newContext, publisher, austen, eliot, emma, persuasion };
  }

  test('bookstore: every kind of navigation is saved and included', async (t) => {
    const { newContext } = await openBookstore(t);
    const authors = newContext().authors.include('profile').include('books.tags').include('books.publisher');
    for (const query of [authors, authors.asNoTracking()]) {
      const [austen, eliot] = await query.toArray();
      t.like(austen, { profile: { bio: 'Hampshire' }, books: [{ title: 'Emma', publisher: { code: 'PEN' } }] });
      const labels = austen.books.map((book) => book.tags.map((tag) => tag.label));
      t.deepEqual(labels, [['classic', 'comedy'], ['classic']]);
      t.like(eliot, { profile: null, books: [{ title: 'Middlemarch', publisher: null }] });
    }
    const classic = await newContext().tags.include('books.author').find(1);
    t.like(classic.books, [{ title: 'Emma', author: { name: 'Austen' } }, { title: 'Persuasion' }]);
  });

  test('bookstore: a book moves by its collection, its reference or its foreign key', async (t) => {
    const { db, austen, eliot, emma } = await openBookstore(t);
    const moves = [
      [eliot, austen, () => eliot.books.push(emma)],
      [austen, eliot, () => (emma.author = austen)],
      [eliot, austen, () => (emma.authorId = eliot.authorId)],
      [austen, eliot, () => austen.books.push(eliot.books.pop())],
    ];
    for (const [to, from, move] of moves) {
      move();
      t.is(await db.saveChanges(), 1);
      t.is(emma.author, to);
      t.deepEqual([to.books.filter((book) => book === emma).length, from.books.includes(emma)], [1, false]);
      t.deepEqual(await valuesOf(db.books.where({ title: 'Emma' }), 'authorId'), [to.authorId]);
      t.is(await db.saveChanges(), 0);
    }
  });

  test('bookstore: a book cannot be given two authors', async (t) => {
    const { db, eliot, emma } = await openBookstore(t);
    eliot.books.push(emma);
    emma.author = db.authors.add({ name: 'Woolf' });
    t.like(await t.throwsAsync(db.saveChanges()), { code: 'INVALID_VALUE', column: 'authorId', key: emma.bookId });
  });

  test('bookstore: taking a child out, or clearing its reference, clears an optional foreign key', async (t) => {
    const { db, publisher, emma, persuasion } = await openBookstore(t);
    t.deepEqual(titles(publisher.books), ['Emma', 'Persuasion']);
    publisher.books.shift();
    persuasion.publisher = null;
    t.is(await db.saveChanges(), 2);
    t.deepEqual(
      [emma.publisher, emma.publisherCode, persuasion.publisherCode, publisher.books],
      [null, null, null, []],
    );
    t.is(await db.books.count({ publisherCode: null }), 3);
  });

  test('bookstore: a collection that was never loaded loses nothing', async (t) => {
    const { newContext } = await openBookstore(t);
    const db = newContext();
    const publisher = await db.publishers.find('PEN');
    publisher.books.push(await db.books.first({ title: 'Middlemarch' }));
    t.is(await db.saveChanges(), 1);
    t.is(await db.books.count({ publisherCode: 'PEN' }), 3);
  });

  test('bookstore: an include keeps unsaved changes to the collection', async (t) => {
    const { db, newContext, publisher, eliot } = await openBookstore(t);
    publisher.books.splice(0, 1, eliot.books[0]);
    await newContext().books.bulkInsert([{ title: 'Sanditon', authorId: 1, publisherCode: 'PEN' }]);
    await db.publishers.include('books').toArray();
    t.deepEqual(titles(publisher.books), ['Persuasion', 'Sanditon', 'Middlemarch']);
    t.is(await db.saveChanges(), 2);
  });

  test('bookstore: deleting a publisher sets null, in the database and in the context', async (t) => {
    const { db, publisher, emma } = await openBookstore(t);
    db.publishers.remove(publisher);
    await db.saveChanges();
    t.like(emma, { publisher: null, publisherCode: null });
    t.is(await db.books.count({ publisherCode: null }), 3);
    t.is(await db.saveChanges(), 0);
  });

  test('bookstore: deleting an author cascades through every level', async (t) => {
    const { db, publisher, austen, emma } = await openBookstore(t);
    const [classic] = emma.tags;
    db.authors.remove(austen);
    await db.saveChanges();
    t.deepEqual([publisher.books, classic.books], [[], []]);
    t.deepEqual([await db.books.count(), await db.reviews.count(), await db.profiles.count()], [1, 0, 0]);
    t.is(await db.tags.count(), 2);
  });

  test('bookstore: a cascade through rows that were never loaded is noticed too', async (t) => {
    const { db: first, newContext, eliot } = await openBookstore(t);
    await first.reviews.bulkInsert([{ bookId: eliot.books[0].bookId }, { bookId: 1 }]);
    const db = newContext();
    const [doomed, spared, removed] = await db.reviews.toArray();
    db.authors.remove(await db.authors.find(1));
    db.reviews.remove(removed);
    await db.saveChanges();
    doomed.stars = spared.stars = 1;
    t.is(await db.saveChanges(), 1);
  });

  test('bookstore: a child that moves to a new parent escapes the cascade of its old one', async (t) => {
    const { db, austen, emma } = await openBookstore(t);
    db.authors.remove(austen);
    const successor = db.authors.add({ name: 'Austen', books: [emma] });
    await db.saveChanges();
    t.is(emma.author, successor);
    t.deepEqual(await valuesOf(db.books, 'title'), ['Emma', 'Middlemarch']);
    t.deepEqual(await valuesOf(db.books.where({ title: 'Emma' }), 'authorId'), [successor.authorId]);
    t.is(await db.reviews.count(), 1);
  });

  test('bookstore: many-to-many links are made and broken from either side', async (t) => {
    const { db, newContext, emma, persuasion } = await openBookstore(t);
    const [classic, comedy] = emma.tags;
    persuasion.tags.push(comedy, Object.assign(new Tag(), { label: 'navy' }));
    comedy.books.push(persuasion);
    classic.books.shift();
    t.is(await db.saveChanges(), 4);
    t.deepEqual(emma.tags, [comedy]);
    const tags = await newContext().tags.include('books').toArray();
    const stored = tags.map((tag) => titles(tag.books));
    t.deepEqual(stored, [['Persuasion'], ['Emma', 'Persuasion'], ['Persuasion']]);
    t.is(await db.saveChanges(), 0);
  });

  test('bookstore: a hasOne child is replaced by removing the old one', async (t) => {
    const { db, austen } = await openBookstore(t);
    db.profiles.remove(austen.profile);
    austen.profile = Object.assign(new Profile(), { bio: 'Bath' });
    await db.saveChanges();
    t.like(austen.profile, { authorId: austen.authorId, bio: 'Bath' });
    t.deepEqual(await valuesOf(db.profiles, 'bio'), ['Bath']);
  });

  test('bookstore: removing a new entity takes it out of the navigations that would add it', async (t) => {
    const { db, austen } = await openBookstore(t);
    const [added, kept] = [db.books.add({ title: 'Draft' }), Object.assign(new Book(), { title: 'Lady Susan' })];
    kept.reviews.push(new Review());
    austen.books.push(added, kept);
    db.books.remove(added);
    db.reviews.remove(kept.reviews[0]);
    t.is(await db.saveChanges(), 1);
    t.deepEqual(titles(austen.books), ['Emma', 'Persuasion', 'Lady Susan']);
  });

  test('bookstore: a navigation takes only instances of its class', async (t) => {
    const { db, austen } = await openBookstore(t);
    for (const books of [[{ title: 'plain' }], [null], new Book()]) {
      austen.books = books;
      t.like(await t.throwsAsync(db.saveChanges()), { code: 'INVALID_VALUE', table: 'Authors', column: 'books' });
    }
  });

  test('bookstore: a seed with addOrUpdate adds nothing the second time', async (t) => {
    const newContext = await contextsOn(t, newLocation, BookstoreContext);
    const seed = async (db) => {
      const [author] = await db.authors.addOrUpdate('name', { name: 'Austen', books: [{ title: 'Emma' }] });
      await db.books.addOrUpdate('title', { title: 'Persuasion', author });
    };
    const db = await newContext({ seed }).open();
    await db.migrator.update();
    await newContext({ seed }).migrator.update();
    t.is(await db.authors.count(), 1);
    t.deepEqual(await valuesOf(db.books.orderBy('title'), 'title'), ['Emma', 'Persuasion']);
  });

  test('bookstore: the seed neither saves nor loses what was added before the first use', async (t) => {
    const newContext = await contextsOn(t, newLocation, BookstoreContext);
    let fails = true;
    const db = newContext({
      async seed(context) {
        await context.transaction(() => context.tags.bulkInsert([{ label: 'seeded' }]));
        await db.saveChanges();
        t.is(await db.tags.count(), 1);
        if (fails) throw new Error('bad seed');
      },
    });
    const tag = db.tags.add({ label: 'early' });
    await t.throwsAsync(db.saveChanges(), { message: /bad seed/ });
    t.is(tag.tagId, 0);
    fails = false;
    t.is(await db.saveChanges(), 1);
    t.deepEqual(await valuesOf(db.tags, 'label'), ['seeded', 'early']);
  });

  test('bookstore: a child is not lost to the removal of a parent whose key its new one takes', async (t) => {
    const { newContext } = await openBookstore(t);
    for (const title of ['Emma', 'Middlemarch']) {
      const db = newContext();
      db.publishers.remove(await db.publishers.find('PEN'));
      db.publishers.add({ code: 'PEN', books: [await db.books.first({ title })] });
      await t.throwsAsync(db.saveChanges(), { code: 'FOREIGN_KEY', message: /both deletes and uses again/ });
    }
    const db = newContext();
    db.authors.remove(await db.authors.find(1));
    db.authors.add({ authorId: 1, name: 'Bronte', books: [{ title: 'Villette' }] });
    await db.saveChanges();
    t.deepEqual(await valuesOf(db.books.orderBy('title'), 'title'), ['Middlemarch', 'Villette']);
  });

  test('bookstore: removing an entity whose add was taken back spares the row with its key', async (t) => {
    const { newContext } = await openBookstore(t);
    const db = newContext();
    let twin;
    const adding = db.transaction(() => ((twin = db.publishers.add({ code: 'PEN' })), db.saveChanges()));
    await t.throwsAsync(adding, { code: 'UNIQUE' });
    db.publishers.remove(twin);
    twin = db.publishers.add({ code: 'PEN' });
    db.publishers.remove(twin);
    db.publishers.remove(twin);
    t.deepEqual([await db.saveChanges(), await db.publishers.count()], [0, 1]);
  });

  test('bookstore: what is included while a save is in flight is no change', async (t) => {
    const { newContext } = await openBookstore(t);
    const db = newContext();
    const emma = await db.books.first({ title: 'Emma' });
    emma.tags.push(new Tag());
    let saving;
    await newContext().transaction(() => {
      saving = db.saveChanges();
      return db.books.include('tags').toArray();
    });
    t.deepEqual([await saving, await db.saveChanges(), emma.tags.length], [2, 0, 3]);
  });

  test('bookstore: a navigation that is undefined, or at odds with its foreign key, is refused', async (t) => {
    const { db, emma, eliot } = await openBookstore(t);
    const third = db.authors.add({ name: 'Bronte' });
    await db.saveChanges();
    const mistakes = [
      { tags: undefined },
      { tags: null },
      { publisher: undefined },
      { author: eliot, authorId: third.authorId },
    ];
    for (const mistake of mistakes) {
      Object.assign(emma, mistake);
      await t.throwsAsync(db.saveChanges(), { code: 'INVALID_VALUE' });
      await db.books.reload(emma);
    }
    Object.assign(emma, { author: eliot, authorId: eliot.authorId });
    t.deepEqual([await db.saveChanges(), emma.tags.length, emma.publisherCode], [1, 2, 'PEN']);
  });
}
