// Values on their way to a page, and what was typed there on its way back.
import { InstarError } from '../errors.js';
import { convertValue } from '../model/convert-value.js';
import { describeValue } from '../model/describe-value.js';
import { type ColumnSchema, type ColumnType, isFloatType, type TableSchema } from '../model/schema.js';
import { toText } from '../model/value-text.js';
import { checkValue } from '../model/values.js';
import type { RowShape } from '../providers/provider.js';
import type { Cell } from './protocol.js';

/** The characters of a value that are sent for a grid, and for one row by itself. */
export const PREVIEW_LENGTH = 200;
export const WHOLE_LENGTH = 1_000_000;

const TYPED: ColumnSchema = { name: '', type: 'string', nullable: true };

/** For the types whose own messages speak of JavaScript values. */
const SPELLINGS: Partial<Record<ColumnType, string>> = {
  long: 'a whole number that fits in 64 bits',
  single: 'a number that 32 bits hold exactly',
  double: 'a number of up to 17 digits',
  binary: 'an even number of hexadecimal digits',
  json: 'JSON, such as {"a": 1} or "text"',
  dateTime: 'an instant with its zone, such as 2026-01-31T09:30:00Z',
};

export type StoredRow = Record<string, unknown>;

/** JSON stays text all the way, so that no number in it is rounded. Rows have no prototype, so any name is a column. */
export function exactShape({ name, primaryKey }: TableSchema, columns: readonly ColumnSchema[]): RowShape<StoredRow> {
  return { table: name, columns, primaryKey, jsonAsText: true, create: () => Object.create(null) };
}

/** Takes a value that is not null, as an `exactShape` carries it. */
export function textOf(type: ColumnType, value: unknown): string {
  return type === 'json' ? (value as string) : toText(type, value);
}

export function cellOf(type: ColumnType, value: unknown, maxLength: number): Cell {
  if (value === null) return null;
  if (value instanceof Uint8Array && value.length * 2 > maxLength) {
    return { start: toText(type, value.subarray(0, maxLength / 2)), bytes: value.length };
  }
  const text = textOf(type, value);
  if (text.length <= maxLength) return text;
  return { start: text.slice(0, maxLength).replace(/\p{Cs}$/u, ''), bytes: Buffer.byteLength(text) };
}

/** The value that the text spells exactly, as an `exactShape` carries it. */
export function parseValue(table: string, column: ColumnSchema, text: string | null): unknown {
  if (text === null || column.type === 'string') return checkValue(table, column, text);
  const value = parse(column, text.trim());
  if (value !== undefined) return column.type === 'json' ? value : checkValue(table, column, value);
  const spelling = SPELLINGS[column.type];
  if (!spelling) return checkValue(table, column, text);
  const message = `${table}.${column.name} cannot hold ${describeValue(text)}: it takes ${spelling}.`;
  throw new InstarError('INVALID_VALUE', message, { table, column: column.name });
}

function parse(column: ColumnSchema, text: string): unknown {
  const { type } = column;
  if (type === 'json') return isJson(text) ? text : undefined;
  if (type === 'binary')
    return text.length % 2 === 0 && /^[\da-f]*$/i.test(text) ? Buffer.from(text, 'hex') : undefined;
  if (isFloatType(type) && /^(?:NaN|-?Infinity)$/.test(text)) return Number(text);
  const isDayAlone = type === 'dateTime' && /^\d{4}-\d\d-\d\d$/.test(text);
  return convertValue(isDayAlone ? `${text}T00:00:00Z` : text, TYPED, column);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
