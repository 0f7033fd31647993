import type { ColumnSchema } from '../../model/schema.js';
import { type QueryColumn, storedName } from '../../query/columns.js';
import { toStored } from './stored-value.js';

/** An entity or a row, whose properties are its columns. */
export type Row = Record<string, unknown>;

/** Some columns of a table. Their values make a token: a primitive that is the same for keys that are equal. */
export class Key {
  readonly columns: readonly QueryColumn[];
  readonly storedNames: readonly string[];
  /** Of `columns`, among the table's. */
  readonly positions: readonly number[];

  constructor(
    tableColumns: readonly QueryColumn[],
    /** Of the properties. */
    readonly names: readonly string[],
    /** Whether columns that ignore case do so here, as they do in an index. A foreign key matches exactly. */
    readonly foldsCase = false,
  ) {
    this.positions = names.map((name) => tableColumns.findIndex((column) => column.name === name));
    this.columns = this.positions.map((position) => tableColumns[position]);
    this.storedNames = this.columns.map(storedName);
    this.foldsCase &&= this.columns.some(({ ignoreCase }) => ignoreCase);
  }

  static ofStoredNames(columns: readonly QueryColumn[], names: readonly string[], foldsCase = false): Key {
    const properties = names.map((name) => columns.find((column) => storedName(column) === name)!.name);
    return new Key(columns, properties, foldsCase);
  }

  /** From the stored values of a whole row. Null when any part is, since such a key refers to nothing. */
  ofStored(values: readonly unknown[]): unknown {
    const { columns, positions } = this;
    if (positions.length === 1) return partToken(columns[0], values[positions[0]], this.foldsCase);
    return joinTokens(columns.map((column, index) => partToken(column, values[positions[index]], this.foldsCase)));
  }

  ofRow(row: Row): unknown {
    const parts = this.columns.map((column) =>
      partToken(column, toStored(column.type, row[column.name]), this.foldsCase),
    );
    return parts.length === 1 ? parts[0] : joinTokens(parts);
  }
}

function partToken({ type, ignoreCase }: ColumnSchema, stored: unknown, foldsCase: boolean): unknown {
  // One end of a foreign key may hold its long as a number.
  if (typeof stored === 'bigint') return Number.isSafeInteger(Number(stored)) ? Number(stored) : stored;
  // Letter by letter, as SQL's lower does.
  if (foldsCase && ignoreCase && typeof stored === 'string') return stored.replace(/./gsu, lowerLetter);
  if (type === 'binary' && stored instanceof Uint8Array) return Buffer.from(stored).toString('latin1');
  if (type === 'decimal' && typeof stored === 'string' && stored.includes('.')) return stored.replace(/\.?0*$/, '');
  return stored;
}

function lowerLetter(letter: string): string {
  return String.fromCodePoint(letter.toLowerCase().codePointAt(0)!);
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
