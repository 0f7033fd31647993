import { InstarError } from '../../../errors.js';
import { DEFAULT_LOCK_TIMEOUT_MS, type ConnectOptions } from '../../provider.js';
import type { Catalog } from '../catalog/catalog.js';
import type { ServerFacts } from './facts.js';
import type { Statement } from './pipeline.js';
import { quoteName } from '../sql/names.js';
import { READ_ONLY_STATE, sqlStateOf, translateError } from './server-errors.js';
import type { Server } from './server.js';

/** One schema on one server, shared by all the connections to it. */
export interface Database {
  readonly server: Server;
  readonly facts: ServerFacts;
  readonly schemaName: string;
  /** False until the schema has been seen. The first write creates it, so that a read leaves nothing behind. */
  exists: boolean;
  /** As last read. It holds for as long as the stamp does. */
  known?: Catalog;
  /** When writers began to meet the upgrade that is running, if they do. */
  upgradeSeen?: { stamp: string; atMs: number };
  /** When a transaction last left a read-only connection for a new one. */
  reconnectedAtMs?: number;
}

/**
 * Set for each transaction, so that neither the server's defaults nor an earlier user of the connection matter. The
 * session's search path follows the schema, for triggers and extensions, but never stands in for one that is absent.
 */
const SETTINGS_SQL = `SELECT current_setting('transaction_read_only'),
  set_config('search_path', concat_ws(', ', $1::text,
    CASE WHEN to_regnamespace($1) IS NOT NULL THEN nullif(current_setting('search_path'), '') END), true),
  set_config('lock_timeout', $2, true), set_config('DateStyle', 'ISO, MDY', true), set_config('TimeZone', 'UTC', true),
  set_config('bytea_output', 'hex', true), set_config('extra_float_digits', '3', true),
  set_config('quote_all_identifiers', 'off', true), set_config('transform_null_equals', 'off', true)`;

/** For work that must meet every row: a policy that would hide some from it is then an error. */
export const NO_HIDDEN_ROWS = 'SET LOCAL row_security = off';

export function lockTimeout({ lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS }: ConnectOptions): number {
  // To PostgreSQL, 0 means for ever.
  return Math.max(lockTimeoutMs, 1);
}

/** Its first field is 'on' in a transaction that cannot write. */
export function settings(database: Database, lockTimeoutMs: number): Statement {
  return { text: SETTINGS_SQL, values: [quoteName(database.schemaName), String(lockTimeoutMs)] };
}

export function requireAtomicDdl({ facts }: Database): void {
  if (facts.nonAtomicDdl === undefined) return;
  const message =
    `This server cannot give an atomic upgrade, so nothing was started: ${facts.nonAtomicDdl}. ` +
    'Take a backup, write the SQL with `instardb script --dialect postgres`, and have it reviewed and applied by hand.';
  throw new InstarError('UNSUPPORTED', message);
}

/** Resolves to whether the schema exists, once it has been created if the options allow that. */
export async function ensureSchema(server: Server, name: string, options: ConnectOptions): Promise<boolean> {
  const quoted = quoteName(name);
  const client = await server.checkOut();
  try {
    const text = "SELECT has_schema_privilege(oid, 'USAGE') FROM pg_namespace WHERE nspname = $1";
    const [{ count, rows }] = await client.run([{ text, values: [name] }]);
    // The server skips such a schema on the search path, so it would pass for an empty database.
    if (rows[0]?.[0] === 'f')
      throw new InstarError('PERMISSION', `The URL's user may not use the schema ${name}. Grant USAGE on it.`);
    if (count > 0 || options.create === false || options.readOnly) return count > 0;
    await client.run([{ text: `CREATE SCHEMA ${quoted}` }]);
    return true;
  } catch (error) {
    // Another instance got there first.
    if (['42P06', '23505'].includes(sqlStateOf(error) ?? '')) return true;
    if (sqlStateOf(error) === READ_ONLY_STATE) client.distrustHost();
    throw translateError(error);
  } finally {
    client.release(false);
  }
}
