// Schema operations as PostgreSQL statements. Applying an operation (apply.ts) and scripting it use the same steps:
//
//   alterColumn Pets.name, now required  ->  { sql: 'ALTER TABLE "Pets" ALTER COLUMN "name" SET NOT NULL', rules }
//
// When rows make a step fail, its rules (row-rules.ts) become a query that finds the keys of all of those rows.
import { InstarError } from '../../../errors.js';
import type { SchemaOperation } from '../../../model/operations.js';
import { checksOf, computedColumns, indexedColumns } from '../../../model/rules.js';
import {
  type CheckSchema,
  type ColumnSchema,
  findByName,
  type IndexSchema,
  sameName,
  type TableSchema,
} from '../../../model/schema.js';
import { hasName, sameType } from '../../../schema/compare.js';
import { isHeld, type KeyOfTable } from '../../../schema/key-types.js';
import { type Reference, referencesTo, requireColumn, requireTable, storedNames } from '../../../schema/lookup.js';
import type { TableOperation } from '../../../schema/operations.js';
import { changeTable } from '../../../schema/simulate.js';
import { dropNoteSql, noteOf, NOTES_TABLE, writeNoteSql } from '../catalog/notes.js';
import { STAMP_TABLE } from '../catalog/stamp.js';
import { advanceIdentitySql } from '../sql/identity.js';
import { primaryKeyName, quoteName } from '../sql/names.js';
import { hasChoice, storedColumns, storedTables } from '../sql/stored.js';
import { withColumn } from '../sql/suspended-keys.js';
import { alterColumn } from './alter-column.js';
import { addColumn, columnDefinition, renameColumn } from './column-ddl.js';
import { addCheck, createIndex, dropCheck, dropIndex, hasDerivedName, renameIndex } from './indexes-and-checks.js';
import {
  addForeignKey,
  addPrimaryKey,
  dropForeignKey,
  dropPrimaryKey,
  primaryKeyConstraint,
  storedKeyName,
} from './keys.js';
import { alterTable, refuse, type Step } from './step.js';

export interface StepOptions {
  /** The foreign keys that this transaction has dropped. */
  earlierKeys?: readonly KeyOfTable[];
  /** For `alterColumn`: the column that holds the new values already. */
  using?: string;
  /** For a part of a rewrite, midway through which a table may have two version columns. */
  isPartial?: boolean;
}

export function operationSteps(
  operation: SchemaOperation,
  tables: readonly TableSchema[],
  options: StepOptions = {},
): Step[] {
  if (operation.kind === 'createTable') return createTable(operation.table, tables);
  const table = requireTable(tables, operation.table);
  if (operation.kind === 'dropTable') {
    const others = referencesTo(tables, table).filter((reference) => reference.table !== table);
    refuseIfReferenced(table, table.name, others);
    return [`DROP TABLE ${quoteName(table.name)}`, ...dropNoteSql(table.name)].map((sql) => ({ sql }));
  }
  const steps = tableSteps(operation, table, tables, options);
  const after = changeTable(table, operation);
  if (!options.isPartial && 'column' in operation && hasRole(operation.column)) refuseSecondRole(after);
  return [...steps, ...noteChanges(table, after)];
}

function tableSteps(
  operation: TableOperation,
  table: TableSchema,
  tables: readonly TableSchema[],
  options: StepOptions,
): Step[] {
  const references = referencesTo(tables, table);
  switch (operation.kind) {
    case 'renameTable':
      return renameTable(table, operation.to, tables);
    case 'addColumn':
      requireFreeName(table, 'a column', table.columns, operation.column.name);
      return addColumn(table, operation.column, operation.fill);
    case 'dropColumn': {
      const { name } = requireColumn(table, operation.column);
      const label = `${table.name}.${name}`;
      if (table.primaryKey.includes(name)) refuse(table, `${label} is part of the primary key. Drop the key first.`);
      if (table.columns.length === 1) refuse(table, `${label} is the table's only column. Drop the table instead.`);
      refuseIfReferenced(
        table,
        label,
        references.filter(({ foreignKey }) => foreignKey.principalColumns.includes(name)),
      );
      return [alterTable(table, `DROP COLUMN ${quoteName(name)}`)];
    }
    case 'renameColumn': {
      const column = requireColumn(table, operation.column);
      if (column.name === operation.to) return [];
      if (!sameName(column.name, operation.to)) requireFreeName(table, 'a column', table.columns, operation.to);
      return renameColumn(table, column, operation.to);
    }
    case 'alterColumn': {
      const column = requireColumn(table, operation.column.name);
      return changeColumn(tables, table, column, { ...operation.column, name: column.name }, options);
    }
    case 'addPrimaryKey':
      if (table.primaryKey.length > 0) refuse(table, `${table.name} already has a primary key. Drop it first.`);
      return [addPrimaryKey(table, storedNames(table, operation.columns))];
    case 'dropPrimaryKey':
      if (table.primaryKey.length === 0) refuse(table, `${table.name} has no primary key.`);
      refuseIfReferenced(table, `The primary key of ${table.name}`, referencesOn(references, table.primaryKey));
      return [dropPrimaryKey(table)];
    case 'addForeignKey':
      requireFreeName(table, 'a foreign key', table.foreignKeys, operation.foreignKey.name);
      return addForeignKey(
        table,
        operation.foreignKey,
        requireTable(tables, operation.foreignKey.principalTable),
        options.earlierKeys,
      );
    case 'dropForeignKey': {
      const foreignKey = requireNamed(table, 'foreign key', table.foreignKeys, operation.name);
      return isHeld(tables, table, foreignKey) ? [dropForeignKey(table, foreignKey)] : [];
    }
    case 'createIndex':
      requireFreeName(table, 'an index', table.indexes, operation.index.name);
      return [createIndex(table, operation.index)];
    case 'dropIndex':
      return [dropIndex(table, requireNamed(table, 'index', table.indexes, operation.name))];
    case 'renameIndex': {
      const index = requireNamed(table, 'index', table.indexes, operation.name);
      if (!sameName(index.name, operation.to)) requireFreeName(table, 'an index', table.indexes, operation.to);
      return renameIndex(table, index, table.name, operation.to);
    }
    case 'addCheck':
      requireFreeName(table, 'a check', checksOf(table), operation.check.name);
      return [addCheck(table, operation.check)];
    case 'dropCheck':
      return [dropCheck(table, requireNamed(table, 'check', checksOf(table), operation.name))];
    case 'advanceIdentity': {
      const identity = table.columns.find((column) => column.identity);
      return identity ? [{ sql: advanceIdentitySql(table.name, identity.name, String(BigInt(operation.last))) }] : [];
    }
  }
}

/** A column that could be read in several ways keeps the definition that an operation gives it. */
function noteChanges(before: TableSchema, after: TableSchema): Step[] {
  const isReordered = storedTables.get(before)?.isReordered;
  const isPinned = (column: ColumnSchema): boolean =>
    !storedColumns.has(column) && hasChoice(before.columns[after.columns.indexOf(column)]);
  const note = noteOf(after, { isReordered, isPinned });
  const isRenamed = before.name !== after.name;
  if (!isRenamed && note === noteOf(before, { isReordered })) return [];
  return [...(isRenamed ? dropNoteSql(before.name) : []), ...writeNoteSql(after.name, note)].map((sql) => ({ sql }));
}

function createTable(table: TableSchema, tables: readonly TableSchema[]): Step[] {
  requireTableName(table.name, tables);
  const lists = {
    'a column': table.columns,
    'an index': table.indexes,
    'a foreign key': table.foreignKeys,
    'a check': checksOf(table),
  };
  for (const [kind, items] of Object.entries(lists)) {
    items.forEach(({ name }, place) => requireFreeName(table, kind, items.slice(0, place), name));
  }

  refuseSecondRole(table);

  const parts = table.columns.map((column) => columnDefinition(table.name, column));
  if (table.primaryKey.length > 0) parts.push(primaryKeyConstraint(table, storedNames(table, table.primaryKey)));
  return [
    { sql: `CREATE TABLE ${quoteName(table.name)} (\n  ${parts.join(',\n  ')}\n)` },
    ...checksOf(table).map((check) => addCheck(table, check)),
    ...table.indexes.map((index) => createIndex(table, index)),
    ...table.foreignKeys.flatMap((key) =>
      addForeignKey(table, key, requireTable([table, ...tables], key.principalTable)),
    ),
    // Even an empty one, in case another tool dropped a table of this name.
    ...writeNoteSql(table.name, noteOf(structuredClone(table), {})).map((sql) => ({ sql })),
  ];
}

/** The rules whose SQL or whose entries depend on what changes are taken off meanwhile. */
function changeColumn(
  tables: readonly TableSchema[],
  table: TableSchema,
  from: ColumnSchema,
  to: ColumnSchema,
  { earlierKeys = [], using }: StepOptions,
): Step[] {
  const after = withColumn(tables, table.name, to);
  const changed = requireTable(after, table.name);
  const isRebound = (rule: IndexSchema | CheckSchema): boolean =>
    !sameType(from, to) && hasName(computedColumns(rule), to.name);
  const checks = checksOf(table).filter(isRebound);
  const indexes = table.indexes.filter((index) => {
    return isRebound(index) || (from.ignoreCase !== to.ignoreCase && hasName(indexedColumns(index), to.name));
  });
  const steps = [
    ...checks.map((check) => dropCheck(table, check)),
    ...indexes.map((index) => dropIndex(table, index)),
    ...alterColumn(table, from, to, using),
    ...checks.map((check) => addCheck(changed, check)),
    ...indexes.map((index) => createIndex(changed, index)),
  ];
  tables.forEach((owner, place) => {
    for (const key of owner.foreignKeys) {
      const [wasHeld, willBeHeld] = [isHeld(tables, owner, key), isHeld(after, after[place], key)];
      if (wasHeld && !willBeHeld) steps.unshift(dropForeignKey(owner, key));
      if (willBeHeld && !wasHeld)
        steps.push(...addForeignKey(after[place], key, requireTable(after, key.principalTable), earlierKeys));
    }
  });
  return steps;
}

/** The names that instardb gave its key and indexes derive from the table's, so they follow it. */
function renameTable(table: TableSchema, to: string, tables: readonly TableSchema[]): Step[] {
  if (table.name === to) return [];
  const others = tables.filter((other) => other !== table);
  requireTableName(to, others);
  const steps = table.indexes.filter(hasDerivedName).flatMap((index) => renameIndex(table, index, to));
  const [oldKey, newKey] = [storedKeyName(table), primaryKeyName(to)];
  if (table.primaryKey.length > 0 && oldKey === primaryKeyName(table.name)) {
    // This renames the constraint too, which Citus cannot be asked to do.
    steps.push({ sql: `ALTER INDEX ${quoteName(oldKey)} RENAME TO ${quoteName(newKey)}` });
  }
  return [...steps, alterTable(table, `RENAME TO ${quoteName(to)}`)];
}

function hasRole(column: ColumnSchema | string): boolean {
  return typeof column !== 'string' && (column.identity === true || column.type === 'version');
}

/** PostgreSQL would take it, but no class and no file could. */
function refuseSecondRole(table: TableSchema): void {
  const identities = table.columns.filter(({ identity }) => identity);
  const versions = table.columns.filter(({ type }) => type === 'version');
  if (identities.length > 1 || versions.length > 1)
    refuse(table, `${table.name} can have one identity and one version column at most.`);
}

function requireTableName(name: string, tables: readonly TableSchema[]): void {
  if (findByName(tables, name)) refuse({ name }, `There is already a table named ${name}.`);
  // PostgreSQL looks among its own tables first.
  if (name.startsWith('pg_') || hasName([STAMP_TABLE, NOTES_TABLE], name)) {
    throw new InstarError('UNSUPPORTED', `The table name ${name} is reserved on PostgreSQL. Rename it.`, {
      table: name,
    });
  }
}

function requireFreeName(table: TableSchema, kind: string, taken: readonly { name: string }[], name: string): void {
  if (findByName(taken, name)) refuse(table, `${table.name} already has ${kind} named ${name}.`);
}

function requireNamed<T extends { name: string }>(
  table: TableSchema,
  kind: string,
  items: readonly T[],
  name: string,
): T {
  const item = findByName(items, name);
  if (item) return item;
  throw new InstarError('INVALID_QUERY', `${table.name} has no ${kind} named ${name}.`, { table: table.name });
}

function referencesOn(references: Reference[], columns: readonly string[]): Reference[] {
  return references.filter(({ foreignKey: { principalColumns } }) => {
    return principalColumns.length === columns.length && columns.every((name) => principalColumns.includes(name));
  });
}

function refuseIfReferenced(table: TableSchema, subject: string, [first]: Reference[]): void {
  if (!first) return;
  const message = `${subject} cannot be dropped while ${first.table.name} refers to it. Drop ${first.foreignKey.name} first.`;
  throw new InstarError('FOREIGN_KEY', message, { table: table.name });
}
