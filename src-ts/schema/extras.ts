import { convertValue } from '../model/convert-value.js';
import { checksOf, columnsOfRule, type TableRule, withChecks } from '../model/rules.js';
import { findByName, type ColumnSchema, type ForeignKeySchema, type TableSchema } from '../model/schema.js';
import { fromText, toText } from '../model/value-text.js';
import { changeColumn, hasDefault, sameDefault, sameForeignKey, sameIndex } from './compare.js';
import { sameCheck, sameEntries, sameNames, sameType } from './compare.js';

/**
 * The table that a class calls for, plus the defaults and rules that a migration added beyond the classes:
 * those that `current` has and `declared`, the table as a class last described it, has not.
 */
export function withExtras(wanted: TableSchema, current: TableSchema, declared: TableSchema | undefined): TableSchema {
  const extraIndexes = current.indexes.filter(
    (index) => !declared?.indexes.some((each) => sameIndex(each, index)) || keepsName(index, wanted.indexes, sameIndex),
  );
  const extraKeys = current.foreignKeys.filter(
    (key) =>
      !declared?.foreignKeys.some((it) => sameForeignKey(it, key)) ||
      keepsName(key, wanted.foreignKeys, sameForeignKey),
  );
  const isReplaced = (key: ForeignKeySchema): boolean =>
    wanted.foreignKeys.some(({ columns }) => sameNames(columns, key.columns));
  const extraChecks = checksOf(current).filter((check) => !declared?.checks?.some((each) => sameCheck(each, check)));
  return {
    ...withChecks(wanted, merge(checksOf(wanted), extraChecks, sameCheck)),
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
      (index, extra) => sameEntries(index, extra) && (extra.unique || !index.unique),
    ),
    foreignKeys: merge(
      wanted.foreignKeys,
      extraKeys.filter((key) => !isReplaced(key) || wanted.foreignKeys.some((each) => sameForeignKey(each, key))),
      sameForeignKey,
    ),
  };
}

/** A rule that another tool named, such as `users_email_key`, is not renamed for a class that gives it no name of its own. */
function keepsName<T extends TableRule>(
  rule: T,
  wanted: readonly T[],
  isSame: (left: T, right: T) => boolean,
): boolean {
  const isMadeUp = ({ name }: T): boolean => /^(?:IX|FK)_/.test(name);
  return !isMadeUp(rule) && wanted.some((each) => isMadeUp(each) && isSame(each, rule));
}

/** An extra that does the job of a wanted rule stands in for it. One that only has its name gives way. */
function merge<T extends TableRule>(wanted: T[], extras: T[], isServedBy: (rule: T, extra: T) => boolean): T[] {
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

/** Leaves out the rules whose columns or principals are not among the tables. */
export function withoutDangling(table: TableSchema, tables: readonly TableSchema[]): TableSchema {
  const has = (owner: TableSchema | undefined, names: string[]): boolean =>
    names.every((name) => findByName(owner?.columns ?? [], name));
  const isWhole = (rule: TableRule): boolean => has(table, columnsOfRule(rule));
  return {
    ...withChecks(table, checksOf(table).filter(isWhole)),
    indexes: table.indexes.filter(isWhole),
    foreignKeys: table.foreignKeys.filter(
      (key) => has(table, key.columns) && has(findByName(tables, key.principalTable), key.principalColumns),
    ),
  };
}
