// SQL of the embedded dialect in PostgreSQL's. The addon does the work: see crates/instar-sql/src/postgres.
import type { SchemaOperation } from '../../model/operations.js';
import type { ColumnSchema, ColumnType, TableSchema } from '../../model/schema.js';
import { addon } from './addon.js';
import { toInstarError } from './errors.js';
import { FieldWriter } from './field-writer.js';
import { writeParameters } from './sql-values.js';

/** What goes before and after an expression. */
export type Wrapper = readonly [before: string, after: string];

/** How to ask whether a string column equals a text, so that its own indexes can answer. */
export interface Lookup {
  /** The type to cast the text to. */
  type: string;
  collation?: string;
  /** Whether the text must be compared by code point as well. */
  isInexact: boolean;
  /** The only texts that can be cast. */
  labels?: readonly string[];
}

/** A column whose type or collation another tool chose. */
export interface ForeignColumn {
  table: string;
  column: string;
  read: Wrapper;
  write: Wrapper;
  lookup?: Lookup;
}

export interface Target {
  tables: readonly TableSchema[];
  foreignColumns: readonly ForeignColumn[];
  bindsValues: boolean;
  asciiOnly: boolean;
  /** The quoted name of a collation that knows the case of every letter. */
  caseCollation: string;
  /** Whether statements may run on the workers of Citus, which see no temporary function. */
  hasWorkers?: boolean;
}

/** The statements from `start` up to `end` are one transaction. */
export interface SqlBatch {
  start: number;
  end: number;
  rollsBack: boolean;
}

export interface Query {
  text: string;
  values: string[];
  columns: [name: string, type: ColumnType][];
  tables: string[];
  changes: string | null;
  /** The columns that an UPDATE sets. */
  updates: string[];
  setsIdentity: string | null;
  conversions: { name: string; from: ColumnType; to: ColumnSchema }[];
}

export type SqlStep =
  | ({ kind: 'query' } & Query)
  | { kind: 'assert'; query: Query; message: string }
  | { kind: 'schema'; operations: SchemaOperation[] };

const NO_FIELDS = new Uint8Array(0);

/** Text whose syntax and parameters have been checked. It holds a copy of the parameters. */
export class SqlScript {
  readonly isReadOnly: boolean;
  readonly batches: SqlBatch[];
  private readonly bytes: Uint8Array;

  /** A `nested` script runs inside a caller's transaction, and so has one batch at most. */
  constructor(
    private readonly text: string,
    parameters: readonly unknown[],
    { nested }: { nested: boolean },
  ) {
    const writer = new FieldWriter(256);
    writeParameters(writer, text, parameters);
    this.bytes = writer.take();
    ({ isReadOnly: this.isReadOnly, batches: this.batches } = ask<SqlScript>(
      { outline: { text, nested } },
      this.bytes,
    ));
  }

  /** Stops after a change of schema, and says where to go on from once that is applied. */
  translate(start: number, end: number, target: Target): [steps: SqlStep[], next: number] {
    return ask({ steps: { text: this.text, range: [start, end], target } }, this.bytes);
  }
}

export function translateDefault(table: string, column: ColumnSchema): string {
  return ask({ default: { table, column, text: column.defaultValueSql } }, NO_FIELDS);
}

/** The SQL of a check or an index of the target's one table, with its columns unqualified. */
export function translateRule(text: string, kind: 'condition' | 'key', target: Target): string {
  return ask({ rule: { text, isKey: kind === 'key', target } }, NO_FIELDS);
}

function ask<T>(request: object, fields: Uint8Array): T {
  const reply = addon().translateForPostgres(JSON.stringify(request), fields.length > 0 ? fields : undefined);
  // An operation's absent `fill` arrives as null.
  const { value, error } = JSON.parse(reply, (name, item) => (name === 'fill' ? (item ?? undefined) : item));
  if (error) throw toInstarError(error);
  return value;
}
