// A read is a value: given the table as the catalog has it, it makes a statement and says how to decode the result.
//
//   findRead(shape, [7]).prepare(table)  ->  SELECT t."id", t."name" FROM "Pets" t WHERE t."id" = $1, and `finish`
//
// So the same read runs in a transaction, in a snapshot, or alone in one round trip (single-round-trip.ts).
import { InstarError } from '../../../errors.js';
import type { ColumnSchema, TableSchema } from '../../../model/schema.js';
import { toText } from '../../../model/value-text.js';
import { checkValue } from '../../../model/values.js';
import { requireColumn } from '../../../schema/lookup.js';
import { jsonAsString, type RowShape } from '../../provider.js';
import type { Aggregate, Predicate, QueryPlan, TableQuery } from '../../query-tree.js';
import { lastIdentitySql } from '../ddl/column-ddl.js';
import { stored } from '../server/catalog.js';
import { type Result, rowCharacters, type Statement, type TextRow } from '../server/client.js';
import { decodeValue, typeSql } from '../sql/column-types.js';
import { QueryBuilder } from './query-sql.js';

/** A read of one table that takes one statement. */
export interface Read<T> {
  table: string;
  prepare(table: TableSchema): { statement: Statement; finish(result: Result): T };
}

const MAX_BATCH_ROWS = 4096;
const BATCH_CHARACTERS = 1 << 20;

/** Nothing is known yet of the rows' size, and bytes are the likeliest to be large. */
export function firstBatchRows(columns: readonly ColumnSchema[]): number {
  return columns.some(({ type, maxLength }) => type === 'binary' && maxLength === undefined) ? 8 : 128;
}

/** As many rows as should make a batch of bounded size, if they are like the last ones. */
export function nextBatchRows(rows: readonly TextRow[]): number {
  const characters = rows.reduce((sum, row) => sum + rowCharacters(row), 0);
  return Math.min(Math.ceil((rows.length * BATCH_CHARACTERS) / characters), 8 * rows.length, MAX_BATCH_ROWS) || 1;
}

/** The table's own definition of each of a shape's columns, in the type that its values travel as. */
export function shapeColumns(shape: RowShape, table: TableSchema): ColumnSchema[] {
  return shape.columns.map((own) => {
    const column = requireColumn(table, own.name);
    if (column.type === own.type && typeSql(column) === typeSql(own))
      return shape.jsonAsText ? jsonAsString(column) : column;
    const message = `${table.name}.${own.name} has another type in the database. Add a migration.`;
    throw new InstarError('INVALID_MODEL', message, { table: table.name, column: own.name });
  });
}

/** The columns of a shape's key. Were it not the table's, it could match any number of rows. */
export function shapeKey(shape: RowShape, table: TableSchema): ColumnSchema[] {
  const key = shape.primaryKey.map((name) => requireColumn(table, name));
  const isTheTables =
    key.length === table.primaryKey.length && key.every(({ name }) => table.primaryKey.includes(name));
  if (isTheTables && key.length > 0) return key;
  const message = `${table.name} has another primary key in the database, or none. Add a migration.`;
  throw new InstarError('INVALID_MODEL', message, { table: table.name });
}

export function selectRead<T extends object>(shape: RowShape<T>, query: TableQuery): Read<T[]> {
  return {
    table: query.table,
    prepare(table) {
      const columns = shapeColumns(shape, table);
      const toObject = (row: TextRow): T => {
        const target = shape.create() as Record<string, unknown>;
        for (let place = 0; place < columns.length; place++) {
          target[shape.columns[place].name] = decodeValue(columns[place].type, row[place]);
        }
        return target as T;
      };
      return { statement: new QueryBuilder(table).select(columns, query), finish: ({ rows }) => rows.map(toObject) };
    },
  };
}

export function findRead<T extends object>(shape: RowShape<T>, key: readonly unknown[]): Read<T | null> {
  return {
    table: shape.table,
    prepare(table) {
      const operands = shapeKey(shape, table).map((column, place): Predicate => {
        const checked = checkValue(table.name, { ...column, maxLength: undefined }, key[place]);
        return { kind: 'compare', column: column.name, comparison: 'eq', value: toText(column.type, checked) };
      });
      const { statement, finish } = selectRead(shape, { table: table.name, filter: { kind: 'and', operands } }).prepare(
        table,
      );
      return { statement, finish: (result) => finish(result)[0] ?? null };
    },
  };
}

export function aggregateRead(query: TableQuery, aggregate: Aggregate): Read<unknown> {
  return {
    table: query.table,
    prepare(table) {
      const [statement, type] = new QueryBuilder(table).aggregate(query, aggregate);
      return { statement, finish: ({ rows }) => decodeValue(type, rows[0]?.[0] ?? null) };
    },
  };
}

export function lastIdentityRead(name: string): Read<bigint> {
  return {
    table: name,
    prepare(table) {
      const identity = table.columns.find((column) => column.identity);
      const text = `SELECT ${identity ? lastIdentitySql(table.name, identity.name) : 0}`;
      return { statement: { text }, finish: ({ rows }) => BigInt(rows[0][0]!) };
    },
  };
}

export function explainRead(query: TableQuery): Read<QueryPlan> {
  return {
    table: query.table,
    prepare(table) {
      const { text, values } = new QueryBuilder(table).select(table.columns, query);
      return {
        statement: { text: `EXPLAIN ${text}`, values },
        finish: ({ rows }) => readPlan(table, query, rows.join('\n')),
      };
    },
  };
}

function readPlan(table: TableSchema, { orderBy }: TableQuery, text: string): QueryPlan {
  const isUsed = (item: object): boolean => text.includes(stored.get(item)?.name?.replaceAll('"', '""') ?? '\0');
  // Walking the whole key, only because rows come in its order, is a scan of the table.
  const keyServes = isUsed(table) && (text.includes('Index Cond') || Boolean(orderBy?.length));
  return { index: table.indexes.find(isUsed)?.name ?? (keyServes ? 'primary key' : null), text };
}
