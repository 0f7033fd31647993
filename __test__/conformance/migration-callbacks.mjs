import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { belongsTo, column, gt } from 'instardb';
import {
  dump,
  entity,
  filled,
  listed,
  range,
  refused,
  rowsOf,
  start,
  step,
  withContext,
} from '../support/migrations.mjs';

const Person = entity(() => ({ name: column.string() }));
const Log = entity(() => ({ text: column.string() }));
const sets = { People: Person, Logs: Log };
const texts = async (location) => (await rowsOf(location, 'Logs')).map(({ text }) => text);

export default function (test, newLocation) {
  const people = async (t, count = 2) =>
    filled(await newLocation(t), sets, { People: range(count, (id) => ({ name: `P${id}` })) });
  const table = async (t, Class, rows) => filled(await newLocation(t), { Things: Class }, { Things: rows });
  const reshape = (location, Class, callback) =>
    start(location, { Things: Class }, [step(1, (schema) => schema.alterTable(Class, 'Things', callback))]);

  test('rows that a default or a callback makes far larger all arrive', async (t) => {
    const Old = entity(() => ({ name: column.string() }));
    const Padded = entity(() => ({ name: column.string(), pad: column.string({ defaultValue: 'p'.repeat(50_000) }) }));
    const Wide = entity(() => ({ name: column.string(), pad: column.string() }));
    const padOf = (id) => String(id).padEnd(50_000, 'p');
    for (const [Class, callback, expected] of [
      [Padded, () => {}, () => 'p'.repeat(50_000)],
      [Wide, (row, target) => void (target.pad = padOf(row.id)), padOf],
    ]) {
      const location = await table(
        t,
        Old,
        range(300, (id) => ({ name: `n${id}` })),
      );
      await reshape(location, Class, callback);
      const rows = await rowsOf(location, 'Things');
      t.is(rows.filter(({ id, name, pad }) => name === `n${id}` && pad === expected(id)).length, 300);
    }
  });

  test('row and target are ordinary objects, and stay right when they are kept', async (t) => {
    const Old = entity(() => ({ name: column.string(), born: column.dateTime(), tags: column.json() }));
    class Next extends Old {
      shout = column.string();
      loudly() {
        return this.name.toUpperCase();
      }
    }
    const rows = range(2, (id) => ({ id, name: `n${id}`, born: new Date(id), tags: ['a'] }));
    const location = await table(t, Old, rows);
    const kept = [];
    await reshape(location, Next, (row, target) => {
      kept.push([row, target]);
      target.shout = target.loudly();
      target.born.setTime(5000);
      target.tags.push('b');
    });
    const expected = range(2, (id) => ({
      id,
      name: `n${id}`,
      born: new Date(5000),
      tags: ['a', 'b'],
      shout: `N${id}`,
    }));
    t.deepEqual(await rowsOf(location, 'Things'), expected);
    t.deepEqual(
      kept.map(([row]) => ({ ...row })),
      rows,
    );
    t.deepEqual(
      kept.map(([, target]) => ({ ...target })),
      expected,
    );
    const [row, target] = kept[0];
    t.true(target instanceof Next);
    t.deepEqual(Object.keys(row), ['id', 'name', 'born', 'tags']);
    t.is(JSON.stringify(row), JSON.stringify(rows[0]));
    t.regex(inspect(target), /shout: 'N1'/);
  });

  test('an unknown column, a write to row and assigning undefined are errors', async (t) => {
    const location = await table(t, Person, [{ name: 'Ada' }]);
    const mistakes = [
      [(row, target) => (target.name = row.nmae), /nmae/],
      [(row, target) => (target.nmae = 'x'), /nmae/],
      [(row) => (row.name = 'x'), /name/],
      [(row, target) => (target.name = undefined), /undefined/],
    ];
    for (const [callback, message] of mistakes) {
      const error = await t.throwsAsync(reshape(location, Person, callback), { name: 'InstarError', message });
      t.like(error, { migration: 'Step1', key: 1 });
    }
    t.deepEqual(await rowsOf(location, 'Things'), [{ id: 1, name: 'Ada' }]);
  });

  for (const [how, callback] of [['with a callback', () => {}], ['without a callback']]) {
    test(`a new column gets its default, else null, else zero, ${how}`, async (t) => {
      const location = await table(t, Person, [{ name: 'Ada' }]);
      const Next = entity(() => ({
        title: column.string({ renamedFrom: 'name' }),
        name: column.string({ nullable: true }),
        rating: column.int({ defaultValue: 3 }),
        total: column.decimal({ scale: 2 }),
        active: true,
      }));
      await reshape(location, Next, callback);
      t.deepEqual(await rowsOf(location, 'Things'), [
        { id: 1, title: 'Ada', name: null, rating: 3, total: '0.00', active: true },
      ]);
    });

    test(`a type is converted where that loses nothing, ${how}`, async (t) => {
      const location = await table(
        t,
        entity(() => ({ count: column.int(), code: column.string() })),
        [
          { count: 5, code: '12' },
          { count: 6, code: 'x' },
        ],
      );
      const Lossy = entity(() => ({ count: column.long(), code: column.int() }));
      const expected = { code: 'INVALID_VALUE', message: /['"]x['"]/, key: 2, column: 'code' };
      await refused(t, location, () => reshape(location, Lossy, callback), expected);
      await reshape(
        location,
        entity(() => ({ count: column.long(), code: column.string() })),
        callback,
      );
      t.deepEqual(
        (await rowsOf(location, 'Things')).map(({ count }) => count),
        [5n, 6n],
      );
    });

    test(`nulls in a column that becomes required get its default or are refused, ${how}`, async (t) => {
      const location = await table(
        t,
        entity(() => ({ name: column.string({ nullable: true }) })),
        [{ name: 'rex' }, { name: null }],
      );
      await refused(t, location, () => reshape(location, Person, callback), {
        code: 'NOT_NULL',
        key: 2,
        migration: 'Step1',
      });
      await reshape(
        location,
        entity(() => ({ name: column.string({ defaultValue: 'stray' }) })),
        callback,
      );
      t.deepEqual(
        (await rowsOf(location, 'Things')).map(({ name }) => name),
        ['rex', 'stray'],
      );
    });

    test(`part of a composite key is renamed while a column is added, ${how}`, async (t) => {
      class Old {
        a = column.int({ key: true });
        b = column.int({ key: true });
      }
      class Next {
        a = column.int({ key: true });
        c = column.int({ key: true, renamedFrom: 'b' });
        d = column.int();
      }
      const location = await table(t, Old, [{ a: 1, b: 2 }]);
      await reshape(location, Next, callback);
      t.like((await dump(location)).Things, { primaryKey: ['a', 'c'], rows: [{ a: 1, c: 2, d: 0 }] });
    });
  }

  test('a callback sets what cannot be converted, and may be async', async (t) => {
    const location = await table(t, Person, [{ name: '12 kg' }, { name: '7 kg' }]);
    await reshape(
      location,
      entity(() => ({ name: column.int() })),
      async (row, target) => {
        await sleep(1);
        target.name = parseInt(row.name);
      },
    );
    t.deepEqual(
      (await rowsOf(location, 'Things')).map(({ name }) => name),
      [12, 7],
    );
  });

  test('a class can move to another key', async (t) => {
    const location = await table(t, Person, [{ name: 'b' }, { name: 'a' }]);
    class Next {
      code = column.string({ key: true });
    }
    await reshape(location, Next, (row, target) => void (target.code = `${row.name}${row.id}`));
    t.deepEqual(await rowsOf(location, 'Things'), [{ code: 'a2' }, { code: 'b1' }]);
  });

  for (const dropsKey of [true, false]) {
    test(`a foreign key refers to the key that a class has just set, ${dropsKey ? 'after' : 'without'} dropPrimaryKey`, async (t) => {
      const location = await filled(await newLocation(t), sets, { People: [{ name: 'a' }], Logs: [{ text: 'a' }] });
      class Named {
        name = column.string({ key: true });
      }
      const migration = step(1, (schema) => {
        if (dropsKey) schema.dropPrimaryKey('People');
        schema.alterTable(Named, 'People');
        schema.addForeignKey('Logs', 'text', 'People');
      });
      await start(location, { ...sets, People: Named }, [migration]);
      t.like((await dump(location)).Logs, { foreignKeys: [{ principalColumns: ['name'] }] });
    });
  }

  const library = (key = column.int, more = () => ({})) => {
    class Author {
      id = key({ key: true, identity: true });
      name = column.string({ unique: true });
    }
    class Book {
      id = column.id();
      authorId = key();
      title = column.string();
      author = belongsTo(() => Author, { foreignKey: 'authorId', cascadeDelete: true });
      static indexes = [{ columns: ['authorId', 'title'], unique: true }];
      constructor() {
        Object.assign(this, more());
      }
    }
    return { Authors: Author, Books: Book };
  };
  const shelves = {
    Authors: [{ name: 'A' }, { name: 'B' }],
    Books: range(2, (authorId) => ({ authorId, title: 'T' })),
  };

  test('a rewrite fires no cascade and keeps every rule', async (t) => {
    const location = await filled(
      await newLocation(t),
      library(column.int, () => ({ note: 'n' })),
      shelves,
    );
    const next = library();
    const migrations = [
      step(1, (schema) => {
        schema.alterTable(next.Authors, 'Authors', (row, author) => void (author.name = `${row.name}.`));
        schema.alterTable(next.Books, 'Books', () => {});
      }),
    ];
    await withContext(location, next, { migrations }, async (db) => {
      t.is(await db.Books.count(), 2);
      await t.throwsAsync(db.Books.bulkInsert([{ authorId: 1, title: 'T' }]), { code: 'UNIQUE' });
      await t.throwsAsync(db.Books.bulkInsert([{ authorId: 9, title: 'U' }]), { code: 'FOREIGN_KEY' });
      await t.throwsAsync(db.Authors.bulkInsert([{ name: 'A.' }]), { code: 'UNIQUE' });
      await db.Authors.where({ id: 1 }).executeDelete();
    });
    t.deepEqual(await rowsOf(location, 'Books'), [{ id: 2, authorId: 2, title: 'T' }]);
  });

  test('both sides of a foreign key change their type, one after the other', async (t) => {
    const location = await filled(await newLocation(t), library(), shelves);
    const next = library(column.long);
    const widen = (order, name) => step(order, (schema) => schema.alterTable(next[name], name));
    await start(location, next, [widen(1, 'Authors'), widen(2, 'Books')]);
    t.like((await dump(location)).Books, {
      foreignKeys: [{ onDelete: 'cascade' }],
      rows: [{ authorId: 1n }, { authorId: 2n }],
    });
  });

  test('calls run in order whether or not they are awaited', async (t) => {
    const location = await people(t);
    const migration = step(1, async (schema, transaction) => {
      const logs = transaction.table('Logs');
      const row = { text: 'first' };
      logs.insert(row);
      row.text = 'changed too late';
      schema.alterTable(Person, 'People', async ({ name }) => {
        await sleep(15);
        logs.insert({ text: name });
      });
      await sleep(10);
      logs.insert({ text: 'during the rewrite' });
      ['x', 'y'].forEach(async (text) => logs.insert({ text: (await logs.insert({ text })).id.toString() }));
    });
    await start(location, sets, [migration]);
    t.deepEqual(await texts(location), ['first', 'P1', 'P2', 'during the rewrite', 'x', 'y', '5', '6']);
  });

  test('no failure is lost, wherever the call was made', async (t) => {
    const location = await people(t);
    const bad = (transaction) => transaction.table('Logs').insert({ text: null });
    const bodies = [
      (_, transaction) => void bad(transaction),
      (_, transaction) => bad(transaction).catch(() => {}),
      async (_, transaction) => void (bad(transaction), await sleep(20)),
      (schema, transaction) => void schema.alterTable(Person, 'People', () => void bad(transaction)),
      (schema, transaction) => schema.alterTable(Person, 'People', () => bad(transaction)),
    ];
    for (const body of bodies) {
      await refused(t, location, () => start(location, sets, [step(1, body)]), {
        code: 'NOT_NULL',
        migration: 'Step1',
      });
    }
  });

  test('a callback moves many rows to another table without awaiting', async (t) => {
    const location = await people(t, 5000);
    const move = step(1, (schema, transaction) => {
      schema.alterTable(Person, 'People', (row) => void transaction.table('Logs').insert({ text: row.name }));
    });
    await start(location, sets, [move]);
    t.deepEqual(
      await texts(location),
      range(5000, (id) => `P${id}`),
    );
  });

  test('a callback awaits inserts and SQL, and sees the old rows', async (t) => {
    const location = await people(t);
    const Next = entity(() => ({ label: column.string({ renamedFrom: 'name' }), logId: column.int() }));
    const migration = step(1, async (schema, transaction) => {
      await schema.alterTable(Next, 'People', async (row, person) => {
        const [first] = await transaction.sql`SELECT name FROM People WHERE id = ${1}`;
        person.logId = (await transaction.table('Logs').insert({ text: first.name })).id;
        person.label = row.name.toLowerCase();
      });
    });
    await start(location, { ...sets, People: Next }, [migration]);
    t.deepEqual(
      await rowsOf(location, 'People'),
      range(2, (id) => ({ id, label: `p${id}`, logId: id })),
    );
    t.deepEqual(await texts(location), ['P1', 'P1']);
  });

  test('a callback cannot change the schema', async (t) => {
    const location = await people(t);
    const migration = step(1, (schema) => schema.alterTable(Person, 'People', () => void schema.dropTable('Logs')));
    await refused(t, location, () => start(location, sets, [migration]), {
      code: 'MIGRATION_FAILED',
      message: /cannot change the schema/,
    });
  });

  test('a loop over rows() may write to the table that it reads', async (t) => {
    const location = await people(t, 60);
    const counts = [];
    const migration = step(1, async (_, transaction) => {
      const everyone = transaction.table('People');
      for await (const row of everyone.rows()) {
        everyone.insert({ name: 'twin' });
        await everyone.update({ ...row, name: `${row.name}!` });
      }
      for await (const row of everyone.rows({ id: gt(59) })) {
        counts.push(row.name);
        break;
      }
      counts.push(
        await everyone.delete({ name: 'twin' }),
        await everyone.update(2, { name: 'two' }),
        await everyone.delete(1),
      );
    });
    await start(location, sets, [migration]);
    t.deepEqual(counts, ['P60!', 60, 1, 1]);
    t.deepEqual((await rowsOf(location, 'People')).slice(0, 2), [
      { id: 2, name: 'two' },
      { id: 3, name: 'P3!' },
    ]);
  });

  test('a missing filter, key or column never matches or is dropped', async (t) => {
    const location = await people(t);
    const calls = [
      (all) => all.delete(),
      (all) => all.delete({ id: undefined }),
      (all) => all.update({ name: 'no key' }),
      (all) => all.insert({ name: 'x', nmae: 'y' }),
    ];
    for (const call of calls) {
      const migration = step(1, (_, transaction) => call(transaction.table('People')));
      await refused(t, location, () => start(location, sets, [migration]), { code: 'INVALID_QUERY' });
    }
  });

  test('a transaction is of no use after its migration', async (t) => {
    let kept;
    await start(await people(t), sets, [step(1, (_, transaction) => void (kept = transaction))]);
    t.throws(() => kept.table('Logs').insert({ text: 'late' }), { code: 'CLOSED' });
  });

  test('one async DbMigration serves two databases at once', async (t) => {
    const locations = [await people(t), await people(t)];
    const migration = listed(1, async (m) => {
      await m.renameTable('Logs', 'Notes');
      await sleep(20);
      m.renameTable('Notes', 'Diary');
    });
    t.deepEqual(await Promise.all(locations.map((each) => start(each, { Diary: Log }, [migration]))), [1, 1]);
  });
}
