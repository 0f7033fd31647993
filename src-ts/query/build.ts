// The steps that build a TableQuery. Each checks its arguments and returns a new query.
import { describeValue } from '../model/describe-value.js';
import { isNumberType } from '../model/schema.js';
import { toText } from '../model/value-text.js';
import { checkValue } from '../model/values.js';
import type { Aggregate, TableQuery } from '../providers/query-tree.js';
import { columnOf, invalidQuery, isPlainObject, type QueryTable } from './columns.js';
import { compileFilter, junction } from './filter.js';

export function withFilter(table: QueryTable, query: TableQuery, filter: unknown): TableQuery {
  refuseAfterPaging(table, query, 'filter');
  const predicate = compileFilter(table, filter);
  return { ...query, filter: query.filter ? junction('and', [query.filter, predicate]) : predicate };
}

export function withOrder(
  table: QueryTable,
  query: TableQuery,
  step: 'orderBy' | 'thenBy',
  property: unknown,
  direction: unknown,
): TableQuery {
  refuseAfterPaging(table, query, 'order');
  const { name, type } = columnOf(table, property);
  if (type === 'json') throw invalidQuery(table, `${table.name}.${name} is json, which has no order.`, name);
  if (direction !== 'asc' && direction !== 'desc') {
    throw invalidQuery(table, `${step} takes 'asc' or 'desc', not ${describeValue(direction)}.`, name);
  }
  const earlier = step === 'orderBy' ? [] : query.orderBy;
  if (!earlier) throw invalidQuery(table, 'thenBy breaks the ties of an orderBy. Call orderBy first.', name);
  return { ...query, orderBy: [...earlier, { column: name, descending: direction === 'desc' }] };
}

export function withSkip(table: QueryTable, query: TableQuery, count: number): TableQuery {
  if (query.take !== undefined) throw invalidQuery(table, 'Call skip before take, which is the order they act in.');
  const skip = (query.skip ?? 0) + checkCount(table, 'skip', count);
  return { ...query, skip: Math.min(skip, Number.MAX_SAFE_INTEGER) };
}

export function withTake(table: QueryTable, query: TableQuery, count: number): TableQuery {
  return { ...query, take: Math.min(query.take ?? Infinity, checkCount(table, 'take', count)) };
}

export function aggregateOf(table: QueryTable, name: 'sum' | 'min' | 'max' | 'avg', property: unknown): Aggregate {
  const { name: column, type } = columnOf(table, property);
  if (name === 'sum' || name === 'avg' ? !isNumberType(type) : type === 'json') {
    throw invalidQuery(table, `${table.name}.${column} is of type ${type}, which has no ${name}.`, column);
  }
  return { function: name, column };
}

export function assignmentsOf(
  table: QueryTable,
  primaryKey: readonly string[],
  values: unknown,
): { column: string; value: string | null }[] {
  if (!isPlainObject(values) || Object.keys(values).length === 0) {
    throw invalidQuery(table, `executeUpdate takes an object of new values, not ${describeValue(values)}.`);
  }
  return Object.entries(values).map(([property, value]) => {
    const column = columnOf(table, property);
    if (column.type === 'version' || primaryKey.includes(property)) {
      const role = column.type === 'version' ? 'a version, which each update raises' : 'a key, which cannot change';
      throw invalidQuery(table, `${table.name}.${property} is ${role}. Leave it out of executeUpdate.`, property);
    }
    const checked = checkValue(table.name, column, value);
    return { column: property, value: checked === null ? null : toText(column.type, checked) };
  });
}

/** Some libraries would apply such a step to the page, and others to the table. */
function refuseAfterPaging(table: QueryTable, { skip, take }: TableQuery, step: string): void {
  if (skip === undefined && take === undefined) return;
  throw invalidQuery(table, `Give a query its ${step} before skip and take, which is the order they act in.`);
}

function checkCount(table: QueryTable, step: string, count: number): number {
  if (Number.isSafeInteger(count) && count >= 0) return count;
  throw invalidQuery(table, `${step} takes a whole number, 0 or more, not ${describeValue(count)}.`);
}
