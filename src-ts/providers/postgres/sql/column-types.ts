// How each column type is held by PostgreSQL, and its values in PostgreSQL's text format. For `column.byte()` named age:
//
//   typeSql -> smallint      checkSql -> "age" BETWEEN 0 AND 255      encodeValue(7) -> '7'      decodeValue('7') -> 7
//
// Nothing in this folder talks to a server, so scripts use it too.
import { InstarError } from '../../../errors.js';
import { COLUMN_TYPES } from '../../../model/column-types.js';
import { describeValue } from '../../../model/describe-value.js';
import type { ColumnSchema, ColumnType } from '../../../model/schema.js';
import { fromText, toText } from '../../../model/value-text.js';
import { checkValue, MAX_DECIMAL_DIGITS } from '../../../model/values.js';
import { quoteName, quoteText } from './names.js';

export const BASE_TYPES: Record<ColumnType, string> = {
  byte: 'smallint',
  short: 'smallint',
  int: 'integer',
  long: 'bigint',
  // A single may be 0.1 or Math.fround(0.1), and `real` would give both back as one.
  single: 'double precision',
  double: 'double precision',
  decimal: 'numeric',
  boolean: 'boolean',
  version: 'bigint',
  // Not varchar(n), which cuts trailing spaces to make a value fit.
  string: 'text',
  uuid: 'uuid',
  binary: 'bytea',
  // Not jsonb, which reorders keys and refuses \u0000.
  json: 'json',
  dateTime: 'timestamptz',
  date: 'date',
  time: 'time',
};

export function typeSql({ type, precision, scale }: ColumnSchema): string {
  if (type === 'string') return 'text COLLATE "C"';
  if (type === 'dateTime') return 'timestamptz(3)';
  if (type === 'decimal' && (precision ?? scale) !== undefined) {
    return `numeric(${precision ?? MAX_DECIMAL_DIGITS}, ${scale ?? 0})`;
  }
  return BASE_TYPES[type];
}

/** What the column asks of its values beyond its PostgreSQL type. */
export function checkSql({ name, type, maxLength, values }: ColumnSchema): string | undefined {
  if (values) return `${quoteName(name)}::text COLLATE "C" IN (${values.map(quoteText).join(', ')})`;
  if (type === 'byte' || type === 'version')
    return `${quoteName(name)} BETWEEN ${COLUMN_TYPES[type].range!.join(' AND ')}`;
  if (type === 'date') return `${quoteName(name)} BETWEEN '0001-01-01' AND '9999-12-31'`;
  if (type === 'dateTime') return `${quoteName(name)} BETWEEN '0001-01-01 00:00Z' AND '9999-12-31 23:59:59.999Z'`;
  if (maxLength === undefined) return undefined;
  return `${type === 'binary' ? 'octet_length' : 'char_length'}(${quoteName(name)}) <= ${maxLength}`;
}

/** What `checkSql` asks, for a message. */
export function checkReason({ type, maxLength, values }: ColumnSchema): string {
  if (values) return `it takes one of ${values.map((value) => describeValue(value)).join(', ')}`;
  if (maxLength === undefined) return `it is outside the range of a ${type}`;
  return `it takes at most ${maxLength} ${type === 'binary' ? 'bytes' : 'characters'}`;
}

/** From the form that `toText` writes. */
export function toWire(type: ColumnType, text: string): string {
  return type === 'binary' ? `\\x${text}` : text;
}

export function literalSql(column: ColumnSchema, text: string | null): string {
  return text === null ? 'NULL' : `${quoteText(toWire(column.type, text))}::${BASE_TYPES[column.type]}`;
}

/** Checks a value against its column, and against what PostgreSQL's text can hold. */
export function encodeValue(table: string, column: ColumnSchema, value: unknown, asciiOnly = false): string | null {
  const checked = checkValue(table, column, value);
  if (checked === null) return null;
  const text = toText(column.type, checked);
  if (column.type !== 'string' && column.type !== 'json') return toWire(column.type, text);

  let reason: string;
  if (text.includes('\0')) reason = 'PostgreSQL text cannot hold the character NUL; use a binary column';
  else if (asciiOnly && /\P{ASCII}/u.test(text)) reason = "textEncoding is 'ascii'";
  else return toWire(column.type, text);
  const message = `${table}.${column.name} cannot hold ${describeValue(value)}: ${reason}.`;
  throw new InstarError('INVALID_VALUE', message, { table, column: column.name });
}

/** A timestamp with no time zone is taken for UTC. A Date has no room for microseconds. */
const INSTANT = /^(\d{4}-\d\d-\d\d) (\d\d:\d\d:\d\d(?:\.\d{1,3})?)\d*(?:\+00)?$/;

/** Relies on the session settings of `database.ts`: ISO dates, UTC, hex bytes and shortest floats. */
export function decodeValue(type: ColumnType, text: string | null): unknown {
  if (text === null) return null;
  switch (type) {
    case 'boolean':
      return text === 't';
    case 'binary':
      return fromText(type, text.slice(2));
    case 'dateTime': {
      const parts = INSTANT.exec(text);
      return parts ? new Date(`${parts[1]}T${parts[2]}Z`) : outOfRange(text);
    }
    case 'date':
      return text.length === 'YYYY-MM-DD'.length ? text : outOfRange(text);
    default:
      return fromText(type, text);
  }
}

function outOfRange(text: string): never {
  throw new InstarError('INVALID_VALUE', `${describeValue(text)} is outside the years 1 to 9999.`);
}

const COPY_ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const NEEDS_ESCAPE = /[\\\n\r\t]/;

/** One row in the text format of COPY. */
export function copyLine(values: readonly (string | null)[]): string {
  return `${values.map(copyField).join('\t')}\n`;
}

export function copyField(text: string | null): string {
  if (text === null) return '\\N';
  return NEEDS_ESCAPE.test(text) ? text.replace(/[\\\n\r\t]/g, (character) => COPY_ESCAPES[character]) : text;
}
