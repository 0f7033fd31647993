// Names match without regard to case, and a rule is the same rule whatever it is called.
import { sameName, type ColumnSchema, type ForeignKeySchema, type IndexSchema } from '../model/schema.js';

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

/** The same in all but its name and its default. */
export function sameRules(left: ColumnSchema, right: ColumnSchema): boolean {
  const sameLimits = left.nullable === right.nullable && left.maxLength === right.maxLength;
  return sameType(left, right) && sameLimits && left.identity === right.identity;
}

export function sameDefinition(left: ColumnSchema, right: ColumnSchema): boolean {
  return sameRules(left, right) && sameDefault(left, right);
}

export function sameIndex(left: IndexSchema, right: IndexSchema): boolean {
  return left.unique === right.unique && sameNames(left.columns, right.columns);
}

export function sameForeignKey(left: ForeignKeySchema, right: ForeignKeySchema): boolean {
  return (
    left.onDelete === right.onDelete &&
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
