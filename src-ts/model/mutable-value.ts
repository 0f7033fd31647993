// Dates, bytes and json can change in place, so they are copied and compared by content.
import { isDate, isUint8Array } from 'node:util/types';
import { COLUMN_TYPES } from './column-types.js';
import { jsonProblem } from './json-value.js';
import type { ColumnType } from './schema.js';

export function isMutableType(type: ColumnType): boolean {
  const { gives } = COLUMN_TYPES[type];
  return gives === 'date' || gives === 'bytes' || gives === 'json';
}

/** A value that shares nothing with this one. One that does not fit the type is returned as it is, to be refused. */
export function copyValue(type: ColumnType, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (type === 'dateTime') return isDate(value) ? new Date(value.getTime()) : value;
  if (type === 'binary') return isUint8Array(value) ? new Uint8Array(value) : value;
  return type === 'json' && jsonProblem(value) === undefined ? JSON.parse(JSON.stringify(value)) : value;
}
