// Who waits for whom. There are three advisory locks for each schema, all held until the transaction ends:
//
//                    UPGRADE    QUIET            WRITE                 tables
//   a save           -          shared, if free  shared                as it writes them
//   transaction()    -          shared, if free  exclusive             as it writes them
//   an upgrade       exclusive  exclusive        exclusive, to commit  each that it reads or changes, against writers
//
// UPGRADE makes instances migrate one at a time. WRITE gives transaction() its meaning, and since an upgrade takes it to
// commit, no writer outlasts the schema that it began on. QUIET holds nobody up: the upgrade waits on it for the writers
// from before its start, and later writers learn from it that an upgrade is running.
//
// PostgreSQL queues everyone behind a lock that is being waited for, and each waiter keeps a connection. So around an
// upgrade all waits are short, and the waiter lets go and tries again until lockTimeoutMs has passed.
import { performance } from 'node:perf_hooks';
import { InstarError, throwIfAborted } from '../../../errors.js';
import { setTimeout } from '../../../timers.js';
import { SCHEMA_OID } from '../catalog/stamp.js';
import { quoteNames } from '../sql/names.js';
import { sqlStateOf } from './server-errors.js';

/** The longest that one attempt at a table's lock holds up those behind it. */
export const ATTEMPT_MS = 100;
/** For a call that can start over. */
export const BRIEF_WAIT_MS = ATTEMPT_MS / 2;
const FIRST_PAUSE_MS = 5;
const LONGEST_PAUSE_MS = 400;

/** "Inst" in ASCII. The second key of each lock is the schema's oid. */
const LOCK_CLASS = 0x496e7374;
const [UPGRADE, WRITE, QUIET] = [0, 1, 2].map((place) => `${LOCK_CLASS + place}, coalesce(${SCHEMA_OID}::integer, 0)`);

export const UPGRADE_LOCK = `SELECT pg_advisory_xact_lock(${UPGRADE})`;
export const EXCLUSIVE_WRITE_LOCK = `SELECT pg_advisory_xact_lock(${WRITE})`;
export const SHARED_WRITE_LOCK = `SELECT pg_advisory_xact_lock_shared(${WRITE})`;

/** Gives true, and takes nothing, while another upgrade is running. */
export const START_UPGRADE = `SELECT CASE WHEN pg_try_advisory_xact_lock(${UPGRADE})
  THEN pg_advisory_xact_lock(${QUIET}) IS NULL ELSE true END`;

/** Gives true while an upgrade is running, and then shortens the writer's waits. */
export function lookForUpgrade(waitMs: number): string {
  return `SELECT CASE WHEN pg_try_advisory_xact_lock_shared(${QUIET}) THEN false
    ELSE set_config('lock_timeout', '${waitMs}', true) IS NOT NULL END`;
}

export function setLockTimeout(timeoutMs: number): string {
  return `SET LOCAL lock_timeout = ${timeoutMs}`;
}

/**
 * Shuts writers out of the tables. The first lock holds up only autovacuum, which gives way to nobody who waits for less
 * than `deadlock_timeout`.
 */
export function lockAgainstWriters(tables: readonly string[], timeoutMs: number): string[] {
  return [
    setLockTimeout(timeoutMs),
    `LOCK TABLE ${quoteNames(tables)} IN SHARE UPDATE EXCLUSIVE MODE`,
    setLockTimeout(Math.min(timeoutMs, ATTEMPT_MS)),
    `LOCK TABLE ${quoteNames(tables)} IN SHARE ROW EXCLUSIVE MODE`,
  ];
}

export class UpgradeInTheWay extends InstarError {
  constructor(cause?: unknown) {
    const message = 'An upgrade is running, and has locked a table that this needs. Try again when it has ended.';
    super('BUSY', message, { cause });
  }
}

export function isLockFailure(error: unknown): boolean {
  return error instanceof UpgradeInTheWay || ['55P03', '40P01'].includes(sqlStateOf(error) ?? '');
}

/** The pauses between one call's attempts. They grow, and vary so that waiters do not return all at once. */
export class Backoff {
  private readonly deadlineMs: number;
  private pauseMs = FIRST_PAUSE_MS;

  constructor(
    timeoutMs: number,
    private readonly signal?: AbortSignal,
  ) {
    this.deadlineMs = performance.now() + timeoutMs;
  }

  get hasTimeLeft(): boolean {
    return performance.now() < this.deadlineMs;
  }

  async pause(): Promise<void> {
    const { signal } = this;
    throwIfAborted(signal);
    let wake!: () => void;
    await new Promise<void>((resolve) => {
      wake = () => resolve();
      setTimeout(wake, this.pauseMs * (0.5 + Math.random() / 2));
      signal?.addEventListener('abort', wake);
    });
    signal?.removeEventListener('abort', wake);
    throwIfAborted(signal);
    this.pauseMs = Math.min(2 * this.pauseMs, LONGEST_PAUSE_MS);
  }
}
