import { toText } from '../../model/value-text.js';
import type { Limits } from '../../providers/limits.js';
import type { RowShape, Session } from '../../providers/provider.js';
import type { SqlQuery, TableQuery } from '../../providers/query-tree.js';
import { storedName } from '../../query/columns.js';
import { compileFilter } from '../../query/filter.js';
import { or } from '../../query/operators.js';
import { selectSql } from '../../query/select-sql.js';
import { NO_FILTERS } from '../../query/selection.js';
import type { Key, Row } from './key.js';
import { Table } from './table.js';

export type Reader = Pick<Session, 'find' | 'select' | 'selectShort'>;

const KEYS_PER_QUERY = 5_000;
const CASELESS_KEYS_PER_QUERY = 50;

/** A query's rows by the quickest route, for a `for await`. A batch may be empty. */
export function batchesOf(
  reader: Reader,
  shape: RowShape<Row>,
  query: TableQuery | SqlQuery,
  limits: Limits | undefined,
): AsyncIterable<Row[]> | Promise<Row[]>[] {
  const short = reader.selectShort?.(shape, query, limits);
  return short ? [short] : reader.select(shape, query, limits);
}

export async function allRows(
  reader: Reader,
  shape: RowShape<Row>,
  query: TableQuery | SqlQuery,
  limits: Limits | undefined,
  rows: Row[] = [],
): Promise<Row[]> {
  for await (const batch of batchesOf(reader, shape, query, limits)) for (const row of batch) rows.push(row);
  return rows;
}

export function textsOf(key: Key, tuples: readonly (readonly unknown[])[]): string[][] {
  return tuples.map((tuple) => tuple.map((value, part) => toText(key.columns[part].type, value)));
}

/** As `rowsByKey`, for a key that may ignore case. */
export async function rowsMatching(
  reader: Reader,
  table: Table,
  key: Key,
  tuples: readonly (readonly unknown[])[],
): Promise<Row[]> {
  if (!key.foldsCase) return rowsByKey(reader, table.shape, key, tuples);
  const rows: Row[] = [];
  for (let start = 0; start < tuples.length; start += CASELESS_KEYS_PER_QUERY) {
    const filters = tuples
      .slice(start, start + CASELESS_KEYS_PER_QUERY)
      .map((tuple) => Object.fromEntries(key.names.map((name, part) => [name, tuple[part]])));
    const query = { table: table.name, filter: compileFilter(table, or(...filters)) };
    await allRows(
      reader,
      table.shape,
      selectSql(table, query, table.columns.map(storedName), NO_FILTERS),
      undefined,
      rows,
    );
  }
  return rows;
}

/** The rows whose `key` columns hold one of the tuples. Those that share a tuple come in primary key order. */
export async function rowsByKey(
  reader: Reader,
  shape: RowShape<Row>,
  key: Key,
  tuples: readonly (readonly unknown[])[],
  limits?: Limits,
): Promise<Row[]> {
  const rows: Row[] = [];
  for (let start = 0; start < tuples.length; start += KEYS_PER_QUERY) {
    const texts = textsOf(key, tuples.slice(start, start + KEYS_PER_QUERY));
    const filter = { kind: 'in' as const, columns: [...key.storedNames], tuples: texts };
    await allRows(reader, shape, { table: shape.table, filter }, limits, rows);
  }
  return rows;
}
