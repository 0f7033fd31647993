import { withFill } from '../../migrations/run/automatic.js';
import { hasDefault } from '../../schema/compare.js';
import { operationsBetween, type Renames } from '../../schema/diff.js';
import { simulate } from '../../schema/simulate.js';
import { tableNameOf } from '../../migrations/authoring/steps.js';
import type { Model } from '../../model/model.js';
import type { SchemaOperation } from '../../model/operations.js';
import { findByName, sameName, type TableSchema } from '../../model/schema.js';

/** An `alterTable` that stands for a table's changes of columns. */
export interface RewriteStep {
  kind: 'rewrite';
  from: TableSchema;
  to: TableSchema;
  operations: SchemaOperation[];
}

export type PlannedStep = SchemaOperation | RewriteStep | { kind: 'sql'; lines: string[] };

/** What a migration is to do, before it is source. */
export interface MigrationPlan {
  before: readonly TableSchema[];
  after: readonly TableSchema[];
  up: PlannedStep[];
  down: PlannedStep[];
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
  const forwards = operationsBetween(before, wanted, renames).map((operation) =>
    model ? withFill(operation, model) : operation,
  );
  const after = simulate(before, forwards);
  const backwards = operationsBetween(after, before, {
    tables: renames.tables.map(({ from, to }) => ({ from: to, to: from })),
    columns: renames.columns.map(({ table, from, to }) => ({
      table: oldTableName(renames, table),
      from: to,
      to: from,
    })),
  });

  let [up, down]: PlannedStep[][] = [forwards, backwards];
  for (const table of rewrites) {
    up = withRewrite(up, before, table);
    down = withRewrite(down, after, oldTableName(renames, table));
  }
  return { before, after, up, down };
}

export function operationsOf(steps: readonly PlannedStep[]): SchemaOperation[] {
  return steps.flatMap((step) => (step.kind === 'rewrite' ? step.operations : step.kind === 'sql' ? [] : [step]));
}

/** A table's changes of columns follow one another, after its renames. With none, the rewrite comes last. */
function withRewrite(steps: PlannedStep[], start: readonly TableSchema[], table: string): PlannedStep[] {
  const positions = (...kinds: SchemaOperation['kind'][]): number[] =>
    steps.flatMap((step, position) => {
      if (step.kind === 'rewrite' || step.kind === 'sql') return [];
      return kinds.includes(step.kind) && sameName(tableNameOf(step), table) ? [position] : [];
    });
  const lastRename = positions('renameColumn').at(-1) ?? -1;
  const reshaping = positions('dropPrimaryKey', 'addColumn', 'alterColumn', 'dropColumn', 'addPrimaryKey');
  const replaced = reshaping.filter((position) => position > lastRename);
  const first = replaced[0] ?? steps.length;

  const tables = simulate(start, operationsOf(steps.slice(0, first)));
  const operations = operationsOf(steps.slice(first, first + replaced.length));
  const [from, to] = [findByName(tables, table)!, findByName(simulate(tables, operations), table)!];
  // alterTable keeps a default that its class lacks, taking it for one that a migration added.
  const lostDefaults = to.columns
    .filter((column) => !hasDefault(column) && hasDefault(findByName(from.columns, column.name) ?? column))
    .map((column): SchemaOperation => ({ kind: 'alterColumn', table, column }));
  return steps.toSpliced(first, replaced.length, { kind: 'rewrite', from, to, operations }, ...lostDefaults);
}
