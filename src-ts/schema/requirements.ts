// What an operation needs of the schema before it. Each failure is MIGRATION_FAILED.
import { InstarError } from '../errors.js';
import { findByName, sameName, type ForeignKeySchema, type TableSchema } from '../model/schema.js';

export function requireTable(tables: readonly TableSchema[], name: string): TableSchema {
  const table = findByName(tables, name);
  if (table) return table;
  throw impossible(`There is no table ${name} at this point of the history. Check its name, or create it first.`, name);
}

export function checkForeignKey(table: TableSchema, key: ForeignKeySchema, tables: readonly TableSchema[]): void {
  requireColumns(table, key.columns);
  requireColumns(requireTable(tables, key.principalTable), key.principalColumns);
}

export function requireColumns(table: TableSchema, names: readonly string[]): void {
  for (const name of names) requireNamed(table.columns, name, 'column', table.name);
}

export function requireNamed(items: readonly { name: string }[], name: string, kind: string, table: string): void {
  if (!findByName(items, name)) throw impossible(`${table} has no ${kind} ${name}. Check its name.`, table);
}

export function refuseTaken(items: readonly { name: string }[], name: string, kind: string, table: string): void {
  if (findByName(items, name)) throw impossible(`There is already ${kind} named ${name}. Choose another name.`, table);
}

export function refuseReferenced(
  table: TableSchema,
  among: readonly TableSchema[],
  matches: (key: ForeignKeySchema) => boolean,
): void {
  for (const { name, foreignKeys } of among) {
    const key = foreignKeys.find((each) => sameName(each.principalTable, table.name) && matches(each));
    if (key) throw impossible(`The foreign key ${key.name} of ${name} refers to ${table.name}. Drop it first.`, name);
  }
}

export function impossible(message: string, table: string): InstarError {
  return new InstarError('MIGRATION_FAILED', message, { table });
}
