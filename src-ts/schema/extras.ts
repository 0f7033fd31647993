import { convertValue } from '../model/convert-value.js';
import { findByName, type ColumnSchema, type TableSchema } from '../model/schema.js';
import { fromText, toText } from '../model/value-text.js';
import { changeColumn, hasDefault, sameDefault, sameForeignKey, sameIndex } from './compare.js';
import { sameNames, sameType } from './compare.js';

type Rule = { name: string; columns: string[] };

/**
 * The table that a class calls for, plus the defaults, indexes and foreign keys that a migration added beyond the classes:
 * those that `current` has and `declared`, the table as a class last described it, has not.
 */
export function withExtras(wanted: TableSchema, current: TableSchema, declared: TableSchema | undefined): TableSchema {
  const extraIndexes = current.indexes.filter((index) => !declared?.indexes.some((each) => sameIndex(each, index)));
  const extraKeys = current.foreignKeys.filter((key) => !declared?.foreignKeys.some((it) => sameForeignKey(it, key)));
  const isReplaced = (key: Rule): boolean => wanted.foreignKeys.some(({ columns }) => sameNames(columns, key.columns));
  return {
    ...wanted,
    columns: wanted.columns.map((column) =>
      withExtraDefault(
        column,
        findByName(current.columns, column.name),
        findByName(declared?.columns ?? [], column.name),
      ),
    ),
    indexes: merge(
      wanted.indexes,
      extraIndexes,
      (index, extra) => sameNames(index.columns, extra.columns) && (extra.unique || !index.unique),
    ),
    foreignKeys: merge(
      wanted.foreignKeys,
      extraKeys.filter((key) => !isReplaced(key) || wanted.foreignKeys.some((each) => sameForeignKey(each, key))),
      sameForeignKey,
    ),
  };
}

/** An extra that does the job of a wanted rule stands in for it. One that only has its name gives way. */
function merge<T extends Rule>(wanted: T[], extras: T[], isServedBy: (rule: T, extra: T) => boolean): T[] {
  const missing = wanted.filter((rule) => !extras.some((extra) => isServedBy(rule, extra)));
  return [...missing, ...extras.filter(({ name }) => !findByName(missing, name))];
}

function withExtraDefault(wanted: ColumnSchema, current?: ColumnSchema, declared?: ColumnSchema): ColumnSchema {
  const isExtra = current && hasDefault(current) && !(declared && sameDefault(current, declared));
  if (!isExtra || hasDefault(wanted) || wanted.identity || wanted.type === 'version') return wanted;
  if (current.defaultValue === undefined) {
    return sameType(current, wanted) ? changeColumn(wanted, { defaultValueSql: current.defaultValueSql }) : wanted;
  }
  const value = convertValue(fromText(current.type, current.defaultValue), current, wanted);
  return value === undefined ? wanted : changeColumn(wanted, { defaultValue: toText(wanted.type, value) });
}

/** Leaves out the indexes and foreign keys whose columns or principals are not among the tables. */
export function withoutDangling(table: TableSchema, tables: readonly TableSchema[]): TableSchema {
  const has = (owner: TableSchema | undefined, names: string[]): boolean =>
    names.every((name) => findByName(owner?.columns ?? [], name));
  return {
    ...table,
    indexes: table.indexes.filter(({ columns }) => has(table, columns)),
    foreignKeys: table.foreignKeys.filter(
      (key) => has(table, key.columns) && has(findByName(tables, key.principalTable), key.principalColumns),
    ),
  };
}
