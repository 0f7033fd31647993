import type { SchemaOperation } from '../model/operations.js';
import { findByName, sameName, type TableSchema } from '../model/schema.js';
import { changeColumn, hasDefault, sameType } from './compare.js';
import { changeTable, followRename, without } from './simulate.js';

/**
 * Repeats an operation on tables that describe an intention. They may be ahead of the database, so whatever the operation
 * adds may be there already, and whatever it removes may be gone.
 */
export function mirror(tables: readonly TableSchema[], operation: SchemaOperation): TableSchema[] {
  if (operation.kind === 'createTable') return [...tables];
  if (operation.kind === 'dropTable') return without(tables, operation.table);
  return tables.map((table) => {
    const changed = sameName(table.name, operation.table) ? changeTable(makeRoom(table, operation), operation) : table;
    return followRename(changed, operation);
  });
}

function makeRoom(table: TableSchema, operation: SchemaOperation): TableSchema {
  switch (operation.kind) {
    case 'addColumn':
      return { ...table, columns: without(table.columns, operation.column.name) };
    case 'createIndex':
      return { ...table, indexes: without(table.indexes, operation.index.name) };
    case 'addForeignKey':
      return { ...table, foreignKeys: without(table.foreignKeys, operation.foreignKey.name) };
    case 'renameIndex': {
      const isRenamed = findByName(table.indexes, operation.name) && !sameName(operation.name, operation.to);
      return isRenamed ? { ...table, indexes: without(table.indexes, operation.to) } : table;
    }
    case 'renameColumn': {
      const [old, next] = [operation.column, operation.to].map((name) => findByName(table.columns, name));
      if (!old || !next || old === next) return table;
      // The class's definition stands, with a default that only the old column had.
      const { defaultValue, defaultValueSql } = hasDefault(next) || !sameType(old, next) ? next : old;
      const merged = changeColumn(next, { defaultValue, defaultValueSql });
      return { ...table, columns: without(table.columns, old.name).map((each) => (each === next ? merged : each)) };
    }
    default:
      return table;
  }
}
