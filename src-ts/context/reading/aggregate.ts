import type { ColumnType } from '../../model/schema.js';
import type { RowShape, Session } from '../../providers/provider.js';
import type { Aggregate } from '../../providers/query-tree.js';
import { asProperty, type QueryColumn } from '../../query/columns.js';
import { aggregateSql } from '../../query/select-sql.js';
import { isTableQuery, type SetFilters } from '../../query/selection.js';
import type { Row } from '../mapping/key.js';
import { allRows } from '../mapping/rows-by-key.js';
import { Table } from '../mapping/table.js';
import { filtered, type QueryState } from './state.js';

const valueShapes = new Map<ColumnType, RowShape<Row>>();

/** As a provider's `aggregate`, for any selection. */
export function readAggregate(
  session: Session,
  state: QueryState,
  aggregate: Aggregate,
  filters: SetFilters,
): Promise<unknown> {
  const { table, limits } = state;
  const [query, inner] = filtered(state, filters);
  if (isTableQuery(query)) return session.aggregate(query, aggregate, limits);
  const [statement, type] = aggregateSql(table, query, aggregate, inner);
  return allRows(session, valueShape(type), statement, limits).then(([row]) => row?.value ?? null);
}

function valueShape(type: ColumnType): RowShape<Row> {
  let shape = valueShapes.get(type);
  if (!shape) {
    const columns = [{ name: 'value', type, nullable: true }];
    valueShapes.set(type, (shape = { table: 'aggregate', columns, primaryKey: [], create: () => ({}) }));
  }
  return shape;
}

/** Gives a long's sum, least or greatest value as its property would hold it. */
export function asAggregateOf(
  table: Table,
  column: QueryColumn,
  name: Aggregate['function'],
  result: unknown,
): unknown {
  if (column.type !== 'long' || result === null) return result;
  if (name === 'avg') return column.asNumber ? Number(result) : result;
  // A sum that outgrows 64 bits comes as a decimal.
  return asProperty(table, column, BigInt(result as string | bigint));
}
