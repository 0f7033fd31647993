// A frozen class lists the whole table as its own branch knew it. Merged after a migration of another branch, it takes
// that one's columns back, and `add` would then make them anew with their values lost.
import { InstarError } from '../errors.js';
import { hasDefault } from '../migrations/schema-compare.js';
import type { MigrationStep } from '../migrations/steps.js';
import type { Model } from '../model/model.js';
import { type ColumnSchema, findByName, sameName, type TableSchema } from '../model/schema.js';
import type { ModelChange } from './snapshot.js';

type Tables = readonly TableSchema[];

export interface Overwritten {
  migration: string;
  table: string;
  column: string;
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
      .map(({ name }) => ({ migration, table, column: name }));
  });
}

/** Refuses those that the classes have wanted all along, and that no later step has brought back on purpose. */
export function refuseOverwritten(
  overwritten: readonly Overwritten[],
  { actual, declared }: { actual: Tables; declared: Tables },
  model: Model,
): void {
  for (const { migration, table, column } of overwritten) {
    const [left, ...wanted] = [actual, declared, model.tables].map((tables) => columnOf(tables, table, column));
    if (!wanted.every((each) => each && losesValues(each, left))) continue;
    throw new InstarError(
      'DATA_LOSS',
      `${migration} would ${left ? 'replace the nulls of' : 'drop'} ${table}.${column}, because its frozen class does ` +
        'not have that column as an earlier migration leaves it, as after a branch merge. Copy the column into the ' +
        'frozen classes of that migration, and run the command again.',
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
