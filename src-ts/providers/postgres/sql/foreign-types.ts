// SQL for the column types that instardb would not have chosen. A class gives a text[] as json, so:
//
//   read:  to_json(t."tags")        written:  '["a"]' made a text[]        and a jsonb needs only a cast to be written
import type { ColumnSchema, TableSchema } from '../../../model/schema.js';
import type { ForeignColumn, Lookup, Wrapper } from '../../native/sql-translation.js';
import { storedColumns } from './stored.js';

const AS_IT_IS: Wrapper = ['', ''];

export function wrap([before, after]: Wrapper, sql: string): string {
  return before + sql + after;
}

/** From the stored value to one of the type that `BASE_TYPES` has, or that compares and converts as that does. */
export function reading(column: ColumnSchema): Wrapper {
  const stored = storedColumns.get(column);
  if (!stored) return AS_IT_IS;
  if (column.type === 'json') return stored.isArray ? ['to_json(', ')'] : AS_IT_IS;
  // A direct cast would make 0.10000000149 of 0.1.
  if (stored.type === 'real' && column.type !== 'string') return ['', '::text::float8'];
  if (column.type !== 'string' || stored.isText) return AS_IT_IS;
  // Its cast adds a mask to the text that the column shows.
  return stored.type === 'inet' ? ['abbrev(', ')'] : ['', '::text'];
}

/** From a value of the type that `BASE_TYPES` has to one that the column takes. */
export function writing(column: ColumnSchema): Wrapper {
  const stored = storedColumns.get(column);
  if (!stored || stored.isText) return AS_IT_IS;
  if (column.type === 'json' && stored.isArray) {
    return ["(SELECT items FROM json_to_record(json_build_object('items', ", `)) AS given(items ${stored.type}))`];
  }
  return column.type === 'string' || stored.type === 'jsonb' ? ['', `::${stored.type}`] : AS_IT_IS;
}

/** Undefined where comparing by code point uses the indexes already, or where the cast could fail. */
export function lookupOf(column: ColumnSchema): Lookup | undefined {
  const stored = column.type === 'string' ? storedColumns.get(column) : undefined;
  if (!stored || !(stored.labels ?? (stored.isText && (stored.collation ?? stored.isInexact)))) return undefined;
  const { type, collation, isInexact, labels } = stored;
  return { type, collation, isInexact, labels };
}

/** What the translation of SQL must know of the columns that are not held as instardb would hold them. */
export function foreignColumns(tables: readonly TableSchema[]): ForeignColumn[] {
  return tables.flatMap(({ name: table, columns }) =>
    columns.flatMap((column) => {
      const [read, write, lookup] = [reading(column), writing(column), lookupOf(column)];
      return read === AS_IT_IS && write === AS_IT_IS && !lookup
        ? []
        : { table, column: column.name, read, write, lookup };
    }),
  );
}

/** An array in PostgreSQL's text format. Undefined for anything but a list of lists or of plain values. */
export function arrayText(value: unknown): string | undefined {
  if (!Array.isArray(value)) return undefined;
  const items = value.map((item) => {
    if (item === null) return 'NULL';
    return typeof item === 'object' ? arrayText(item) : `"${String(item).replace(/["\\]/g, '\\$&')}"`;
  });
  return items.includes(undefined) ? undefined : `{${items.join(',')}}`;
}
