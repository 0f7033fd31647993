import type { ColumnSchema } from '../../model/schema.js';
import { toStored } from './stored-value.js';

/** An entity or a row, whose properties are its columns. */
export type Row = Record<string, unknown>;

/** Some columns of a table. Their values make a token: a primitive that is the same for keys that are equal. */
export class Key {
  readonly columns: readonly ColumnSchema[];
  /** Of `columns`, among the table's. */
  readonly positions: readonly number[];

  constructor(
    tableColumns: readonly ColumnSchema[],
    readonly names: readonly string[],
  ) {
    this.positions = names.map((name) => tableColumns.findIndex((column) => column.name === name));
    this.columns = this.positions.map((position) => tableColumns[position]);
  }

  /** From the stored values of a whole row. Null when any part is, since such a key refers to nothing. */
  ofStored(values: readonly unknown[]): unknown {
    const { columns, positions } = this;
    if (positions.length === 1) return partToken(columns[0], values[positions[0]]);
    return joinTokens(columns.map((column, index) => partToken(column, values[positions[index]])));
  }

  ofRow(row: Row): unknown {
    const parts = this.columns.map((column) => partToken(column, toStored(column.type, row[column.name])));
    return parts.length === 1 ? parts[0] : joinTokens(parts);
  }
}

function partToken({ type }: ColumnSchema, stored: unknown): unknown {
  if (type === 'binary' && stored instanceof Uint8Array) return Buffer.from(stored).toString('latin1');
  if (type === 'decimal' && typeof stored === 'string' && stored.includes('.')) return stored.replace(/\.?0*$/, '');
  return stored;
}

function joinTokens(parts: readonly unknown[]): string | null {
  return parts.includes(null) ? null : JSON.stringify(parts.map(String));
}

export function groupBy<Item>(items: Iterable<Item>, tokenOf: (item: Item) => unknown): Map<unknown, Item[]> {
  const groups = new Map<unknown, Item[]>();
  for (const item of items) {
    const token = tokenOf(item);
    const group = groups.get(token);
    if (group) group.push(item);
    else if (token !== null) groups.set(token, [item]);
  }
  return groups;
}
