// The schema's stamp and the two advisory locks, as SQL that both the provider and scripts use.
//
// The stamp is the comment on an empty table, or else that table's oid. Unlike a row, that can be read before the table
// exists and needs no grant. Every commit that changes the schema or the history makes the table anew.
import { quoteName, quoteText } from '../sql/names.js';

export const STAMP_TABLE = '__InstarStamp';

export const SCHEMA_OID = '(SELECT oid FROM pg_namespace WHERE nspname = current_schema())';

const VISIBLE_STAMP_TABLE = `FROM pg_class WHERE relname = '${STAMP_TABLE}' AND relnamespace = ${SCHEMA_OID}`;

export const STAMP_SQL = `coalesce((SELECT coalesce(obj_description(oid, 'pg_class'), oid::text)
  ${VISIBLE_STAMP_TABLE}), '')`;

/** True when the schema has changed since this transaction's snapshot, which `to_regclass` sees past. */
export const OUTDATED_SQL = `(SELECT oid ${VISIBLE_STAMP_TABLE}) IS DISTINCT FROM to_regclass('"${STAMP_TABLE}"')::oid`;

export function newStampSql(stamp?: string): string[] {
  const table = quoteName(STAMP_TABLE);
  const comment = stamp === undefined ? [] : [`COMMENT ON TABLE ${table} IS ${quoteText(stamp)}`];
  return [`DROP TABLE IF EXISTS ${table}`, `CREATE TABLE ${table} ()`, ...comment];
}

/** "Inst" in ASCII. The second key of each lock is the schema's oid. */
const LOCK_CLASS = 0x496e7374;

/** Only upgrades take this one, so that they can wait for each other without a time limit. */
export const UPGRADE_LOCK = `SELECT pg_advisory_xact_lock(${LOCK_CLASS}, ${SCHEMA_OID}::integer)`;

export const EXCLUSIVE_WRITE_LOCK = `SELECT pg_advisory_xact_lock(${LOCK_CLASS + 1}, ${SCHEMA_OID}::integer)`;

export const SHARED_WRITE_LOCK = `SELECT pg_advisory_xact_lock_shared(${LOCK_CLASS + 1}, ${SCHEMA_OID}::integer)`;
