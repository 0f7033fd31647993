import { randomUUID } from 'node:crypto';
import { column, DbContext, gt, lt, notMapped, oneOf } from 'instardb';
import { contextsOn, valuesOf } from './models/open.mjs';

const bytes = (...values) => new Uint8Array(values);

class Money {
  #cents = 950;
  get cents() {
    return this.#cents;
  }
}

/** For each type: values that fit, in ascending order, and values that do not. */
const TYPES = {
  byte: [
    [0, 1, 255],
    [-1, 256, 1.5, '1'],
  ],
  short: [
    [-32768, 0, 32767],
    [32768, NaN],
  ],
  int: [
    [-(2 ** 31), 0, 2 ** 31 - 1],
    [2 ** 31, 1n, true],
  ],
  long: [
    [-(2n ** 63n), 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n],
    [2n ** 64n, 2 ** 53, 0.5],
  ],
  single: [
    [-Infinity, -1.5, 0.1, 2 ** 24],
    [2 ** 24 + 1, 0.123456789, '1'],
  ],
  double: [
    [-Number.MAX_VALUE, 5e-324, 0.1 + 0.2, Infinity],
    [1n, '1'],
  ],
  decimal: [
    ['-10.5', '0', '9.000000000000000000000001', '70.43', '1'.repeat(60)],
    ['abc', '', NaN],
  ],
  boolean: [
    [false, true],
    [0, 'true'],
  ],
  string: [
    ['', "'; DROP TABLE Samples; --", 'Z', 'a\\%_', 'é', '\uffff', '😀'],
    ['\ud800', 'a\udc00b', 5],
  ],
  uuid: [['00000000-0000-0000-0000-000000000000', 'f47ac10b-58cc-4372-a567-0e02b2c3d479'], ['f47ac10b']],
  binary: [
    [bytes(), bytes(0), bytes(0, 255), bytes(200)],
    ['00', [1]],
  ],
  json: [
    [{ z: 1, a: [true, null, { b: 'é' }] }, [], 'text', 1.5, false],
    [{ at: new Date() }, [undefined], NaN, 1n, { price: new Money() }],
  ],
  dateTime: [
    ['0001-01-01', '1969-12-31T23:59:59.999Z', '9999-12-31T23:59:59.999Z'].map((text) => new Date(text)),
    [new Date(NaN), '2026-01-01', 0],
  ],
  date: [
    ['0001-01-01', '2024-02-29', '9999-12-31'],
    ['2023-02-29', new Date()],
  ],
  time: [
    ['00:00:00', '09:30:00.5', '23:59:59.999999'],
    ['24:00:00', '09:30:00.0000001'],
  ],
};

function contextFor(Entity) {
  return class extends DbContext {
    samples = this.set(Entity, 'Samples');
  };
}

export default function (test, newLocation) {
  const open = (t, Entity) => contextsOn(t, newLocation, contextFor(Entity));

  for (const [type, [fitting, misfits]] of Object.entries(TYPES)) {
    test(`values: ${type} comes back exactly, sorts and filters, and refuses what does not fit`, async (t) => {
      class Sample {
        id = column.id();
        value = column[type]({ nullable: true });
      }
      const newContext = await open(t, Sample);
      const db = newContext();
      const rows = [null, ...fitting.toReversed()].map((value) => ({ value }));
      db.samples.addRange(rows);
      await db.saveChanges();
      await db.samples.bulkInsert(rows);
      const reader = newContext();
      const read = (await reader.samples.toArray()).map(({ value }) => ({ value }));
      t.deepEqual(read, [...rows, ...rows]);
      t.is(await reader.saveChanges(), 0);

      for (const value of misfits) {
        const entity = db.samples.add({ value });
        t.like(await t.throwsAsync(db.saveChanges()), { code: 'INVALID_VALUE', table: 'Samples', column: 'value' });
        db.samples.remove(entity);
        await t.throwsAsync(db.samples.bulkInsert([{ value }]), { code: 'INVALID_VALUE' });
        await t.throwsAsync(db.samples.executeUpdate({ value }), { code: 'INVALID_VALUE' });
      }
      t.is(await db.samples.where({ id: gt(rows.length) }).executeDelete(), rows.length);
      t.is(await db.samples.count({ value: null }), 1);
      if (type === 'json') return;
      t.deepEqual(await valuesOf(db.samples.orderBy('value'), 'value'), [...fitting, null]);
      t.deepEqual([await db.samples.min('value'), await db.samples.max('value')], [fitting[0], fitting.at(-1)]);
      t.is(await db.samples.count({ value: oneOf(fitting) }), fitting.length);
      for (const [position, value] of fitting.entries()) {
        t.is(await db.samples.count({ value }), 1);
        t.is(await db.samples.count({ value: gt(value) }), fitting.length - position - 1);
      }
    });

    if (type === 'json') continue;
    test(`values: ${type} serves as a key`, async (t) => {
      class Sample {
        id = column[type]({ key: true });
        touched = false;
      }
      const db = (await open(t, Sample))();
      const entities = db.samples.addRange(fitting.map((id) => ({ id })));
      await db.saveChanges();
      for (const [position, id] of fitting.entries()) t.is(await db.samples.find(id), entities[position]);
      entities[0].touched = true;
      db.samples.remove(entities[1]);
      t.is(await db.saveChanges(), 2);
      t.deepEqual(await valuesOf(db.samples.where({ touched: true }), 'id'), [fitting[0]]);
    });
  }

  test('values: NaN and negative zero are kept, and are no change', async (t) => {
    const newContext = await open(
      t,
      class {
        id = column.id();
        value = 0;
      },
    );
    await newContext().samples.bulkInsert([{ value: NaN }, { value: 0 }]);
    const db = newContext();
    const [, zero] = await db.samples.toArray();
    zero.value = -0;
    t.is(await db.saveChanges(), 1);
    t.deepEqual(await valuesOf(db.samples, 'value'), [NaN, -0]);
  });

  test('values: a saved entity takes the spelling that a read gives', async (t) => {
    class Sample {
      id = column.uuid({ key: true });
      price = column.decimal({ precision: 5, scale: 2 });
      count = column.long();
      at = column.time();
    }
    const db = (await open(t, Sample))();
    const id = 'F47AC10B-58CC-4372-A567-0E02B2C3D479';
    const entity = db.samples.add({ id, price: '9.5', count: 5, at: '09:30' });
    await db.saveChanges();
    t.deepEqual(entity, await db.samples.asNoTracking().find(id));
    t.like(entity, { id: id.toLowerCase(), price: '9.50', count: 5n, at: '09:30:00' });
    Object.assign(entity, { id, price: '9.5', count: 5 });
    t.is(await db.saveChanges(), 0);
    t.is(await db.samples.find(id), entity);
  });

  test('values: a Date, json and bytes that are changed in place are saved', async (t) => {
    class Sample {
      id = column.id();
      at = column.dateTime();
      data = column.json({ defaultValue: { list: [] } });
      raw = column.binary({ defaultValue: bytes(1, 2) });
    }
    const newContext = await open(t, Sample);
    const writer = newContext();
    const added = writer.samples.add({});
    await writer.saveChanges();
    for (const db of [writer, newContext()]) {
      const entity = await db.samples.first();
      const changes = [() => entity.at.setTime(+entity.at + 1), () => entity.data.list.push(1), () => entity.raw[0]++];
      for (const change of changes) {
        change();
        t.deepEqual([await db.saveChanges(), await db.saveChanges()], [1, 0]);
      }
    }
    t.is(await writer.samples.first(), added);
    t.deepEqual({ ...added }, { id: 1, at: new Date(2), data: { list: [1, 1] }, raw: bytes(3, 2) });
    added.data.self = added.data;
    await t.throwsAsync(writer.saveChanges(), { code: 'INVALID_VALUE', message: /circular/ });
  });

  test('values: the database fills a column with defaultValueSql that was left alone', async (t) => {
    class Sample {
      id = column.long({ key: true, identity: true });
      score = column.int({ defaultValueSql: '40 + 2' });
    }
    const db = (await open(t, Sample))();
    const entities = db.samples.addRange([{}, new Sample(), { score: 0 }, { id: 10n, score: 7 }]);
    await db.saveChanges();
    t.like(entities, [
      { id: 1n, score: 42 },
      { id: 2n, score: 42 },
      { id: 3n, score: 0 },
      { id: 10n, score: 7 },
    ]);
    await db.samples.bulkInsert([{}, new Sample(), { score: 0 }]);
    t.deepEqual(await valuesOf(db.samples.where({ id: gt(10n) }), 'score'), [42, 42, 0]);
  });

  test('values: loaded rows are instances, and a computed initial value is computed for each row', async (t) => {
    let next = 0;
    class Sample {
      id = column.id();
      serial = `s${next++}`;
      scratch = notMapped([]);
      #secret = 'kept';
      get secret() {
        return this.#secret;
      }
    }
    const db = (await open(t, Sample))();
    await db.samples.bulkInsert([{}, {}]);
    const [first, second] = await db.samples.toArray();
    t.not(first.serial, second.serial);
    t.is(first.secret, 'kept');
    first.scratch.push(1);
    t.is(await db.saveChanges(), 0);
  });

  test('values: ascii refuses other text', async (t) => {
    const db = (
      await open(
        t,
        class {
          id = column.id();
          text = '';
          data = column.json();
        },
      )
    )({ textEncoding: 'ascii' });
    await db.samples.bulkInsert([{ text: 'plain', data: ['\0'] }]);
    await t.throwsAsync(db.samples.bulkInsert([{ data: ['é'] }]), { code: 'INVALID_VALUE' });
    db.samples.add({ text: 'é' });
    await t.throwsAsync(db.saveChanges(), { code: 'INVALID_VALUE' });
    t.is(await db.samples.count(), 1);
  });

  test('values: a bound need not fit a long, a single or a dateTime', async (t) => {
    class Sample {
      id = column.id();
      long = column.long({ index: true });
      single = column.single({ index: true });
      plain = column.single();
      at = column.dateTime();
    }
    const { samples } = (await open(t, Sample))();
    await samples.bulkInsert([2, 3].map((value) => ({ long: value, single: value / 10, plain: value / 10 })));
    const expected = [
      [{ long: gt(2.5) }, 1],
      [{ long: lt(2n ** 64n) }, 2],
      [{ long: oneOf(2.5, 3n, -(2n ** 64n)) }, 1],
      [{ at: lt(new Date(8.64e15)) }, 2],
      [{ at: lt(new Date(-8.64e15)) }, 0],
      ...['single', 'plain'].flatMap((name) => [
        [{ [name]: lt(0.2 + 1e-12) }, 1],
        [{ [name]: gt(0.2 - 1e-12) }, 2],
        [{ [name]: oneOf(0.2 + 1e-12, 0.3) }, 1],
        [{ [name]: lt(1e300) }, 2],
      ]),
    ];
    for (const [filter, count] of expected) t.is(await samples.count(filter), count);
  });

  test('values: bulkInsert takes what a class computes for a row from one instance', async (t) => {
    class Sample {
      id = column.id();
      token = randomUUID();
      path = `/${this.token}`;
    }
    const { samples } = (await open(t, Sample))();
    await samples.bulkInsert(Array(300).fill({}));
    const tokens = await valuesOf(samples, 'token');
    t.is(new Set(tokens).size, 300);
    t.deepEqual(
      await valuesOf(samples, 'path'),
      tokens.map((token) => `/${token}`),
    );
  });

  test('values: the sum of a long is a bigint, however large', async (t) => {
    class Sample {
      id = column.id();
      value = column.long();
    }
    const { samples } = (await open(t, Sample))();
    await samples.bulkInsert([{ value: 2n ** 62n }, { value: 2n ** 62n }]);
    t.is(await samples.sum('value'), 2n ** 63n);
  });

  test('values: columns that are renamed from each other are refused, and a chain is not', async (t) => {
    class Chain {
      id = column.id();
      a = column.int({ renamedFrom: ['A', 'b'] });
      b = column.int({ renamedFrom: 'c' });
      c = column.int();
    }
    class Circle extends Chain {
      c = column.int({ renamedFrom: 'A' });
    }
    t.is(await (await open(t, Chain))().samples.count(), 0);
    const { samples } = (await open(t, Circle))();
    t.throws(() => samples.add({}), { code: 'INVALID_MODEL', message: /renameColumn/ });
  });

  test('values: a column that cannot be assigned is refused before a save finds out', async (t) => {
    class Sample {
      id = column.id();
      constructor() {
        Object.defineProperty(this, 'id', { writable: false });
      }
    }
    const { samples } = (await open(t, Sample))();
    t.throws(() => samples.add({}), { code: 'INVALID_MODEL', message: /read-only/ });
  });
}
