// The steps that build a Selection. Each checks its arguments and returns a new query.
import { describeValue } from '../model/describe-value.js';
import { isNumberType } from '../model/schema.js';
import type { Aggregate } from '../providers/query-tree.js';
import {
  columnOf,
  invalidQuery,
  type ModelTable,
  navigationOf,
  type QueryColumn,
  type QueryTable,
  type Route,
  splitPath,
  storedName,
} from './columns.js';
import { compileFilter } from './filter.js';
import { narrowed, type Selection } from './selection.js';

export function withFilter(table: QueryTable, query: Selection, filter: unknown): Selection {
  refuseAfterPaging(table, query, 'filter');
  return narrowed(query, compileFilter(table, filter));
}

export function withOrder(
  table: ModelTable,
  query: Selection,
  step: 'orderBy' | 'thenBy',
  property: unknown,
  direction: unknown,
): Selection {
  refuseAfterPaging(table, query, 'order');
  const { column, via } = sortedColumn(table, property);
  const { name, type, ignoreCase } = column;
  if (type === 'json') throw invalidQuery(table, `${table.name}.${name} is json, which has no order.`, name);
  if (direction !== 'asc' && direction !== 'desc') {
    throw invalidQuery(table, `${step} takes 'asc' or 'desc', not ${describeValue(direction)}.`, name);
  }
  const earlier = step === 'orderBy' ? [] : query.orderBy;
  if (!earlier) throw invalidQuery(table, 'thenBy breaks the ties of an orderBy. Call orderBy first.', name);
  return {
    ...query,
    orderBy: [...earlier, { column: storedName(column), via, ignoreCase, descending: direction === 'desc' }],
  };
}

function sortedColumn(table: ModelTable, path: unknown): { column: QueryColumn; via: Route[] | undefined } {
  const names = splitPath(table, path);
  let via: Route[] | undefined;
  for (const name of names.slice(0, -1)) {
    const route = navigationOf(table, name, 'sort by');
    if (route.isCollection)
      throw invalidQuery(table, `${table.name}.${name} is a list, which has no order.`, route.name);
    (via ??= []).push(route);
    table = route.target;
  }
  return { column: columnOf(table, names.at(-1)), via };
}

export function withSkip(table: QueryTable, query: Selection, count: number): Selection {
  if (query.take !== undefined) throw invalidQuery(table, 'Call skip before take, which is the order they act in.');
  const skip = (query.skip ?? 0) + checkCount(table, 'skip', count);
  return { ...query, skip: Math.min(skip, Number.MAX_SAFE_INTEGER) };
}

export function withTake(table: QueryTable, query: Selection, count: number): Selection {
  return { ...query, take: Math.min(query.take ?? Infinity, checkCount(table, 'take', count)) };
}

export function aggregateOf(table: QueryTable, name: 'sum' | 'min' | 'max' | 'avg', property: unknown): Aggregate {
  const described = columnOf(table, property);
  const { name: column, type } = described;
  if (name === 'sum' || name === 'avg' ? !isNumberType(type) : type === 'json') {
    throw invalidQuery(table, `${table.name}.${column} is of type ${type}, which has no ${name}.`, column);
  }
  return { function: name, column: storedName(described) };
}

/** Some libraries would apply such a step to the page, and others to the table. */
export function refuseAfterPaging(table: QueryTable, { skip, take }: Selection, step: string): void {
  if (skip === undefined && take === undefined) return;
  throw invalidQuery(table, `Give a query its ${step} before skip and take, which is the order they act in.`);
}

function checkCount(table: QueryTable, step: string, count: number): number {
  if (Number.isSafeInteger(count) && count >= 0) return count;
  throw invalidQuery(table, `${step} takes a whole number, 0 or more, not ${describeValue(count)}.`);
}
