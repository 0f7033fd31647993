// A migration changes the type of one end of a foreign key at a time. PostgreSQL cannot hold a key between, say, an
// integer and a text, so such a key is dropped and remembered, then added back once its ends agree again.
import type { SchemaOperation } from '../../../model/operations.js';
import { type ColumnSchema, findByName, sameName, type TableSchema } from '../../../model/schema.js';
import type { KeyOfTable } from '../../../schema/key-types.js';
import { requireTable } from '../../../schema/lookup.js';

/** The tables, with a column's definition replaced. */
export function withColumn(tables: readonly TableSchema[], owner: string, to: ColumnSchema): TableSchema[] {
  const replace = (column: ColumnSchema): ColumnSchema => (sameName(column.name, to.name) ? to : column);
  return tables.map((table) =>
    sameName(table.name, owner) ? { ...table, columns: table.columns.map(replace) } : table,
  );
}

/** Adds the keys that the catalog lacks to their tables, and returns those. */
export function restoreSuspended(tables: TableSchema[], candidates: readonly KeyOfTable[]): KeyOfTable[] {
  return candidates.filter(({ table, foreignKey }) => {
    const { foreignKeys } = requireTable(tables, table);
    return !findByName(foreignKeys, foreignKey.name) && foreignKeys.push(foreignKey);
  });
}

/** The keys as an operation leaves them. */
export function followOperation(keys: readonly KeyOfTable[], operation: SchemaOperation): KeyOfTable[] {
  if (operation.kind === 'createTable') return [...keys];
  const isTarget = (table: string): boolean => sameName(table, operation.table);
  switch (operation.kind) {
    case 'dropTable':
      return keys.filter(({ table }) => !isTarget(table));
    case 'dropForeignKey':
      return keys.filter(({ table, foreignKey }) => !isTarget(table) || !sameName(foreignKey.name, operation.name));
    case 'dropColumn':
      return keys.filter(({ table, foreignKey }) => {
        return !isTarget(table) || !foreignKey.columns.some((name) => sameName(name, operation.column));
      });
    case 'renameColumn':
      return followColumns(keys, operation.table, (name) => (sameName(name, operation.column) ? operation.to : name));
    case 'renameTable': {
      const follow = (table: string): string => (isTarget(table) ? operation.to : table);
      return keys.map(({ table, foreignKey }) => ({
        table: follow(table),
        foreignKey: { ...foreignKey, principalTable: follow(foreignKey.principalTable) },
      }));
    }
    default:
      return [...keys];
  }
}

export function followColumns(
  keys: readonly KeyOfTable[],
  owner: string,
  newName: (old: string) => string,
): KeyOfTable[] {
  const follow = (table: string, names: string[]): string[] => (sameName(table, owner) ? names.map(newName) : names);
  return keys.map(({ table, foreignKey }) => ({
    table,
    foreignKey: {
      ...foreignKey,
      columns: follow(table, foreignKey.columns),
      principalColumns: follow(foreignKey.principalTable, foreignKey.principalColumns),
    },
  }));
}
