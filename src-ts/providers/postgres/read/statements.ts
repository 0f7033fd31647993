// A read is a value: given the tables as the catalog has them, it makes a statement and says how to decode the result.
//
//   findRead(shape, [7])(schema)  ->  SELECT t."id", t."name" FROM "Pets" t WHERE t."id" = $1, and `finish`
//
// So the same read runs in a transaction, in a snapshot, or alone in one round trip (single-round-trip.ts).
import { InstarError } from '../../../errors.js';
import type { ColumnSchema, TableSchema } from '../../../model/schema.js';
import { toText } from '../../../model/value-text.js';
import { checkValue } from '../../../model/values.js';
import { requireColumn, requireTable } from '../../../schema/lookup.js';
import { propertyOf, propertyValue } from '../../properties.js';
import { type DatabaseSchema, jsonAsString, type RowShape } from '../../provider.js';
import type { Aggregate, Predicate, QueryPlan, SqlQuery, TableQuery } from '../../query-tree.js';
import { type Result, rowCharacters, type Statement, type TextRow } from '../server/pipeline.js';
import { ColumnCodec } from '../sql/column-codec.js';
import { decodeValue, typeSql } from '../sql/column-types.js';
import { lastIdentitySql } from '../sql/identity.js';
import { storedRules, storedTables } from '../sql/stored.js';
import { QueryBuilder } from './query-sql.js';
import { translateSelect, translationTarget } from './translation.js';

/** The schema that a read is prepared for. */
export interface ReadSchema extends DatabaseSchema {
  caseCollation: string;
}

export interface PreparedRead<T> {
  /** All that it names. */
  tables: readonly string[];
  statement: Statement;
  finish(result: Result): T;
}

/** A read that takes one statement. */
export type Read<T> = (schema: ReadSchema) => PreparedRead<T>;

export function tableRead<T>(name: string, prepare: (table: TableSchema) => Omit<PreparedRead<T>, 'tables'>): Read<T> {
  return ({ tables }) => {
    const table = requireTable(tables, name);
    return { tables: [table.name], ...prepare(table) };
  };
}

export function schemaRead(): Read<DatabaseSchema> {
  return ({ stamp, tables }) => ({ tables: [], statement: { text: 'SELECT' }, finish: () => ({ stamp, tables }) });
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

/** A codec for each of a shape's columns, by the table's own definition of it. */
export function shapeCodecs(shape: RowShape, table: TableSchema): ColumnCodec[] {
  return shape.columns.map((own) => {
    const column = requireColumn(table, own.name);
    if (column.type === own.type && typeSql(column) === typeSql(own))
      return new ColumnCodec(table.name, column, shape.jsonAsText ? jsonAsString(column) : column);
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

function rowDecoder<T extends object>(
  shape: RowShape<T>,
  codecs: readonly Pick<ColumnCodec, 'decode'>[],
): (result: Result) => T[] {
  const toObject = (row: TextRow): T => {
    const target = shape.create() as Record<string, unknown>;
    for (let place = 0; place < codecs.length; place++)
      target[propertyOf(shape, place)] = propertyValue(shape, place, codecs[place].decode(row[place]));
    return target as T;
  };
  return ({ rows }) => rows.map(toObject);
}

function selectFrom<T extends object>(
  table: TableSchema,
  shape: RowShape<T>,
  query: TableQuery,
): Omit<PreparedRead<T[]>, 'tables'> {
  const codecs = shapeCodecs(shape, table);
  return { statement: new QueryBuilder(table).select(codecs, query), finish: rowDecoder(shape, codecs) };
}

export function selectRead<T extends object>(shape: RowShape<T>, query: TableQuery | SqlQuery): Read<T[]> {
  if (!('text' in query)) return tableRead(query.table, (table) => selectFrom(table, shape, query));
  const codecs = shape.columns.map(({ type }) => ({ decode: (text: string | null) => decodeValue(type, text) }));
  return (schema) => {
    const { tables, text, values } = translateSelect(query, translationTarget(schema.tables, schema.caseCollation));
    return { tables, statement: { text, values }, finish: rowDecoder(shape, codecs) };
  };
}

export function findRead<T extends object>(shape: RowShape<T>, key: readonly unknown[]): Read<T | null> {
  return tableRead(shape.table, (table) => {
    const operands = shapeKey(shape, table).map((column, place): Predicate => {
      const checked = checkValue(table.name, { ...column, maxLength: undefined }, key[place]);
      return { kind: 'compare', column: column.name, comparison: 'eq', value: toText(column.type, checked) };
    });
    const { statement, finish } = selectFrom(table, shape, { table: table.name, filter: { kind: 'and', operands } });
    return { statement, finish: (result) => finish(result)[0] ?? null };
  });
}

export function aggregateRead(query: TableQuery, aggregate: Aggregate): Read<unknown> {
  return tableRead(query.table, (table) => {
    const [statement, type] = new QueryBuilder(table).aggregate(query, aggregate);
    return { statement, finish: ({ rows }) => decodeValue(type, rows[0]?.[0] ?? null) };
  });
}

export function lastIdentityRead(name: string): Read<bigint> {
  return tableRead(name, (table) => {
    const identity = table.columns.find((column) => column.identity);
    const text = `SELECT ${identity ? lastIdentitySql(table.name, identity.name) : 0}`;
    return { statement: { text }, finish: ({ rows }) => BigInt(rows[0][0]!) };
  });
}

export function explainRead(query: TableQuery | SqlQuery): Read<QueryPlan> {
  return (schema) => {
    const table = requireTable(schema.tables, query.table);
    const whole = { table: table.name, columns: table.columns, primaryKey: [], create: () => ({}) };
    const { tables, statement } = selectRead(whole, query)(schema);
    const isOrdered = 'orderBy' in query && Boolean(query.orderBy?.length);
    return {
      tables,
      statement: { ...statement, text: `EXPLAIN ${statement.text}` },
      finish: ({ rows }) => readPlan(table, isOrdered, rows.join('\n')),
    };
  };
}

function readPlan(table: TableSchema, isOrdered: boolean, text: string): QueryPlan {
  const isUsed = (name = '\0'): boolean => text.includes(name.replaceAll('"', '""'));
  // Walking the whole key, only because rows come in its order, is a scan of the table.
  const keyServes = isUsed(storedTables.get(table)?.keyName) && (text.includes('Index Cond') || isOrdered);
  return {
    index:
      table.indexes.find((index) => isUsed(storedRules.get(index)?.name))?.name ?? (keyServes ? 'primary key' : null),
    text,
  };
}
