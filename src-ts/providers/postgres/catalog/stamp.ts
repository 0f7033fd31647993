// The schema's stamp, as SQL that both the provider and scripts use.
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
export const OUTDATED_SQL = `(SELECT oid ${VISIBLE_STAMP_TABLE}) IS DISTINCT FROM ${ownTableSql(STAMP_TABLE)}::oid`;

/** The table's oid or null, never that of a namesake further along the search path. */
export function ownTableSql(name: string): string {
  return `to_regclass(quote_ident(current_schema()) || ${quoteText(`.${quoteName(name)}`)})`;
}

export function newStampSql(stamp?: string): string[] {
  const table = quoteName(STAMP_TABLE);
  const comment = stamp === undefined ? [] : [`COMMENT ON TABLE ${table} IS ${quoteText(stamp)}`];
  // DROP TABLE IF EXISTS could find another schema's.
  return [`CREATE TABLE IF NOT EXISTS ${table} ()`, `DROP TABLE ${table}`, `CREATE TABLE ${table} ()`, ...comment];
}
