import { InstarError } from '../../errors.js';
import type { SqlRows } from '../../query/sql-call.js';
import type { IMigration } from '../authoring/migration.js';
import { callMigration, type Direction } from './one-step.js';
import { StepQueue } from './step-queue.js';
import type { MigrationStep } from '../authoring/steps.js';

export function needsDatabase(): InstarError {
  return new InstarError(
    'UNSUPPORTED',
    'It reads or writes rows from JavaScript, which takes a database. Run it with `update`, or write it in SQL.',
  );
}

/** Stands for rows that nobody has read. Looking at them fails, so that no step can be chosen on a made-up answer. */
export function unreadRows(): SqlRows {
  const refuse = (): never => {
    throw needsDatabase();
  };
  const get = (_: unknown, property: PropertyKey): undefined => (property === 'then' ? undefined : refuse());
  return new Proxy({}, { get, has: refuse, ownKeys: refuse }) as SqlRows;
}

export interface RecordOptions {
  /** Passes over the inserts, updates and deletes of `transaction.table`, as long as nothing looks at their results. */
  skipsWrites?: boolean;
  /** Runs inside each call that the migration makes, with its step if it has one. */
  onCall?: (step?: MigrationStep) => void;
}

/** The steps that a migration lists, with no database. Fails with UNSUPPORTED when they depend on rows. */
export async function recordSteps(
  migration: IMigration,
  direction: Direction = 'up',
  { skipsWrites, onCall }: RecordOptions = {},
): Promise<MigrationStep[]> {
  const steps: MigrationStep[] = [];
  const queue = new StepQueue();
  const submit = (step: MigrationStep): Promise<unknown> => {
    onCall?.(step);
    return queue.add(async () => {
      steps.push(step);
      return step.kind === 'sql' ? unreadRows() : undefined;
    });
  };
  const refuse = (): never => {
    onCall?.();
    throw needsDatabase();
  };
  const skip = async (): Promise<unknown> => {
    onCall?.();
    return unreadRows();
  };
  const write = skipsWrites ? skip : refuse;
  const table = (): object => ({ rows: refuse, insert: write, update: write, delete: write });
  await queue.run(() => callMigration(migration, direction, submit, table));
  return steps;
}
