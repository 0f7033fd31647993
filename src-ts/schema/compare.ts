// Names match without regard to case, and an index or a foreign key is the same one whatever it is called.
import { sameSql } from '../model/rule-sql.js';
import { plainColumns } from '../model/rules.js';
import { sameName, type CheckSchema, type ColumnSchema, type ForeignKeySchema } from '../model/schema.js';
import type { IndexPart, IndexSchema } from '../model/schema.js';

export function hasName(names: readonly string[], name: string): boolean {
  return names.some((each) => sameName(each, name));
}

export function sameNames(left: readonly string[], right: readonly string[]): boolean {
  return left.length === right.length && left.every((name, position) => sameName(name, right[position]));
}

/** Whether the values of one are values of the other as they stand, with no conversion. */
export function sameType(left: ColumnSchema, right: ColumnSchema): boolean {
  return left.type === right.type && left.precision === right.precision && scaleOf(left) === scaleOf(right);
}

function scaleOf({ precision, scale }: ColumnSchema): number | undefined {
  return scale ?? (precision === undefined ? undefined : 0);
}

export function hasDefault(column: ColumnSchema): boolean {
  return column.defaultValue !== undefined || column.defaultValueSql !== undefined;
}

export function sameDefault(left: ColumnSchema, right: ColumnSchema): boolean {
  return left.defaultValue === right.defaultValue && left.defaultValueSql === right.defaultValueSql;
}

/** An enum's values are in order, since the first is its zero. */
export function sameValues({ values: left }: ColumnSchema, { values: right }: ColumnSchema): boolean {
  return left?.length === right?.length && (left ?? []).every((value, place) => value === right![place]);
}

/** The same in all but its name and its default. */
export function sameRules(left: ColumnSchema, right: ColumnSchema): boolean {
  const sameLimits = left.nullable === right.nullable && left.maxLength === right.maxLength;
  const sameText = sameValues(left, right) && left.ignoreCase === right.ignoreCase;
  return sameType(left, right) && sameLimits && sameText && left.identity === right.identity;
}

export function sameDefinition(left: ColumnSchema, right: ColumnSchema): boolean {
  return sameRules(left, right) && sameDefault(left, right);
}

export function sameIndex(left: IndexSchema, right: IndexSchema): boolean {
  return left.unique === right.unique && sameEntries(left, right);
}

/** Whether two indexes hold the same rows in the same order. */
export function sameEntries(left: Omit<IndexSchema, 'name'>, right: Omit<IndexSchema, 'name'>): boolean {
  const sameParts =
    left.columns.length === right.columns.length && left.columns.every((part, at) => samePart(part, right.columns[at]));
  return sameParts && sameSql(left.where, right.where);
}

function samePart(left: IndexPart, right: IndexPart): boolean {
  if (typeof left === 'string') return typeof right === 'string' && sameName(left, right);
  if (typeof right === 'string' || left.order !== right.order) return false;
  if ('sql' in left) return 'sql' in right && sameSql(left.sql, right.sql);
  return 'column' in right && sameName(left.column, right.column);
}

/** Whether a foreign key can refer to these columns through the index. */
export function isUniqueOn(index: IndexSchema, columns: readonly string[]): boolean {
  const own = plainColumns(index);
  return index.unique && own !== undefined && sameNames(own, columns);
}

/** A check's name counts, since programs find it in errors. */
export function sameCheck(left: CheckSchema, right: CheckSchema): boolean {
  return sameName(left.name, right.name) && sameSql(left.sql, right.sql);
}

export function sameForeignKey(left: ForeignKeySchema, right: ForeignKeySchema): boolean {
  return (
    left.onDelete === right.onDelete &&
    left.onUpdate === right.onUpdate &&
    sameName(left.principalTable, right.principalTable) &&
    sameNames(left.columns, right.columns) &&
    sameNames(left.principalColumns, right.principalColumns)
  );
}

/** A copy in which an option that is changed to undefined is absent, as schemas require. */
export function changeColumn(column: ColumnSchema, changes: Partial<ColumnSchema>): ColumnSchema {
  const entries = Object.entries({ ...column, ...changes }).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries) as unknown as ColumnSchema;
}

export function without<T extends { name: string }>(items: readonly T[], name: string): T[] {
  return items.filter((item) => !sameName(item.name, name));
}

/** Gives `to` for `from`, and any other name as it is. */
export function renaming(from: string, to: string): (name: string) => string {
  return (name) => (sameName(name, from) ? to : name);
}
