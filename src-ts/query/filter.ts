// Filters follow JavaScript, not SQL: a row either matches or does not, nulls included. Providers evaluate predicates
// as SQL does, so each negation is pushed down to its column, where the null case can be spelt out.
import { InstarError } from '../errors.js';
import { describeValue } from '../model/describe-value.js';
import type { Predicate } from '../providers/query-tree.js';
import {
  columnOf,
  invalidQuery,
  isModelTable,
  isPlainObject,
  type QueryColumn,
  type QueryTable,
  type Route,
  storedName,
} from './columns.js';
import { columnTest, type ColumnTest } from './condition.js';
import { Fragment, type SqlFragment } from './fragment.js';
import {
  type Combination,
  MAX_FILTER_CONDITIONS,
  MAX_FILTER_DEPTH,
  MAX_FILTER_VALUES,
  type Operator,
  OperatorNode,
  type Quantifier,
  type TextOperator,
  tooManyConditions,
} from './operators.js';
import type { PropertyName, Related, Scalar } from './property-types.js';
import { isPredicate, junction, type Test } from './selection.js';

/** What a filter may say of a column that holds `Value`. */
export type Condition<Value> =
  Value | Operator<Value> | (Value extends string ? TextOperator : never) | Combination<Condition<Value>>;

/** What a filter may say of a navigation that holds one entity, or null. */
export type ReferenceCondition<T> = Filter<T> | null | Operator<null> | Combination<ReferenceCondition<T>>;

/** What a filter may say of a navigation that holds a list. */
export type CollectionCondition<T> = Quantifier<Filter<T>> | Combination<CollectionCondition<T>>;

type PropertyCondition<Value> = unknown extends Value
  ? Condition<null>
  : [Related<Value>] extends [never]
    ? Condition<Extract<Value, Scalar | null>>
    : [NonNullable<Value>] extends [readonly unknown[]]
      ? null extends Value
        ? Condition<null>
        : CollectionCondition<Related<Value>>
      : [Extract<Value, Scalar>] extends [never]
        ? ReferenceCondition<Related<Value>>
        : Condition<Extract<Value, Scalar | null>>;

/** Conditions by property, all of which must hold; filters joined by `and`, `or` and `not`; or a fragment of SQL. */
export type Filter<T> = { [K in PropertyName<T>]?: PropertyCondition<T[K]> } | Combination<Filter<T>> | SqlFragment;

export function compileFilter(table: QueryTable, filter: unknown): Test {
  return new FilterCompiler().compile(table, undefined, filter, false, 0);
}

/** For a table that no class describes. */
export function compilePredicate(table: QueryTable, filter: unknown): Predicate {
  const test = compileFilter(table, filter);
  if (isPredicate(test)) return test;
  throw invalidQuery(table, "A migration's filter can neither ignore case nor hold SQL. Use transaction.sql.");
}

class FilterCompiler {
  #conditions = 0;
  #values = 0;

  /** `node` is a condition on `subject`, or a whole filter when there is no subject. */
  compile(
    table: QueryTable,
    subject: QueryColumn | Route | undefined,
    node: unknown,
    negated: boolean,
    depth: number,
  ): Test {
    if (depth > MAX_FILTER_DEPTH)
      throw limit(table, `nests and, or, not and relations at most ${MAX_FILTER_DEPTH} deep`);
    const operator = OperatorNode.is(node) ? node : undefined;
    const kind = operator ? operator.kind : 'eq';
    const operands = operator ? operator.operands : [node];
    if (kind === 'not') return this.compile(table, subject, operands[0], !negated, depth + 1);
    if (kind === 'and' || kind === 'or') {
      const parts = operands.map((operand) => this.compile(table, subject, operand, negated, depth + 1));
      return this.#join(kind, parts, negated);
    }
    if (!subject) return this.#compileProperties(table, node, negated, depth);
    this.#count();
    if ('target' in subject) return this.#compileRelation(table, subject, node, negated, depth);
    if (kind === 'some' || kind === 'every' || kind === 'none' || kind === 'increment' || Fragment.is(node)) {
      const what = operator ? kind : 'SQL, which goes in place of a whole filter';
      throw invalidQuery(
        table,
        `${table.name}.${subject.name} is a column, so its filter cannot use ${what}.`,
        subject.name,
      );
    }
    this.#values += operands.length;
    if (this.#values > MAX_FILTER_VALUES) throw limit(table, `holds at most ${MAX_FILTER_VALUES} values`);
    const ignoreCase = operator?.ignoreCase ?? (subject.ignoreCase === true && isModelTable(table));
    return withNulls(subject, columnTest(table, subject, kind, operands, ignoreCase), negated);
  }

  #compileProperties(table: QueryTable, filter: unknown, negated: boolean, depth: number): Test {
    if (!isPlainObject(filter)) {
      if (Fragment.is(filter)) {
        this.#count();
        return { kind: 'sql', fragment: filter, negated };
      }
      const message = `A filter is an object such as { ${table.columns[0].name}: gt(1) }`;
      throw invalidQuery(table, `${message}, not ${describeValue(filter)}.`);
    }
    const parts = Reflect.ownKeys(filter).map((property) => {
      const route = isModelTable(table) ? table.navigations.find(({ name }) => name === property) : undefined;
      return this.compile(table, route ?? columnOf(table, property), filter[property as string], negated, depth);
    });
    return this.#join('and', parts, negated);
  }

  #compileRelation(table: QueryTable, route: Route, node: unknown, negated: boolean, depth: number): Test {
    const related = (filters: readonly unknown[], exists: boolean, isInverted = false): Test => {
      const [filter] = filters.map((each) => this.compile(route.target, undefined, each, isInverted, depth + 1));
      const test: Test = { kind: 'related', route, filter };
      return exists === negated ? { kind: 'not', operand: test } : test;
    };
    const { kind, operands } = OperatorNode.is(node) ? node : { kind: undefined, operands: [node] };
    if (route.isCollection) {
      if (kind === 'some' || kind === 'none') return related(operands, kind === 'some');
      if (kind === 'every') return related(operands, false, true);
    } else if (operands[0] === null) {
      if (kind === undefined || kind === 'eq' || kind === 'ne') return related([], kind === 'ne');
    } else if (kind === undefined) {
      return related(operands, true);
    }
    const expected = route.isCollection ? 'some(filter), every(filter) or none(filter)' : 'a filter, null or ne(null)';
    const given = kind ?? describeValue(node);
    throw invalidQuery(table, `The filter on ${table.name}.${route.name} takes ${expected}, not ${given}.`, route.name);
  }

  #join(kind: 'and' | 'or', parts: Test[], negated: boolean): Test {
    if (parts.length === 0) this.#count();
    return junction((kind === 'and') === negated ? 'or' : 'and', parts);
  }

  #count(): void {
    if (++this.#conditions > MAX_FILTER_CONDITIONS) throw tooManyConditions();
  }
}

function limit({ name }: QueryTable, rule: string): InstarError {
  return new InstarError('LIMIT', `A filter ${rule}. Simplify it, or split the query.`, { table: name });
}

function withNulls(column: QueryColumn, { present, matchesNull }: ColumnTest, negated: boolean): Test {
  const isNull: Test = { kind: 'isNull', column: storedName(column) };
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
  const test: Test = negated ? { kind: 'not', operand: present } : present;
  return wantsNull && column.nullable ? { kind: 'or', operands: [test, isNull] } : test;
}
