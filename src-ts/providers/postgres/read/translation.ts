// SQL of instardb's dialect, as a statement for the tables that the server has.
import type { TableSchema } from '../../../model/schema.js';
import { type Query, SqlScript, type Target } from '../../native/sql-translation.js';
import type { SqlQuery } from '../../query-tree.js';
import { foreignColumns } from '../sql/foreign-types.js';
import { storedTables } from '../sql/stored.js';

export function translationTarget(tables: readonly TableSchema[], caseCollation: string, asciiOnly = false): Target {
  return {
    tables,
    foreignColumns: foreignColumns(tables),
    bindsValues: true,
    asciiOnly,
    caseCollation,
    hasWorkers: tables.some((table) => storedTables.get(table)?.distribution),
  };
}

export function translateSelect({ text, parameters }: SqlQuery, target: Target): Query {
  const [[step]] = new SqlScript(text, parameters, { nested: true }).translate(0, 1, target);
  return step as Query;
}
