// The sequence behind an identity or a serial column.
import { quoteName, quoteText } from './names.js';

function sequenceSql(table: string, column: string): string {
  return `pg_get_serial_sequence(${quoteText(quoteName(table))}, ${quoteText(column)})::regclass`;
}

export function lastIdentitySql(table: string, column: string): string {
  return `coalesce(pg_sequence_last_value(${sequenceSql(table, column)}), 0)`;
}

/** PostgreSQL does not move a sequence past values that were given by hand. This never moves it back. */
export function advanceIdentitySql(table: string, column: string, last: string): string {
  const sequence = sequenceSql(table, column);
  // A sequence that was restarted shows no last value, and only taking its next one tells where it stands.
  const current = `coalesce(pg_sequence_last_value(${sequence}), nextval(${sequence}) - 1)`;
  return `SELECT setval(${sequence}, greatest(${last}, ${current})) WHERE ${last} > ${lastIdentitySql(table, column)}`;
}

export function coverIdentitySql(table: string, column: string): string {
  return advanceIdentitySql(table, column, `(SELECT max(${quoteName(column)}) FROM ${quoteName(table)})`);
}
