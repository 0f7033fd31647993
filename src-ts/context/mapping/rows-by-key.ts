import { toText } from '../../model/value-text.js';
import type { RowShape, Session } from '../../providers/provider.js';
import type { Key, Row } from './key.js';

export type Reader = Pick<Session, 'find' | 'select'>;

const KEYS_PER_QUERY = 5_000;

/** The rows whose `key` columns hold one of the tuples. Those that share a tuple come in primary key order. */
export async function rowsByKey(
  reader: Reader,
  shape: RowShape<Row>,
  key: Key,
  tuples: readonly (readonly unknown[])[],
): Promise<Row[]> {
  const rows: Row[] = [];
  for (let start = 0; start < tuples.length; start += KEYS_PER_QUERY) {
    const texts = tuples
      .slice(start, start + KEYS_PER_QUERY)
      .map((tuple) => tuple.map((value, part) => toText(key.columns[part].type, value)));
    const filter = { kind: 'in' as const, columns: [...key.names], tuples: texts };
    for await (const batch of reader.select(shape, { table: shape.table, filter })) {
      for (const row of batch) rows.push(row);
    }
  }
  return rows;
}
