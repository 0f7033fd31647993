// The statements that read a selection which is more than a TableQuery.
import { COLUMN_TYPES } from '../model/column-types.js';
import type { ColumnType } from '../model/schema.js';
import type { Aggregate, SqlQuery } from '../providers/query-tree.js';
import { quoteName } from '../sql/operation-sql.js';
import { type ModelTable, type QueryTable, type Route, storedName } from './columns.js';
import { isPaged, type Selection, type SetFilters } from './selection.js';
import { columnList, paired, type Source, SqlWriter } from './sql-writer.js';

export function selectSql(
  table: ModelTable,
  query: Selection,
  columns: readonly string[],
  filters: SetFilters,
): SqlQuery {
  const writer = new SqlWriter(filters);
  const [source, from] = writer.from(table, query.orderBy);
  const rows = `FROM ${from}${writer.where(source, query.filter)}${writer.orderAndPage(source, query)}`;
  return {
    table: table.name,
    text: `SELECT ${columnList(source.alias, columns)} ${rows}`,
    parameters: writer.parameters,
    take: query.take,
  };
}

/** Gives one row or none, with one value of the type that is returned too. */
export function aggregateSql(
  table: ModelTable,
  query: Selection,
  aggregate: Aggregate,
  filters: SetFilters,
): [SqlQuery, ColumnType] {
  const writer = new SqlWriter(filters);
  const [source, from] = writer.from(table, query.orderBy);
  const value = aggregate.function === 'count' ? '1' : columnList(source.alias, [aggregate.column]);
  const where = writer.where(source, query.filter);
  const values = `(SELECT ${value} AS v FROM ${from}${where}${isPaged(query) ? writer.orderAndPage(source, query) : ''}) page`;
  const statement = (text: string): SqlQuery => ({ table: table.name, text, parameters: writer.parameters, take: 1 });
  if (aggregate.function === 'count') return [statement(`SELECT count(*) FROM ${values}`), 'version'];

  const { type } = table.columns.find((column) => storedName(column) === aggregate.column)!;
  if (aggregate.function === 'min' || aggregate.function === 'max') {
    // Every type can be sorted, while some have no min or max on a server.
    const order = aggregate.function === 'min' ? 'ASC' : 'DESC';
    return [statement(`SELECT v FROM ${values} WHERE v IS NOT NULL ORDER BY v ${order} LIMIT 1`), type];
  }
  const result = type === 'long' || type === 'decimal' ? 'decimal' : 'double';
  return [statement(`SELECT CAST(${aggregate.function}(v) AS ${COLUMN_TYPES[result].sql}) FROM ${values}`), result];
}

/** The rows that a navigation leads to from some of its owners. */
export interface RelatedRows {
  route: Route;
  /** Of the target's rows. Its paging is for each owner. */
  query: Selection;
  /** Each owner's values of `route.from`, as `toText` writes them. */
  owners: string[][];
  ownerTable: QueryTable;
}

/** `columns` are the target's, or the join table's where the route has one. Each owner's rows come in order. */
export function relatedSql(related: RelatedRows, columns: readonly string[], filters: SetFilters): SqlQuery {
  const { route, query, owners } = related;
  const writer = new SqlWriter(filters);
  const { source, holder, rowsOf } = relatedClauses(writer, related);
  const order = writer.orderAndPage(source, query);
  const select = (some: string[][]): string => `SELECT ${columnList(holder, columns)} ${rowsOf(some)}${order}`;
  // Each branch stops after its own page, which an index can give without reading the owner's other rows.
  const text = isPaged(query) ? owners.map((owner) => `(${select([owner])})`).join(' UNION ALL ') : select(owners);
  return {
    table: route.target.name,
    text,
    parameters: writer.parameters,
    take: query.take && query.take * owners.length,
  };
}

/** For each owner that has rows: its values of `route.from`, and their number. */
export function relatedCountSql(related: RelatedRows, filters: SetFilters): SqlQuery {
  const { route, owners } = related;
  const writer = new SqlWriter(filters);
  const { holder, rowsOf } = relatedClauses(writer, related);
  const key = columnList(holder, route.through?.near ?? route.to);
  const text = `SELECT ${key}, count(*) ${rowsOf(owners)} GROUP BY ${key}`;
  return { table: route.target.name, text, parameters: writer.parameters, take: owners.length };
}

/** `holder` is the alias of the table that holds the owner's key. */
function relatedClauses(
  writer: SqlWriter,
  { route: { target, from, to, through }, query, ownerTable }: RelatedRows,
): { source: Source; holder: string; rowsOf(owners: string[][]): string } {
  const [source, tables] = writer.from(target, query.orderBy, through !== undefined);
  const holder = through ? writer.newAlias() : source.alias;
  const links = through
    ? ` JOIN ${quoteName(through.table)} ${holder} ON ${paired(holder, through.far, source.alias, to)}`
    : '';
  const filter = query.filter ? ` AND ${writer.test(source, query.filter)}` : '';
  const rowsOf = (owners: string[][]): string =>
    `FROM ${tables}${links} WHERE ${writer.isIn(holder, through?.near ?? to, ownerTable, from, owners)}${filter}`;
  return { source, holder, rowsOf };
}
