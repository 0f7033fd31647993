/**
 * Plans a migration: from two schemas to the steps of `up` and `down`, before they are source. Each direction creates
 * first, moves rows, and drops last. For one-to-many becoming many-to-many:
 *
 *   expand     dropForeignKey Posts.tagId, createTable PostsTags
 *   move       the rewrites that were asked for, then a comment that marks the place for SQL
 *   contract   dropColumn Posts.tagId, then the new keys, indexes and limits
 *
 * schema/diff.ts finds the operations, phases.ts orders them, computed.ts keeps values such as `randomUUID()` out of
 * them, and cautions.ts says which of them lose data.
 */
import { tableNameOf } from '../../migrations/authoring/steps.js';
import { withFill } from '../../migrations/run/automatic.js';
import type { Model } from '../../model/model.js';
import type { SchemaOperation } from '../../model/operations.js';
import { findByName, sameName, type TableSchema } from '../../model/schema.js';
import { hasDefault, hasName } from '../../schema/compare.js';
import { operationsBetween, type Renames } from '../../schema/diff.js';
import { simulate } from '../../schema/simulate.js';
import { computedAdditions } from './computed.js';
import { splitIntoPhases } from './phases.js';

/** An `alterTable` that stands for a table's changes of columns. */
export interface RewriteStep {
  kind: 'rewrite';
  from: TableSchema;
  to: TableSchema;
  operations: SchemaOperation[];
}

/** The place where the tables and columns that are about to be dropped can be copied into the new ones. */
export interface MoveStep {
  kind: 'move';
  dropped: string[];
}

export type PlannedStep = SchemaOperation | RewriteStep | MoveStep | { kind: 'sql'; lines: string[] };

/** What a migration is to do, before it is source. */
export interface MigrationPlan {
  before: readonly TableSchema[];
  after: readonly TableSchema[];
  up: PlannedStep[];
  down: PlannedStep[];
  /** The operations of `up` that add a column whose initial value the class computes. A callback must set each. */
  computed: SchemaOperation[];
}

export interface PlanOptions {
  renames?: Required<Renames>;
  /** Whose bare initial values fill the columns that are added. */
  model?: Model;
  /** The tables to rewrite with a callback, by their new names. */
  rewrites?: readonly string[];
}

export const NO_RENAMES: Required<Renames> = { tables: [], columns: [] };

export function oldTableName(renames: Required<Renames>, table: string): string {
  return renames.tables.find(({ to }) => sameName(to, table))?.from ?? table;
}

export function planMigration(
  before: readonly TableSchema[],
  wanted: readonly TableSchema[],
  { renames = NO_RENAMES, model, rewrites = [] }: PlanOptions = {},
): MigrationPlan {
  const operations = operationsBetween(before, wanted, renames);
  const computed = model ? computedAdditions(operations, model) : [];
  const forwards = operations.map((each) => (model && !computed.includes(each) ? withFill(each, model) : each));
  const after = simulate(before, forwards);
  const backwards = operationsBetween(after, before, {
    tables: renames.tables.map(({ from, to }) => ({ from: to, to: from })),
    columns: renames.columns.map(({ table, from, to }) => ({
      table: oldTableName(renames, table),
      from: to,
      to: from,
    })),
  });

  const alsoRewritten = new Set(computed.map(tableNameOf).filter((table) => !hasName(rewrites, table)));
  const up = inPhases(forwards, before, [...rewrites, ...alsoRewritten]);
  const oldNames = rewrites.map((table) => oldTableName(renames, table));
  return { before, after, up, down: inPhases(backwards, after, oldNames), computed };
}

export function operationsOf(steps: readonly PlannedStep[]): SchemaOperation[] {
  return steps.flatMap((step) => {
    if (step.kind === 'rewrite') return step.operations;
    return step.kind === 'sql' || step.kind === 'move' ? [] : [step];
  });
}

function inPhases(
  operations: SchemaOperation[],
  start: readonly TableSchema[],
  rewritten: readonly string[],
): PlannedStep[] {
  const { expand, rewrites, contract } = splitIntoPhases(operations, start, rewritten);
  const steps: PlannedStep[] = [...expand];
  let tables = simulate(start, expand);
  for (const { name, operations: changes } of rewrites) {
    const from = findByName(tables, name)!;
    tables = simulate(tables, changes);
    const to = findByName(tables, name)!;
    steps.push({ kind: 'rewrite', from, to, operations: changes }, ...lostDefaults(from, to));
  }
  const dropped = contract.flatMap(droppedName);
  const hasDestination = operations.some(({ kind }) => kind === 'createTable' || kind === 'addColumn');
  if (dropped.length > 0 && hasDestination) steps.push({ kind: 'move', dropped });
  return [...steps, ...contract];
}

/** `Table` or `Table.column`, as `--drop` takes it. Empty for an operation that drops neither. */
export function droppedName(operation: SchemaOperation): string[] {
  if (operation.kind === 'dropColumn') return [`${operation.table}.${operation.column}`];
  return operation.kind === 'dropTable' ? [operation.table] : [];
}

/** alterTable keeps a default that its class lacks, taking it for one that a migration added. */
function lostDefaults(from: TableSchema, to: TableSchema): SchemaOperation[] {
  return to.columns
    .filter((column) => !hasDefault(column) && hasDefault(findByName(from.columns, column.name) ?? column))
    .map((column) => ({ kind: 'alterColumn', table: to.name, column }));
}
