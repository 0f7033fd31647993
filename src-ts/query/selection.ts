// What a typed query asks for, as data. Each step of a query checks its arguments and adds to a Selection:
//
//   db.issues.where({ votes: gt(2), labels: some({ name: 'bug' }) }).take(20)
//
//   { table: 'Issues', take: 20, filter: { kind: 'and', operands: [
//       { kind: 'compare', column: 'votes', comparison: 'gt', value: '2' },
//       { kind: 'related', route: labels, filter: { kind: 'compare', column: 'name', ... } } ] } }
//
// A selection that only tests the columns of one table is a TableQuery, which a provider takes as it is. Any other
// becomes SQL (select-sql.ts and write-sql.ts), so that relations need no code in any provider.
import type { Predicate, TableQuery } from '../providers/query-tree.js';
import type { QueryTable, Route } from './columns.js';
import { Fragment } from './fragment.js';

/** A column by its name in the database, in the query's table or in the one that `via` leads to. */
export interface ColumnPath {
  column: string;
  via?: readonly Route[];
  ignoreCase?: true;
}

/** A provider's Predicate, and more. */
export type Test =
  | (Extract<Predicate, { column: string }> & ColumnPath)
  | (Extract<Predicate, { kind: 'in' }> & { ignoreCase?: true })
  | { kind: 'and' | 'or'; operands: Test[] }
  | { kind: 'not'; operand: Test }
  /** True when the route leads to a row that passes the filter. */
  | { kind: 'related'; route: Route; filter: Test | undefined }
  /** Never unknown: when it is negated, null counts as false first. */
  | { kind: 'sql'; fragment: Fragment; negated: boolean };

export interface SortTerm extends ColumnPath {
  descending: boolean;
}

export interface Selection extends Omit<TableQuery, 'filter' | 'orderBy'> {
  filter?: Test;
  orderBy?: SortTerm[];
}

/** The filter that a table's set applies to every query, if it has one. */
export type SetFilters = (table: QueryTable) => Test | undefined;

export const NO_FILTERS: SetFilters = () => undefined;

export function isTableQuery(selection: Selection): selection is Selection & TableQuery {
  const { filter, orderBy } = selection;
  return (!filter || isPredicate(filter)) && (!orderBy || orderBy.every(isOwnColumn));
}

export function isPredicate(test: Test): test is Test & Predicate {
  switch (test.kind) {
    case 'and':
    case 'or':
      return test.operands.every(isPredicate);
    case 'not':
      return isPredicate(test.operand);
    case 'related':
    case 'sql':
      return false;
    default:
      return isOwnColumn(test);
  }
}

function isOwnColumn({ via, ignoreCase }: Omit<ColumnPath, 'column'>): boolean {
  return via === undefined && ignoreCase === undefined;
}

export function isPaged({ skip, take }: Selection): boolean {
  return skip !== undefined || take !== undefined;
}

/** As flat as it can be, which is the form that planners look for. */
export function junction(kind: 'and' | 'or', parts: readonly Test[]): Test {
  const operands: Test[] = [];
  for (const part of parts) {
    if (part.kind !== kind) operands.push(part);
    else for (const operand of part.operands) operands.push(operand);
  }
  return operands.length === 1 ? operands[0] : { kind, operands };
}

export function narrowed(selection: Selection, test: Test | undefined): Selection {
  if (!test) return selection;
  return { ...selection, filter: selection.filter ? junction('and', [selection.filter, test]) : test };
}
