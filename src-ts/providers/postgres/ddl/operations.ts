// Schema operations as PostgreSQL statements. Applying an operation (apply.ts) and scripting it use the same steps:
//
//   alterColumn Pets.name, now required  ->  { sql: 'ALTER TABLE "Pets" ALTER COLUMN "name" SET NOT NULL', rules }
//
// When rows make a step fail, its rules (row-rules.ts) become a query that finds the keys of all of those rows.
import { InstarError } from '../../../errors.js';
import type { SchemaOperation } from '../../../model/operations.js';
import { indexedColumns } from '../../../model/rules.js';
import {
  type ColumnSchema,
  type DeleteAction,
  findByName,
  type ForeignKeySchema,
  type IndexSchema,
  sameName,
  type TableSchema,
} from '../../../model/schema.js';
import { endsAgree, isHeld, mismatchError } from '../../../schema/key-types.js';
import { type Reference, referencesTo, requireColumn, requireTable, storedNames } from '../../../schema/lookup.js';
import { noteText, stored } from '../server/catalog.js';
import { STAMP_TABLE } from '../server/stamp.js';
import { foreignKeyName, indexName, primaryKeyName, quoteName, quoteNames, quoteText } from '../sql/names.js';
import { withColumn } from '../sql/suspended-keys.js';
import {
  addColumn,
  advanceIdentitySql,
  alterColumn,
  alterTable,
  columnDefinition,
  describeColumn,
  renameColumn,
  type Step,
} from './column-ddl.js';
import { refuseNewRules } from './new-rules.js';
import { referenceRule, requiredRule, uniqueRule } from './row-rules.js';

/** RESTRICT could not wait for the last row of a save, as NO ACTION can. */
const ON_DELETE: Record<DeleteAction, string> = { restrict: 'NO ACTION', cascade: 'CASCADE', setNull: 'SET NULL' };

export function operationSteps(operation: SchemaOperation, tables: readonly TableSchema[]): Step[] {
  refuseNewRules(operation);
  if (operation.kind === 'createTable') return createTable(operation.table, tables);
  const table = requireTable(tables, operation.table);
  const references = referencesTo(tables, table);

  switch (operation.kind) {
    case 'dropTable':
      refuseIfReferenced(
        table,
        table.name,
        references.filter((reference) => reference.table !== table),
      );
      return [{ sql: `DROP TABLE ${quoteName(table.name)}` }];
    case 'renameTable':
      return renameTable(table, operation.to, tables);
    case 'addColumn':
      requireFreeName(table, 'a column', table.columns, operation.column.name);
      if (hasRole(operation.column)) refuseSecondRole({ ...table, columns: [...table.columns, operation.column] });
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
      return changeColumn(tables, table, column, { ...operation.column, name: column.name });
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
      return addForeignKey(table, operation.foreignKey, requireTable(tables, operation.foreignKey.principalTable));
    case 'dropForeignKey': {
      const foreignKey = requireNamed(table, 'foreign key', table.foreignKeys, operation.name);
      return isHeld(tables, table, foreignKey) ? [dropForeignKey(table, foreignKey)] : [];
    }
    case 'createIndex':
      requireFreeName(table, 'an index', table.indexes, operation.index.name);
      return createIndex(table, operation.index);
    case 'dropIndex':
      return [dropIndex(table, requireNamed(table, 'index', table.indexes, operation.name))];
    case 'renameIndex': {
      const index = requireNamed(table, 'index', table.indexes, operation.name);
      if (!sameName(index.name, operation.to)) requireFreeName(table, 'an index', table.indexes, operation.to);
      return renameIndex(table, index, table.name, operation.to);
    }
    case 'addCheck':
    case 'dropCheck':
      throw new InstarError('UNSUPPORTED', 'A check is not supported on PostgreSQL.', { table: table.name });
    case 'advanceIdentity': {
      const identity = table.columns.find((column) => column.identity);
      return identity ? [{ sql: advanceIdentitySql(table.name, identity.name, String(BigInt(operation.last))) }] : [];
    }
  }
}

function createTable(table: TableSchema, tables: readonly TableSchema[]): Step[] {
  requireTableName(table.name, tables);
  const lists = { 'a column': table.columns, 'an index': table.indexes, 'a foreign key': table.foreignKeys };
  for (const [kind, items] of Object.entries(lists)) {
    items.forEach(({ name }, place) => requireFreeName(table, kind, items.slice(0, place), name));
  }

  refuseSecondRole(table);

  const parts = table.columns.map((column) => columnDefinition(table.name, column));
  if (table.primaryKey.length > 0) parts.push(primaryKeyConstraint(table, storedNames(table, table.primaryKey)));
  return [
    { sql: `CREATE TABLE ${quoteName(table.name)} (\n  ${parts.join(',\n  ')}\n)` },
    ...table.columns.flatMap((column) => describeColumn(table.name, column)),
    ...table.indexes.flatMap((index) => createIndex(table, index)),
    ...table.foreignKeys.flatMap((key) =>
      addForeignKey(table, key, requireTable([table, ...tables], key.principalTable)),
    ),
  ];
}

function changeColumn(
  tables: readonly TableSchema[],
  table: TableSchema,
  from: ColumnSchema,
  to: ColumnSchema,
): Step[] {
  const after = withColumn(tables, table.name, to);
  if (hasRole(to)) refuseSecondRole(requireTable(after, table.name));
  const steps = alterColumn(table, from, to);
  tables.forEach((owner, place) => {
    for (const key of owner.foreignKeys) {
      const [wasHeld, willBeHeld] = [isHeld(tables, owner, key), isHeld(after, after[place], key)];
      if (wasHeld && !willBeHeld) steps.unshift(dropForeignKey(owner, key));
      if (willBeHeld && !wasHeld)
        steps.push(...addForeignKey(after[place], key, requireTable(after, key.principalTable)));
    }
  });
  return steps;
}

/** The stored names of its key and indexes derive from the table's, so they follow it. */
function renameTable(table: TableSchema, to: string, tables: readonly TableSchema[]): Step[] {
  if (table.name === to) return [];
  requireTableName(
    to,
    tables.filter((other) => other !== table),
  );
  const steps = table.indexes
    .filter((index) => !stored.get(index)?.foreign)
    .flatMap((index) => renameIndex(table, index, to));
  if (table.primaryKey.length > 0) {
    steps.push(alterTable(table, `RENAME CONSTRAINT ${storedKeyName(table)} TO ${quoteName(primaryKeyName(to))}`));
  }
  return [...steps, alterTable(table, `RENAME TO ${quoteName(to)}`)];
}

function storedKeyName(table: TableSchema): string {
  return quoteName(stored.get(table)?.name ?? primaryKeyName(table.name));
}

function primaryKeyConstraint(table: TableSchema, columns: readonly string[]): string {
  return `CONSTRAINT ${quoteName(primaryKeyName(table.name))} PRIMARY KEY (${quoteNames(columns)})`;
}

export function addPrimaryKey(table: TableSchema, columns: string[]): Step {
  const rules = [
    ...columns.map((name) => requiredRule(table, name)),
    uniqueRule({ ...table, primaryKey: columns }, columns),
  ];
  return alterTable(table, `ADD ${primaryKeyConstraint(table, columns)}`, rules);
}

export function dropPrimaryKey(table: TableSchema): Step {
  return alterTable(table, `DROP CONSTRAINT ${storedKeyName(table)}`);
}

export function addForeignKey(table: TableSchema, given: ForeignKeySchema, principal: TableSchema): Step[] {
  const foreignKey: ForeignKeySchema = {
    ...given,
    columns: storedNames(table, given.columns),
    principalTable: principal.name,
    principalColumns: storedNames(
      principal,
      given.principalColumns.length > 0 ? given.principalColumns : principal.primaryKey,
    ),
  };
  const { name, columns, principalColumns, onDelete } = foreignKey;
  if (columns.length !== principalColumns.length)
    refuse(table, `The foreign key ${name} needs as many columns as it refers to.`);
  if (!endsAgree(table, foreignKey, principal)) throw mismatchError({ table: table.name, foreignKey });
  if (onDelete === 'setNull' && columns.some((column) => !requireColumn(table, column).nullable)) {
    refuse(table, `${table.name}.${columns.join(', ')} is required, so the foreign key ${name} cannot set it to null.`);
  }
  const storedName = quoteName(foreignKeyName(name));
  const definition =
    `ADD CONSTRAINT ${storedName} FOREIGN KEY (${quoteNames(columns)}) REFERENCES ${quoteName(principal.name)} ` +
    `(${quoteNames(principalColumns)}) ON DELETE ${ON_DELETE[onDelete]} DEFERRABLE`;
  const comment = `COMMENT ON CONSTRAINT ${storedName} ON ${quoteName(table.name)} IS ${quoteText(noteText({ name }))}`;
  return [
    alterTable(table, definition, [referenceRule(table, foreignKey)]),
    ...(foreignKeyName(name) === name ? [] : [{ sql: comment }]),
  ];
}

export function dropForeignKey(table: TableSchema, foreignKey: ForeignKeySchema): Step {
  return alterTable(
    table,
    `DROP CONSTRAINT ${quoteName(stored.get(foreignKey)?.name ?? foreignKeyName(foreignKey.name))}`,
  );
}

export function createIndex(table: TableSchema, index: IndexSchema): Step[] {
  const columns = storedNames(table, indexedColumns(index));
  const repeated = columns.find((column, place) => columns.indexOf(column) < place);
  if (repeated) refuse(table, `${table.name} cannot have the key or index column ${repeated} twice.`);
  const name = quoteName(indexName(table.name, index.name));
  const sql = `CREATE ${index.unique ? 'UNIQUE ' : ''}INDEX ${name} ON ${quoteName(table.name)} (${quoteNames(columns)})`;
  return [
    { sql, rules: index.unique ? [uniqueRule(table, columns)] : undefined },
    describeIndex(table.name, index.name),
  ];
}

function storedIndexName(table: TableSchema, index: IndexSchema): string {
  const held = stored.get(index);
  return quoteName(held?.name === undefined || held.derived ? indexName(table.name, index.name) : held.name);
}

export function dropIndex(table: TableSchema, index: IndexSchema): Step {
  return { sql: `DROP INDEX ${storedIndexName(table, index)}` };
}

function renameIndex(table: TableSchema, index: IndexSchema, toTable: string, to = index.name): Step[] {
  const [oldName, newName] = [storedIndexName(table, index), quoteName(indexName(toTable, to))];
  return [
    ...(oldName === newName ? [] : [{ sql: `ALTER INDEX ${oldName} RENAME TO ${newName}` }]),
    ...(to === index.name && !stored.get(index)?.foreign ? [] : [describeIndex(toTable, to)]),
  ];
}

function describeIndex(table: string, name: string): Step {
  return { sql: `COMMENT ON INDEX ${quoteName(indexName(table, name))} IS ${quoteText(noteText({ name }))}` };
}

function refuse(table: Pick<TableSchema, 'name'>, message: string): never {
  throw new InstarError('INVALID_MODEL', message, { table: table.name });
}

function hasRole({ identity, type }: ColumnSchema): boolean {
  return identity === true || type === 'version';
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
  if (name.startsWith('pg_') || sameName(name, STAMP_TABLE)) {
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
