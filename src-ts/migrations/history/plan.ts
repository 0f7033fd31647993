import { InstarError } from '../../errors.js';
import { DbMigration, isReversible } from '../authoring/db-migration.js';
import { versionOf, type DatabaseState, type HistoryEntry } from './history.js';
import { missingAdvice, missingMigrations, withDivergence } from './divergence.js';
import type { MigrationHost } from './host.js';
import type { IMigration } from '../authoring/migration.js';
import { inOrder, labelOf, nameOf, orderOfTarget, type MigrationTarget } from './ordering.js';

/** An automatic migration has no code. */
export interface Reversion {
  entry: HistoryEntry;
  migration?: IMigration;
}

export interface Plan {
  /** The code's whole history, in order. */
  migrations: IMigration[];
  isNewDatabase: boolean;
  /** Builds the tables from the classes, and only records `up`. */
  createsFromClasses: boolean;
  /** Newest first. */
  down: Reversion[];
  up: IMigration[];
  /** The result must match the classes. */
  reachesLatest: boolean;
}

type Position = Pick<DatabaseState, 'tables' | 'history'>;

export function pendingMigrations(migrations: readonly IMigration[], history: readonly HistoryEntry[]): IMigration[] {
  const applied = new Set(history.filter(({ step }) => step === 0).map(({ migrationOrder }) => migrationOrder));
  return migrations.filter(({ migrationOrder }) => !applied.has(migrationOrder));
}

function refuseNewer(migrations: readonly IMigration[], history: readonly HistoryEntry[]): void {
  const [version, latest] = [versionOf(history), versionOf(migrations)];
  if (version <= latest) return;
  const migration = history.find(({ migrationOrder }) => migrationOrder === version)!.name;
  const problem =
    latest === 0
      ? 'this context is given no migrations. Pass them to it, as in super(location, { migrations }), or run the newer code'
      : `this code knows migrations only up to ${latest}. Run the newer code, or use it to take the database back to ` +
        'this version';
  const message = `The database is at version ${version} (${migration}), but ${problem}.`;
  const advice = latest === 0 ? '' : `\n${missingAdvice(missingMigrations(migrations, history), history)}`;
  throw new InstarError('DATABASE_NEWER', message + advice, { migration });
}

/** Decides everything that can be refused before anything changes. */
export function planUpgrade(
  host: Pick<MigrationHost, 'options'>,
  { tables, history }: Position,
  target?: MigrationTarget,
): Plan {
  const migrations = inOrder(host.options.migrations);
  const latest = versionOf(migrations);
  const goal = target === undefined ? latest : orderOfTarget(migrations, target);
  const reachesLatest = target === undefined || (goal === latest && goal > 0);
  refuseNewer(migrations, history);
  for (const migration of migrations) refusePartlyReplaced(migration, history);

  const isUndone = ({ migrationOrder, step }: HistoryEntry): boolean =>
    !reachesLatest && (migrationOrder > goal || (migrationOrder === goal && step > 0));
  const down = history.filter(isUndone).map((entry) => reversionOf(entry, migrations, goal));
  const up = pendingMigrations(migrations, history).filter(({ migrationOrder }) => migrationOrder <= goal);
  const version = versionOf(history.filter((entry) => !isUndone(entry)));
  const late = up.filter(({ migrationOrder }) => migrationOrder < version);
  if (late.length > 0 && !host.options.allowOutOfOrder) {
    const error = new InstarError(
      'MIGRATION_ORDER',
      `${late.map(labelOf).join(', ')} has not been applied, but the database is already at version ${version}, as ` +
        `after a branch merge. Give it a migrationOrder above ${version}, or set allowOutOfOrder to run it now.`,
      { migration: nameOf(late[0]) },
    );
    throw withDivergence(error, migrations, history);
  }

  const isNewDatabase = tables.length === 0 && history.length === 0;
  const usesClasses = isNewDatabase && !(migrations[0] instanceof DbMigration);
  if (usesClasses && !reachesLatest && up.length > 0) {
    throw new InstarError(
      'MIGRATION_ORDER',
      `A new database is created from the classes at the latest version, so it cannot stop at ${goal}. Only a ` +
        'history that starts with a DbMigration can be replayed.',
    );
  }
  return {
    migrations,
    isNewDatabase,
    createsFromClasses: usesClasses && reachesLatest,
    down: down.reverse(),
    up,
    reachesLatest,
  };
}

function reversionOf(entry: HistoryEntry, migrations: readonly IMigration[], goal: number): Reversion {
  const { migrationOrder, step, name } = entry;
  // What a squashed step replaced is taken back by that step's own way down.
  const isFolded = migrations.some(
    (each) => each.migrationOrder > Math.max(goal, migrationOrder) && each.replaces?.includes(migrationOrder),
  );
  if (isFolded) return { entry: { ...entry, reversal: undefined } };
  if (step > 0) return { entry };
  const migration = migrations.find((each) => each.migrationOrder === migrationOrder);
  if (migration && isReversible(migration)) return { entry, migration };
  const problem = migration
    ? `has no way down. Give it a ${migration instanceof DbMigration ? 'down' : 'revert'} method`
    : 'is no longer in the code. Put it back';
  const label = migration ? nameOf(migration) : name;
  throw new InstarError(
    'IRREVERSIBLE',
    `${label} (${migrationOrder}) ${problem}, or restore a backup. Nothing was changed.`,
    {
      migration: label,
    },
  );
}

/** A squashed step builds new databases. It cannot bring one along that has only some of the steps it replaced. */
function refusePartlyReplaced(migration: IMigration, history: readonly HistoryEntry[]): void {
  if (!migration.replaces) return;
  const orders = [...migration.replaces, migration.migrationOrder];
  const applied = orders.filter((order) =>
    history.some(({ migrationOrder, step }) => migrationOrder === order && step === 0),
  );
  // A database that an earlier squashed step built has no record of what came before that step.
  const missing = orders.filter((order) => order > Math.min(...applied) && !applied.includes(order));
  if (missing.length > 0) throw needsOlderRelease(migration, `lacks ${[...new Set(missing)].join(', ')}`);
}

export function needsOlderRelease(squashed: IMigration, problem: string): InstarError {
  return new InstarError(
    'MIGRATION_ORDER',
    `The database ${problem}, and the migrations up to ${squashed.migrationOrder} have been squashed into ` +
      `${nameOf(squashed)}. First upgrade it to version ${squashed.migrationOrder} with a release from before the squash.`,
    { migration: nameOf(squashed) },
  );
}
