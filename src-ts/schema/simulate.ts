// Pure functions of schemas and operations, with no database. The two main ones undo each other:
//
//   const operations = operationsBetween(before, after);   // diff.ts:  [renameColumn title -> name, createIndex ...]
//   simulate(before, operations);                          // this file: `after` again
//
// So the scaffolder can work out where a history leads, and a script can be written for a database that is out of reach.
// operations.ts has what is known of each operation, compare.ts what counts as the same, and model-check.ts what a
// database lacks that its classes need.
import type { SchemaOperation } from '../model/operations.js';
import { sameName, type TableSchema } from '../model/schema.js';
import { renaming } from './compare.js';
import { factsOf, type TableOperation } from './operations.js';
import { checkForeignKey, refuseReferenced, refuseTaken, requireTable } from './requirements.js';

export { without } from './compare.js';
export { requireTable };

/** The schema that the operations lead to, with no database. Throws where one would fail. Changes no argument. */
export function simulate(
  tables: readonly TableSchema[],
  operations: SchemaOperation | readonly SchemaOperation[],
): TableSchema[] {
  return [operations].flat().reduce(simulateOne, [...tables]);
}

function simulateOne(tables: TableSchema[], operation: SchemaOperation): TableSchema[] {
  if (operation.kind === 'createTable') {
    const { name, foreignKeys } = operation.table;
    refuseTaken(tables, name, 'a table', name);
    for (const key of foreignKeys) checkForeignKey(operation.table, key, [...tables, operation.table]);
    return [...tables, operation.table];
  }
  const table = requireTable(tables, operation.table);
  if (operation.kind === 'dropTable') {
    const others = tables.filter((each) => each !== table);
    refuseReferenced(table, others, () => true);
    return others;
  }
  factsOf(operation).check(table, operation, tables);
  return tables.map((each) => followRename(each === table ? changeTable(each, operation) : each, operation));
}

/** What an operation does to its own table, unchecked. */
export function changeTable(table: TableSchema, operation: TableOperation): TableSchema {
  return factsOf(operation).change(table, operation);
}

/** What a rename does to a table whose foreign keys refer to the thing renamed. */
export function followRename(table: TableSchema, operation: SchemaOperation): TableSchema {
  if (operation.kind !== 'renameTable' && operation.kind !== 'renameColumn') return table;
  const foreignKeys = table.foreignKeys.map((key) => {
    if (!sameName(key.principalTable, operation.table)) return key;
    return operation.kind === 'renameTable'
      ? { ...key, principalTable: operation.to }
      : { ...key, principalColumns: key.principalColumns.map(renaming(operation.column, operation.to)) };
  });
  return { ...table, foreignKeys };
}
