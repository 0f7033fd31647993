// A schema is plain JSON data, shared by the model, migrations, snapshots and every provider.
import { COLUMN_TYPES } from './column-types.js';

export type ColumnType =
  | 'byte'
  | 'short'
  | 'int'
  | 'long'
  | 'single'
  | 'double'
  | 'decimal'
  | 'boolean'
  | 'version'
  | 'string'
  | 'uuid'
  | 'binary'
  | 'json'
  | 'dateTime'
  | 'date'
  | 'time';

/** An option that does not apply is absent, never null or false. */
export interface ColumnSchema {
  name: string;
  type: ColumnType;
  nullable: boolean;
  identity?: true;
  /** Code points of a string, or bytes of a binary. */
  maxLength?: number;
  /** A decimal with neither precision nor scale keeps the digits it is given. A precision alone means scale 0. */
  precision?: number;
  scale?: number;
  /** Makes a string an enum. It is stored and ordered as text. */
  values?: string[];
  /** Each index on this string holds it in lower case. */
  ignoreCase?: true;
  /** In the form that `toText` writes. */
  defaultValue?: string;
  defaultValueSql?: string;
}

/** A column in ascending order, a column in descending order, or an expression over the row's columns. */
export type IndexPart = string | { column: string; order: 'desc' } | { sql: string; order?: 'desc' };

/** An index's name is unique within its table. Nulls never collide in a unique index. */
export interface IndexSchema {
  name: string;
  columns: IndexPart[];
  unique: boolean;
  /** Only the rows for which this SQL is true are indexed. */
  where?: string;
}

/** A row for which `sql` is false is refused. Null passes. The name is unique within its table. */
export interface CheckSchema {
  name: string;
  sql: string;
}

export type DeleteAction = 'restrict' | 'cascade' | 'setNull';

export interface ForeignKeySchema {
  name: string;
  columns: string[];
  principalTable: string;
  /** The principal's primary key, or the columns of one of its unique indexes. */
  principalColumns: string[];
  onDelete: DeleteAction;
  /** Absent when a change of the principal's columns is refused while it has children. */
  onUpdate?: Exclude<DeleteAction, 'restrict'>;
}

export interface TableSchema {
  name: string;
  columns: ColumnSchema[];
  /** Empty for a table with no key. */
  primaryKey: string[];
  indexes: IndexSchema[];
  foreignKeys: ForeignKeySchema[];
  /** Absent when there are none. */
  checks?: CheckSchema[];
}

/** An ordinary table to SQL, but any write to it counts as a change of schema. */
export const HISTORY_TABLE = '__InstarMigrations';

export function isNumberType(type: ColumnType): boolean {
  return type === 'decimal' || isFloatType(type) || COLUMN_TYPES[type].range !== undefined;
}

export function isFloatType(type: ColumnType): boolean {
  return COLUMN_TYPES[type].storedAs === 'double';
}

export function foldName(name: string): string {
  return name.toLowerCase();
}

export function sameName(left: string, right: string): boolean {
  return left === right || foldName(left) === foldName(right);
}

export function findByName<T extends { name: string }>(items: readonly T[], name: string): T | undefined {
  return items.find((item) => sameName(item.name, name));
}

/** For many lookups, by `foldName`. Of several with one name it has the first, as `findByName` does. */
export function indexByName<T extends { name: string }>(items: readonly T[]): Map<string, T> {
  return new Map(items.toReversed().map((item) => [foldName(item.name), item]));
}

export function defaultIndexName(table: string, parts: readonly IndexPart[]): string {
  const names = parts.map((part) => (typeof part === 'string' ? part : 'column' in part ? part.column : 'expr'));
  return `IX_${table}_${names.join('_')}`;
}

/** The `constraint` of the error for a value that an enum does not have. */
export function enumConstraintName(table: string, column: string): string {
  return `CK_${table}_${column}`;
}

export function defaultForeignKeyName(table: string, principalTable: string, columns: readonly string[]): string {
  return `FK_${table}_${principalTable}_${columns.join('_')}`;
}
