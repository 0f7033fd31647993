// What is known of each column type. A new type starts as a row here. The compiler then asks for the rest: its check in
// values.ts, its helpers in column.ts and builders.ts, and its encoding in each provider.
import type { ColumnType } from './schema.js';

export interface TypeFacts {
  /** Its name in instardb's SQL. */
  readonly sql: string;
  /** The kind of JavaScript value that it gives. */
  readonly gives: 'number' | 'bigint' | 'boolean' | 'string' | 'bytes' | 'json' | 'date';
  /** The widest type whose values are stored alike. The two ends of a foreign key agree in this. */
  readonly storedAs: ColumnType;
  /** The least and the greatest value of a whole number. */
  readonly range?: readonly [min: number, max: number] | readonly [min: bigint, max: bigint];
  /** The options of its helper, apart from those that name the column. */
  readonly options: readonly string[];
  /** Its zero, as `toText` writes it. */
  readonly zero: string;
  readonly fromText: (text: string) => unknown;
}

const VALUE_OPTIONS = ['nullable', 'defaultValue', 'defaultValueSql'];
const KEY_OPTIONS = [...VALUE_OPTIONS, 'key', 'unique', 'index'];

const INTEGER = {
  gives: 'number',
  storedAs: 'long',
  options: [...KEY_OPTIONS, 'identity'],
  zero: '0',
  fromText: Number,
} as const;
const FLOAT = { gives: 'number', storedAs: 'double', options: KEY_OPTIONS, zero: '0', fromText: Number } as const;
const TEXT = { gives: 'string', options: KEY_OPTIONS, fromText: String } as const;

export const NIL_UUID = '00000000-0000-0000-0000-000000000000';

export const COLUMN_TYPES: Readonly<Record<ColumnType, TypeFacts>> = {
  byte: { ...INTEGER, sql: 'TINYINT', range: [0, 255] },
  short: { ...INTEGER, sql: 'SMALLINT', range: [-32_768, 32_767] },
  int: { ...INTEGER, sql: 'INT', range: [-2_147_483_648, 2_147_483_647] },
  long: { ...INTEGER, sql: 'BIGINT', range: [-(2n ** 63n), 2n ** 63n - 1n], gives: 'bigint', fromText: BigInt },
  version: { ...INTEGER, sql: 'ROWVERSION', range: [0, Number.MAX_SAFE_INTEGER], options: [] },
  single: { ...FLOAT, sql: 'REAL' },
  double: { ...FLOAT, sql: 'DOUBLE PRECISION' },
  decimal: { ...TEXT, sql: 'DECIMAL', storedAs: 'decimal', options: [...KEY_OPTIONS, 'precision', 'scale'], zero: '0' },
  string: { ...TEXT, sql: 'TEXT', storedAs: 'string', options: [...KEY_OPTIONS, 'maxLength', 'ignoreCase'], zero: '' },
  uuid: { ...TEXT, sql: 'UUID', storedAs: 'uuid', options: [...KEY_OPTIONS, 'identity'], zero: NIL_UUID },
  date: { ...TEXT, sql: 'DATE', storedAs: 'date', zero: '1970-01-01' },
  time: { ...TEXT, sql: 'TIME', storedAs: 'time', zero: '00:00:00' },
  boolean: {
    sql: 'BOOLEAN',
    gives: 'boolean',
    storedAs: 'boolean',
    options: KEY_OPTIONS,
    zero: 'false',
    fromText: (text) => text === 'true',
  },
  binary: {
    sql: 'BYTEA',
    gives: 'bytes',
    storedAs: 'binary',
    options: [...KEY_OPTIONS, 'maxLength'],
    zero: '',
    fromText: (text) => new Uint8Array(Buffer.from(text, 'hex')),
  },
  json: { sql: 'JSON', gives: 'json', storedAs: 'json', options: VALUE_OPTIONS, zero: '{}', fromText: JSON.parse },
  dateTime: {
    sql: 'TIMESTAMPTZ',
    gives: 'date',
    storedAs: 'dateTime',
    options: KEY_OPTIONS,
    zero: '1970-01-01T00:00:00.000Z',
    fromText: (text) => new Date(text),
  },
};

/** An enum is a string whose list of values says all about its length and its case. */
export const ENUM_OPTIONS: readonly string[] = KEY_OPTIONS;
