// One operator on one column, as a predicate. The caller deals with rows where the column is null.
import { isDate } from 'node:util/types';
import { COLUMN_TYPES } from '../model/column-types.js';
import { describeValue } from '../model/describe-value.js';
import type { ColumnSchema } from '../model/schema.js';
import { toText } from '../model/value-text.js';
import { checkValue, MAX_INSTANT_MS, MIN_INSTANT_MS } from '../model/values.js';
import type { Comparison } from '../providers/query-tree.js';
import { invalidQuery, type QueryColumn, type QueryTable, storedName } from './columns.js';
import type { ColumnOperatorKind } from './operators.js';
import type { ColumnPath, Test } from './selection.js';

export interface ColumnTest {
  /** The test of a value that is not null, or its result when that is the same for every value. */
  present: Test | boolean;
  matchesNull: boolean;
}

export function columnTest(
  table: QueryTable,
  column: QueryColumn,
  kind: ColumnOperatorKind,
  operands: readonly unknown[],
  ignoreCase: boolean,
): ColumnTest {
  const fail = (problem: string): never => {
    throw invalidQuery(table, `The filter on ${table.name}.${column.name} ${problem}.`, column.name);
  };
  if (operands.includes(undefined)) fail('has undefined for a value. Give it one, or null, or leave the property out');
  const hasNull = operands.includes(null);
  if ((kind === 'eq' || kind === 'ne') && hasNull) return { present: kind === 'ne', matchesNull: kind === 'eq' };
  if (column.type === 'json') fail('can only test for null, since the column is json');
  if (ignoreCase && column.type !== 'string') fail('ignores case, which needs a string column');
  const path: ColumnPath = ignoreCase ? { column: storedName(column), ignoreCase } : { column: storedName(column) };
  if (kind === 'oneOf') return { present: membership(table, column, path, operands), matchesNull: hasNull };
  if (hasNull) fail(`gives null to ${kind}, but null has no order and no text. Use null alone, or ne(null)`);

  const [first, second] = operands;
  switch (kind) {
    case 'between': {
      const bounds = [compare(table, column, path, 'gte', first), compare(table, column, path, 'lte', second)];
      const tests = bounds.filter((bound) => typeof bound !== 'boolean');
      return { present: !bounds.includes(false) && { kind: 'and', operands: tests }, matchesNull: false };
    }
    case 'like':
    case 'startsWith':
    case 'endsWith':
    case 'contains': {
      if (column.type !== 'string') fail(`uses ${kind}, which needs a string column`);
      const text = comparedText(table, column, first);
      if (kind === 'like' && text.replace(/\\./gs, '').endsWith('\\')) {
        fail(`has the pattern ${describeValue(text)}, whose last backslash escapes nothing. Double it`);
      }
      const [start, end] = [kind === 'startsWith' ? '' : '%', kind === 'endsWith' ? '' : '%'];
      const pattern = kind === 'like' ? text : `${start}${text.replace(/[\\%_]/g, '\\$&')}${end}`;
      return { present: { kind: 'like', ...path, pattern }, matchesNull: false };
    }
    default:
      return { present: compare(table, column, path, kind, first), matchesNull: kind === 'ne' };
  }
}

/** A value to compare with must have the column's type, but it may be longer or finer than the column could hold. */
export function comparedText(table: QueryTable, { name, type }: ColumnSchema, value: unknown): string {
  return toText(
    type,
    checkValue(table.name, { name, type: type === 'single' ? 'double' : type, nullable: false }, value),
  );
}

/** Where a value of the column's kind lies, if the column cannot hold it. */
function placeOutside({ type }: ColumnSchema, value: unknown): 'below' | 'above' | 'between' | undefined {
  const range = type === 'dateTime' ? [MIN_INSTANT_MS, MAX_INSTANT_MS] : COLUMN_TYPES[type].range;
  const point = type !== 'dateTime' ? value : isDate(value) ? value.getTime() : undefined;
  if (!range || !(typeof point === 'number' || (typeof point === 'bigint' && type === 'long'))) return undefined;
  if (point < range[0]) return 'below';
  if (point > range[1]) return 'above';
  return typeof point === 'number' && Number.isFinite(point) && !Number.isInteger(point) ? 'between' : undefined;
}

function compare(
  table: QueryTable,
  column: ColumnSchema,
  path: ColumnPath,
  comparison: Comparison,
  value: unknown,
): Test | boolean {
  const place = placeOutside(column, value);
  if (!place) {
    const text = comparedText(table, column, value);
    return { kind: 'compare', column: path.column, ignoreCase: path.ignoreCase, comparison, value: text };
  }
  if (comparison === 'eq' || comparison === 'ne') return comparison === 'ne';
  const wantsAbove = comparison === 'gt' || comparison === 'gte';
  if (place !== 'between') return wantsAbove === (place === 'below');
  return compare(table, column, path, wantsAbove ? 'gt' : 'lte', Math.floor(value as number));
}

function membership(
  table: QueryTable,
  column: ColumnSchema,
  path: ColumnPath,
  values: readonly unknown[],
): Test | boolean {
  const tuples = values
    .filter((value) => value !== null && !placeOutside(column, value))
    .map((value) => [comparedText(table, column, value)]);
  return tuples.length > 0 && { kind: 'in', columns: [path.column], ignoreCase: path.ignoreCase, tuples };
}
