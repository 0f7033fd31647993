// Parameters on their way to a statement, and rows on their way back.
import { setImmediate } from 'node:timers/promises';
import { isDate, isUint8Array } from 'node:util/types';
import type { ColumnType } from '../../model/schema.js';
import { refuseListForIn } from '../list-parameter.js';
import type { SqlResult } from '../provider.js';
import type { Reply } from './engine.js';
import { FieldReader } from './field-reader.js';
import { FieldWriter } from './field-writer.js';
import type { Sql } from './requests.js';

export interface SqlReply {
  columns: [name: string, type: ColumnType][];
  rows: number;
  rowsAffected: number;
}

/** A millisecond or two of decoding. */
const BYTES_PER_SLICE = 192 * 1024;

export function encodeSql(text: string, parameters: readonly unknown[]): { sql: Sql; bytes: Buffer } {
  refuseListForIn(text, parameters);
  const writer = new FieldWriter(256);
  const types = parameters.map((value, index) => {
    const type = typeOfParameter(value);
    writer.write('SQL', { name: `$${index + 1}`, type, nullable: true }, value);
    return type;
  });
  return { sql: { text, types }, bytes: writer.take() };
}

function typeOfParameter(value: unknown): ColumnType {
  switch (typeof value) {
    case 'number':
      return Number.isSafeInteger(value) && !Object.is(value, -0) ? 'long' : 'double';
    case 'bigint':
      return BigInt.asIntN(64, value) === value ? 'long' : 'decimal';
    case 'boolean':
      return 'boolean';
    case 'string':
      return 'string';
    default:
      return isDate(value) ? 'dateTime' : isUint8Array(value) ? 'binary' : 'json';
  }
}

export async function decodeSql({ value, bytes }: Reply<SqlReply>): Promise<SqlResult> {
  const columns = value.columns.map(([name, type]) => ({ name, type }));
  // Copying a template defines every name as a property of its own, even `__proto__`.
  const template = Object.fromEntries(columns.map(({ name }) => [name, null]));
  const reader = new FieldReader(bytes);
  const rows: Record<string, unknown>[] = [];
  for (let index = 0, sliceStart = 0; index < value.rows; index++) {
    if (reader.position - sliceStart >= BYTES_PER_SLICE) {
      sliceStart = reader.position;
      await setImmediate();
    }
    const row: Record<string, unknown> = { ...template };
    for (const { name, type } of columns) row[name] = reader.value(type);
    rows.push(row);
  }
  return { columns, rows, rowsAffected: value.rowsAffected };
}
