// Splits a change of schema around the point where rows can be moved, at which the old and the new both exist.
import { tableNameOf } from '../../migrations/authoring/steps.js';
import type { SchemaOperation } from '../../model/operations.js';
import { toText } from '../../model/value-text.js';
import { zeroValue } from '../../model/values.js';
import {
  type ColumnSchema,
  findByName,
  type ForeignKeySchema,
  sameName,
  type TableSchema,
} from '../../model/schema.js';
import { hasName, sameDefinition, sameNames, sameType, sameValues } from '../../schema/compare.js';
import { simulate } from '../../schema/simulate.js';

type Tables = readonly TableSchema[];

export interface Phases {
  /** Makes room: renames, new columns and tables, and the removal of rules. */
  expand: SchemaOperation[];
  /** For each table to rewrite, the changes of its columns and key. */
  rewrites: { name: string; operations: SchemaOperation[] }[];
  /** Drops what the rows have left, and adds the rules that they must now keep. */
  contract: SchemaOperation[];
}

const RESHAPING = new Set(['dropPrimaryKey', 'addColumn', 'alterColumn', 'dropColumn', 'addPrimaryKey']);
const ADDS_RULE = new Set(['addPrimaryKey', 'createIndex', 'addCheck']);

/** `operations` are in the order of `diffSchemas`. `rewritten` are tables, by their new names. */
export function splitIntoPhases(
  operations: readonly SchemaOperation[],
  before: Tables,
  rewritten: readonly string[],
): Phases {
  const after = simulate(before, operations);
  const renamed = simulate(
    before.map((table) => ({ ...table, foreignKeys: [] })),
    operations.filter(({ kind }) => kind === 'dropTable' || kind === 'renameTable'),
  );
  const rewrites = rewritten.map((name) => ({ name, operations: [] }));
  const phases: Phases = { expand: keysInTheWay(operations, before, after), rewrites, contract: [] };
  const lateKeys: SchemaOperation[] = [];
  const isCreated = (table: string): boolean => !findByName(renamed, table);

  let tables = before;
  for (const [position, operation] of operations.entries()) {
    const table = tableNameOf(operation);
    if (operation.kind === 'createTable') {
      const { foreignKeys } = operation.table;
      const isEarly = (key: ForeignKeySchema): boolean =>
        isCreated(key.principalTable) ||
        keepsKey(key, findByName(renamed, key.principalTable), findByName(after, key.principalTable));
      phases.expand.push({ ...operation, table: { ...operation.table, foreignKeys: foreignKeys.filter(isEarly) } });
      for (const foreignKey of foreignKeys.filter((key) => !isEarly(key))) {
        lateKeys.push({ kind: 'addForeignKey', table, foreignKey });
      }
    } else if (operation.kind === 'addForeignKey') {
      lateKeys.push(operation);
    } else if (operation.kind === 'dropTable') {
      (givesUpName(table, operations) ? phases.expand : phases.contract).push(operation);
    } else {
      const following = operations.slice(position + 1).filter((each) => sameName(tableNameOf(each), table));
      const rewrite = findByName(phases.rewrites, table);
      if (rewrite && belongsInRewrite(operation, following)) rewrite.operations.push(operation);
      else if (canWait(operation, findByName(tables, table)!, following)) phases.contract.push(operation);
      else phases.expand.push(operation);
    }
    tables = simulate(tables, operation);
  }
  phases.contract.push(...lateKeys);
  return phases;
}

/** A frozen class can state neither a rename nor a fill, so those go before it. */
function belongsInRewrite(operation: SchemaOperation, following: readonly SchemaOperation[]): boolean {
  if (operation.kind === 'addColumn') return operation.fill === undefined || isWhatRowsGetAnyway(operation);
  return RESHAPING.has(operation.kind) && !following.some(({ kind }) => kind === 'renameColumn');
}

function isWhatRowsGetAnyway({ column, fill }: { column: ColumnSchema; fill?: string }): boolean {
  return fill === (column.defaultValue ?? (column.nullable ? null : toText(column.type, zeroValue(column))));
}

/** Whether an operation drops or restricts something, and none of those that follow on its table needs that done. */
function canWait(operation: SchemaOperation, table: TableSchema, following: readonly SchemaOperation[]): boolean {
  if (operation.kind === 'dropColumn') {
    return !following.some(({ kind }) => kind === 'renameColumn' || kind === 'addColumn' || kind === 'alterColumn');
  }
  if (operation.kind !== 'alterColumn') return ADDS_RULE.has(operation.kind);
  const [old, next] = [findByName(table.columns, operation.column.name)!, operation.column];
  const onlyLosesValues = next.values?.every((value) => old.values?.includes(value) ?? true) && !sameValues(old, next);
  const isShorter = (next.maxLength ?? Infinity) < (old.maxLength ?? Infinity);
  const isStricter =
    (old.nullable && !next.nullable) || isShorter || onlyLosesValues || (next.ignoreCase && !old.ignoreCase);
  return isStricter === true && sameType(old, next) && old.identity === next.identity;
}

function givesUpName(table: string, operations: readonly SchemaOperation[]): boolean {
  return operations.some((each) =>
    each.kind === 'renameTable'
      ? sameName(each.to, table)
      : each.kind === 'createTable' && sameName(each.table.name, table),
  );
}

/** Whether a foreign key refers to a primary key that is the same throughout the migration. */
function keepsKey(key: ForeignKeySchema, old: TableSchema | undefined, next: TableSchema | undefined): boolean {
  const { principalColumns } = key;
  if (!old || !next || ![old, next].every(({ primaryKey }) => sameNames(primaryKey, principalColumns))) return false;
  return principalColumns.every((name) =>
    sameDefinition(findByName(old.columns, name)!, findByName(next.columns, name)!),
  );
}

/** A table that is dropped late must first let go of whatever changes before then. */
function keysInTheWay(operations: readonly SchemaOperation[], before: Tables, after: Tables): SchemaOperation[] {
  const dropped = operations.flatMap((each) => (each.kind === 'dropTable' ? each.table : []));
  const late = dropped.filter((table) => !givesUpName(table, operations));
  const isDroppedAlready = (table: string, key: ForeignKeySchema): boolean =>
    operations.some((each) => each.kind === 'dropForeignKey' && each.table === table && each.name === key.name);
  const canStay = (key: ForeignKeySchema): boolean =>
    hasName(late, key.principalTable) ||
    (!givesUpName(key.principalTable, operations) &&
      keepsKey(key, findByName(before, key.principalTable), findByName(after, key.principalTable)));
  return late.flatMap((table) =>
    findByName(before, table)!
      .foreignKeys.filter((key) => !canStay(key) && !isDroppedAlready(table, key))
      .map(({ name }): SchemaOperation => ({ kind: 'dropForeignKey', table, name })),
  );
}
