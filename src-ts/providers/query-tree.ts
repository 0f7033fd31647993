// A query on one table as plain JSON data. Every value is in the form that `toText` writes for its column's type.
// A caller's values go under the names `value`, `pattern` and `tuples`: the rest is the query's shape, whose plan is kept.

export type Comparison = 'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte';

/** Evaluated as SQL does: a comparison with a null column is unknown, and so is its negation. */
export type Predicate =
  | { kind: 'compare'; column: string; comparison: Comparison; value: string }
  | { kind: 'isNull'; column: string }
  /** True when the columns equal one of the tuples. Never true of an empty list. */
  | { kind: 'in'; columns: string[]; tuples: string[][] }
  /** Case-sensitive, with `%` and `_` as wildcards and a backslash as the escape. */
  | { kind: 'like'; column: string; pattern: string }
  /** An empty `and` is true and an empty `or` is false. */
  | { kind: 'and' | 'or'; operands: Predicate[] }
  | { kind: 'not'; operand: Predicate };

/** Text sorts by code point, and null sorts after every value. */
export interface Ordering {
  column: string;
  descending: boolean;
}

export interface TableQuery {
  table: string;
  filter?: Predicate;
  /** Ties, and the rows of a query with no ordering, come in ascending primary key order. */
  orderBy?: Ordering[];
  skip?: number;
  take?: number;
}

/** One SELECT with `$1` parameters, whose outputs are a row shape's columns in order, of types that are stored alike. */
export interface SqlQuery {
  table: string;
  text: string;
  parameters: readonly unknown[];
  /** The most rows that it can give, where that is known. */
  take?: number;
}

export interface Assignment {
  column: string;
  value: string | null;
}

/**
 * Computed after `skip` and `take`. `count` gives a number, and the others null for no values. `min` and `max` have the
 * column's type. `sum` and `avg` are numbers, except that a long sums to a bigint, and that a decimal's sum and the
 * average of a long or a decimal are decimal strings.
 */
export type Aggregate = { function: 'count' } | { function: 'sum' | 'min' | 'max' | 'avg'; column: string };

export interface QueryPlan {
  /** The index that serves the query: its name, `'primary key'`, or null for a scan of the table. */
  index: string | null;
  /** The steps, for people. */
  text: string;
}
