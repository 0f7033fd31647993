import { InstarError } from '../errors.js';
import { refuseSurplus } from '../model/surplus-arguments.js';
import type { Comparison } from '../providers/query-tree.js';
import type { Scalar } from './property-types.js';

export const MAX_FILTER_DEPTH = 48;
export const MAX_FILTER_CONDITIONS = 10_000;
export const MAX_FILTER_VALUES = 1_000_000;

export type OperatorKind = Comparison | 'between' | 'oneOf' | 'like' | 'startsWith' | 'contains' | 'and' | 'or' | 'not';

declare const tested: unique symbol;
declare const combined: unique symbol;

/** A test of a column that holds `Value`. */
export interface Operator<out Value> {
  readonly [tested]: Value;
}

/** Tests of one column, or whole filters, joined by `and`, `or` or `not`. */
export interface Combination<out Operand> {
  readonly [combined]: Operand;
}

/** @internal Recognised by a private field, which no parsed or copied data can have. */
export class OperatorNode {
  readonly #genuine = true;

  constructor(
    readonly kind: OperatorKind,
    readonly operands: readonly unknown[],
  ) {}

  static is(value: unknown): value is OperatorNode {
    return typeof value === 'object' && value !== null && #genuine in value && value.#genuine;
  }
}

/** @internal */
export function tooManyConditions(): InstarError {
  const advice = 'Use oneOf for a list of values, or split the query.';
  return new InstarError('LIMIT', `A filter has at most ${MAX_FILTER_CONDITIONS} conditions. ${advice}`);
}

function operator<Result>(kind: OperatorKind, operands: readonly unknown[]): Result {
  return new OperatorNode(kind, operands) as Result;
}

/** `ne(1, 2)` must not pass for `ne(1)`. The index and the array that `map` adds are no mistake. */
function fixed<Result>(kind: OperatorKind, operands: readonly unknown[], given: IArguments): Result {
  const isFromMap = typeof given[1] === 'number' && Array.isArray(given[2]);
  if (given.length > operands.length && !isFromMap) {
    const advice = `${kind} would ignore it. For several, use oneOf, and(...) or or(...).`;
    refuseSurplus('INVALID_QUERY', undefined, [...given].slice(operands.length), advice);
  }
  return operator(kind, operands);
}

/** Equal to `value`, which may be null. A bare value in a filter means the same. */
export function eq<Value extends Scalar | null>(value: Value): Operator<Value> {
  return fixed('eq', [value], arguments);
}

/** Not equal to `value`. As with `!==`, a null column is not equal to 5. */
export function ne<Value extends Scalar | null>(value: Value): Operator<Value> {
  return fixed('ne', [value], arguments);
}

export function gt<Value extends Scalar>(value: Value): Operator<Value> {
  return fixed('gt', [value], arguments);
}

export function gte<Value extends Scalar>(value: Value): Operator<Value> {
  return fixed('gte', [value], arguments);
}

export function lt<Value extends Scalar>(value: Value): Operator<Value> {
  return fixed('lt', [value], arguments);
}

export function lte<Value extends Scalar>(value: Value): Operator<Value> {
  return fixed('lte', [value], arguments);
}

/** From `low` to `high`, both included. */
export function between<Value extends Scalar>(low: Value, high: Value): Operator<Value> {
  return fixed('between', [low, high], arguments);
}

/** Equal to one of the values, which may include null. An empty list matches nothing. */
export function oneOf<Value extends Scalar | null>(values: readonly Value[] | ReadonlySet<Value>): Operator<Value>;
export function oneOf<Value extends Scalar | null>(...values: Value[]): Operator<Value>;
export function oneOf(...values: unknown[]): unknown {
  const [first] = values;
  return operator('oneOf', values.length === 1 && (Array.isArray(first) || first instanceof Set) ? [...first] : values);
}

/** Matches a case-sensitive pattern, where `%` is any text, `_` is any character, and a backslash escapes. */
export function like(pattern: string): TextOperator {
  return fixed('like', [pattern], arguments);
}

/** Starts with exactly this text, which has no wildcards. */
export function startsWith(text: string): TextOperator {
  return fixed('startsWith', [text], arguments);
}

/** Contains exactly this text, which has no wildcards. */
export function contains(text: string): TextOperator {
  return fixed('contains', [text], arguments);
}

declare const matched: unique symbol;

/** A test of a string column. */
export interface TextOperator {
  readonly [matched]: true;
}

// `Operand` comes from the place where the result is used, so that each operand is checked against the class.

/** True when every operand is, and for none. */
export function and<Operand = any>(...operands: NoInfer<Operand>[]): Combination<Operand> {
  return combine('and', operands);
}

/** True when any operand is, so never for none. */
export function or<Operand = any>(...operands: NoInfer<Operand>[]): Combination<Operand> {
  return combine('or', operands);
}

/** Matches exactly the rows that its operand does not, those with nulls included. */
export function not<Operand = any>(operand: NoInfer<Operand>): Combination<Operand> {
  return fixed('not', [operand], arguments);
}

/** Flat, so that a filter grown in a loop does not grow deeper. */
function combine<Result>(kind: 'and' | 'or', operands: unknown[]): Result {
  const flat = operands.flatMap((each) => (OperatorNode.is(each) && each.kind === kind ? each.operands : [each]));
  if (flat.length > MAX_FILTER_CONDITIONS) throw tooManyConditions();
  return operator(kind, flat);
}
