// Paging by the last row that was seen. Under `orderBy('votes', 'desc')`, whose ties are in key order, the rows after
// { votes: 5, issueId: 9 } are those with `votes <= 5 AND (votes < 5 OR votes = 5 AND issueId > 9)`.
// The first bound adds nothing to the meaning, but it is where an index starts to read.
import { describeValue } from '../model/describe-value.js';
import type { Comparison } from '../providers/query-tree.js';
import { refuseAfterPaging } from './build.js';
import { invalidQuery, isPlainObject, type ModelTable, type Route, storedName } from './columns.js';
import { comparedText } from './condition.js';
import {
  type ColumnPath,
  junction,
  narrowed,
  type Selection,
  type SetFilters,
  type SortTerm,
  type Test,
} from './selection.js';

interface Position {
  path: ColumnPath;
  descending: boolean;
  nullable: boolean;
  /** Null sorts after every value. */
  value: string | null;
}

/** What tells a missing parent from one that a set's filter hides, or that was never loaded. */
export interface Visibility {
  filters: SetFilters;
  isLoadedEmpty(entity: object, navigation: string): boolean;
}

export function withAfter(table: ModelTable, query: Selection, row: unknown, visibility: Visibility): Selection {
  refuseAfterPaging(table, query, 'after');
  if (row === null) return query;
  if (typeof row !== 'object' || Array.isArray(row)) {
    const message = `after takes the last row of a page, or null for the first page, not ${describeValue(row)}.`;
    throw invalidQuery(table, message);
  }
  const terms = query.orderBy ?? [];
  const tieBreakers = table.keyColumns
    .map((column): SortTerm => ({ column: storedName(column), descending: false }))
    .filter(({ column }) => !terms.some((term) => !term.via && term.column === column));
  const positions = [...terms, ...tieBreakers].map((term) => positionOf(table, term, row, visibility));

  let test = beyond(positions.at(-1)!);
  for (const position of positions.slice(0, -1).reverse()) {
    test = junction('or', [beyond(position), junction('and', [level(position), test])]);
  }
  const [first] = positions;
  const isBounded = positions.length > 1 && first.value !== null && (first.descending || !first.nullable);
  return narrowed(query, isBounded ? junction('and', [compare(first, first.descending ? 'lte' : 'gte'), test]) : test);
}

function positionOf(
  table: ModelTable,
  { descending, ...path }: SortTerm,
  row: object,
  visibility: Visibility,
): Position {
  const via = path.via ?? [];
  const owner = via.at(-1)?.target ?? table;
  const column = owner.columns.find((each) => storedName(each) === path.column)!;
  const names = [...via, column].map(({ name }) => name);
  let value: unknown = row;
  for (const [step, name] of names.entries()) {
    const holder = value as Record<string, unknown>;
    value = holder[name];
    const route = via.at(step);
    const isUnknown = value === null && route && !visibility.isLoadedEmpty(holder, name);
    if (value === undefined || (isUnknown && mayHaveTarget(via[step - 1]?.target ?? table, route, holder))) {
      const source = via.length > 0 ? `Include ${names.slice(0, -1).join('.')}, or select it` : 'Select it';
      throw invalidQuery(
        table,
        `after needs the row's ${names.join('.')}, which the rows are sorted by. ${source}.`,
        name,
      );
    }
    if (value === null) break;
  }
  const nullable = column.nullable || via.some(({ isRequired, target }) => !isRequired || visibility.filters(target));
  return { path, descending, nullable, value: value === null ? null : comparedText(owner, column, value) };
}

/** An entity's navigation is null until it is included. A plain row has only the navigations that were. */
function mayHaveTarget({ columns }: ModelTable, { from }: Route, row: Record<string, unknown>): boolean {
  return (
    !isPlainObject(row) && columns.every((column) => !from.includes(storedName(column)) || row[column.name] !== null)
  );
}

function compare({ path, value }: Position, comparison: Comparison): Test {
  return { kind: 'compare', ...path, comparison, value: value! };
}

function level(position: Position): Test {
  return position.value === null ? { kind: 'isNull', ...position.path } : compare(position, 'eq');
}

function beyond(position: Position): Test {
  const { path, descending, nullable, value } = position;
  const isNull: Test = { kind: 'isNull', ...path };
  if (value === null) return descending ? { kind: 'not', operand: isNull } : { kind: 'or', operands: [] };
  if (descending) return compare(position, 'lt');
  return nullable ? { kind: 'or', operands: [compare(position, 'gt'), isNull] } : compare(position, 'gt');
}
