// What is known of each operation on a table that exists. A new kind needs a row here. The compiler then asks for its SQL
// (sql/operation-sql.ts and PostgreSQL's ddl/) and for its call in a scaffolded migration (operation-source.ts).
import type { SchemaOperation } from '../model/operations.js';
import { checksOf, columnsOfRule, describeIndexed, renameInCheck, renameInIndex } from '../model/rules.js';
import { type TableRule, withChecks } from '../model/rules.js';
import { findByName, sameName, type TableSchema } from '../model/schema.js';
import { changeColumn, hasDefault, hasName, renaming, sameCheck, sameDefinition, sameForeignKey } from './compare.js';
import { sameIndex, sameNames, sameType, without } from './compare.js';
import { describeColumn } from './model-check.js';
import { checkForeignKey, impossible, refuseReferenced, refuseTaken, requireColumns } from './requirements.js';
import { requireNamed } from './requirements.js';

export type TableOperation = Exclude<SchemaOperation, { kind: 'createTable' | 'dropTable' }>;

interface OperationFacts<Operation> {
  /** For people, without its table. */
  describe(operation: Operation): string;
  /** Throws where the schema alone shows that it would fail. */
  check(table: TableSchema, operation: Operation, tables: readonly TableSchema[]): void;
  /** What it does to its own table. */
  change(table: TableSchema, operation: Operation): TableSchema;
  /** What is left to do of it on a table that may have been through it, or through something like it. */
  remainder(table: TableSchema, operation: Operation): SchemaOperation[];
  /** Clears away what a table that is ahead of the operation has in its place. */
  makeRoom?(table: TableSchema, operation: Operation): TableSchema;
}

const FACTS: { [Kind in TableOperation['kind']]: OperationFacts<Extract<TableOperation, { kind: Kind }>> } = {
  renameTable: {
    describe: ({ to }) => `rename table to ${to}`,
    check: (table, { to }, tables) => refuseTaken(without(tables, table.name), to, 'a table', to),
    change: (table, { to }) => ({ ...table, name: to }),
    remainder: (_, operation) => [operation],
  },
  addColumn: {
    describe: ({ column }) => `add column ${column.name}: ${describeColumn(column)}`,
    check: (table, { column }) => refuseTaken(table.columns, column.name, 'a column', table.name),
    change: (table, { column }) => ({ ...table, columns: [...table.columns, column] }),
    remainder(table, operation) {
      const found = findByName(table.columns, operation.column.name);
      if (!found || sameDefinition(found, operation.column)) return unless(found, operation);
      return [{ kind: 'alterColumn', table: table.name, column: operation.column }];
    },
    makeRoom: (table, { column }) => ({ ...table, columns: without(table.columns, column.name) }),
  },
  dropColumn: {
    describe: ({ column }) => `drop column ${column}`,
    check(table, { column }, tables) {
      requireColumns(table, [column]);
      if (hasName(table.primaryKey, column)) {
        throw impossible(`${table.name}.${column} is part of the primary key. Drop that first.`, table.name);
      }
      refuseReferenced(table, tables, (key) => hasName(key.principalColumns, column));
    },
    change(table, { column }) {
      const stays = (rule: TableRule): boolean => !hasName(columnsOfRule(rule), column);
      return {
        ...withChecks(table, checksOf(table).filter(stays)),
        columns: without(table.columns, column),
        indexes: table.indexes.filter(stays),
        foreignKeys: table.foreignKeys.filter(stays),
      };
    },
    remainder: ({ columns }, operation) => unless(!findByName(columns, operation.column), operation),
  },
  renameColumn: {
    describe: ({ column, to }) => `rename column ${column} to ${to}`,
    check(table, { column, to }) {
      requireColumns(table, [column]);
      refuseTaken(without(table.columns, column), to, 'a column', table.name);
    },
    change: (table, { column, to }) => renameColumns(table, renaming(column, to)),
    remainder: ({ columns }, operation) => unless(isRenamed(columns, operation.column, operation.to), operation),
    makeRoom(table, { column, to }) {
      const [old, next] = [column, to].map((name) => findByName(table.columns, name));
      if (!old || !next || old === next) return table;
      // The class's definition stands, with a default that only the old column had.
      const { defaultValue, defaultValueSql } = hasDefault(next) || !sameType(old, next) ? next : old;
      const merged = changeColumn(next, { defaultValue, defaultValueSql });
      return { ...table, columns: without(table.columns, old.name).map((each) => (each === next ? merged : each)) };
    },
  },
  alterColumn: {
    describe: ({ column }) => `alter column ${column.name} to ${describeColumn(column)}`,
    check: (table, { column }) => requireColumns(table, [column.name]),
    change: (table, { column }) => ({
      ...table,
      columns: table.columns.map((each) => (sameName(each.name, column.name) ? { ...column, name: each.name } : each)),
    }),
    remainder: (_, operation) => [operation],
  },
  addPrimaryKey: {
    describe: ({ columns }) => `add primary key (${columns.join(', ')})`,
    check(table, { columns }) {
      if (table.primaryKey.length > 0) throw impossible(`${table.name} has a primary key. Drop it first.`, table.name);
      requireColumns(table, columns);
    },
    change: (table, { columns }) => ({
      ...table,
      primaryKey: columns,
      columns: table.columns.map((each) => (hasName(columns, each.name) ? { ...each, nullable: false } : each)),
    }),
    remainder: ({ primaryKey }, operation) => unless(sameNames(primaryKey, operation.columns), operation),
  },
  dropPrimaryKey: {
    describe: () => 'drop primary key',
    check(table, _, tables) {
      if (table.primaryKey.length === 0) throw impossible(`${table.name} has no primary key to drop.`, table.name);
      refuseReferenced(table, tables, (key) => sameNames(key.principalColumns, table.primaryKey));
    },
    change: (table) => ({ ...table, primaryKey: [] }),
    remainder: ({ primaryKey }, operation) => unless(primaryKey.length === 0, operation),
  },
  addForeignKey: {
    describe: () => 'add foreign key',
    check(table, { foreignKey }, tables) {
      refuseTaken(table.foreignKeys, foreignKey.name, 'a foreign key', table.name);
      checkForeignKey(table, foreignKey, tables);
    },
    change: (table, { foreignKey }) => ({ ...table, foreignKeys: [...table.foreignKeys, foreignKey] }),
    remainder: ({ foreignKeys }, operation) =>
      foreignKeys.some((key) => sameForeignKey(key, operation.foreignKey)) ? [] : [operation],
    makeRoom: (table, { foreignKey }) => ({ ...table, foreignKeys: without(table.foreignKeys, foreignKey.name) }),
  },
  dropForeignKey: {
    describe: () => 'drop foreign key',
    check: (table, { name }) => requireNamed(table.foreignKeys, name, 'foreign key', table.name),
    change: (table, { name }) => ({ ...table, foreignKeys: without(table.foreignKeys, name) }),
    remainder: ({ foreignKeys }, operation) => unless(!findByName(foreignKeys, operation.name), operation),
  },
  createIndex: {
    describe: ({ index }) => `create ${index.unique ? 'unique ' : ''}index ${index.name} ${describeIndexed(index)}`,
    check(table, { index }) {
      refuseTaken(table.indexes, index.name, 'an index', table.name);
      requireColumns(table, columnsOfRule(index));
    },
    change: (table, { index }) => ({ ...table, indexes: [...table.indexes, index] }),
    remainder(table, operation) {
      const found = findByName(table.indexes, operation.index.name);
      if (!found || sameIndex(found, operation.index)) return unless(found, operation);
      return [{ kind: 'dropIndex', table: table.name, name: found.name }, operation];
    },
    makeRoom: (table, { index }) => ({ ...table, indexes: without(table.indexes, index.name) }),
  },
  dropIndex: {
    describe: ({ name }) => `drop index ${name}`,
    check: (table, { name }) => requireNamed(table.indexes, name, 'index', table.name),
    change: (table, { name }) => ({ ...table, indexes: without(table.indexes, name) }),
    remainder: ({ indexes }, operation) => unless(!findByName(indexes, operation.name), operation),
  },
  renameIndex: {
    describe: ({ name, to }) => `rename index ${name} to ${to}`,
    check(table, { name, to }) {
      refuseTaken(without(table.indexes, name), to, 'an index', table.name);
      requireNamed(table.indexes, name, 'index', table.name);
    },
    change: (table, { name, to }) => ({
      ...table,
      indexes: table.indexes.map((index) => ({ ...index, name: renaming(name, to)(index.name) })),
    }),
    remainder: ({ indexes }, operation) => unless(isRenamed(indexes, operation.name, operation.to), operation),
    makeRoom: (table, { name, to }) =>
      findByName(table.indexes, name) && !sameName(name, to)
        ? { ...table, indexes: without(table.indexes, to) }
        : table,
  },
  addCheck: {
    describe: ({ check }) => `add check ${check.name} (${check.sql})`,
    check(table, { check }) {
      refuseTaken(checksOf(table), check.name, 'a check', table.name);
      requireColumns(table, columnsOfRule(check));
    },
    change: (table, { check }) => withChecks(table, [...checksOf(table), check]),
    remainder(table, operation) {
      const found = findByName(checksOf(table), operation.check.name);
      if (!found || sameCheck(found, operation.check)) return unless(found, operation);
      return [{ kind: 'dropCheck', table: table.name, name: found.name }, operation];
    },
    makeRoom: (table, { check }) => withChecks(table, without(checksOf(table), check.name)),
  },
  dropCheck: {
    describe: ({ name }) => `drop check ${name}`,
    check: (table, { name }) => requireNamed(checksOf(table), name, 'check', table.name),
    change: (table, { name }) => withChecks(table, without(checksOf(table), name)),
    remainder: (table, operation) => unless(!findByName(checksOf(table), operation.name), operation),
  },
  advanceIdentity: {
    describe: () => 'advance identity',
    check: () => undefined,
    change: (table) => table,
    remainder: (_, operation) => [operation],
  },
};

export function factsOf(operation: TableOperation): OperationFacts<TableOperation> {
  return FACTS[operation.kind];
}

export function describeOperation(operation: SchemaOperation): string {
  if (operation.kind === 'createTable') return 'create table';
  return operation.kind === 'dropTable' ? 'drop table' : factsOf(operation).describe(operation);
}

/** The table with its columns renamed all at once, in its key and its own rules too. */
export function renameColumns(table: TableSchema, newName: (name: string) => string): TableSchema {
  const checks = checksOf(table).map((check) => renameInCheck(check, newName));
  return {
    ...withChecks(table, checks),
    columns: table.columns.map((each) =>
      newName(each.name) === each.name ? each : { ...each, name: newName(each.name) },
    ),
    primaryKey: table.primaryKey.map(newName),
    indexes: table.indexes.map((index) => renameInIndex(index, newName)),
    foreignKeys: table.foreignKeys.map((key) => ({ ...key, columns: key.columns.map(newName) })),
  };
}

function unless(isDone: unknown, operation: SchemaOperation): SchemaOperation[] {
  return isDone ? [] : [operation];
}

function isRenamed(items: readonly { name: string }[], from: string, to: string): boolean {
  return !findByName(items, from) && findByName(items, to) !== undefined;
}
