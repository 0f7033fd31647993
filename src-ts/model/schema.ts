// A schema is plain JSON data, shared by the model, migrations, snapshots and every provider.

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
  /** In the form that `toText` writes. */
  defaultValue?: string;
  defaultValueSql?: string;
}

/** An index's name is unique within its table. Nulls never collide in a unique index. */
export interface IndexSchema {
  name: string;
  columns: string[];
  unique: boolean;
}

export type DeleteAction = 'restrict' | 'cascade' | 'setNull';

export interface ForeignKeySchema {
  name: string;
  columns: string[];
  principalTable: string;
  /** The principal's primary key, or the columns of one of its unique indexes. */
  principalColumns: string[];
  onDelete: DeleteAction;
}

export interface TableSchema {
  name: string;
  columns: ColumnSchema[];
  /** Empty for a table with no key. */
  primaryKey: string[];
  indexes: IndexSchema[];
  foreignKeys: ForeignKeySchema[];
}

/** An ordinary table to SQL, but any write to it counts as a change of schema. */
export const HISTORY_TABLE = '__InstarMigrations';

const NUMBER_TYPES = new Set<ColumnType>(['byte', 'short', 'int', 'long', 'version', 'single', 'double', 'decimal']);

export function isNumberType(type: ColumnType): boolean {
  return NUMBER_TYPES.has(type);
}

export function isFloatType(type: ColumnType): boolean {
  return type === 'single' || type === 'double';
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

export function defaultIndexName(table: string, columns: readonly string[]): string {
  return `IX_${table}_${columns.join('_')}`;
}

export function defaultForeignKeyName(table: string, principalTable: string, columns: readonly string[]): string {
  return `FK_${table}_${principalTable}_${columns.join('_')}`;
}
