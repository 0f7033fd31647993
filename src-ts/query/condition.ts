// One operator on one column, as a predicate. The caller deals with rows where the column is null.
import { isDate } from 'node:util/types';
import { COLUMN_TYPES } from '../model/column-types.js';
import { describeValue } from '../model/describe-value.js';
import type { ColumnSchema } from '../model/schema.js';
import { toText } from '../model/value-text.js';
import { checkValue, MAX_INSTANT_MS, MIN_INSTANT_MS } from '../model/values.js';
import type { Comparison, Predicate } from '../providers/query-tree.js';
import { invalidQuery, type QueryTable } from './columns.js';
import type { OperatorKind } from './operators.js';

export interface ColumnTest {
  /** The test of a value that is not null, or its result when that is the same for every value. */
  present: Predicate | boolean;
  matchesNull: boolean;
}

export function columnTest(
  table: QueryTable,
  column: ColumnSchema,
  kind: Exclude<OperatorKind, 'and' | 'or' | 'not'>,
  operands: readonly unknown[],
): ColumnTest {
  const fail = (problem: string): never => {
    throw invalidQuery(table, `The filter on ${table.name}.${column.name} ${problem}.`, column.name);
  };
  if (operands.includes(undefined)) fail('has undefined for a value. Give it one, or null, or leave the property out');
  const hasNull = operands.includes(null);
  if ((kind === 'eq' || kind === 'ne') && hasNull) return { present: kind === 'ne', matchesNull: kind === 'eq' };
  if (column.type === 'json') fail('can only test for null, since the column is json');
  if (kind === 'oneOf') return { present: membership(table, column, operands), matchesNull: hasNull };
  if (hasNull) fail(`gives null to ${kind}, but null has no order and no text. Use null alone, or ne(null)`);

  const [first, second] = operands;
  switch (kind) {
    case 'between': {
      const bounds = [compare(table, column, 'gte', first), compare(table, column, 'lte', second)];
      const tests = bounds.filter((bound) => typeof bound !== 'boolean');
      return { present: !bounds.includes(false) && { kind: 'and', operands: tests }, matchesNull: false };
    }
    case 'like':
    case 'startsWith':
    case 'contains': {
      if (column.type !== 'string') fail(`uses ${kind}, which needs a string column`);
      const text = textOf(table, column, first);
      if (kind === 'like' && text.replace(/\\./gs, '').endsWith('\\')) {
        fail(`has the pattern ${describeValue(text)}, whose last backslash escapes nothing. Double it`);
      }
      const pattern = kind === 'like' ? text : `${kind === 'contains' ? '%' : ''}${text.replace(/[\\%_]/g, '\\$&')}%`;
      return { present: { kind: 'like', column: column.name, pattern }, matchesNull: false };
    }
    default:
      return { present: compare(table, column, kind, first), matchesNull: kind === 'ne' };
  }
}

/** A value to compare with must have the column's type, but it may be longer or finer than the column could hold. */
function textOf(table: QueryTable, { name, type }: ColumnSchema, value: unknown): string {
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

function compare(table: QueryTable, column: ColumnSchema, comparison: Comparison, value: unknown): Predicate | boolean {
  const place = placeOutside(column, value);
  if (!place) return { kind: 'compare', column: column.name, comparison, value: textOf(table, column, value) };
  if (comparison === 'eq' || comparison === 'ne') return comparison === 'ne';
  const wantsAbove = comparison === 'gt' || comparison === 'gte';
  if (place !== 'between') return wantsAbove === (place === 'below');
  return compare(table, column, wantsAbove ? 'gt' : 'lte', Math.floor(value as number));
}

function membership(table: QueryTable, column: ColumnSchema, values: readonly unknown[]): Predicate | boolean {
  const tuples = values
    .filter((value) => value !== null && !placeOutside(column, value))
    .map((value) => [textOf(table, column, value)]);
  return tuples.length > 0 && { kind: 'in', columns: [column.name], tuples };
}
