import type { Session, Transaction } from '../providers/provider.js';
import { runInScope, unwatch } from './ambient-scope.js';
import type { Database } from './database.js';
import { Scope } from './tracking/scope.js';
import { Checkpoint } from './tracking/checkpoint.js';
import { rereadQuietly } from './tracking/identity-map.js';

interface Boundary {
  session: Session;
  commit(): Promise<void>;
  rollback(): Promise<void>;
}

/** Runs the callback in a transaction, or in a savepoint when `parent` is one. The caller has the parent's turn. */
export async function runTransaction<T>(
  database: Database,
  parent: Scope,
  session: Session,
  callback: () => T | PromiseLike<T>,
): Promise<T> {
  const boundary = parent === database.root ? await begin(database) : await savepoint(session as Transaction);
  const { tracker } = parent;
  const scope = new Scope(tracker, boundary.session, parent);
  let checkpoint: Checkpoint | undefined;
  try {
    checkpoint = new Checkpoint(tracker);
    parent.child = scope;
    const result = await runToEnd(database, scope, callback);
    await boundary.commit();
    checkpoint.release();
    return result;
  } catch (error) {
    await boundary.rollback();
    if (checkpoint) await restore(scope, checkpoint, session);
    throw error;
  } finally {
    parent.endChild();
  }
}

/** Runs the callback in the scope, and then the saves and savepoints that it started without awaiting them. */
export async function runToEnd<T>(database: Database, scope: Scope, callback: () => T | PromiseLike<T>): Promise<T> {
  try {
    const result = await runInScope(database.root, scope, callback);
    while (scope.turns.isTaken) await scope.drain(database.lockTimeoutMs);
    scope.checkLive();
    scope.state = 'committed';
    unwatch(scope);
    return result;
  } catch (error) {
    scope.state = 'rolledBack';
    database.refuseStragglers(scope);
    // A savepoint that is still running by then is rolled back with the rest.
    await scope.drain(database.lockTimeoutMs).catch(() => undefined);
    throw error;
  }
}

async function begin(database: Database): Promise<Boundary> {
  const transaction = await database.begin();
  return { session: transaction, commit: () => transaction.commit(), rollback: () => transaction.rollback() };
}

async function savepoint(transaction: Transaction): Promise<Boundary> {
  const point = await transaction.savepoint();
  // What a savepoint cannot take back must never be committed.
  const rollback = (): Promise<void> => point.rollback().catch(() => transaction.rollback());
  return { session: transaction, commit: () => point.release(), rollback };
}

async function restore(scope: Scope, checkpoint: Checkpoint, session: Session): Promise<void> {
  const { tracker } = scope;
  // An entity that was first read in the transaction may hold values, or stand for a row, that never were committed.
  const seen = tracker.all().filter(({ knownAt }) => knownAt > checkpoint.startedAt);
  const tookBack = checkpoint.restore();
  scope.tookBack ||= tookBack;
  const stored = seen.filter(({ state }) => state === 'stored');
  await rereadQuietly(tracker, session, stored);
}
