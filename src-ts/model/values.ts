// What fits in a column. A value is refused or kept exactly; only its spelling is ever made canonical.
import { isDate, isUint8Array } from 'node:util/types';
import { InstarError } from '../errors.js';
import { COLUMN_TYPES } from './column-types.js';
import { describeValue } from './describe-value.js';
import { jsonProblem } from './json-value.js';
import { type ColumnSchema, enumConstraintName } from './schema.js';

export const MAX_DECIMAL_DIGITS = 200;
export const MAX_VALUE_BYTES = 64 * 1024 * 1024;
/** The years 1 to 9999. */
export const MIN_INSTANT_MS = -62_135_596_800_000;
export const MAX_INSTANT_MS = 253_402_300_799_999;

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DATE = /^(?!0000)\d{4}-\d\d-\d\d$/;
const TIME = /^((?:[01]\d|2[0-3]):[0-5]\d)(?::([0-5]\d)(?:\.(\d{1,6})0*)?)?$/;

/** The reason that a value does not fit. */
class Misfit {
  constructor(
    readonly reason: string,
    readonly code: 'INVALID_VALUE' | 'LIMIT' = 'INVALID_VALUE',
  ) {}
}

const TOO_LARGE = new Misfit(`a value holds at most ${MAX_VALUE_BYTES / 1024 / 1024} MiB`, 'LIMIT');

/**
 * Returns the value in the form that reading it back gives, or throws NOT_NULL, INVALID_VALUE or LIMIT.
 * The caller adds the row's key to the error.
 */
export function checkValue(table: string, column: ColumnSchema, value: unknown): unknown {
  if (value === null) {
    if (column.nullable) return null;
    const message = `${table}.${column.name} is required, so it cannot be null. Give it a value, or make it nullable.`;
    throw new InstarError('NOT_NULL', message, { table, column: column.name });
  }
  const fitted = fit(column, value);
  if (!(fitted instanceof Misfit)) return fitted;
  const message = `${table}.${column.name} cannot hold ${describeValue(value)}: ${fitted.reason}.`;
  const constraint = column.values && enumConstraintName(table, column.name);
  throw new InstarError(fitted.code, message, { table, column: column.name, constraint });
}

/** As `checkValue`, for a value that is not null, with undefined in place of the error. */
export function tryValue(column: ColumnSchema, value: unknown): unknown {
  const fitted = fit(column, value);
  return fitted instanceof Misfit ? undefined : fitted;
}

function fit(column: ColumnSchema, value: unknown): unknown {
  switch (column.type) {
    case 'byte':
    case 'short':
    case 'int':
    case 'version': {
      const [min, max] = COLUMN_TYPES[column.type].range!;
      const fits = typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max;
      // Adding zero turns -0 into 0.
      return fits ? value + 0 : new Misfit(`it takes a whole number from ${min} to ${max}`);
    }
    case 'long':
      if (Number.isSafeInteger(value)) return BigInt(value as number);
      if (typeof value === 'bigint' && BigInt.asIntN(64, value) === value) return value;
      return new Misfit('it takes a bigint from -(2 ** 63) to 2 ** 63 - 1');
    case 'single':
      if (typeof value === 'number' && fitsSingle(value)) return value;
      return new Misfit('it takes a number that 32 bits hold; round it with Math.fround, or make the column a double');
    case 'double':
      return typeof value === 'number' ? value : new Misfit('it takes a number');
    case 'decimal':
      return fitDecimal(column, value);
    case 'boolean':
      return typeof value === 'boolean' ? value : new Misfit('it takes true or false');
    case 'string':
      return fitString(column, value);
    case 'uuid':
      if (typeof value === 'string' && UUID.test(value)) return value.toLowerCase();
      return new Misfit('it takes a UUID string of 36 characters');
    case 'binary':
      if (!isUint8Array(value)) return new Misfit('it takes a Uint8Array');
      if (value.length > MAX_VALUE_BYTES) return TOO_LARGE;
      return value.length > (column.maxLength ?? Infinity)
        ? new Misfit(`it takes at most ${column.maxLength} bytes`)
        : value;
    case 'json': {
      const problem = jsonProblem(value);
      return problem === undefined ? value : new Misfit(problem);
    }
    case 'dateTime':
      if (isDate(value) && value.getTime() >= MIN_INSTANT_MS && value.getTime() <= MAX_INSTANT_MS) return value;
      return new Misfit('it takes a valid Date in the years 1 to 9999');
    case 'date':
      return typeof value === 'string' && isCalendarDate(value)
        ? value
        : new Misfit("it takes a date such as '2026-01-31'");
    case 'time': {
      const parts = typeof value === 'string' ? TIME.exec(value) : null;
      if (!parts) return new Misfit("it takes a time such as '09:30:00', to the microsecond at most");
      const fraction = parts[3]?.replace(/0+$/, '');
      return `${parts[1]}:${parts[2] ?? '00'}${fraction ? `.${fraction}` : ''}`;
    }
    default:
      return column.type satisfies never;
  }
}

/** A single is either exactly a 32-bit float, or the shortest decimal that names one, such as 0.1. */
function fitsSingle(value: number): boolean {
  const single = Math.fround(value);
  if (Object.is(single, value)) return true;
  for (let digits = 1; digits <= 9; digits++) {
    const shortest = Number(single.toPrecision(digits));
    if (Math.fround(shortest) === single) return shortest === value;
  }
  return false;
}

function fitString({ maxLength, values }: ColumnSchema, value: unknown): string | Misfit {
  if (values && !values.includes(value as string)) return new Misfit(`it takes one of ${describeValue(values)}`);
  if (typeof value !== 'string') return new Misfit('it takes a string');
  if (value.length > MAX_VALUE_BYTES / 3 && Buffer.byteLength(value) > MAX_VALUE_BYTES) return TOO_LARGE;
  if (!value.isWellFormed()) return new Misfit('it holds half of a surrogate pair, which is not a character');
  if (maxLength !== undefined && value.length > maxLength) {
    if (value.length > 2 * maxLength || [...value].length > maxLength) {
      return new Misfit(`it takes at most ${maxLength} characters`);
    }
  }
  return value;
}

function fitDecimal({ precision, scale }: ColumnSchema, value: unknown): string | Misfit {
  const text = typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
  const parts = typeof text === 'string' && text.length <= 4 * MAX_DECIMAL_DIGITS ? DECIMAL.exec(text) : null;
  if (!parts) return new Misfit("it takes a decimal string such as '12.50'");

  const digits = parts[2] + (parts[3] ?? '');
  const point = parts[2].length + Number(parts[4] ?? 0);
  const whole = point > 0 ? digits.slice(0, point).padEnd(point, '0').replace(/^0+/, '') : '';
  let fraction = point >= 0 ? digits.slice(point) : '0'.repeat(-point) + digits;

  const places = scale ?? (precision === undefined ? fraction.length : 0);
  if (/[1-9]/.test(fraction.slice(places))) return new Misfit(`it takes at most ${places} decimal places`);
  fraction = fraction.slice(0, places).padEnd(places, '0');
  const room = precision ?? MAX_DECIMAL_DIGITS;
  if (whole.length + places > room) return new Misfit(`it takes at most ${room} digits, decimal places included`);

  const sign = parts[1] === '-' && /[1-9]/.test(digits) ? '-' : '';
  return `${sign}${whole || '0'}${fraction ? `.${fraction}` : ''}`;
}

function isCalendarDate(text: string): boolean {
  if (!DATE.test(text)) return false;
  // Date rolls 30 February over into March instead of refusing it.
  const instant = new Date(text);
  return !Number.isNaN(instant.getTime()) && instant.toISOString().startsWith(text);
}

/** A fresh zero of the column's type. An enum's is its first value. */
export function zeroValue(column: ColumnSchema): unknown {
  const { zero, fromText } = COLUMN_TYPES[column.type];
  return column.type === 'decimal' ? fit(column, zero) : (column.values?.[0] ?? fromText(zero));
}
