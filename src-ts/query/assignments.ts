import { InstarError } from '../errors.js';
import { COLUMN_TYPES } from '../model/column-types.js';
import { describeValue } from '../model/describe-value.js';
import { type ColumnType, isNumberType } from '../model/schema.js';
import { toText } from '../model/value-text.js';
import { tryValue } from '../model/values.js';
import type { Assignment } from '../providers/query-tree.js';
import {
  checkProperty,
  columnOf,
  invalidQuery,
  isPlainObject,
  type QueryColumn,
  type QueryTable,
  storedName,
} from './columns.js';
import { Fragment } from './fragment.js';
import { OperatorNode } from './operators.js';

/** A provider's Assignment, or a value that the database works out. */
export type NewValue = Assignment | { column: string; amount: string } | { column: string; fragment: Fragment };

export function isAssignment(value: NewValue): value is Assignment {
  return 'value' in value;
}

/** The values of an `executeUpdate`, with the time for each `updatedAt` that is not among them. */
export function newValuesOf(table: QueryTable, primaryKey: readonly string[], values: unknown): NewValue[] {
  if (!isPlainObject(values) || Object.keys(values).length === 0) {
    throw invalidQuery(table, `executeUpdate takes an object of new values, not ${describeValue(values)}.`);
  }
  const given = Object.entries(values).map(([property, value]) => {
    const column = columnOf(table, property);
    if (column.type === 'version' || primaryKey.includes(property)) {
      const role = column.type === 'version' ? 'a version, which each update raises' : 'a key, which cannot change';
      throw invalidQuery(table, `${table.name}.${property} is ${role}. Leave it out of executeUpdate.`, property);
    }
    return newValueOf(table, column, value);
  });
  for (const column of table.columns) {
    if (column.generated === 'updatedAt' && !(column.name in values)) given.push(newValueOf(table, column, new Date()));
  }
  return given;
}

/** For a table that no class describes. */
export function assignmentsOf(table: QueryTable, primaryKey: readonly string[], values: unknown): Assignment[] {
  const newValues = newValuesOf(table, primaryKey, values);
  if (newValues.every(isAssignment)) return newValues;
  throw invalidQuery(table, "A migration's update takes plain values. For increment or SQL, use transaction.sql.");
}

export function newValueOf(table: QueryTable, column: QueryColumn, value: unknown): NewValue {
  if (Fragment.is(value)) return { column: storedName(column), fragment: value };
  if (OperatorNode.is(value) && value.kind === 'increment') {
    return { column: storedName(column), amount: amountOf(table, column, value.operands[0]) };
  }
  const checked = checkProperty(table, column, value);
  return { column: storedName(column), value: checked === null ? null : toText(column.type, checked) };
}

/** The type that an amount is added in: it may be negative, or finer than the column. */
export function amountType({ type }: QueryColumn): ColumnType {
  return COLUMN_TYPES[type].storedAs;
}

function amountOf(table: QueryTable, column: QueryColumn, amount: unknown): string {
  const { name, type } = column;
  if (!isNumberType(type)) throw invalidQuery(table, `${table.name}.${name} is no number to increment.`, name);
  const checked = tryValue({ name, type: amountType(column), nullable: false }, amount);
  if (checked !== undefined && (typeof checked !== 'number' || Number.isFinite(checked))) return String(checked);
  const message = `${table.name}.${name} is of type ${type}, so it cannot be incremented by ${describeValue(amount)}.`;
  throw new InstarError('INVALID_VALUE', message, { table: table.name, column: name });
}
