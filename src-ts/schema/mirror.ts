import type { SchemaOperation } from '../model/operations.js';
import { sameName, type TableSchema } from '../model/schema.js';
import { factsOf, type TableOperation } from './operations.js';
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

function makeRoom(table: TableSchema, operation: TableOperation): TableSchema {
  return factsOf(operation).makeRoom?.(table, operation) ?? table;
}
