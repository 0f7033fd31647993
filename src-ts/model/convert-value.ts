// Changes a value's type only where nothing is lost. The engine follows the same rules.
import { isUtf8 } from 'node:buffer';
import { isFloatType, isNumberType, type ColumnSchema, type ColumnType } from './schema.js';
import { toText } from './value-text.js';
import { tryValue } from './values.js';

const NUMBER = /^(-?)(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d{1,3}))?$/;
const INSTANT = /^(\d{4}-\d\d-\d\d)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{3})?(?:Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)$/;
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const MIDNIGHT = 'T00:00:00.000Z';
const MAX_INTEGER_DIGITS = 19;

/** The value in the new column's type, or undefined when that would lose something or it does not fit. */
export function convertValue(value: unknown, from: ColumnSchema, to: ColumnSchema): unknown {
  if (value === null) return null;
  const converted = from.type === to.type ? value : convert(value, from.type, to.type);
  return converted === undefined ? undefined : tryValue(to, converted);
}

function convert(value: unknown, from: ColumnType, to: ColumnType): unknown {
  if (from === 'string') return parse(value as string, to);
  if (from === 'binary') {
    const bytes = value as Uint8Array;
    return to === 'string' && isUtf8(bytes) ? Buffer.from(bytes).toString() : undefined;
  }
  const text = toText(from, value);
  if (to === 'string') return text;
  if (from === 'boolean') return isNumberType(to) ? parseNumber(value ? '1' : '0', to) : undefined;
  if (from === 'date') return to === 'dateTime' ? new Date(text + MIDNIGHT) : undefined;
  if (from === 'dateTime') return to === 'date' && text.endsWith(MIDNIGHT) ? text.slice(0, 10) : undefined;
  if (!isNumberType(from)) return undefined;
  if (to === 'boolean') {
    const bit = parseNumber(text, 'byte');
    return bit === 0 || bit === 1 ? bit === 1 : undefined;
  }
  if (typeof value === 'number' && !Number.isFinite(value)) return isFloatType(to) ? value : undefined;
  return isNumberType(to) ? parseNumber(text, to) : undefined;
}

function parse(text: string, to: ColumnType): unknown {
  if (isNumberType(to)) return parseNumber(text, to);
  switch (to) {
    case 'boolean':
      return text === 'true' || text === 'false' ? text === 'true' : undefined;
    case 'binary':
      return new TextEncoder().encode(text);
    case 'json':
      return parseJson(text);
    case 'dateTime': {
      const day = INSTANT.exec(text)?.[1];
      return day && tryValue({ name: '', type: 'date', nullable: false }, day) ? new Date(text) : undefined;
    }
    default:
      return text;
  }
}

/** A number as its significant digits times a power of ten, which is the same for every spelling of it. */
function exactly(text: string): { sign: string; digits: string; exponent: number } | undefined {
  const parts = NUMBER.exec(text);
  if (!parts) return undefined;
  const [, sign, whole, fraction = '', power = '0'] = parts;
  const all = (whole + fraction).replace(/^0+/, '');
  let end = all.length;
  while (all[end - 1] === '0') end--;
  if (end === 0) return { sign: '', digits: '0', exponent: 0 };
  return { sign, digits: all.slice(0, end), exponent: Number(power) - fraction.length + all.length - end };
}

function parseNumber(text: string, to: ColumnType): unknown {
  const exact = exactly(text);
  if (!exact) return undefined;
  if (to === 'decimal') return text;
  const { sign, digits, exponent } = exact;
  if (isFloatType(to)) {
    const nearest = Number(text);
    const kept = exactly(String(nearest));
    return kept?.digits === digits && kept.exponent === exponent ? nearest : undefined;
  }
  if (exponent < 0 || digits.length + exponent > MAX_INTEGER_DIGITS) return undefined;
  const integer = BigInt(sign + digits + '0'.repeat(exponent));
  return to === 'long' ? integer : Number(integer);
}

function parseJson(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text);
    for (const [token] of text.matchAll(JSON_TOKEN)) {
      const number = token[0] === '"' ? 0 : parseNumber(token, 'double');
      // JSON.stringify would write -0 as 0.
      if (number === undefined || Object.is(number, -0)) return undefined;
    }
    // A json column's null is the absence of a value, which the text 'null' is not.
    return value ?? undefined;
  } catch {
    return undefined;
  }
}
