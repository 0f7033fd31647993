import { InstarError } from '../../errors.js';
import type { Limits } from '../../providers/limits.js';
import type { RowShape } from '../../providers/provider.js';
import type { SqlQuery, TableQuery } from '../../providers/query-tree.js';
import { columnOf, invalidQuery, navigationOf, splitPath } from '../../query/columns.js';
import { selectSql } from '../../query/select-sql.js';
import { isPaged, isTableQuery, narrowed, NO_FILTERS, type Selection, type SetFilters } from '../../query/selection.js';
import { type Navigation, Table } from '../mapping/table.js';

/** The navigations to load or to count, each with a query on its target. */
export type Branches = ReadonlyMap<Navigation, QueryState>;

/** Everything that a query has been told. */
export interface QueryState {
  readonly table: Table;
  readonly query: Selection;
  /** What its rows are. A branch's rows are what its root's are. */
  readonly gives: 'tracked' | 'untracked' | 'plain';
  readonly includes: Branches | undefined;
  readonly counts: Branches | undefined;
  /** The properties that `select` chose, navigations among them. */
  readonly picked: readonly string[] | undefined;
  readonly ignoresFilter: boolean;
  /** Whether `after` has fixed the order. */
  readonly hasCursor: boolean;
  readonly limits: Limits | undefined;
}

/** The property of a row that holds the results of `includeCount`. */
export const COUNTS = '_count';

/** Changes a branch's query, as the callback of an `include` does. */
export type Refine = (branch: QueryState) => QueryState;

/** With every property in place, each step's copy has the same hidden class, and is quick to make. */
export function initialState(table: Table, limits?: Limits): QueryState {
  return {
    table,
    query: { table: table.name, filter: undefined, orderBy: undefined, skip: undefined, take: undefined },
    gives: 'tracked',
    includes: undefined,
    counts: undefined,
    picked: undefined,
    ignoresFilter: false,
    hasCursor: false,
    limits,
  };
}

export function withInclude(state: QueryState, path: unknown, refine: Refine | undefined): QueryState {
  if (state.picked) throw selectWithInclude(state.table);
  const include = (owner: QueryState, [name, ...rest]: unknown[]): QueryState => {
    const navigation = navigationOf(owner.table, name, 'include');
    const earlier = owner.includes?.get(navigation) ?? initialState(navigation.target);
    const branch = rest.length > 0 ? include(earlier, rest) : (refine?.(earlier) ?? earlier);
    if (branch.picked || branch.gives !== 'tracked' || branch.limits) {
      const advice = 'Call select, asPlain, asNoTracking and withSignal on the outer query';
      throw invalidQuery(
        owner.table,
        `An include can filter, sort, page, include and count. ${advice}.`,
        navigation.name,
      );
    }
    return { ...owner, includes: new Map(owner.includes).set(navigation, branch) };
  };
  return include(state, splitPath(state.table, path));
}

export function withCount(state: QueryState, name: unknown, refine: Refine | undefined): QueryState {
  const { table } = state;
  const navigation = navigationOf(table, name, 'count');
  const refuse = (problem: string): never => {
    throw invalidQuery(table, `includeCount on ${table.name}.${navigation.name} ${problem}.`, navigation.name);
  };
  if (!navigation.isCollection) refuse('needs a hasMany or a manyToMany');
  if (table.columnNames.has(COUNTS)) refuse(`would hide the column ${COUNTS}`);
  if (state.counts?.has(navigation)) refuse('was called twice, but a row has one count of it');
  const whole = initialState(navigation.target);
  const branch = refine?.(whole) ?? whole;
  const { query, gives, includes, counts, picked, limits } = branch;
  if (query.orderBy || isPaged(query) || gives !== 'tracked' || includes || counts || picked || limits) {
    refuse('takes only where and ignoreFilter');
  }
  return { ...state, counts: new Map(state.counts).set(navigation, branch) };
}

/** A path through navigations becomes a branch that picks the rest of the path. */
export function withSelect(state: QueryState, paths: readonly unknown[]): QueryState {
  if (paths.length === 0) throw invalidQuery(state.table, 'select needs at least one property.');
  if (state.includes && !state.picked) throw selectWithInclude(state.table);
  const pick = (owner: QueryState, [name, ...rest]: unknown[]): QueryState => {
    const navigation = rest.length > 0 ? navigationOf(owner.table, name, 'select from') : undefined;
    const { name: property } = navigation ?? columnOf(owner.table, name);
    const picked = owner.picked?.includes(property) ? owner.picked : [...(owner.picked ?? []), property];
    if (!navigation) return { ...owner, picked };
    const branch = pick(owner.includes?.get(navigation) ?? initialState(navigation.target), rest);
    return { ...owner, picked, includes: new Map(owner.includes).set(navigation, branch) };
  };
  const start: QueryState = { ...state, gives: 'plain', picked: undefined, includes: undefined };
  return paths.reduce((owner: QueryState, path) => pick(owner, splitPath(state.table, path)), start);
}

function selectWithInclude(table: Table): InstarError {
  const advice = "Give select a path such as 'author.email', or use asPlain";
  return invalidQuery(table, `select gives columns, not entities, so it cannot go with include. ${advice}.`);
}

/** `filters` are those of the enclosing query. Gives the selection with its set's filter, and the filters within it. */
export function filtered(state: QueryState, filters: SetFilters): [Selection, SetFilters] {
  return state.ignoresFilter ? [state.query, NO_FILTERS] : [narrowed(state.query, filters(state.table)), filters];
}

/** What a provider is to read for the state's own rows. */
export function providerQuery(state: QueryState, shape: RowShape, filters: SetFilters): TableQuery | SqlQuery {
  const [query, inner] = filtered(state, filters);
  if (isTableQuery(query)) return query;
  return selectSql(
    state.table,
    query,
    shape.columns.map(({ name }) => name),
    inner,
  );
}
