import type { SchemaOperation } from '../model/operations.js';
import type { ColumnSchema, TableSchema } from '../model/schema.js';

export type DialectName = 'instardb' | 'postgres';

/** How a provider spells a script. Statements come without their closing semicolon. */
export interface Dialect {
  readonly start: readonly string[];
  readonly end: readonly string[];
  /** Whether `operation` can only be written with the exact schema before it. */
  readonly needsSchema: boolean;
  createTableIfMissing(table: TableSchema): string[];
  quoteName(name: string): string;
  literal(column: ColumnSchema, text: string): string;
  /** `tables` is the schema before the operation. */
  operation(operation: SchemaOperation, tables: readonly TableSchema[]): string[];
  /** A migration's own SQL. `tables` comes back changed where the dialect can follow DDL. */
  raw(text: string, tables: TableSchema[]): { statements: string[]; tables?: TableSchema[] };
  assert(condition: string, message: string): string;
  /** Absent where a statement cannot be made conditional. */
  onlyIf?(condition: string, statements: readonly string[]): string;
}
