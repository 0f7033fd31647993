import {
  and,
  between,
  column,
  contains,
  DbContext,
  eq,
  gt,
  gte,
  like,
  lt,
  lte,
  ne,
  not,
  oneOf,
  or,
  startsWith,
} from 'instardb';
import { contextsOn, valuesOf } from './models/open.mjs';

class Person {
  id = column.id();
  name = column.string({ maxLength: 8 });
  age = column.byte({ nullable: true });
  savings = column.decimal({ precision: 6, scale: 2 });
  steps = column.long();
  notes = column.json({ nullable: true });
}

class PeopleContext extends DbContext {
  people = this.set(Person, 'People');
}

export default function (test, newLocation) {
  async function openPeople(t) {
    const db = (await contextsOn(t, newLocation, PeopleContext))();
    await db.people.bulkInsert([
      { name: 'Ada', age: 36, savings: '0.10', steps: 2n ** 53n },
      { name: 'adam', age: 5, savings: '0.20', steps: 1n, notes: { a: 1 } },
      { name: '100%', age: null, savings: '70.43' },
      { name: 'a_b\\', age: 36 },
    ]);
    return db;
  }
  const ids = (query) => valuesOf(query, 'id');

  test('queries: each operator, and its negation as the exact complement', async (t) => {
    const { people } = await openPeople(t);
    const cases = [
      [{}, [1, 2, 3, 4]],
      [{ age: 36, name: eq('Ada') }, [1]],
      [{ age: null }, [3]],
      [{ age: ne(null) }, [1, 2, 4]],
      [{ age: ne(5) }, [1, 3, 4]],
      [{ age: gt(5) }, [1, 4]],
      [{ age: gte(5) }, [1, 2, 4]],
      [{ age: lt(36) }, [2]],
      [{ age: lte(4) }, []],
      [{ age: between(5, 35) }, [2]],
      [{ age: oneOf([5, null]) }, [2, 3]],
      [{ age: oneOf(5, 36) }, [1, 2, 4]],
      [{ age: oneOf([]) }, []],
      [{ age: or(null, and(gt(1), not(36))) }, [2, 3]],
      [or({ age: 5 }, { name: 'Ada', age: 36 }), [1, 2]],
      [or(), []],
      [{ name: like('_da%') }, [1, 2]],
      [{ name: like('%\\%') }, [3]],
      [{ name: startsWith('a') }, [2, 4]],
      [{ name: startsWith('a_') }, [4]],
      [{ name: contains('%') }, [3]],
      [{ name: contains('\\') }, [4]],
      [{ notes: ne(null) }, [2]],
      // Values that the column could not hold.
      [{ name: ne('longer than eight') }, [1, 2, 3, 4]],
      [{ savings: gt('0.105') }, [2, 3]],
      [{ savings: '70.430' }, [3]],
      [{ savings: lt('1000000000') }, [1, 2, 3, 4]],
      [{ age: gte(5.5) }, [1, 4]],
      [{ age: lt(5.5) }, [2]],
      [{ age: between(-Infinity, 1000) }, [1, 2, 4]],
      [{ age: oneOf([5.5, 300, 5]) }, [2]],
      [{ age: 300 }, []],
    ];
    for (const [position, [filter, expected]] of cases.entries()) {
      t.deepEqual(await ids(people.where(filter)), expected, `case ${position}`);
      const others = [1, 2, 3, 4].filter((id) => !expected.includes(id));
      t.deepEqual(await ids(people.where(not(filter))), others, `not case ${position}`);
    }
  });

  test('queries: a mistaken filter is an error, and deletes nothing', async (t) => {
    const { people } = await openPeople(t);
    const mistakes = {
      INVALID_QUERY: [
        undefined,
        null,
        1,
        [],
        new Map([['id', 1]]),
        Promise.resolve({ id: 1 }),
        gt(1),
        { id: undefined },
        { id: ne(undefined) },
        { id: oneOf([1, undefined]) },
        { id: between(1) },
        or({ id: 1 }, undefined),
        { ID: 1 },
        { nmae: 'Ada' },
        JSON.parse('{"__proto__": 1}'),
        { age: gt(null) },
        { age: like('3%') },
        { name: like('a\\') },
        { notes: { a: 1 } },
      ],
      INVALID_VALUE: [
        { id: '1' },
        { id: NaN },
        { id: [1, 2] },
        { name: '\ud800' },
        { name: { ...ne('x') } },
        JSON.parse(JSON.stringify({ id: gt(0) })),
        { id: structuredClone(gt(0)) },
      ],
    };
    for (const [code, filters] of Object.entries(mistakes)) {
      for (const filter of filters) await t.throwsAsync(people.where(filter).executeDelete(), { code });
    }
    await t.throwsAsync(people.executeDelete({ id: 1 }), { code: 'INVALID_QUERY' });
    await t.throwsAsync(people.executeUpdate({ age: 1 }, { id: 1 }), { code: 'INVALID_QUERY' });
    t.is(await people.count({ age: ne(1) }), 4);
  });

  test('queries: an operator refuses an operand that it would ignore, but can be given to map', async (t) => {
    const { people } = await openPeople(t);
    const mistakes = [() => ne(1, 2), () => not({ id: 1 }, { id: 2 }), () => between(1, 2, 3), () => like('a%', 'i')];
    for (const mistake of mistakes) t.throws(mistake, { code: 'INVALID_QUERY', message: /one too many/ });
    t.deepEqual(await ids(people.where({ id: and(...[1, 2].map(ne)) })), [3, 4]);
  });

  test('queries: a mistaken step fails the run', async (t) => {
    const { people } = await openPeople(t);
    const runs = [
      ...[
        people.orderBy('nope'),
        people.orderBy('id', 'DESC'),
        people.orderBy('notes'),
        people.thenBy('id'),
        people.skip(-1),
        people.take(1.5),
        people.take(undefined),
        people.take(1).skip(1),
        people.take(1).where({}),
        people.skip(1).orderBy('id'),
        people.select(),
        people.select('nope'),
        people.include('name'),
      ].map((query) => () => query.toArray()),
      () => people.where({ nope: 1 })[Symbol.asyncIterator]().next(),
      () => people.find(),
      () => people.find(undefined),
      () => people.find(null),
      () => people.find(1, 2),
      () => people.first(undefined),
      () => people.sum('name'),
      () => people.max('notes'),
      () => people.executeUpdate({}),
      () => people.executeUpdate({ id: 9 }),
    ];
    for (const run of runs) await t.throwsAsync(run, { code: 'INVALID_QUERY' });
  });

  test('queries: filters have limits, far above real use', async (t) => {
    const { people } = await openPeople(t);
    const nested = (depth) => {
      let filter = { age: not(between(1, 6)), id: gt(0) };
      for (let level = 1; level < depth; level++)
        filter = (level % 2 ? or : and)(filter, { id: level % 2 ? -1 : gt(0) });
      return filter;
    };
    t.is(await people.count(nested(48)), 3);
    for (const depth of [49, 100_000]) await t.throwsAsync(people.count(nested(depth)), { code: 'LIMIT' });

    let grown = or();
    for (let id = 2; id < 1000; id++) grown = or(grown, { id });
    t.is(await people.count(grown), 3);
    t.is(await people.count({ id: oneOf(Array.from({ length: 70_000 }, (_, n) => n + 3)) }), 2);

    let doubling = { id: 1 };
    for (let level = 0; level < 40; level++) doubling = (level % 2 ? or : and)(doubling, doubling);
    await t.throwsAsync(people.count(doubling), { code: 'LIMIT' });
  });

  test('queries: ordering, paging and projection', async (t) => {
    const { people } = await openPeople(t);
    const byAge = people.orderBy('age', 'desc');
    t.deepEqual(await ids(byAge), [3, 1, 4, 2]);
    t.deepEqual(await ids(byAge.thenBy('name', 'desc').skip(1).take(2)), [4, 1]);
    t.deepEqual(await ids(byAge.orderBy('name').skip(1).skip(1)), [4, 2]);
    t.deepEqual(await ids(byAge.take(0)), []);
    t.deepEqual(await people.select('name', 'age').where({ id: 2 }).toArray(), [{ name: 'adam', age: 5 }]);
    t.deepEqual(await people.select('name').find(1), { name: 'Ada' });
    t.is((await byAge.skip(3).first()).id, 2);
    t.deepEqual(
      [await people.first({ age: 1 }), await people.find(9), await people.where({ age: 5 }).find(1)],
      [null, null, null],
    );
  });

  test('queries: aggregates are exact, and null for no values', async (t) => {
    const { people } = await openPeople(t);
    t.deepEqual(
      [await people.sum('savings'), await people.sum('steps'), await people.sum('age')],
      ['70.73', 2n ** 53n + 1n, 77],
    );
    t.is(await people.take(2).avg('age'), 20.5);
    t.deepEqual(
      [await people.skip(3).count(), await people.skip(3).any(), await people.skip(4).any()],
      [1, true, false],
    );
    const none = people.where({ age: null });
    for (const aggregate of ['sum', 'avg', 'min', 'max']) t.is(await none[aggregate]('age'), null);
  });

  test('queries: executeUpdate and executeDelete act on exactly the rows of the query', async (t) => {
    const { people } = await openPeople(t);
    t.is(await people.where({ age: 36 }).executeUpdate({ age: null, notes: { b: 2 } }), 2);
    t.deepEqual(await valuesOf(people, 'notes'), [{ b: 2 }, { a: 1 }, null, { b: 2 }]);
    await t.throwsAsync(people.executeUpdate({ age: undefined }), { code: 'INVALID_VALUE' });
    t.is(await people.orderBy('savings', 'desc').take(2).executeDelete(), 2);
    t.deepEqual(await ids(people), [1, 4]);
  });

  test('queries: a loop streams one snapshot, and may write or be left', async (t) => {
    const db = await openPeople(t);
    await db.people.bulkInsert(Array.from({ length: 20_000 }, () => ({ name: 'n' })));
    // More loops than any pool has connections, so each must free its own.
    for (let round = 0; round < 30; round++) for await (const { id } of db.people.select('id')) if (id === 2) break;

    const iterator = db.people.asNoTracking().take(2)[Symbol.asyncIterator]();
    const steps = await Promise.all([iterator.next(), iterator.next(), iterator.next()]);
    t.like(steps, [{ value: { id: 1 } }, { value: { id: 2 } }, { done: true }]);

    let last = 0;
    for await (const { id } of db.people.asNoTracking()) {
      if (id === 1) await db.people.executeDelete();
      if (id === last + 1) last = id;
    }
    t.is(last, 20_004);
  });
}
