// A stored value is a private copy of a column's value that is quick to compare: a Date is its milliseconds and json is
// its text. A value of the wrong type is kept as it is, and refused when it is saved.
import { isDate, isUint8Array } from 'node:util/types';
import { jsonProblem } from '../../model/json-value.js';
import { copyValue } from '../../model/mutable-value.js';
import type { ColumnType } from '../../model/schema.js';

export function toStored(type: ColumnType, value: unknown): unknown {
  if (value === null) return null;
  if (type === 'dateTime') return value instanceof Date || isDate(value) ? value.getTime() : value;
  if (type !== 'json') return type === 'binary' ? copyValue(type, value) : value;
  try {
    return JSON.stringify(value);
  } catch {
    return value;
  }
}

export function fromStored(type: ColumnType, stored: unknown): unknown {
  if (type === 'dateTime' && typeof stored === 'number') return new Date(stored);
  if (type === 'json' && typeof stored === 'string') return JSON.parse(stored);
  return copyValue(type, stored);
}

export function matchesStored(type: ColumnType, value: unknown, stored: unknown): boolean {
  if (value === null || stored === null) return value === stored;
  switch (type) {
    case 'dateTime':
      return isDate(value) && value.getTime() === stored;
    case 'binary':
      return isUint8Array(value) && isUint8Array(stored) && Buffer.compare(value, stored) === 0;
    case 'json':
      return jsonProblem(value) === undefined && JSON.stringify(value) === stored;
    default:
      return Object.is(value, stored);
  }
}
