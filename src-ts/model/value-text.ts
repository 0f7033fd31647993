// The one exact text form of each type's values, used wherever a value travels inside JSON.
import { COLUMN_TYPES } from './column-types.js';
import type { ColumnType } from './schema.js';

/** Takes a checked value that is not null. */
export function toText(type: ColumnType, value: unknown): string {
  switch (type) {
    case 'binary': {
      const bytes = value as Uint8Array;
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex');
    }
    case 'json':
      return JSON.stringify(value);
    case 'dateTime':
      return (value as Date).toISOString();
    default:
      return Object.is(value, -0) ? '-0' : String(value);
  }
}

export function fromText(type: ColumnType, text: string): unknown {
  return COLUMN_TYPES[type].fromText(text);
}
