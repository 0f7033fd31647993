// A column's new definition, by changing only what differs. One that another tool made keeps its type unless it must not.
import { type ColumnSchema, enumConstraintName, type TableSchema } from '../../../model/schema.js';
import { COLUMN_TYPES } from '../../../model/column-types.js';
import { fromText } from '../../../model/value-text.js';
import { hasDefault, sameDefault, sameValues } from '../../../schema/compare.js';
import { ColumnCodec } from '../sql/column-codec.js';
import { BASE_TYPES, checkReason, checkSql, typeSql } from '../sql/column-types.js';
import { reading, wrap, writing } from '../sql/foreign-types.js';
import { coverIdentitySql } from '../sql/identity.js';
import { columnCheckName, quoteName, quoteNames, quoteText } from '../sql/names.js';
import { type StoredColumn, storedColumns, storedTables } from '../sql/stored.js';
import { checkConstraint, defaultSql, hasCheck, IDENTITY } from './column-ddl.js';
import { alwaysConverts, CONVERT, CONVERT_ON_WORKERS, createConverterSql } from './conversion-sql.js';
import { lossyReason, requiredRule, type RowRule } from './row-rules.js';
import { alterTable, type Step } from './step.js';

/** Whether the column's values stay as they are on the server, though a class may now read them otherwise. */
export function keepsStorage(from: ColumnSchema, to: ColumnSchema): boolean {
  if (from.type === to.type) return typeSql(from) === typeSql(to);
  const readings = storedColumns.get(from)?.readings ?? [];
  return readings.includes(from.type) && readings.includes(to.type);
}

/** A copy of `to` that is known to be held as `from` is. */
export function heldAs(from: ColumnSchema, to: ColumnSchema): ColumnSchema {
  const [copy, stored] = [{ ...to }, storedColumns.get(from)];
  if (stored) storedColumns.set(copy, stored);
  return copy;
}

/** `using` names a column that holds the new values. Without it they are converted. */
export function alterColumn(table: TableSchema, from: ColumnSchema, to: ColumnSchema, using?: string): Step[] {
  const name = quoteName(to.name);
  const alter = (action: string, rules?: RowRule[]): Step => alterTable(table, `ALTER COLUMN ${name} ${action}`, rules);
  const changesType = using !== undefined || !keepsStorage(from, to);
  const changesLimits = changesType || from.maxLength !== to.maxLength || !sameValues(from, to);
  const kept = changesType ? undefined : storedColumns.get(from);
  const { sequence } = storedColumns.get(from) ?? {};
  const staysSerial = sequence !== undefined && COLUMN_TYPES[to.type].range !== undefined;
  const oldDefault = from.type === 'version' || hasDefault(from);
  const newDefault = to.identity ? undefined : keptDefaultSql(table.name, changesType ? to : heldAs(from, to));
  const steps: Step[] = [];

  if (from.identity && !to.identity && !sequence) steps.push(alter('DROP IDENTITY'));
  if (sequence && !staysSerial) steps.push(alter('DROP DEFAULT'), { sql: `DROP SEQUENCE ${sequence}` });
  if (oldDefault && (changesType || !newDefault)) steps.push(alter('DROP DEFAULT'));
  if (changesLimits && hasCheck(from)) steps.push(dropColumnCheck(table, to));
  if (changesType) steps.push(...changeType(table, from, to, using));
  if (changesType && staysSerial) steps.push({ sql: `ALTER SEQUENCE ${sequence} AS ${BASE_TYPES[to.type]}` });
  if (changesLimits) steps.push(...limitColumn(table, from, to, kept));
  if (newDefault && (changesType || !sameDefault(from, to))) steps.push(alter(`SET DEFAULT ${newDefault}`));

  if (from.nullable && !to.nullable) {
    if (newDefault && to.type !== 'version')
      steps.push({ sql: `UPDATE ${quoteName(table.name)} SET ${name} = DEFAULT WHERE ${name} IS NULL` });
    steps.push(alter('SET NOT NULL', [requiredRule(table, to.name)]));
  }
  if (!from.nullable && to.nullable) steps.push(alter('DROP NOT NULL'));
  if (to.identity && !from.identity) {
    if (!sequence) steps.push(alter(`ADD ${IDENTITY}`));
    steps.push({ sql: coverIdentitySql(table.name, to.name) });
  }
  return steps;
}

/** In the type that the column has on the server. */
function keptDefaultSql(table: string, column: ColumnSchema): string | undefined {
  const [sql, [before, after]] = [defaultSql(table, column), writing(column)];
  if (sql === undefined || before + after === '') return sql;
  if (column.defaultValue === undefined) return before + sql + after;
  const text = new ColumnCodec(table, column).encode(fromText(column.type, column.defaultValue));
  return `${quoteText(text!)}::${storedColumns.get(column)!.type}`;
}

function dropColumnCheck(table: TableSchema, column: ColumnSchema): Step {
  return alterTable(table, `DROP CONSTRAINT ${quoteName(columnCheckName(column.name))}`);
}

/** A varchar(n) and an enum type hold the limit themselves. Any other column gets a check. */
function limitColumn(table: TableSchema, from: ColumnSchema, to: ColumnSchema, kept?: StoredColumn): Step[] {
  const check = (column: ColumnSchema): Step[] => {
    if (!checkSql(column)) return [];
    const rule: RowRule = {
      code: 'INVALID_VALUE',
      table: { ...table, columns: table.columns.map((each) => (each === from ? to : each)) },
      columns: [to.name],
      condition: `NOT (${checkSql(column)})`,
      reason: checkReason(column),
      constraint: column.values && enumConstraintName(table.name, to.name),
    };
    return [alterTable(table, `ADD ${checkConstraint(column)}`, [rule])];
  };
  const { values, maxLength } = to;
  if (kept?.labels && values) {
    const { labels, type } = kept;
    const added = values.filter((value) => !labels.includes(value));
    return [
      ...added.map((value) => ({ sql: `ALTER TYPE ${type} ADD VALUE ${quoteText(value)}` })),
      ...(labels.every((label) => values.includes(label)) ? [] : check(to)),
    ];
  }
  if (kept?.width === undefined) return check(to);

  const type = `varchar${maxLength === undefined ? '' : `(${maxLength})`} COLLATE ${kept.collation ?? '"C"'}`;
  // The server would cut trailing spaces off a value that is too long, so a check goes first.
  const proof =
    (maxLength ?? Infinity) < kept.width ? [...check({ ...to, values: undefined }), dropColumnCheck(table, to)] : [];
  const resize = maxLength === kept.width ? [] : [alterTable(table, `ALTER COLUMN ${quoteName(to.name)} TYPE ${type}`)];
  return [...proof, ...resize, ...check({ ...to, maxLength: undefined })];
}

function changeType(table: TableSchema, from: ColumnSchema, to: ColumnSchema, using?: string): Step[] {
  const name = quoteName(to.name);
  const value = wrap(reading(from), name);
  const action = `ALTER COLUMN ${name} TYPE ${typeSql(to)}`;
  if (using !== undefined) return [alterTable(table, `${action} USING ${quoteName(using)}`)];
  if (alwaysConverts(from, to)) return [alterTable(table, value === name ? action : `${action} USING ${value}`)];

  const converter = storedTables.get(table)?.distribution ? CONVERT_ON_WORKERS : CONVERT;
  const convert = (key: string): string => `${converter}(${value}::${BASE_TYPES[from.type]}, ${key})`;
  const condition = `${name} IS NOT NULL AND ${convert('NULL')} IS NULL`;
  const rule: RowRule = { code: 'INVALID_VALUE', table, columns: [to.name], condition, reason: lossyReason(to) };
  return [
    { sql: createConverterSql(table.name, from.type, to, converter) },
    alterTable(table, `${action} USING ${convert(`ROW(${quoteNames(table.primaryKey)})::text`)}`, [rule]),
    { sql: `DROP FUNCTION ${converter}` },
  ];
}
