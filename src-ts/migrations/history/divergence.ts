// Where a database's history and the code's part ways, as they do after a switch of git branch.
import { InstarError, withDetails } from '../../errors.js';
import { describeIndexed } from '../../model/rules.js';
import { findByName, type IndexSchema, type TableSchema } from '../../model/schema.js';
import { sameEntries } from '../../schema/compare.js';
import type { IMigration } from '../authoring/migration.js';
import { versionOf, type HistoryEntry } from './history.js';
import { isFallbackName } from './ordering.js';

const MAX_NAMED = 5;

/** The applied migrations that the code lacks. */
export function missingMigrations(migrations: readonly IMigration[], history: readonly HistoryEntry[]): HistoryEntry[] {
  const known = new Set(migrations.flatMap(({ migrationOrder, replaces = [] }) => [migrationOrder, ...replaces]));
  return history.filter(({ migrationOrder, step }) => step === 0 && !known.has(migrationOrder));
}

export function missingAdvice(missing: readonly HistoryEntry[], history: readonly HistoryEntry[]): string {
  const labels = missing.slice(-MAX_NAMED).map(({ name, migrationOrder }) => `${name} (${migrationOrder})`);
  const others = missing.length > MAX_NAMED ? ` and ${missing.length - MAX_NAMED} older migrations` : '';
  const kept = history.filter((entry) => entry.step === 0 && !missing.includes(entry));
  const newest = missing.filter(({ migrationOrder }) => migrationOrder > versionOf(kept));
  const wayBack = newest.length > 0 ? `, or switch back to it and run \`instardb update --to ${versionOf(kept)}\`` : '';
  return (
    `The database has had ${labels.join(', ')}${others}, which this code lacks, as after a switch of git branch. ` +
    `Merge the branch that has ${missing.length === 1 ? 'it' : 'them'}${wayBack}.`
  );
}

/** Whatever failed, a history that is not the code's is the likeliest cause. */
export function withDivergence(
  error: InstarError,
  migrations: readonly IMigration[],
  history: readonly HistoryEntry[],
): InstarError {
  const missing = missingMigrations(migrations, history);
  const causes = [
    ...(missing.length > 0 ? [missingAdvice(missing, history)] : []),
    ...renamedMigrations(migrations, history),
  ];
  return causes.length === 0 || error.code === 'ABORTED'
    ? error
    : withDetails(error, {}, [error.message, ...causes].join('\n'));
}

/** A migration is known by its order alone, so one that took another's order would never run. */
export function renamedMigrations(migrations: readonly IMigration[], history: readonly HistoryEntry[]): string[] {
  const applied = new Map(
    history.filter(({ step }) => step === 0).map(({ migrationOrder, name }) => [migrationOrder, name]),
  );
  return migrations.flatMap((migration) => {
    const { migrationOrder, name, replaces } = migration;
    const recorded = applied.get(migrationOrder);
    if (!name || replaces || recorded === undefined || recorded === name || isFallbackName(recorded, migration))
      return [];
    return (
      `Migration ${migrationOrder} is named ${name}, but the database applied it as ${recorded}, so ${name} will not run. ` +
      `If it is another migration, give it a new migrationOrder. If it is the same one, name it ${recorded} again.`
    );
  });
}

/** For a history whose new databases are created from the classes. Undefined for an index that those get too. */
export function undeclaredIndexWarning(
  table: string,
  index: IndexSchema,
  classes: readonly TableSchema[],
): string | undefined {
  const declared = findByName(classes, table)?.indexes;
  if (!declared || declared.some((each) => sameEntries(each, index) && (each.unique || !index.unique)))
    return undefined;
  return (
    `A migration gives ${table} the ${index.unique ? 'unique ' : ''}index ${index.name} on ${describeIndexed(index)}. A new ` +
    'database is created from the classes, and will lack it. Declare it in the class too, or drop it in a migration.'
  );
}
