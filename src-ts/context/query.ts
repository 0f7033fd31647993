import { throwIfAborted } from '../errors.js';
import { refuseSurplus } from '../model/surplus-arguments.js';
import type { Session } from '../providers/provider.js';
import type { QueryPlan, TableQuery } from '../providers/query-tree.js';
import { aggregateOf, assignmentsOf, withFilter, withOrder, withSkip, withTake } from '../query/build.js';
import { columnOf, invalidQuery } from '../query/columns.js';
import type { Filter } from '../query/filter.js';
import type { IncludePath, PropertyName, PropertyOf, Scalar, Values } from '../query/property-types.js';
import type { Database } from './database.js';
import { withSignal } from './options.js';
import { findByKey } from './reading/find.js';
import { withInclude } from './reading/include.js';
import { projectionOf } from './reading/projection.js';
import { readAll, readBatches, type QueryState } from './reading/read.js';
import { RowIterator } from './reading/row-iterator.js';

type Summable = number | bigint | string;

/**
 * A query on the entities `T`, which gives rows of type `Result`. Each step returns a new query, and nothing is read
 * until it is run. A mistake in any step fails the run.
 */
export class Query<T extends object, Result = T> implements AsyncIterable<Result> {
  readonly #database: Database;
  /** Gives the state, or throws the mistake that was made in building it. */
  readonly #resolve: () => QueryState;
  #state: QueryState | undefined;
  #untracked: Query<T, Result> | undefined;

  /** @internal */
  constructor(database: Database, resolve: () => QueryState) {
    this.#database = database;
    this.#resolve = resolve;
  }

  /** Keeps the rows that match. Several filters must all hold. */
  where(filter: Filter<T>): Query<T, Result>;
  where(filter: Filter<T>, ...extra: unknown[]): Query<T, Result> {
    return this.#refine(({ table, query }) => {
      const filtered = withFilter(table, query, filter);
      refuseSurplus('INVALID_QUERY', table.name, extra, 'Give one filter. Join several with and(...) or or(...).');
      return filtered;
    });
  }

  /** Replaces any earlier order. Null sorts after every value, and ties are in key order. */
  orderBy(property: PropertyOf<T, Scalar>, direction: 'asc' | 'desc' = 'asc'): Query<T, Result> {
    return this.#refine(({ table, query }) => withOrder(table, query, 'orderBy', property, direction));
  }

  thenBy(property: PropertyOf<T, Scalar>, direction: 'asc' | 'desc' = 'asc'): Query<T, Result> {
    return this.#refine(({ table, query }) => withOrder(table, query, 'thenBy', property, direction));
  }

  skip(count: number): Query<T, Result> {
    return this.#refine(({ table, query }) => withSkip(table, query, count));
  }

  take(count: number): Query<T, Result> {
    return this.#refine(({ table, query }) => withTake(table, query, count));
  }

  /** Loads a navigation with each row, and with a path such as `'lines.item'` every step of it. */
  include<Path extends string>(path: Path extends IncludePath<T, Path> ? Path : IncludePath<T, Path>): Query<T, Result>;
  include(path: string, ...extra: unknown[]): Query<T, Result> {
    return this.#derive((state) => {
      refuseSurplus('INVALID_QUERY', state.table.name, extra, 'Call include once for each path.');
      return { ...state, includes: withInclude(state.table, state.includes, path) };
    });
  }

  /** Gives plain, untracked objects with only these properties. */
  select<Name extends PropertyName<T>>(...properties: [Name, ...Name[]]): Query<T, Pick<T, Name>> {
    return this.#derive((state) => ({ ...state, shape: projectionOf(state.table, properties), tracked: false }));
  }

  /** Gives entities that the context does not keep: quicker, bounded in memory, and never saved. */
  asNoTracking(): Query<T, Result> {
    return (this.#untracked ??= this.#derive((state) => ({ ...state, tracked: false })));
  }

  /**
   * When the signal fires, the query is ended with ABORTED, and whatever it wrote is undone.
   *
   * ```ts
   * await db.orders.withSignal(AbortSignal.timeout(500)).count();
   * ```
   */
  withSignal(signal: AbortSignal): Query<T, Result> {
    return this.#derive((state) => ({ ...state, limits: withSignal(state.limits, signal) }));
  }

  /** The row with this primary key, or null. */
  find(...key: [Scalar, ...Scalar[]]): Promise<Result | null> {
    try {
      return findByKey(this.#database, this.#database.scope(), this.#current(), key) as Promise<Result | null>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async first(...filter: [filter?: Filter<T>]): Promise<Result | null> {
    const state = this.#matching(filter).#current();
    const rows = await this.#readAll({ ...state, query: withTake(state.table, state.query, 1) });
    return rows.length > 0 ? rows[0] : null;
  }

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

  async count(...filter: [filter?: Filter<T>]): Promise<number> {
    const { query, limits } = this.#matching(filter).#current();
    return (await this.#database.read((session) => session.aggregate(query, { function: 'count' }, limits))) as number;
  }

  async any(...filter: [filter?: Filter<T>]): Promise<boolean> {
    return (await this.#matching(filter).take(1).count()) > 0;
  }

  /** Exact for a long or a decimal. Null when there are no values. */
  sum<Name extends PropertyOf<T, Summable>>(property: Name): Promise<T[Name] | null>;
  sum(...args: [string]): Promise<unknown> {
    return this.#aggregate('sum', ...args);
  }

  /** A decimal string for a long or a decimal. Null when there are no values. */
  avg<Name extends PropertyOf<T, Summable>>(
    property: Name,
  ): Promise<([T[Name]] extends [number | null] ? number : string) | null>;
  avg(...args: [string]): Promise<unknown> {
    return this.#aggregate('avg', ...args);
  }

  min<Name extends PropertyOf<T, Scalar>>(property: Name): Promise<T[Name] | null>;
  min(...args: [string]): Promise<unknown> {
    return this.#aggregate('min', ...args);
  }

  max<Name extends PropertyOf<T, Scalar>>(property: Name): Promise<T[Name] | null>;
  max(...args: [string]): Promise<unknown> {
    return this.#aggregate('max', ...args);
  }

  /** How the query would run, and on which index. */
  async explain(): Promise<QueryPlan> {
    const { query, limits } = this.#current();
    throwIfAborted(limits?.signal);
    return await this.#database.read((session) => session.explain(query));
  }

  /** Sets these values in every row of the query, at once and atomically. Resolves to the number of rows. */
  executeUpdate(values: Values<T>): Promise<number>;
  executeUpdate(values: Values<T>, ...extra: unknown[]): Promise<number> {
    return this.#execute('executeUpdate', extra, ({ table, query, limits }) => {
      const assignments = assignmentsOf(table, table.primaryKey.names, values);
      return (session) => session.updateWhere(query, assignments, limits);
    });
  }

  /** Deletes every row of the query, at once and atomically. Resolves to the number of rows. */
  executeDelete(): Promise<number>;
  executeDelete(...extra: unknown[]): Promise<number> {
    return this.#execute(
      'executeDelete',
      extra,
      (state) => (session) => session.deleteWhere(state.query, state.limits),
    );
  }

  #current(): QueryState {
    return (this.#state ??= this.#resolve());
  }

  /** Takes the step at once, so that its arguments are read as they are now. */
  #derive<Next>(step: (state: QueryState) => QueryState): Query<T, Next> {
    try {
      const state = step(this.#current());
      if (state.includes && state.shape !== state.table.shape) {
        throw invalidQuery(state.table, 'select gives columns, not entities, so it cannot go with include.');
      }
      return new Query(this.#database, () => state);
    } catch (error) {
      return new Query(this.#database, () => {
        throw error;
      });
    }
  }

  #refine(step: (state: QueryState) => TableQuery): Query<T, Result> {
    return this.#derive((state) => ({ ...state, query: step(state) }));
  }

  /** A filter that is given as undefined is a mistake, not the lack of a filter. */
  #matching(filter: [filter?: Filter<T>]): Query<T, Result> {
    return filter.length === 0 ? this : this.where(...(filter as [Filter<T>]));
  }

  #readAll(state: QueryState): Promise<Result[]> {
    return readAll(this.#database, this.#database.scope(), state) as Promise<Result[]>;
  }

  async #aggregate(name: 'sum' | 'min' | 'max' | 'avg', property: string, ...extra: unknown[]): Promise<unknown> {
    const { table, query, limits } = this.#current();
    refuseSurplus('INVALID_QUERY', table.name, extra, `Write where(filter).${name}(property).`);
    const aggregate = aggregateOf(table, name, property);
    const result = await this.#database.read((session) => session.aggregate(query, aggregate, limits));
    // A sum that outgrows 64 bits may come as a decimal.
    const isLong = name === 'sum' && typeof result === 'string' && columnOf(table, property).type === 'long';
    return isLong ? BigInt(result) : result;
  }

  async #execute(
    name: string,
    extra: readonly unknown[],
    prepare: (state: QueryState) => (session: Session) => Promise<number>,
  ): Promise<number> {
    const state = this.#current();
    // A filter passed here by mistake would be ignored, and every row written.
    if (extra.length > 0) throw invalidQuery(state.table, `${name} takes no filter. Write where(filter).${name}(...).`);
    return await this.#database.write(prepare(state));
  }
}
