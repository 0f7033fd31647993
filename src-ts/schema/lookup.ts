// Finds things by name without regard to case. SQL then uses the name as it is stored.
import { InstarError } from '../errors.js';
import { findByName, sameName, type ColumnSchema, type ForeignKeySchema, type TableSchema } from '../model/schema.js';

export function requireTable(tables: readonly TableSchema[], name: string): TableSchema {
  const table = findByName(tables, name);
  if (table) return table;
  throw new InstarError('INVALID_QUERY', `There is no table named ${name}.`, { table: name });
}

export function requireColumn(table: TableSchema, name: string): ColumnSchema {
  const column = findByName(table.columns, name);
  if (column) return column;
  throw new InstarError('INVALID_QUERY', `${table.name} has no column named ${name}.`, {
    table: table.name,
    column: name,
  });
}

export function storedNames(table: TableSchema, columns: readonly string[]): string[] {
  return columns.map((name) => requireColumn(table, name).name);
}

export interface Reference {
  table: TableSchema;
  foreignKey: ForeignKeySchema;
}

/** The foreign keys that point at a table, its own included. */
export function referencesTo(tables: readonly TableSchema[], principal: TableSchema): Reference[] {
  return tables.flatMap((table) =>
    table.foreignKeys
      .filter(({ principalTable }) => sameName(principalTable, principal.name))
      .map((foreignKey) => ({ table, foreignKey })),
  );
}
