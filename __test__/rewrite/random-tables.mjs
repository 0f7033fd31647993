// Random tables of every type, in a file and as a plain array. Some rows predate a dropped column and an added one.
import { isDeepStrictEqual } from 'node:util';
import { column } from 'instardb';
import { openRows } from './support.mjs';

const edges = (...bits) => bits.flatMap((bit) => [2 ** bit - 1, -(2 ** bit)]);
const bytes = (length) => Uint8Array.from({ length }, (_, index) => 255 - index);

/** Values at the edges of each encoding. */
const VALUES = {
  byte: [0, 127, 128, 255],
  short: [0, 128, ...edges(7, 15)],
  int: [0, 2 ** 30, -(2 ** 30) - 1, ...edges(7, 15, 23, 30, 31)],
  long: [0n, -1n, 2n ** 31n, 2n ** 47n, -(2n ** 53n) - 1n, 2n ** 63n - 1n, -(2n ** 63n)],
  single: [0, -0, 0.1, 1.5, Infinity],
  double: [0, -0, 7, 0.1, 5e-324, -Infinity, NaN],
  decimal: ['0', '0.00', '-1.28', '128', `${'9'.repeat(70)}.5`],
  boolean: [false, true],
  string: ['', 'a\0b', 'plain', 'x'.repeat(62), 'x'.repeat(63), 'y'.repeat(513), 'é', '\ufeff😀', '✓'.repeat(512)],
  uuid: ['00000000-0000-0000-0000-000000000000', 'ffffffff-ffff-ffff-ffff-fffffffffffe'],
  binary: [0, 1, 62, 63, 300].map(bytes),
  json: [0, '', false, [], { list: [1, null, 'é\ud800'] }],
  dateTime: [0, -1, 1.7e12, -62_135_596_800_000, 253_402_300_799_999].map((ms) => new Date(ms)),
  date: ['1970-01-01', '0001-01-01', '9999-12-31'],
  time: ['00:00:00', '23:59:59.999999'],
};
/** Too large for a leaf. */
const LARGE = { string: 'ü'.repeat(9000), binary: bytes(20_000), json: ['z'.repeat(5000)] };

/** The columns of each kind of primary key, which differ for every `number`. */
const KEYS = [
  { int: (number) => number * 1000 - 50_000 },
  { string: (number) => `${'é'.repeat(number % 3)}a long shared start ${number}` },
  { uuid: (number) => `${number % 2 ? 'ffffffff' : '00000000'}-ffff-ffff-ffff-${String(number).padStart(12, '0')}` },
  { byte: (number) => 255 - (number % 7), long: (number) => 2n ** 60n - BigInt(number) },
];

/** A fresh value of the type, or null, that depends only on `number`. */
export function valueOf(type, number) {
  const hash = Math.imul(number + 1, 0x9e3779b1) >>> 12;
  const value = hash % 97 === 0 && type in LARGE ? LARGE[type] : VALUES[type][hash % (VALUES[type].length + 1)];
  return typeof value === 'object' ? structuredClone(value) : (value ?? null);
}

/** From a column's name to its type and options. */
export function classOf(columns) {
  return class {
    constructor() {
      for (const [name, { type, ...options }] of Object.entries(columns)) this[name] = column[type](options);
    }
  };
}

/** `number` counts the rows. Each of `types` has two columns, such as `intA` and `intB`. */
export async function createRandomTable(file, { below, pick }, count) {
  const key = Object.entries(pick(KEYS));
  const keyOf = (number) => Object.fromEntries(key.map(([type, make]) => [`${type}Key`, make(number)]));
  const types = Object.keys(VALUES).filter((type) => type === 'string' || below(3) === 0);
  const entries = [
    ['number', { type: 'int', unique: true }],
    ...key.map(([type]) => [`${type}Key`, { type, key: true }]),
    ...types.map((type) => [`${type}A`, { type, nullable: true, ...(type === 'int' && { index: true }) }]),
    ...types.map((type) => [`${type}B`, { type, nullable: true }]),
  ];
  const dropped = ['dropped', { type: pick(types), nullable: true }];
  const first = Object.fromEntries(entries.toSpliced(below(entries.length + 1), 0, dropped));
  const columns = { ...Object.fromEntries(entries), added: { type: 'string', defaultValue: 'né', nullable: true } };
  const rowOf = (shape, number) => ({
    ...Object.fromEntries(Object.entries(shape).map(([name, { type }], at) => [name, valueOf(type, 31 * number + at)])),
    ...keyOf(number),
    number,
  });

  const numbers = Array.from({ length: count }, (_, number) => number);
  const early = numbers.filter((number) => number % 2 === 0).map((number) => rowOf(first, number));
  const late = numbers.filter((number) => number % 2 === 1).map((number) => rowOf(columns, number));
  const reshape = (schema) => {
    schema.dropColumn('Rows', 'dropped');
    schema.alterTable(classOf(columns), 'Rows');
  };
  for (const [rows, shape, ...steps] of [
    [early, first],
    [late, columns, reshape],
  ]) {
    const db = await openRows(file, classOf(shape), ...steps);
    await db.rows.bulkInsert(rows);
    await db.close();
  }
  for (const row of early) delete row.dropped;
  const rows = [...early.map((row) => ({ ...row, added: 'né' })), ...late];
  return { types, columns, keyOf, reshape, rows: rows.sort((left, right) => left.number - right.number) };
}

/** Reports only the first row that differs, since a diff of them all would take minutes. */
export async function assertRows(t, db, expected, message) {
  t.deepEqual(await db.check(), { ok: true, problems: [] }, message);
  const rows = (await db.rows.asNoTracking().orderBy('number').toArray()).map((row) => ({ ...row }));
  t.is(rows.length, expected.length, message);
  const index = rows.findIndex((row, at) => !isDeepStrictEqual(row, expected[at]));
  if (index >= 0) t.deepEqual(rows[index], expected[index], message);
}
