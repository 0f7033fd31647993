// Filters follow JavaScript, not SQL: a row either matches or does not, nulls included. Providers evaluate predicates
// as SQL does, so each negation is pushed down to its column, where the null case can be spelt out.
import { InstarError } from '../errors.js';
import { describeValue } from '../model/describe-value.js';
import type { ColumnSchema } from '../model/schema.js';
import type { Predicate } from '../providers/query-tree.js';
import { columnOf, invalidQuery, isPlainObject, type QueryTable } from './columns.js';
import { columnTest, type ColumnTest } from './condition.js';
import {
  MAX_FILTER_CONDITIONS,
  MAX_FILTER_DEPTH,
  MAX_FILTER_VALUES,
  OperatorNode,
  tooManyConditions,
  type Combination,
  type Operator,
  type TextOperator,
} from './operators.js';
import type { PropertyName, Scalar } from './property-types.js';

/** What a filter may say of a column that holds `Value`. */
export type Condition<Value> =
  Value | Operator<Value> | (Value extends string ? TextOperator : never) | Combination<Condition<Value>>;

/** Conditions by property, all of which must hold, or filters joined by `and`, `or` and `not`. */
export type Filter<T> =
  | { [K in PropertyName<T>]?: Condition<unknown extends T[K] ? null : Extract<T[K], Scalar | null>> }
  | Combination<Filter<T>>;

export function compileFilter(table: QueryTable, filter: unknown): Predicate {
  return new FilterCompiler(table).compile(filter, undefined, false, 0);
}

/** As flat as it can be, which is the form that planners look for. */
export function junction(kind: 'and' | 'or', parts: readonly Predicate[]): Predicate {
  const operands: Predicate[] = [];
  for (const part of parts) {
    if (part.kind !== kind) operands.push(part);
    else for (const operand of part.operands) operands.push(operand);
  }
  return operands.length === 1 ? operands[0] : { kind, operands };
}

class FilterCompiler {
  #conditions = 0;
  #values = 0;

  constructor(readonly table: QueryTable) {}

  /** `node` is a condition on `column`, or a whole filter when there is no column. */
  compile(node: unknown, column: ColumnSchema | undefined, negated: boolean, depth: number): Predicate {
    if (depth > MAX_FILTER_DEPTH) throw this.#limit(`nests and, or and not at most ${MAX_FILTER_DEPTH} deep`);
    const { kind, operands } = OperatorNode.is(node) ? node : { kind: 'eq' as const, operands: [node] };
    if (kind === 'not') return this.compile(operands[0], column, !negated, depth + 1);
    if (kind === 'and' || kind === 'or') {
      const parts = operands.map((operand) => this.compile(operand, column, negated, depth + 1));
      return this.#join(kind, parts, negated);
    }
    if (!column) return this.#compileProperties(node, negated, depth);
    this.#count();
    this.#values += operands.length;
    if (this.#values > MAX_FILTER_VALUES) throw this.#limit(`holds at most ${MAX_FILTER_VALUES} values`);
    return withNulls(column, columnTest(this.table, column, kind, operands), negated);
  }

  #compileProperties(filter: unknown, negated: boolean, depth: number): Predicate {
    if (!isPlainObject(filter)) {
      const message = `A filter is an object such as { ${this.table.columns[0].name}: gt(1) }`;
      throw invalidQuery(this.table, `${message}, not ${describeValue(filter)}.`);
    }
    const parts = Reflect.ownKeys(filter).map((property) =>
      this.compile(filter[property as string], columnOf(this.table, property), negated, depth),
    );
    return this.#join('and', parts, negated);
  }

  #join(kind: 'and' | 'or', parts: Predicate[], negated: boolean): Predicate {
    if (parts.length === 0) this.#count();
    return junction((kind === 'and') === negated ? 'or' : 'and', parts);
  }

  #count(): void {
    if (++this.#conditions > MAX_FILTER_CONDITIONS) throw tooManyConditions();
  }

  #limit(rule: string): InstarError {
    return new InstarError('LIMIT', `A filter ${rule}. Simplify it, or split the query.`, { table: this.table.name });
  }
}

function withNulls(column: ColumnSchema, { present, matchesNull }: ColumnTest, negated: boolean): Predicate {
  const isNull: Predicate = { kind: 'isNull', column: column.name };
  const wantsNull = matchesNull !== negated;
  if (typeof present === 'boolean') {
    const wantsValues = present !== negated;
    if (!column.nullable || wantsValues === wantsNull) return { kind: wantsValues ? 'and' : 'or', operands: [] };
    return wantsNull ? isNull : { kind: 'not', operand: isNull };
  }
  // A test with no operands is a constant, which SQL would not make unknown for null.
  if (present.kind === 'and' && present.operands.length === 0) {
    return withNulls(column, { present: true, matchesNull }, negated);
  }
  const test: Predicate = negated ? { kind: 'not', operand: present } : present;
  return wantsNull && column.nullable ? { kind: 'or', operands: [test, isNull] } : test;
}
