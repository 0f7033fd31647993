import { throwIfAborted } from '../errors.js';
import { refuseSurplus } from '../model/surplus-arguments.js';
import type { Aggregate, QueryPlan } from '../providers/query-tree.js';
import { aggregateOf, withFilter, withOrder, withSkip, withTake } from '../query/build.js';
import { columnOf, invalidQuery } from '../query/columns.js';
import type { Filter } from '../query/filter.js';
import { withAfter } from '../query/keyset.js';
import type {
  CheckedSelect,
  CollectionName,
  Counted,
  Cursor,
  IncludeTree,
  OrderPath,
  PathTarget,
  Plain,
  Selected,
} from '../query/path-types.js';
import type { IncludePath, PropertyName, PropertyOf, Scalar, UpdateValues } from '../query/property-types.js';
import type { Selection } from '../query/selection.js';
import { type BulkWrite, deleteRows, updateRows } from './bulk-writes.js';
import { Database } from './database.js';
import { withSignal } from './options.js';
import { asAggregateOf, readAggregate } from './reading/aggregate.js';
import { findByKey } from './reading/find.js';
import { shapeOf } from './reading/projection.js';
import { readAll, readBatches } from './reading/read.js';
import { RowIterator } from './reading/row-iterator.js';
import { providerQuery, type QueryState, type Refine, withCount, withInclude, withSelect } from './reading/state.js';
import { isLoadedEmpty } from './reading/to-plain.js';

export type Summable = number | bigint | string;

declare const included: unique symbol;
declare const plain: unique symbol;

/** In a query's `Included`, marks that it gives plain objects. */
export interface IsPlain {
  readonly [plain]: true;
}

/** Narrows the related rows of an `include` or an `includeCount`. */
export type Refinement<T extends object, Included = unknown> = (related: Query<T>) => Query<T, T, Included>;

/**
 * A query on the entities `T`, which gives rows of type `Result`. Each step returns a new query, and nothing is read
 * until it is run. A mistake in any step fails the run. `Included` records its includes, for the type of `asPlain`.
 */
export class Query<T extends object, Result = T, Included = unknown> implements AsyncIterable<Result> {
  declare readonly [included]?: Included;
  readonly #database: Database;
  /** Gives the state, or throws the mistake that was made in building it. */
  readonly #resolve: () => QueryState;
  #state: QueryState | undefined;
  #untracked: Query<T, Result, Included> | undefined;

  /** @internal */
  constructor(database: Database, resolve: () => QueryState) {
    this.#database = database;
    this.#resolve = resolve;
  }

  /**
   * Keeps the rows that match. Several filters must all hold.
   *
   * ```ts
   * db.orders.where({ total: gt('100'), customer: { name: startsWith('A') } });
   * ```
   */
  where(filter: Filter<T>): Query<T, Result, Included>;
  where(filter: Filter<T>, ...extra: unknown[]): Query<T, Result, Included> {
    return this.#refine(({ table, query }) => {
      const filtered = withFilter(table, query, filter);
      refuseSurplus('INVALID_QUERY', table.name, extra, 'Give one filter. Join several with and(...) or or(...).');
      return filtered;
    });
  }

  /**
   * Lifts the filters that sets were declared with, from this query and from the relations that it follows.
   *
   * ```ts
   * await db.orders.ignoreFilter().count();
   * ```
   */
  ignoreFilter(): Query<T, Result, Included> {
    return this.#derive((state) => ({ ...state, ignoresFilter: true }));
  }

  /**
   * Replaces any earlier order. Null sorts after every value, and ties are in key order.
   *
   * ```ts
   * db.orders.orderBy('placedAt', 'desc');
   * db.orders.orderBy('customer.name');
   * ```
   */
  orderBy<Path extends string>(
    path: Path extends OrderPath<T, Path> ? Path : OrderPath<T, Path>,
    direction?: 'asc' | 'desc',
  ): Query<T, Result, Included>;
  orderBy(property: PropertyOf<T, Scalar>, direction?: 'asc' | 'desc'): Query<T, Result, Included>;
  orderBy(path: string, direction: 'asc' | 'desc' = 'asc'): Query<T, Result, Included> {
    return this.#order('orderBy', path, direction);
  }

  /**
   * Breaks the ties of the order so far.
   *
   * ```ts
   * db.orders.orderBy('shipped').thenBy('total', 'desc');
   * ```
   */
  thenBy<Path extends string>(
    path: Path extends OrderPath<T, Path> ? Path : OrderPath<T, Path>,
    direction?: 'asc' | 'desc',
  ): Query<T, Result, Included>;
  thenBy(property: PropertyOf<T, Scalar>, direction?: 'asc' | 'desc'): Query<T, Result, Included>;
  thenBy(path: string, direction: 'asc' | 'desc' = 'asc'): Query<T, Result, Included> {
    return this.#order('thenBy', path, direction);
  }

  /**
   * Keeps the rows that sort after this one, which needs its key and the properties that are sorted by. Null keeps all.
   *
   * ```ts
   * const newest = db.orders.orderBy('placedAt', 'desc');
   * const first = await newest.take(20).toArray();
   * const second = await newest.after(first[19]).take(20).toArray();
   * ```
   */
  after(row: Cursor<T> | null): Query<T, Result, Included> {
    const visibility = { filters: this.#database.filters, isLoadedEmpty };
    return this.#derive((state) => ({
      ...state,
      query: withAfter(state.table, state.query, row, visibility),
      hasCursor: true,
    }));
  }

  /**
   * Passes over some rows. `after` is quicker far into a table, and steady while rows come and go.
   *
   * ```ts
   * db.orders.orderBy('placedAt').skip(40).take(20);
   * ```
   */
  skip(count: number): Query<T, Result, Included> {
    return this.#refine(({ table, query }) => withSkip(table, query, count));
  }

  /**
   * Keeps at most this many rows.
   *
   * ```ts
   * db.orders.orderBy('total', 'desc').take(10);
   * ```
   */
  take(count: number): Query<T, Result, Included> {
    return this.#refine(({ table, query }) => withTake(table, query, count));
  }

  /**
   * Loads a navigation with each row, and with a path such as `'orders.customer'` every step of it. A callback narrows
   * the last step, where `skip` and `take` count for each row.
   *
   * ```ts
   * db.customers.include('orders', (orders) => orders.orderBy('placedAt', 'desc').take(3));
   * ```
   */
  include<Path extends string, Deeper = unknown>(
    this: Query<T, Result, IsPlain>,
    path: Path extends IncludePath<T, Path> ? Path : IncludePath<T, Path>,
    refine?: Refinement<PathTarget<T, Path>, Deeper>,
  ): Query<T, Plain<T, Included & IncludeTree<Path, Deeper>>, Included & IncludeTree<Path, Deeper>>;
  include<Path extends string, Deeper = unknown>(
    path: Path extends IncludePath<T, Path> ? Path : IncludePath<T, Path>,
    refine?: Refinement<PathTarget<T, Path>, Deeper>,
  ): Query<T, Result, Included & IncludeTree<Path, Deeper>>;
  include(path: string, ...rest: unknown[]): unknown {
    return this.#derive((state) => withInclude(state, path, this.#refinement(state, 'include', rest)));
  }

  /**
   * Counts each row's related rows without loading them.
   *
   * ```ts
   * const customers = await db.customers.includeCount('orders').toArray();
   * console.log(customers[0]._count.orders);
   * ```
   */
  includeCount<Name extends CollectionName<T>>(
    name: Name,
    refine?: Refinement<PathTarget<T, Name>>,
  ): Query<T, Result & Counted<Name>, Included & Counted<Name>>;
  includeCount(name: string, ...rest: unknown[]): unknown {
    return this.#derive((state) => withCount(state, name, this.#refinement(state, 'includeCount', rest)));
  }

  /**
   * Gives plain, untracked objects with only these properties. A path gives nested objects.
   *
   * ```ts
   * const [{ total, customer }] = await db.orders.select('total', 'customer.email').toArray();
   * ```
   */
  select<Path extends string>(
    ...paths: [CheckedSelect<T, Path>, ...CheckedSelect<T, Path>[]]
  ): Query<T, Selected<T, Path>>;
  select<Name extends PropertyName<T>>(...properties: [Name, ...Name[]]): Query<T, Pick<T, Name>>;
  select(...paths: string[]): unknown {
    return this.#derive((state) => withSelect(state, paths));
  }

  /**
   * Gives entities that the context does not keep: quicker, bounded in memory, and never saved.
   *
   * ```ts
   * for await (const order of db.orders.asNoTracking()) console.log(order.total);
   * ```
   */
  asNoTracking(): Query<T, Result, Included> {
    return (this.#untracked ??= this.#derive((state) =>
      state.gives === 'tracked' ? { ...state, gives: 'untracked' } : state,
    ));
  }

  /**
   * Gives untracked plain objects that have only their columns and what was included, as a handler would return them.
   *
   * ```ts
   * const json = JSON.stringify(await db.orders.include('customer').asPlain().toArray());
   * ```
   */
  asPlain<Row, Tree>(
    this: Query<T, Row, Tree>,
  ): Row extends T ? Query<T, Plain<T, Tree>, Tree & IsPlain> : Query<T, Row, Tree>;
  asPlain(): unknown {
    return this.#derive((state) => ({ ...state, gives: 'plain' }));
  }

  /**
   * When the signal fires, the query is ended with ABORTED, and whatever it wrote is undone.
   *
   * ```ts
   * await db.orders.withSignal(AbortSignal.timeout(500)).count();
   * ```
   */
  withSignal(signal: AbortSignal): Query<T, Result, Included> {
    return this.#derive((state) => ({ ...state, limits: withSignal(state.limits, signal) }));
  }

  /**
   * The row with this primary key, or null.
   *
   * ```ts
   * const order = await db.orders.find(7);
   * ```
   */
  find(...key: [Scalar, ...Scalar[]]): Promise<Result | null> {
    try {
      return findByKey(this.#database, this.#database.scope(), this.#current(), key) as Promise<Result | null>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * The first row that matches, or null.
   *
   * ```ts
   * const customer = await db.customers.first({ email: 'ada@example.com' });
   * ```
   */
  async first(...filter: [filter?: Filter<T>]): Promise<Result | null> {
    const state = this.#matching(filter).#current();
    const rows = await this.#readAll({ ...state, query: withTake(state.table, state.query, 1) });
    return rows.length > 0 ? rows[0] : null;
  }

  /**
   * All of the rows.
   *
   * ```ts
   * const open = await db.orders.where({ shipped: false }).toArray();
   * ```
   */
  toArray(): Promise<Result[]>;
  async toArray(...extra: unknown[]): Promise<Result[]> {
    refuseSurplus('INVALID_QUERY', this.#current().table.name, extra, 'Write where(filter).toArray().');
    return await this.#readAll(this.#current());
  }

  /** Streams from one snapshot, which is freed when the loop ends or is left. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Result> {
    return new RowIterator(() => {
      const state = this.#current();
      const batches = readBatches(this.#database, this.#database.scope(), state) as AsyncGenerator<Result[]>;
      return { batches, signal: state.limits?.signal };
    });
  }

  /**
   * The number of rows that match.
   *
   * ```ts
   * await db.orders.count({ shipped: false });
   * ```
   */
  async count(...filter: [filter?: Filter<T>]): Promise<number> {
    return (await this.#matching(filter).#readAggregate({ function: 'count' })) as number;
  }

  /**
   * Whether a row matches.
   *
   * ```ts
   * await db.orders.any({ shipped: false });
   * ```
   */
  async any(...filter: [filter?: Filter<T>]): Promise<boolean> {
    return (await this.#matching(filter).take(1).count()) > 0;
  }

  /**
   * Exact for a long or a decimal. Null when there are no values.
   *
   * ```ts
   * await db.orders.sum('total');
   * ```
   */
  sum<Name extends PropertyOf<T, Summable>>(property: Name): Promise<T[Name] | null>;
  sum(...args: [string]): Promise<unknown> {
    return this.#aggregate('sum', ...args);
  }

  /**
   * A decimal string for a bigint or a decimal. Null when there are no values.
   *
   * ```ts
   * await db.orders.avg('quantity');
   * ```
   */
  avg<Name extends PropertyOf<T, Summable>>(
    property: Name,
  ): Promise<([T[Name]] extends [number | null] ? number : string) | null>;
  avg(...args: [string]): Promise<unknown> {
    return this.#aggregate('avg', ...args);
  }

  /**
   * The least value, or null when there are none.
   *
   * ```ts
   * await db.orders.min('placedAt');
   * ```
   */
  min<Name extends PropertyOf<T, Scalar>>(property: Name): Promise<T[Name] | null>;
  min(...args: [string]): Promise<unknown> {
    return this.#aggregate('min', ...args);
  }

  /**
   * The greatest value, or null when there are none.
   *
   * ```ts
   * await db.orders.max('placedAt');
   * ```
   */
  max<Name extends PropertyOf<T, Scalar>>(property: Name): Promise<T[Name] | null>;
  max(...args: [string]): Promise<unknown> {
    return this.#aggregate('max', ...args);
  }

  /**
   * How the query would run, and on which index.
   *
   * ```ts
   * const { index } = await db.customers.where({ email: 'ada@example.com' }).explain();
   * ```
   */
  async explain(): Promise<QueryPlan> {
    const state = this.#current();
    throwIfAborted(state.limits?.signal);
    const query = providerQuery(state, shapeOf(state, false), this.#database.filters);
    return await this.#database.read((session) => session.explain(query));
  }

  /**
   * Sets these values in every row of the query, at once and atomically. Resolves to the number of rows.
   *
   * ```ts
   * await db.orders.where({ orderId: 7 }).executeUpdate({ shipped: true, quantity: increment(1) });
   * ```
   */
  executeUpdate(values: UpdateValues<T>): Promise<number>;
  executeUpdate(values: UpdateValues<T>, ...extra: unknown[]): Promise<number> {
    return this.#execute('executeUpdate', extra, (state) => updateRows(state, this.#database.filters, values));
  }

  /**
   * Deletes every row of the query, at once and atomically. Resolves to the number of rows.
   *
   * ```ts
   * await db.orders.where({ shipped: true }).executeDelete();
   * ```
   */
  executeDelete(): Promise<number>;
  executeDelete(...extra: unknown[]): Promise<number> {
    return this.#execute('executeDelete', extra, (state) => deleteRows(state, this.#database.filters));
  }

  #current(): QueryState {
    return (this.#state ??= this.#resolve());
  }

  /** Takes the step at once, so that its arguments are read as they are now. */
  #derive(step: (state: QueryState) => QueryState): Query<T, Result, Included> {
    try {
      const state = step(this.#current());
      return new Query(this.#database, () => state);
    } catch (error) {
      return new Query(this.#database, () => {
        throw error;
      });
    }
  }

  #refine(step: (state: QueryState) => Selection): Query<T, Result, Included> {
    return this.#derive((state) => ({ ...state, query: step(state) }));
  }

  #order(step: 'orderBy' | 'thenBy', path: string, direction: string): Query<T, Result, Included> {
    return this.#refine(({ table, query, hasCursor }) => {
      if (hasCursor) throw invalidQuery(table, `Call ${step} before after, which needs the whole order.`);
      return withOrder(table, query, step, path, direction);
    });
  }

  #refinement({ table }: QueryState, method: string, [callback, ...extra]: unknown[]): Refine | undefined {
    const surplus = typeof callback === 'function' ? extra : [callback, ...extra];
    refuseSurplus('INVALID_QUERY', table.name, surplus, `Call ${method} once for each path.`);
    if (typeof callback !== 'function') return undefined;
    return (branch) => {
      const result: unknown = callback(new Query(this.#database, () => branch));
      const state = result instanceof Query ? result.#current() : undefined;
      if (state?.table === branch.table) return state;
      const example = `${method}(path, (related) => related.where(filter))`;
      throw invalidQuery(table, `The callback of ${method} must return the query that it is given, as in ${example}.`);
    };
  }

  /** A filter that is given as undefined is a mistake, not the lack of a filter. */
  #matching(filter: [filter?: Filter<T>]): Query<T, Result, Included> {
    return filter.length === 0 ? this : this.where(...(filter as [Filter<T>]));
  }

  #readAll(state: QueryState): Promise<Result[]> {
    return readAll(this.#database, this.#database.scope(), state) as Promise<Result[]>;
  }

  #readAggregate(aggregate: Aggregate): Promise<unknown> {
    const state = this.#current();
    return this.#database.read((session) => readAggregate(session, state, aggregate, this.#database.filters));
  }

  async #aggregate(name: 'sum' | 'min' | 'max' | 'avg', property: string, ...extra: unknown[]): Promise<unknown> {
    const { table } = this.#current();
    refuseSurplus('INVALID_QUERY', table.name, extra, `Write where(filter).${name}(property).`);
    const result = await this.#readAggregate(aggregateOf(table, name, property));
    return asAggregateOf(table, columnOf(table, property), name, result);
  }

  async #execute(name: string, extra: readonly unknown[], prepare: (state: QueryState) => BulkWrite): Promise<number> {
    const state = this.#current();
    // A filter passed here by mistake would be ignored, and every row written.
    if (extra.length > 0) throw invalidQuery(state.table, `${name} takes no filter. Write where(filter).${name}(...).`);
    return await this.#database.write(prepare(state));
  }
}
