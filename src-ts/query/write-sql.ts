// The statements of a typed write that a provider's `updateWhere` or `deleteWhere` cannot express.
import { COLUMN_TYPES } from '../model/column-types.js';
import type { ColumnType } from '../model/schema.js';
import type { SqlQuery } from '../providers/query-tree.js';
import { quoteName } from '../sql/operation-sql.js';
import { amountType, isAssignment, type NewValue } from './assignments.js';
import { type ModelTable, type QueryColumn, storedName } from './columns.js';
import { isPaged, NO_FILTERS, type Selection, type SetFilters } from './selection.js';
import { columnList, paired, SqlWriter } from './sql-writer.js';

export function updateSql(
  table: ModelTable,
  query: Selection,
  values: readonly NewValue[],
  filters: SetFilters,
): SqlQuery {
  const writer = new SqlWriter(filters);
  const set = values.map(
    (value) => `${quoteName(value.column)} = ${valueSql(writer, table, value, quoteName(value.column))}`,
  );
  const text = `UPDATE ${quoteName(table.name)} SET ${set.join(', ')}${targets(writer, table, query)}`;
  return { table: table.name, text, parameters: writer.parameters };
}

export function deleteSql(table: ModelTable, query: Selection, filters: SetFilters): SqlQuery {
  const writer = new SqlWriter(filters);
  const text = `DELETE FROM ${quoteName(table.name)}${targets(writer, table, query)}`;
  return { table: table.name, text, parameters: writer.parameters };
}

/** An increment adds to the column's value in `initial`. */
export function insertSql(table: ModelTable, values: readonly NewValue[], initial: Record<string, unknown>): SqlQuery {
  const writer = new SqlWriter(NO_FILTERS);
  const row = values.map((value) => {
    const column = storedColumn(table, value.column);
    const start = 'amount' in value ? cast(writer.bind(String(initial[column.name] ?? 0)), amountType(column)) : '';
    return valueSql(writer, table, value, start);
  });
  const names = values.map(({ column }) => quoteName(column));
  const text = `INSERT INTO ${quoteName(table.name)} (${names.join(', ')}) VALUES (${row.join(', ')})`;
  return { table: table.name, text, parameters: writer.parameters };
}

/** `current` is the SQL for the value that an increment adds to. */
function valueSql(writer: SqlWriter, table: ModelTable, value: NewValue, current: string): string {
  if (isAssignment(value)) return writer.bindText(table, value.column, value.value);
  if ('fragment' in value) return writer.fragment(value.fragment);
  const column = storedColumn(table, value.column);
  const sum = `${current} + ${cast(writer.bind(value.amount), amountType(column))}`;
  // The product overflows 64 bits exactly when the sum is beyond what a number holds.
  if (column.asNumber) return `(${sum}) * 1024 * -1 / -1024`;
  // Storing never rounds, and a sum of singles seldom is one.
  return column.type === 'single' ? cast(sum, 'single') : sum;
}

function storedColumn({ columns }: ModelTable, name: string): QueryColumn {
  return columns.find((column) => storedName(column) === name)!;
}

function cast(text: string, type: ColumnType): string {
  return `CAST(${text} AS ${COLUMN_TYPES[type].sql})`;
}

function targets(writer: SqlWriter, table: ModelTable, query: Selection): string {
  const [source, from] = writer.from(table, query.orderBy);
  const where = writer.where(source, query.filter);
  if (source.isAlone && !isPaged(query)) return where;
  const [name, key] = [quoteName(table.name), table.keyColumns.map(storedName)];
  const page = `SELECT ${columnList(source.alias, key)} FROM ${from}${where}${writer.orderAndPage(source, query)}`;
  if (key.length === 1) return ` WHERE ${columnList(name, key)} IN (${page})`;
  const alias = writer.newAlias();
  return ` WHERE EXISTS (SELECT 1 FROM (${page}) ${alias} WHERE ${paired(alias, key, name, key)})`;
}
