import { InstarError } from '../../errors.js';
import type { Model } from '../../model/model.js';
import type { SchemaOperation } from '../../model/operations.js';
import { findByName, sameName, type TableSchema } from '../../model/schema.js';
import { withExtras, withoutDangling } from '../../schema/extras.js';
import { mirror } from '../../schema/mirror.js';
import { factsOf } from '../../schema/operations.js';
import { hasName } from '../../schema/compare.js';
import { declaredRenames, operationsBetween } from '../../schema/diff.js';
import { tableNameOf } from '../authoring/steps.js';

export interface AutomaticMigration {
  operations: SchemaOperation[];
  reversal: SchemaOperation[];
}

/** What takes the tables to the classes. It keeps what migrations added beyond `declared`, the classes as they were. */
export function planAutomatic(tables: TableSchema[], declared: TableSchema[], model: Model): AutomaticMigration {
  const columns = declaredRenames(model, tables);
  const renames = columns.map(({ table, from, to }) => ({ kind: 'renameColumn' as const, table, column: from, to }));
  const [current, known] = [tables, declared].map((list) => renames.reduce(mirror, list));
  const wanted = [
    ...model.tables.map((table) => {
      const existing = findByName(current, table.name);
      return existing ? withExtras(table, existing, findByName(known, table.name)) : table;
    }),
    ...current.filter(({ name }) => !findByName(model.tables, name) && !findByName(known, name)),
  ];
  const target = wanted.map((table) => withoutDangling(table, wanted));
  const back = columns.map(({ table, from, to }) => ({ table, from: to, to: from }));
  return {
    operations: operationsBetween(tables, target, { columns }).map((operation) => withFill(operation, model)),
    reversal: operationsBetween(target, tables, { columns: back }),
  };
}

export function withFill(operation: SchemaOperation, model: Model): SchemaOperation {
  if (operation.kind !== 'addColumn') return operation;
  const mapped = model.entities.find(({ table }) => sameName(table, operation.table));
  const fill = mapped?.entity.fills.get(operation.column.name);
  return fill === undefined ? operation : { ...operation, fill };
}

export function refuseDataLoss(operations: readonly SchemaOperation[]): void {
  const drops = operations.filter(({ kind }) => kind === 'dropTable' || kind === 'dropColumn');
  const lost = drops.map((operation) => ({
    table: tableNameOf(operation),
    column: operation.kind === 'dropColumn' ? operation.column : undefined,
  }));
  if (lost.length === 0) return;
  const names = lost.map(({ table, column }) => (column === undefined ? `the table ${table}` : `${table}.${column}`));
  throw new InstarError(
    'DATA_LOSS',
    `An automatic migration would drop ${names.join(', ')}. Set allowDataLoss to accept that. For a rename, ` +
      'use renamedFrom on the new column, or a migration with renameTable.',
    lost[0],
  );
}

/**
 * The renames that a database has missed, where an operation knows a column by a name that automatic migrations gave it
 * elsewhere. `reversals` take back those that this database has had since its last migration.
 */
export function missedRenames(
  operation: SchemaOperation,
  tables: readonly TableSchema[],
  model: Model,
  reversals: readonly SchemaOperation[],
): SchemaOperation[] {
  const table = findByName(tables, tableNameOf(operation));
  const entity = table && model.entities.find((each) => sameName(each.table, table.name))?.entity;
  if (!table || !entity) return [];
  const namesOf = (column: string): string[] => {
    const lineages = [...entity.renamedFrom].map(([name, earlier]) => [name, ...earlier]);
    const own = lineages.find(([name]) => sameName(name, column));
    return own ?? (findByName(entity.columns, column) ? [] : (lineages.find((names) => hasName(names, column)) ?? []));
  };
  const rename = (to: string): SchemaOperation[] => {
    const column = findByName(table.columns, to) ? undefined : namesOf(to).find((it) => findByName(table.columns, it));
    return column === undefined ? [] : [{ kind: 'renameColumn', table: table.name, column, to }];
  };
  switch (operation.kind) {
    case 'createTable':
      return operation.table.columns.flatMap(({ name }) => rename(name));
    case 'renameColumn':
      return findByName(table.columns, operation.column) ? [] : rename(operation.to);
    case 'addColumn': {
      // An earlier name that a migration made is a column of its own, which a later step will deal with.
      const names = namesOf(operation.column.name);
      const addedIt = (each: SchemaOperation): boolean =>
        each.kind === 'dropColumn' && sameName(each.table, table.name) && hasName(names, each.column);
      return reversals.some(addedIt) ? rename(operation.column.name) : [];
    }
    default:
      return [];
  }
}

/**
 * What is left to do of an operation in a database that automatic migrations have changed. A migration is scaffolded from
 * the last snapshot, so it repeats whatever they did since.
 */
export function remainderOf(operation: SchemaOperation, tables: TableSchema[]): SchemaOperation[] {
  const table = findByName(tables, tableNameOf(operation));
  const unless = (isDone: unknown): SchemaOperation[] => (isDone ? [] : [operation]);
  if (!table) {
    return unless(
      operation.kind === 'renameTable' ? findByName(tables, operation.to) : operation.kind.startsWith('drop'),
    );
  }
  if (operation.kind === 'dropTable') return [operation];
  if (operation.kind !== 'createTable') return factsOf(operation).remainder(table, operation);
  const others = table.columns.filter(({ name }) => !findByName(operation.table.columns, name));
  const merged = withExtras(operation.table, table, undefined);
  merged.columns.push(...others);
  return operationsBetween(
    tables,
    tables.map((each) => (each === table ? merged : each)),
  );
}
