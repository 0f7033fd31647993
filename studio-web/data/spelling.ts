// How a column's values are typed.
import type { ColumnSchema, ColumnType } from '../../src-ts/model/schema.js';

const EXAMPLES: Partial<Record<ColumnType, string>> = {
  binary: 'Hexadecimal, as in 00ff',
  json: 'JSON',
  dateTime: '2026-01-31T09:30:00Z',
  date: '2026-01-31',
  time: '09:30:00',
};

export function exampleOf({ type }: ColumnSchema): string | undefined {
  return EXAMPLES[type];
}

/** All the values that the column can hold, where they are few. */
export function choicesOf({ type, values }: ColumnSchema): string[] | undefined {
  return type === 'boolean' ? ['true', 'false'] : values;
}
