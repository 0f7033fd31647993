// How the tables, columns and rules that were read from the catalog are really held. A script is written without a
// server, so it finds nothing here, and takes everything to be as instardb would have made it.
import type { TableRule } from '../../../model/rules.js';
import type { ColumnSchema, ColumnType, TableSchema } from '../../../model/schema.js';

export interface StoredTable {
  keyName?: string;
  /** Whether a rewrite has given the columns another order than the server's, which only ever adds at the end. */
  isReordered: boolean;
  /** Whether its note is still in comments, where the first release kept it. */
  hasCommentNotes: boolean;
  /** On Citus. A table that is whole on one worker has no column. */
  distribution?: { kind: 'hash' | 'reference' | 'single'; column?: string };
}

export interface StoredColumn {
  /** With no length or precision, and for a domain its base: `character varying`, `jsonb`, `integer[]`. */
  type: string;
  /** The types that a class may give it. The first is the one it has when no class says. */
  readings: readonly ColumnType[];
  /** Whether its type is one of the server's kinds of text. */
  isText: boolean;
  isArray: boolean;
  /** Quoted. Absent for "C", and for a type that has none. */
  collation?: string;
  /** Whether `=` can be true of different texts, as with citext. */
  isInexact: boolean;
  /** Of a varchar(n). */
  width?: number;
  /** Of a second, in a timestamp or a time. */
  fractionDigits?: number;
  /** Of an enum type. */
  labels?: readonly string[];
  /** Of a serial column. */
  sequence?: string;
  /** The server computes it from the row's other columns. */
  isComputed: boolean;
  /** Whether it has the check constraint that `checkSql` writes. */
  hasCheck: boolean;
  /** Whether the catalog alone would give it another definition. */
  needsNote: boolean;
}

export interface StoredRule {
  name: string;
  /** Whether the name derives from its table's, so that it follows a rename of that table. */
  isDerived?: boolean;
  /** For an index that belongs to a UNIQUE constraint. */
  isConstraint?: boolean;
  /** All that follows a foreign key's columns, such as `ON UPDATE CASCADE DEFERRABLE`. */
  clauses?: string;
  comment?: string;
}

export const storedTables = new WeakMap<TableSchema, StoredTable>();
export const storedColumns = new WeakMap<ColumnSchema, StoredColumn>();
export const storedRules = new WeakMap<TableRule, StoredRule>();

/** Whether classes can differ on what the column is. */
export function hasChoice(column: ColumnSchema | undefined): boolean {
  const stored = column && storedColumns.get(column);
  return stored !== undefined && (stored.readings.length > 1 || (stored.labels ?? stored.sequence) !== undefined);
}
