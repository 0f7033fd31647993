import { InstarError } from '../errors.js';
import { checkedOptions, FLAG } from '../model/checked-options.js';
import { refuseSurplus } from '../model/surplus-arguments.js';
import type { Comparison } from '../providers/query-tree.js';
import { isPlainObject } from './columns.js';
import type { Scalar } from './property-types.js';

export const MAX_FILTER_DEPTH = 48;
export const MAX_FILTER_CONDITIONS = 10_000;
export const MAX_FILTER_VALUES = 1_000_000;

/** @internal */
export type ColumnOperatorKind = Comparison | 'between' | 'oneOf' | 'like' | 'startsWith' | 'endsWith' | 'contains';
/** @internal */
export type OperatorKind = ColumnOperatorKind | 'and' | 'or' | 'not' | 'some' | 'every' | 'none' | 'increment';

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

declare const quantified: unique symbol;
declare const added: unique symbol;

/** A test of the rows in a collection. */
export interface Quantifier<out Operand> {
  readonly [quantified]: Operand;
}

/** A change to a number, worked out by the database. */
export interface Increment<out Amount> {
  readonly [added]: Amount;
}

export interface TextOptions {
  /** Compares in lower case. By default, that is done for a column that has `ignoreCase`. */
  ignoreCase?: boolean;
}

/** @internal Recognised by a private field, which no parsed or copied data can have. */
export class OperatorNode {
  readonly #genuine = true;

  constructor(
    readonly kind: OperatorKind,
    readonly operands: readonly unknown[],
    readonly ignoreCase?: boolean,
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

function textual<Result>(kind: OperatorKind, operand: unknown, given: IArguments): Result {
  if (!isPlainObject(given[1])) return fixed(kind, [operand], given);
  refuseSurplus('INVALID_QUERY', undefined, [...given].slice(2), `${kind} takes one value and its options.`);
  const { ignoreCase } = checkedOptions<TextOptions>(kind, given[1], { ignoreCase: FLAG });
  return new OperatorNode(kind, [operand], ignoreCase) as Result;
}

// The overload without options comes last, which is the one that `texts.map(contains)` takes.

/** Equal to `value`, which may be null. A bare value in a filter means the same. */
export function eq(value: string, options: TextOptions): TextOperator;
export function eq<Value extends Scalar | null>(value: Value): Operator<Value>;
export function eq(value: unknown): unknown {
  return textual('eq', value, arguments);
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

/** Matches a pattern, where `%` is any text, `_` is any character, and a backslash escapes. */
export function like(pattern: string, options: TextOptions): TextOperator;
export function like(pattern: string): TextOperator;
export function like(pattern: string): TextOperator {
  return textual('like', pattern, arguments);
}

/** Starts with this text, which has no wildcards. */
export function startsWith(text: string, options: TextOptions): TextOperator;
export function startsWith(text: string): TextOperator;
export function startsWith(text: string): TextOperator {
  return textual('startsWith', text, arguments);
}

/** Ends with this text, which has no wildcards. */
export function endsWith(text: string, options: TextOptions): TextOperator;
export function endsWith(text: string): TextOperator;
export function endsWith(text: string): TextOperator {
  return textual('endsWith', text, arguments);
}

/** Contains this text, which has no wildcards. */
export function contains(text: string, options: TextOptions): TextOperator;
export function contains(text: string): TextOperator;
export function contains(text: string): TextOperator {
  return textual('contains', text, arguments);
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

/** A collection that has a row which matches, or any row when there is no filter. */
export function some<Operand = any>(...filter: [filter?: NoInfer<Operand>]): Quantifier<Operand> {
  return fixed('some', filter.slice(0, 1), arguments);
}

/** A collection whose rows all match, as those of an empty one do. */
export function every<Operand = any>(filter: NoInfer<Operand>): Quantifier<Operand> {
  return fixed('every', [filter], arguments);
}

/** A collection that has no row which matches, or no row at all when there is no filter. */
export function none<Operand = any>(...filter: [filter?: NoInfer<Operand>]): Quantifier<Operand> {
  return fixed('none', filter.slice(0, 1), arguments);
}

/** For `executeUpdate` and `upsert`: adds to the stored number, so that concurrent calls all count. Null stays null. */
export function increment<Amount extends number | bigint | string = number>(amount: Amount): Increment<Amount> {
  return fixed('increment', [amount], arguments);
}

/** Flat, so that a filter grown in a loop does not grow deeper. */
function combine<Result>(kind: 'and' | 'or', operands: unknown[]): Result {
  const flat = operands.flatMap((each) => (OperatorNode.is(each) && each.kind === kind ? each.operands : [each]));
  if (flat.length > MAX_FILTER_CONDITIONS) throw tooManyConditions();
  return operator(kind, flat);
}
