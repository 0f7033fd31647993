// A frozen class lists a whole table, and `alterColumn` a whole column, as its own branch knew it. Merged after a
// migration of another branch, it takes that one's change back, and `add` would then make it anew with the values lost.
import { InstarError } from '../errors.js';
import { recordSteps } from '../migrations/run/record.js';
import { hasDefault } from '../schema/compare.js';
import type { MigrationStep } from '../migrations/authoring/steps.js';
import type { Model } from '../model/model.js';
import { type ColumnSchema, findByName, sameName, type TableSchema } from '../model/schema.js';
import type { LoadedEntry } from './history.js';
import type { ModelChange } from './snapshot.js';

type Tables = readonly TableSchema[];

export interface Overwritten {
  migration: string;
  table: string;
  column: string;
  by: 'alterTable' | 'alterColumn';
}

/** The columns whose values a migration's rewrites destroy, though neither its steps nor its classes' change name them. */
export function overwrittenColumns(
  migration: string,
  steps: readonly MigrationStep[],
  change: ModelChange,
  before: Tables,
  after: Tables,
): Overwritten[] {
  return steps.flatMap((step) => {
    if (step.kind !== 'alterTable') return [];
    const { table } = step;
    const renamed = steps.findLast((each) => each.kind === 'renameTable' && sameName(each.to, table));
    const old = findByName(before, renamed?.kind === 'renameTable' ? renamed.table : table);
    const isNamed = (column: string): boolean =>
      [...steps, ...change.operations].some(
        (each) =>
          'column' in each &&
          sameName(each.table, table) &&
          sameName(typeof each.column === 'string' ? each.column : each.column.name, column),
      );
    return (old?.columns ?? [])
      .filter((column) => !isNamed(column.name) && losesValues(column, columnOf(after, table, column.name)))
      .map(({ name }) => ({ migration, table, column: name, by: step.kind }));
  });
}

/** The columns whose nulls an `alterColumn` fills, though its way down shows that it knew of no nulls. */
export async function filledUnawares(
  { migration, name }: LoadedEntry,
  steps: readonly MigrationStep[],
  before: Tables,
): Promise<Overwritten[]> {
  const filling = steps
    .filter((step) => step.kind === 'alterColumn')
    .filter(({ table, column }) => {
      const old = columnOf(before, table, column.name);
      return old && losesValues(old, column);
    });
  const down = filling.length > 0 ? await recordSteps(migration, 'down').catch(() => []) : [];
  return filling.flatMap(({ kind, table, column }) => {
    const back = down.findLast(
      (step) => step.kind === kind && sameName(step.table, table) && sameName(step.column.name, column.name),
    );
    return back?.kind === kind && !back.column.nullable
      ? [{ migration: name, table, column: column.name, by: kind }]
      : [];
  });
}

/** Refuses those that the classes have wanted all along, and that no later step has brought back on purpose. */
export function refuseOverwritten(
  overwritten: readonly Overwritten[],
  { actual, declared }: { actual: Tables; declared: Tables },
  model: Model,
): void {
  for (const { migration, table, column, by } of overwritten) {
    const left = columnOf(actual, table, column);
    const versions = by === 'alterTable' ? [declared, model.tables] : [model.tables];
    const wanted = versions.map((tables) => columnOf(tables, table, column));
    if ((by === 'alterColumn' && !left) || !wanted.every((each) => each && losesValues(each, left))) continue;
    const advice =
      by === 'alterTable' ? 'Copy the column into its frozen classes' : 'Make the column nullable in its up and down';
    throw new InstarError(
      'DATA_LOSS',
      `${migration} would ${left ? 'replace the nulls of' : 'drop'} ${table}.${column}, because it does not know what ` +
        `an earlier migration did to that column, as after a branch merge. ${advice}, and run the command again.`,
      { migration, table, column },
    );
  }
}

function columnOf(tables: Tables, table: string, column: string): ColumnSchema | undefined {
  return findByName(findByName(tables, table)?.columns ?? [], column);
}

function losesValues(old: ColumnSchema, next: ColumnSchema | undefined): boolean {
  return !next || (old.nullable && !next.nullable && hasDefault(next));
}
