// executeUpdate and executeDelete. Their arguments are read at the call, and the write runs when it has its turn.
import type { Limits } from '../providers/limits.js';
import type { Session } from '../providers/provider.js';
import type { SqlQuery } from '../providers/query-tree.js';
import { isAssignment, newValuesOf } from '../query/assignments.js';
import { isTableQuery, type SetFilters } from '../query/selection.js';
import { deleteSql, updateSql } from '../query/write-sql.js';
import { filtered, type QueryState } from './reading/state.js';

export type BulkWrite = (session: Session) => Promise<number>;

export function updateRows(state: QueryState, filters: SetFilters, given: unknown): BulkWrite {
  const { table, limits } = state;
  const [query, inner] = filtered(state, filters);
  const values = newValuesOf(table, table.primaryKey.names, given);
  if (isTableQuery(query) && values.every(isAssignment)) return (session) => session.updateWhere(query, values, limits);
  return bySql(updateSql(table, query, values, inner), limits);
}

export function deleteRows(state: QueryState, filters: SetFilters): BulkWrite {
  const { table, limits } = state;
  const [query, inner] = filtered(state, filters);
  if (isTableQuery(query)) return (session) => session.deleteWhere(query, limits);
  return bySql(deleteSql(table, query, inner), limits);
}

function bySql({ text, parameters }: SqlQuery, limits: Limits | undefined): BulkWrite {
  return async (session) => (await session.sql(text, parameters, limits)).rowsAffected;
}
