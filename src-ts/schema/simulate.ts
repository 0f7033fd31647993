import { InstarError } from '../errors.js';
import type { SchemaOperation } from '../model/operations.js';
import { findByName, sameName, type ForeignKeySchema, type TableSchema } from '../model/schema.js';
import { hasName, sameNames } from './compare.js';

type TableOperation = Exclude<SchemaOperation, { kind: 'createTable' | 'dropTable' }>;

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
  check(table, operation, tables);
  return tables.map((each) => followRename(each === table ? changeTable(each, operation) : each, operation));
}

export function requireTable(tables: readonly TableSchema[], name: string): TableSchema {
  const table = findByName(tables, name);
  if (table) return table;
  throw impossible(`There is no table ${name} at this point of the history. Check its name, or create it first.`, name);
}

/** What an operation does to its own table, unchecked. */
export function changeTable(table: TableSchema, operation: TableOperation): TableSchema {
  const { columns, indexes, foreignKeys, primaryKey } = table;
  switch (operation.kind) {
    case 'renameTable':
      return { ...table, name: operation.to };
    case 'addColumn':
      return { ...table, columns: [...columns, operation.column] };
    case 'dropColumn':
      return {
        ...table,
        columns: without(columns, operation.column),
        indexes: indexes.filter((index) => !hasName(index.columns, operation.column)),
        foreignKeys: foreignKeys.filter((key) => !hasName(key.columns, operation.column)),
      };
    case 'renameColumn': {
      const rename = (names: string[]): string[] => replaceName(names, operation.column, operation.to);
      return {
        ...table,
        columns: renamed(columns, operation.column, operation.to),
        primaryKey: rename(primaryKey),
        indexes: indexes.map((index) => ({ ...index, columns: rename(index.columns) })),
        foreignKeys: foreignKeys.map((key) => ({ ...key, columns: rename(key.columns) })),
      };
    }
    case 'alterColumn': {
      const { column } = operation;
      const altered = columns.map((each) => (sameName(each.name, column.name) ? { ...column, name: each.name } : each));
      return { ...table, columns: altered };
    }
    case 'addPrimaryKey':
      return {
        ...table,
        primaryKey: operation.columns,
        columns: columns.map((each) => (hasName(operation.columns, each.name) ? { ...each, nullable: false } : each)),
      };
    case 'dropPrimaryKey':
      return { ...table, primaryKey: [] };
    case 'addForeignKey':
      return { ...table, foreignKeys: [...foreignKeys, operation.foreignKey] };
    case 'dropForeignKey':
      return { ...table, foreignKeys: without(foreignKeys, operation.name) };
    case 'createIndex':
      return { ...table, indexes: [...indexes, operation.index] };
    case 'dropIndex':
      return { ...table, indexes: without(indexes, operation.name) };
    case 'renameIndex':
      return { ...table, indexes: renamed(indexes, operation.name, operation.to) };
    case 'advanceIdentity':
      return table;
  }
}

/** What a rename does to a table whose foreign keys refer to the thing renamed. */
export function followRename(table: TableSchema, operation: SchemaOperation): TableSchema {
  if (operation.kind !== 'renameTable' && operation.kind !== 'renameColumn') return table;
  const foreignKeys = table.foreignKeys.map((key) => {
    if (!sameName(key.principalTable, operation.table)) return key;
    return operation.kind === 'renameTable'
      ? { ...key, principalTable: operation.to }
      : { ...key, principalColumns: replaceName(key.principalColumns, operation.column, operation.to) };
  });
  return { ...table, foreignKeys };
}

function check(table: TableSchema, operation: TableOperation, tables: readonly TableSchema[]): void {
  switch (operation.kind) {
    case 'renameTable':
      return refuseTaken(without(tables, table.name), operation.to, 'a table', operation.to);
    case 'addColumn':
      return refuseTaken(table.columns, operation.column.name, 'a column', table.name);
    case 'dropColumn':
      requireColumns(table, [operation.column]);
      if (hasName(table.primaryKey, operation.column)) {
        throw impossible(`${table.name}.${operation.column} is part of the primary key. Drop that first.`, table.name);
      }
      return refuseReferenced(table, tables, (key) => hasName(key.principalColumns, operation.column));
    case 'renameColumn':
      requireColumns(table, [operation.column]);
      return refuseTaken(without(table.columns, operation.column), operation.to, 'a column', table.name);
    case 'alterColumn':
      return requireColumns(table, [operation.column.name]);
    case 'addPrimaryKey':
      if (table.primaryKey.length > 0) throw impossible(`${table.name} has a primary key. Drop it first.`, table.name);
      return requireColumns(table, operation.columns);
    case 'dropPrimaryKey':
      if (table.primaryKey.length === 0) throw impossible(`${table.name} has no primary key to drop.`, table.name);
      return refuseReferenced(table, tables, (key) => sameNames(key.principalColumns, table.primaryKey));
    case 'addForeignKey':
      refuseTaken(table.foreignKeys, operation.foreignKey.name, 'a foreign key', table.name);
      return checkForeignKey(table, operation.foreignKey, tables);
    case 'dropForeignKey':
      return requireNamed(table.foreignKeys, operation.name, 'foreign key', table.name);
    case 'createIndex':
      refuseTaken(table.indexes, operation.index.name, 'an index', table.name);
      return requireColumns(table, operation.index.columns);
    case 'renameIndex':
      refuseTaken(without(table.indexes, operation.name), operation.to, 'an index', table.name);
      return requireNamed(table.indexes, operation.name, 'index', table.name);
    case 'dropIndex':
      return requireNamed(table.indexes, operation.name, 'index', table.name);
  }
}

function checkForeignKey(table: TableSchema, key: ForeignKeySchema, tables: readonly TableSchema[]): void {
  requireColumns(table, key.columns);
  requireColumns(requireTable(tables, key.principalTable), key.principalColumns);
}

function requireColumns(table: TableSchema, names: readonly string[]): void {
  for (const name of names) requireNamed(table.columns, name, 'column', table.name);
}

function requireNamed(items: readonly { name: string }[], name: string, kind: string, table: string): void {
  if (!findByName(items, name)) throw impossible(`${table} has no ${kind} ${name}. Check its name.`, table);
}

function refuseTaken(items: readonly { name: string }[], name: string, kind: string, table: string): void {
  if (findByName(items, name)) throw impossible(`There is already ${kind} named ${name}. Choose another name.`, table);
}

function refuseReferenced(
  table: TableSchema,
  among: readonly TableSchema[],
  matches: (key: ForeignKeySchema) => boolean,
): void {
  for (const { name, foreignKeys } of among) {
    const key = foreignKeys.find((each) => sameName(each.principalTable, table.name) && matches(each));
    if (key) throw impossible(`The foreign key ${key.name} of ${name} refers to ${table.name}. Drop it first.`, name);
  }
}

function impossible(message: string, table: string): InstarError {
  return new InstarError('MIGRATION_FAILED', message, { table });
}

export function without<T extends { name: string }>(items: readonly T[], name: string): T[] {
  return items.filter((item) => !sameName(item.name, name));
}

function renamed<T extends { name: string }>(items: readonly T[], from: string, to: string): T[] {
  return items.map((item) => (sameName(item.name, from) ? { ...item, name: to } : item));
}

function replaceName(names: readonly string[], from: string, to: string): string[] {
  return names.map((name) => (sameName(name, from) ? to : name));
}
