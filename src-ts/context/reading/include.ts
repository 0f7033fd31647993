// Loads related rows for a batch: one query for each navigation, and two for a manyToMany, whatever the number of rows.
import type { ColumnSchema } from '../../model/schema.js';
import type { RowShape } from '../../providers/provider.js';
import type { SqlQuery } from '../../providers/query-tree.js';
import { relatedCountSql, type RelatedRows, relatedSql } from '../../query/select-sql.js';
import { isPaged, NO_FILTERS, type Selection, type SetFilters } from '../../query/selection.js';
import { groupBy, Key, type Row } from '../mapping/key.js';
import { allRows, type Reader, rowsByKey, textsOf } from '../mapping/rows-by-key.js';
import type { Navigation } from '../mapping/table.js';
import { NOTHING } from '../tracking/entry.js';
import { shapeOf } from './projection.js';
import { COUNTS, filtered, type QueryState } from './state.js';

/** A statement has a branch, or a condition, for each owner where it pages their rows or their key has several columns. */
const OWNERS_PER_STATEMENT = { listed: 5_000, spelledOut: 50 };

/** What one navigation holds, for rows as they were read. */
export interface Loaded {
  navigation: Navigation;
  owners: readonly Row[];
  /** Parallel to `owners`. */
  related: (readonly Row[])[];
  /** False when the include's own filter or paging may have left rows out. */
  isWhole: boolean;
}

export interface Counts {
  navigation: Navigation;
  owners: readonly Row[];
  /** Parallel to `owners`. */
  counts: number[];
}

const countShapes = new WeakMap<Navigation, RowShape<Row>>();

/** Gathers what a batch of rows includes and counts, at every depth. */
export class IncludeLoader {
  readonly loaded: Loaded[] = [];
  readonly counted: Counts[] = [];

  constructor(
    readonly reader: Reader,
    readonly root: QueryState,
  ) {}

  /** `filters` are those in force around `state`. */
  async load(owners: readonly Row[], state: QueryState, filters: SetFilters): Promise<this> {
    if (state.ignoresFilter) filters = NO_FILTERS;
    for (const [navigation, branch] of state.includes ?? NOTHING) {
      const related = await this.#related(owners, navigation, branch, filters);
      this.loaded.push({ navigation, owners, related, isWhole: !branch.query.filter && !isPaged(branch.query) });
      if (branch.includes || branch.counts) await this.load([...new Set(related.flat())], branch, filters);
    }
    for (const [navigation, branch] of state.counts ?? NOTHING) {
      this.counted.push({ navigation, owners, counts: await this.#count(owners, navigation, branch, filters) });
    }
    return this;
  }

  async #related(
    owners: readonly Row[],
    navigation: Navigation,
    branch: QueryState,
    filters: SetFilters,
  ): Promise<Loaded['related']> {
    const { ownerKey, targetKey } = navigation;
    const [query, inner] = filtered(branch, filters);
    const targetShape = shapeOf(branch, this.root.gives === 'plain', targetKey);
    const join = navigation.kind === 'join' ? navigation.join : undefined;
    const [shape, key] = join ? [join.shape, join.near] : [targetShape, targetKey];
    const tuples = distinctTuples(owners, ownerKey);
    const sqlFor = (related: RelatedRows): SqlQuery =>
      relatedSql(
        related,
        shape.columns.map(({ name }) => name),
        inner,
      );
    const rows = await (query.filter || query.orderBy || isPaged(query)
      ? this.#readBySql(navigation, query, tuples, shape, sqlFor)
      : rowsByKey(this.reader, shape, key, tuples, this.root.limits));
    const own = owners.map(matcher(rows, key, ownerKey));
    if (!join) return own;
    const targets = await rowsByKey(
      this.reader,
      targetShape,
      targetKey,
      distinctTuples(rows, join.far),
      this.root.limits,
    );
    const targetsOf = matcher(targets, targetKey, join.far);
    return own.map((links) => links.flatMap(targetsOf));
  }

  async #count(
    owners: readonly Row[],
    navigation: Navigation,
    branch: QueryState,
    filters: SetFilters,
  ): Promise<number[]> {
    const { ownerKey } = navigation;
    const [query, inner] = filtered(branch, filters);
    const sqlFor = (related: RelatedRows): SqlQuery => relatedCountSql(related, inner);
    const rows = await this.#readBySql(
      navigation,
      query,
      distinctTuples(owners, ownerKey),
      countShapeOf(navigation),
      sqlFor,
    );
    return owners.map(matcher(rows, ownerKey, ownerKey)).map(([row]) => (row ? (row[COUNTS] as number) : 0));
  }

  async #readBySql(
    route: Navigation,
    query: Selection,
    tuples: readonly unknown[][],
    shape: RowShape<Row>,
    sqlFor: (related: RelatedRows) => SqlQuery,
  ): Promise<Row[]> {
    const size = OWNERS_PER_STATEMENT[isPaged(query) || route.from.length > 1 ? 'spelledOut' : 'listed'];
    const rows: Row[] = [];
    for (let start = 0; start < tuples.length; start += size) {
      const owners = textsOf(route.ownerKey, tuples.slice(start, start + size));
      await allRows(
        this.reader,
        shape,
        sqlFor({ route, query, owners, ownerTable: route.owner }),
        this.root.limits,
        rows,
      );
    }
    return rows;
  }
}

function distinctTuples(rows: readonly Row[], key: Key): unknown[][] {
  return [...groupBy(rows, (row) => key.ofRow(row)).values()].map(([row]) => key.names.map((name) => row[name]));
}

/** Gives, for a source, the rows whose `key` equals its `sourceKey`. */
function matcher(rows: readonly Row[], key: Key, sourceKey: Key): (source: Row) => readonly Row[] {
  const groups = groupBy(rows, (row) => key.ofRow(row));
  return (source) => groups.get(sourceKey.ofRow(source)) ?? NOTHING;
}

/** An owner's key under its own properties, and a count. */
function countShapeOf(navigation: Navigation): RowShape<Row> {
  let shape = countShapes.get(navigation);
  if (!shape) {
    const columns = navigation.ownerKey.columns.map(({ name, type }): ColumnSchema => ({
      name,
      type,
      nullable: false,
    }));
    columns.push({ name: COUNTS, type: 'version', nullable: false });
    countShapes.set(
      navigation,
      (shape = { table: navigation.target.name, columns, primaryKey: [], create: () => ({}) }),
    );
  }
  return shape;
}
