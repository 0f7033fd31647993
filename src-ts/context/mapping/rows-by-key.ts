import { toText } from '../../model/value-text.js';
import type { Limits } from '../../providers/limits.js';
import type { RowShape, Session } from '../../providers/provider.js';
import type { TableQuery } from '../../providers/query-tree.js';
import type { Key, Row } from './key.js';

export type Reader = Pick<Session, 'find' | 'select' | 'selectShort'>;

const KEYS_PER_QUERY = 5_000;

/** A query's rows by the quickest route, for a `for await`. A batch may be empty. */
export function batchesOf(
  reader: Reader,
  shape: RowShape<Row>,
  query: TableQuery,
  limits: Limits | undefined,
): AsyncIterable<Row[]> | Promise<Row[]>[] {
  const short = reader.selectShort?.(shape, query, limits);
  return short ? [short] : reader.select(shape, query, limits);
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
    const texts = tuples
      .slice(start, start + KEYS_PER_QUERY)
      .map((tuple) => tuple.map((value, part) => toText(key.columns[part].type, value)));
    const filter = { kind: 'in' as const, columns: [...key.names], tuples: texts };
    for await (const batch of batchesOf(reader, shape, { table: shape.table, filter }, limits)) {
      for (const row of batch) rows.push(row);
    }
  }
  return rows;
}
