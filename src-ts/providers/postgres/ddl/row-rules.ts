// When PostgreSQL refuses a change of schema it names one row at most. These queries find all of them.
import { type ErrorCode, InstarError, type Violations } from '../../../errors.js';
import { describeValue, keyOf } from '../../../model/describe-value.js';
import type { ColumnSchema, ForeignKeySchema, TableSchema } from '../../../model/schema.js';
import { requireColumn } from '../../../schema/lookup.js';
import type { Result, TextRow } from '../server/pipeline.js';
import { ColumnCodec } from '../sql/column-codec.js';
import { decodeValue } from '../sql/column-types.js';
import { quoteName, quoteNames } from '../sql/names.js';
import { storedTables } from '../sql/stored.js';

export const LISTED_KEYS = 10;

/** A rule that existing rows may break. */
export interface RowRule {
  code: ErrorCode;
  table: TableSchema;
  columns: readonly string[];
  /** True of each row `t` that breaks it. */
  condition: string;
  /** Ends the sentence "Table.column cannot hold the value: ...". */
  reason: string;
  /** The name of the check, the enum, the index or the foreign key. */
  constraint?: string;
}

export function requiredRule(table: TableSchema, column: string): RowRule {
  const reason = 'it is required. Fill in the nulls first, or give it a default';
  return { code: 'NOT_NULL', table, columns: [column], condition: `t.${quoteName(column)} IS NULL`, reason };
}

/** The first row with a value may keep it; the others break the rule. `keys` and `where` are an index's SQL. */
export function uniqueRule(
  table: TableSchema,
  columns: readonly string[],
  keys = quoteNames(columns),
  where = 'true',
): RowRule {
  // Where a row lies tells it apart even when its key does not, but not among the shards of Citus.
  const row = quoteNames(storedTables.get(table)?.distribution ? table.primaryKey : ['tableoid', 'ctid']);
  const place = `row_number() OVER (PARTITION BY ${keys} ORDER BY ${keyOrder(table)})`;
  const condition = `(${row}) IN (SELECT ${row} FROM (SELECT ${row}, ${place} AS instardb_place
    FROM ${quoteName(table.name)} t WHERE (${keys}) IS NOT NULL AND ${where}) ranked WHERE instardb_place > 1)`;
  return { code: 'UNIQUE', table, columns, condition, reason: 'it must be unique, and another row has the same' };
}

export function referenceRule(table: TableSchema, foreignKey: ForeignKeySchema): RowRule {
  const { columns, principalTable, principalColumns } = foreignKey;
  const own = `(${quoteNames(columns, 't')})`;
  const condition = `${own} IS NOT NULL AND NOT EXISTS
    (SELECT FROM ${quoteName(principalTable)} p WHERE (${quoteNames(principalColumns, 'p')}) = ${own})`;
  const reason = `there would be no such row in ${principalTable}. Add or keep that row, or change this one`;
  return { code: 'FOREIGN_KEY', table, columns, condition, reason, constraint: foreignKey.name };
}

export function lossyReason({ type, precision, scale }: ColumnSchema): string {
  const size = precision === undefined ? '' : `(${precision}, ${scale ?? 0})`;
  return `it does not convert to ${type}${size} without loss. Set it in an alterTable callback, or change it first`;
}

/** The order of the rows `t`. A table with no key has only the order that its rows lie in. */
export function keyOrder(table: TableSchema): string {
  return table.primaryKey.length > 0 ? quoteNames(table.primaryKey, 't') : 't.ctid';
}

export function violationsSql({ table, columns, condition }: RowRule): string {
  const outputs = [...columns, ...table.primaryKey].map(
    (name) => new ColumnCodec(table.name, requireColumn(table, name)).output,
  );
  return `SELECT ${['count(*) OVER ()', ...outputs].join(', ')} FROM ${quoteName(table.name)} t
    WHERE ${condition} ORDER BY ${keyOrder(table)} LIMIT ${LISTED_KEYS}`;
}

/** Reads the result of `violationsSql`. */
export function violationError(rule: RowRule, { rows }: Result, cause?: unknown): InstarError | undefined {
  if (rows.length === 0) return undefined;
  const { table, columns } = rule;
  const keys = rows.map((row) => readKey(table, table.primaryKey, row.slice(1 + columns.length)));
  return rowsError(rule, readKey(table, columns, rows[0].slice(1)), { count: Number(rows[0][0]), keys }, cause);
}

export function readKey(table: TableSchema, columns: readonly string[], texts: TextRow): unknown {
  return keyOf(columns.map((name, place) => decodeValue(requireColumn(table, name).type, texts[place])));
}

export function rowsError(
  { code, table, columns, reason, constraint }: Omit<RowRule, 'condition'>,
  firstValue: unknown,
  violations: Violations,
  cause?: unknown,
): InstarError {
  const column = columns.join(', ');
  const [key] = violations.keys;
  const message =
    `${table.name}.${column} cannot hold ${describeValue(firstValue)}: ${reason}.` +
    (key === undefined ? '' : ` The row's key is ${describeValue(key)}.`) +
    (violations.count > 1 ? ` In all, ${violations.count} rows fail.` : '');
  return new InstarError(code, message, { table: table.name, column, constraint, key, violations, cause });
}
