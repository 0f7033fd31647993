import { findByName } from '../../../model/schema.js';
import type { ConnectOptions } from '../../provider.js';
import { settings, type Database } from '../server/database.js';
import { StatementFailure } from '../server/client.js';
import type { Read } from './statements.js';
import { translateError } from '../server/server-errors.js';
import { STAMP_SQL } from '../server/stamp.js';

/**
 * A read in one round trip, on the bet that the schema is the one last seen. The stamp is read afterwards, while the
 * table is still locked, so a lost bet is always noticed; the result is then undefined.
 */
export async function readOnKnownSchema<T>(
  database: Database,
  options: ConnectOptions,
  read: Read<T>,
  isExpected: (stamp: string) => boolean,
): Promise<[T] | undefined> {
  const { known } = database;
  const table = known && isExpected(known.stamp) && findByName(known.tables, read.table);
  if (!table) return undefined;
  let prepared: ReturnType<Read<T>['prepare']>;
  try {
    prepared = read.prepare(table);
  } catch {
    return undefined;
  }

  const client = await database.server.checkOut();
  let failed = true;
  try {
    const begin = { text: 'BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY' };
    const end = [{ text: `SELECT ${STAMP_SQL}` }, { text: 'COMMIT' }];
    const [, , result, { rows }] = await client.run([begin, settings(database, options), prepared.statement, ...end]);
    failed = false;
    return rows[0][0] === known.stamp ? [prepared.finish(result)] : undefined;
  } catch (error) {
    // The errors that another schema could explain.
    if (error instanceof StatementFailure && /^(22|42)/.test(error.error.code ?? '')) return undefined;
    throw translateError(error);
  } finally {
    client.release(failed);
  }
}
