import { throwIfAborted } from '../../../errors.js';
import type { ConnectOptions } from '../../provider.js';
import type { Catalog } from '../catalog/catalog.js';
import { STAMP_SQL } from '../catalog/stamp.js';
import type { PooledClient } from '../server/client.js';
import { type Database, lockTimeout, settings } from '../server/database.js';
import { BRIEF_WAIT_MS } from '../server/locks.js';
import { StatementFailure } from '../server/pipeline.js';
import { translateError } from '../server/server-errors.js';
import type { PreparedRead, Read } from './statements.js';

interface Setting {
  database: Database;
  options: ConnectOptions;
  assumed: Catalog;
  signal: AbortSignal;
  checkOut(): Promise<PooledClient>;
}

/** The errors that another schema could explain, and a table that an upgrade has locked. */
const WORTH_ANOTHER_TRY = /^(22|42|55P03)/;

/**
 * A read on the bet that the schema is the one last seen. The stamp is read afterwards, while the table is still locked,
 * so a lost bet is always noticed; the result is then undefined.
 */
export async function readInOneRoundTrip<T>(read: Read<T>, setting: Setting): Promise<[T] | undefined> {
  const { database, options, assumed, signal } = setting;
  let prepared: PreparedRead<T>;
  try {
    prepared = read({
      stamp: assumed.stamp,
      tables: assumed.tablesFor(options),
      caseCollation: database.facts.caseCollation,
    });
  } catch {
    return undefined;
  }

  const client = await setting.checkOut();
  const cancel = (): void => client.cancel();
  signal.addEventListener('abort', cancel);
  let isReusable = true;
  try {
    throwIfAborted(signal);
    const [, , result, { rows }] = await client.run([
      { text: 'BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY' },
      settings(database, Math.min(lockTimeout(options), BRIEF_WAIT_MS)),
      prepared.statement,
      { text: `SELECT ${STAMP_SQL}` },
      { text: 'COMMIT' },
    ]);
    return rows[0][0] === assumed.stamp ? [prepared.finish(result)] : undefined;
  } catch (error) {
    if (!(error instanceof StatementFailure)) throw error;
    await client.run([{ text: 'ROLLBACK' }], { isCancellable: false }).catch(() => (isReusable = false));
    if (WORTH_ANOTHER_TRY.test(error.error.code ?? '')) return undefined;
    throw translateError(error);
  } finally {
    signal.removeEventListener('abort', cancel);
    client.release(!isReusable);
  }
}
