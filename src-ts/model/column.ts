import type {
  AnyColumnOptions,
  ColumnOptions,
  DecimalOptions,
  IntegerOptions,
  LengthOptions,
  LongOptions,
  RenameOptions,
  StringOptions,
  TimestampOptions,
  UuidOptions,
  ValueOptions,
} from './column-options.js';
import { NIL_UUID } from './column-types.js';
import { copyValue } from './mutable-value.js';
import { declare, recorder } from './recording.js';
import type { ColumnType } from './schema.js';
import { MAX_DECIMAL_DIGITS } from './values.js';

export interface ColumnHelper<Value, Options> {
  (options?: Options & { nullable?: false; defaultValue?: Value }): Value;
  (options: Options): Value | null;
}

export interface JsonColumnHelper {
  <Value = unknown>(options?: ValueOptions<Value> & { nullable?: false; defaultValue?: Value }): Value;
  <Value = unknown>(options: ValueOptions<Value>): Value | null;
}

export interface LongColumnHelper {
  (options: LongOptions<number> & { as: 'number'; nullable?: false; defaultValue?: number }): number;
  (options: LongOptions<number> & { as: 'number' }): number | null;
  (options?: LongOptions & { nullable?: false; defaultValue?: bigint }): bigint;
  (options: LongOptions): bigint | null;
}

export interface EnumColumnHelper {
  <const Value extends string>(
    values: readonly Value[],
    options?: ColumnOptions<NoInfer<Value>> & { nullable?: false; defaultValue?: NoInfer<Value> },
  ): Value;
  <const Value extends string>(values: readonly Value[], options: ColumnOptions<NoInfer<Value>>): Value | null;
}

export interface TimestampColumnHelper {
  (options?: TimestampOptions & { nullable?: false }): Date;
  (options: TimestampOptions): Date | null;
}

export interface ColumnHelpers {
  /** An `int` that is the primary key and that the database numbers. */
  id(options?: RenameOptions): number;
  /** A whole number from 0 to 255. */
  byte: ColumnHelper<number, IntegerOptions>;
  /** A signed 16-bit whole number. */
  short: ColumnHelper<number, IntegerOptions>;
  /** A signed 32-bit whole number. */
  int: ColumnHelper<number, IntegerOptions>;
  /** A signed 64-bit whole number: a bigint, or with `{ as: 'number' }` a number. */
  long: LongColumnHelper;
  /** A 32-bit floating-point number. */
  single: ColumnHelper<number, ColumnOptions<number>>;
  /** A 64-bit floating-point number. */
  double: ColumnHelper<number, ColumnOptions<number>>;
  /** An exact number, as a string such as `'12.50'`. */
  decimal: ColumnHelper<string, DecimalOptions>;
  boolean: ColumnHelper<boolean, ColumnOptions<boolean>>;
  /** Counts the row's updates. Saving over a version that someone else has raised fails with CONCURRENCY. */
  version(options?: RenameOptions): number;
  string: ColumnHelper<string, StringOptions>;
  /** One of these strings, as in `column.enum(['open', 'closed'])`. It starts as the first. */
  enum: EnumColumnHelper;
  uuid: ColumnHelper<string, UuidOptions>;
  binary: ColumnHelper<Uint8Array, LengthOptions<Uint8Array>>;
  /** Plain data that JSON gives back unchanged. */
  json: JsonColumnHelper;
  /** An instant, to the millisecond. */
  dateTime: ColumnHelper<Date, ColumnOptions<Date>>;
  /** A `dateTime` that a typed insert fills in, unless it is given a value. */
  createdAt: TimestampColumnHelper;
  /** A `dateTime` that every typed insert and update fills in, unless it is given a value. */
  updatedAt: TimestampColumnHelper;
  /** A calendar day such as `'2026-01-31'`. */
  date: ColumnHelper<string, ColumnOptions<string>>;
  /** A time of day such as `'09:30:00'`. */
  time: ColumnHelper<string, ColumnOptions<string>>;
}

type Options = AnyColumnOptions | undefined;

// Helpers run once for each column of each row that is read. They are small and separate so that the compiler inlines
// them into the class's initialiser, where the options are constants and are never allocated.
function initialOr(options: Options, zero: unknown): unknown {
  return options?.defaultValue ?? (options?.nullable ? null : zero);
}

function freshOr(type: ColumnType, options: Options, zero: () => unknown): unknown {
  const value = options?.defaultValue;
  if (value !== undefined && value !== null) return copyValue(type, value);
  return options?.nullable ? null : zero();
}

function define(type: ColumnType, options: Options, initial: unknown): unknown {
  return recorder.calls === undefined ? initial : declare({ kind: 'column', type, options }, initial);
}

function defineTimestamp(timestamp: 'createdAt' | 'updatedAt', options: Options): unknown {
  const initial = freshOr('dateTime', options, epoch);
  if (recorder.calls === undefined) return initial;
  return declare({ kind: 'column', type: 'dateTime', options, timestamp }, initial);
}

const DECIMAL_ZEROS = Array.from({ length: MAX_DECIMAL_DIGITS + 1 }, (_, scale) =>
  scale === 0 ? '0' : `0.${'0'.repeat(scale)}`,
);
const noBytes = (): Uint8Array => new Uint8Array(0);
const emptyObject = (): object => ({});
const epoch = (): Date => standIn ?? new Date(0);

const SHARED_EPOCH = new Date(0);
let standIn: Date | undefined;

/**
 * @internal Constructs an entity whose columns are all about to be assigned. Making a Date costs more than the rest of
 * a typical construction, so its `dateTime` columns start as one shared Date.
 */
export function constructForLoading<T extends object>(entityClass: new () => T): T {
  standIn = SHARED_EPOCH;
  try {
    return new entityClass();
  } finally {
    standIn = undefined;
  }
}

/**
 * Declares a class's columns. Each helper returns the property's initial value: the default, else null, else zero.
 *
 * ```ts
 * class Order {
 *   orderId = column.id();
 *   customer = column.string({ maxLength: 200 });
 * }
 * ```
 */
export const column = Object.freeze({
  id: (options: Options) =>
    recorder.calls === undefined ? 0 : define('int', { ...options, key: true, identity: true }, 0),
  byte: (options: Options) => define('byte', options, initialOr(options, 0)),
  short: (options: Options) => define('short', options, initialOr(options, 0)),
  int: (options: Options) => define('int', options, initialOr(options, 0)),
  long: (options: Options) => {
    if (options?.as === 'number') return define('long', options, initialOr(options, 0));
    const initial = initialOr(options, 0n);
    return define('long', options, Number.isSafeInteger(initial) ? BigInt(initial as number) : initial);
  },
  single: (options: Options) => define('single', options, initialOr(options, 0)),
  double: (options: Options) => define('double', options, initialOr(options, 0)),
  decimal: (options: Options) => define('decimal', options, initialOr(options, DECIMAL_ZEROS[options?.scale ?? 0])),
  boolean: (options: Options) => define('boolean', options, initialOr(options, false)),
  version: (options: Options) => define('version', options, 0),
  string: (options: Options) => define('string', options, initialOr(options, '')),
  enum: (values: readonly string[] | undefined, options: Options) => {
    const initial = initialOr(options, values?.[0]);
    if (recorder.calls === undefined) return initial;
    return declare({ kind: 'column', type: 'string', options, enumeration: { values } }, initial);
  },
  uuid: (options: Options) => define('uuid', options, initialOr(options, NIL_UUID)),
  binary: (options: Options) => define('binary', options, freshOr('binary', options, noBytes)),
  json: (options: Options) => define('json', options, freshOr('json', options, emptyObject)),
  dateTime: (options: Options) => define('dateTime', options, freshOr('dateTime', options, epoch)),
  createdAt: (options: Options) => defineTimestamp('createdAt', options),
  updatedAt: (options: Options) => defineTimestamp('updatedAt', options),
  date: (options: Options) => define('date', options, initialOr(options, '1970-01-01')),
  time: (options: Options) => define('time', options, initialOr(options, '00:00:00')),
} satisfies Record<ColumnType | keyof ColumnHelpers, unknown>) as ColumnHelpers;

/** Keeps a property out of the database. It starts as `value` in new and in loaded entities. */
export function notMapped<Value>(value: Value): Value {
  return recorder.calls === undefined ? value : (declare({ kind: 'notMapped' }, value) as Value);
}
