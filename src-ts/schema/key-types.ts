// The two ends of a foreign key may differ in type in the middle of a migration, but not at its commit.
import { InstarError } from '../errors.js';
import { COLUMN_TYPES } from '../model/column-types.js';
import type { ColumnType, ForeignKeySchema, TableSchema } from '../model/schema.js';
import { requireColumn, requireTable } from './lookup.js';

export interface KeyOfTable {
  table: string;
  foreignKey: ForeignKeySchema;
}

export function endsAgree(table: TableSchema, foreignKey: ForeignKeySchema, principal: TableSchema): boolean {
  const family = (owner: TableSchema, name: string): ColumnType =>
    COLUMN_TYPES[requireColumn(owner, name).type].storedAs;
  return foreignKey.columns.every(
    (name, at) => family(table, name) === family(principal, foreignKey.principalColumns[at]),
  );
}

export function isHeld(tables: readonly TableSchema[], table: TableSchema, foreignKey: ForeignKeySchema): boolean {
  return endsAgree(table, foreignKey, requireTable(tables, foreignKey.principalTable));
}

export function mismatchedKeys(tables: readonly TableSchema[]): KeyOfTable[] {
  return allKeys(tables).filter(({ table, foreignKey }) => !isHeld(tables, requireTable(tables, table), foreignKey));
}

export function mismatchError({ table, foreignKey }: KeyOfTable): InstarError {
  const column = foreignKey.columns.join(', ');
  const message =
    `${table}.${column} differs in type from ${foreignKey.principalTable}.${foreignKey.principalColumns.join(', ')}. ` +
    `Give both ends of the foreign key ${foreignKey.name} the same type.`;
  return new InstarError('INVALID_MODEL', message, { table, column });
}

export function allKeys(tables: readonly TableSchema[]): KeyOfTable[] {
  return tables.flatMap(({ name, foreignKeys }) => foreignKeys.map((foreignKey) => ({ table: name, foreignKey })));
}
