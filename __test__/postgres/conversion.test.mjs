// Conversions run on the server, so they are held against the ones that JavaScript does.
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import fc from 'fast-check';
import { convertValue } from '../../dist/model/convert-value.js';
import { tryValue } from '../../dist/model/values.js';
import { BASE_TYPES, decodeValue, encodeValue } from '../../dist/providers/postgres/sql/column-types.js';
import { CONVERT, createConverterSql } from '../../dist/providers/postgres/ddl/conversion-sql.js';
import { adminClient, newPostgresLocation } from '../support/postgres.mjs';
import { col } from './support.mjs';

const sample = (arbitrary) => fc.sample(arbitrary, { seed: 8, numRuns: 150 });

const numbers = [
  [0, -0, 1, -1, 255, 256, 0.1, 0.5, 1.005, 12.5, 999.99, 1000, 1e-6, 1e-7, 1e15, 1e21, 1e23, 2 ** 53, 2 ** 63],
  [Math.fround(0.1), 16_777_217, 3.4028235e38, 1e39, 1e-46, 1e199, 1e200],
  [Number.MAX_VALUE, Number.MIN_VALUE, NaN, Infinity, -Infinity],
  sample(fc.double()),
  sample(fc.float()),
  sample(fc.double({ min: 2 ** 53, max: 2 ** 70 })),
  sample(fc.integer()).flatMap((whole) => [whole, whole / 100]),
].flat();
const texts = [
  ['', ' 5', '5 ', '5\n', '+5', '007', '-0', '5.', '.5', '1.50', '1.5e3', '1.50E1', '0x10', '1_0', '٥'],
  ['1e999', '1e-999', '1e1000', '9007199254740993', '9223372036854775808'],
  ['true', 'false', 'TRUE', 't', 'null', 'today', 'é😀', 'a\\b'],
  ['A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11', 'a0eebc999c0b4ef8bb6d6bb9bd380a11'],
  ['2024-02-29', '2023-02-29', '0000-01-01', '2024-2-9'],
  ['09:30', '09:30:15.1200', '09:30:15.1234567', '24:00:00', '23:59:60'],
  ['2024-01-02T03:04:05', '2024-01-02T03:04:05Z', '2024-01-02T03:04:05.678+23:30', '2024-01-02T03:04:05-00:30'],
  ['2024-02-30T00:00:00Z', '0001-01-01T00:00:00+01:00'],
  ['{"a":[1.5,"1e999 \\" 9007199254740993"]}', '[9007199254740993]', '[1e999]', '{a:1}', '"text"', '["\\u0000"]'],
  numbers.map(String),
].flat();
const instants = ['0001-01-01T00:00:00Z', '2024-02-29T00:00:00Z', '9999-12-31T23:59:59.999Z'].map(
  (text) => new Date(text),
);
const others = [
  true,
  false,
  2n ** 53n + 1n,
  -(2n ** 63n),
  Uint8Array.of(0xc3, 0xa9),
  Uint8Array.of(0xff),
  { b: 1, a: [null] },
];
const candidates = [...numbers, ...texts, ...instants, ...others];

const columns = [
  ...Object.keys(BASE_TYPES).map((type) => col('v', type, { nullable: true })),
  col('v', 'decimal', { nullable: true, precision: 5, scale: 2 }),
  col('v', 'decimal', { nullable: true, precision: 3 }),
];

test('every conversion between two types keeps and refuses what convertValue does', async (t) => {
  const admin = await adminClient(t, await newPostgresLocation());
  await admin.query('SET DateStyle = ISO; SET TimeZone = UTC; SET bytea_output = hex; SET extra_float_digits = 3');
  const asText = { getTypeParser: () => (text) => text };
  const differences = [];
  let kept = 0;

  for (const from of columns) {
    const values = candidates.map((value) => tryValue(from, value)).filter((value) => value !== undefined);
    for (const to of columns.filter(
      (column) => column !== from && (column.type !== from.type || from.type === 'decimal'),
    )) {
      await admin.query(`DROP FUNCTION IF EXISTS ${CONVERT}; ${createConverterSql('T', from.type, to)}`);
      const text = `SELECT ${CONVERT}(v::${BASE_TYPES[from.type]}, NULL) AS v FROM unnest($1::text[]) v`;
      const { rows } = await admin.query({
        text,
        values: [values.map((value) => encodeValue('T', from, value))],
        types: asText,
      });
      values.forEach((value, place) => {
        const expected = convertValue(value, from, to);
        const actual =
          rows[place].v === null ? undefined : (tryValue(to, decodeValue(to.type, rows[place].v)) ?? 'misfit');
        if (expected !== undefined) kept++;
        const same = isDeepStrictEqual(actual, expected);
        if (!same) differences.push({ from: from.type, to: to.type, value, expected, actual });
      });
    }
  }
  t.deepEqual(differences.slice(0, 20), []);
  t.true(kept > 5000);
});
