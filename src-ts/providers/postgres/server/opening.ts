// How each kind of transaction begins, and what it learns as it does. locks.ts explains the locks.
import type { ConnectOptions } from '../../provider.js';
import { OUTDATED_SQL, STAMP_SQL } from '../catalog/stamp.js';
import type { PooledClient } from './client.js';
import { type Database, lockTimeout, NO_HIDDEN_ROWS, settings } from './database.js';
import { ATTEMPT_MS, BRIEF_WAIT_MS, EXCLUSIVE_WRITE_LOCK, lookForUpgrade, setLockTimeout } from './locks.js';
import { SHARED_WRITE_LOCK, START_UPGRADE } from './locks.js';

const MODES = {
  snapshot: { isolation: 'REPEATABLE READ READ ONLY' },
  /** A write that is one call: any number run side by side. */
  single: { isolation: 'READ COMMITTED', lock: SHARED_WRITE_LOCK },
  serial: { isolation: 'READ COMMITTED', lock: EXCLUSIVE_WRITE_LOCK },
  concurrent: { isolation: 'SERIALIZABLE', lock: SHARED_WRITE_LOCK },
  upgrade: { isolation: 'READ COMMITTED' },
  rehearsal: { isolation: 'READ COMMITTED' },
};

export type Mode = keyof typeof MODES;

/** Citus cannot mix statements that reach shards side by side with those on a table that the shards refer to. */
export const ONE_SHARD_AT_A_TIME = "SET LOCAL citus.multi_shard_modify_mode = 'sequential'";

export interface Opening {
  /** Absent until the server has answered. */
  stamp?: string;
  /** The transaction is meant to write, and the server will not let it. */
  isReadOnly?: boolean;
  /** Another transaction is upgrading the schema. */
  meetsUpgrade?: boolean;
  /** The schema changed between the snapshot and the lock. Only a `concurrent` transaction can meet that. */
  isOutdated?: boolean;
}

/**
 * Queues the statements that begin a transaction, and fills the result in once they have gone with the next batch.
 * Work that `isRepeatable` gives up on a table's lock sooner, since it can start over.
 */
export function deferOpening(
  client: PooledClient,
  database: Database,
  mode: Mode,
  options: ConnectOptions,
  isRepeatable: boolean,
): Opening {
  const opening: Opening = {};
  const terms = MODES[mode];
  const timeoutMs = lockTimeout(options);
  // Work that cannot start over must outwait an upgrade's attempt at a lock.
  const briefMs = Math.min(timeoutMs, isRepeatable ? BRIEF_WAIT_MS : 3 * ATTEMPT_MS);
  const meetUpgrade = (text: string): void =>
    client.defer({ text }, ({ rows }) => (opening.meetsUpgrade = rows[0][0] === 't'));

  client.defer({ text: `BEGIN ISOLATION LEVEL ${terms.isolation}` });
  client.defer(settings(database, mode === 'snapshot' && isRepeatable ? briefMs : timeoutMs), ({ rows }) => {
    opening.isReadOnly = mode !== 'snapshot' && rows[0][0] === 'on';
  });
  if (database.facts.hasCitus && mode !== 'snapshot' && mode !== 'single') client.defer({ text: ONE_SHARD_AT_A_TIME });
  if ('lock' in terms) {
    client.defer({ text: terms.lock });
    meetUpgrade(lookForUpgrade(briefMs));
  }
  if (mode === 'upgrade') meetUpgrade(START_UPGRADE);
  if (mode === 'upgrade' || mode === 'rehearsal') {
    // Once the coordinator has read its own copy of a reference table directly, Citus can distribute no staging table.
    if (database.facts.hasCitus) client.defer({ text: 'SET LOCAL citus.enable_local_execution = off' });
    for (const text of [NO_HIDDEN_ROWS, setLockTimeout(Math.min(timeoutMs, ATTEMPT_MS))]) client.defer({ text });
  }
  // The stamp is read by a statement of its own, to see what the lock's last holder committed.
  client.defer({ text: `SELECT ${STAMP_SQL}, ${mode === 'concurrent' ? OUTDATED_SQL : 'false'}` }, ({ rows }) => {
    opening.stamp = rows[0][0]!;
    opening.isOutdated = rows[0][1] === 't';
  });
  return opening;
}
