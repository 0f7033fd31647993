// Turns a query into entities.
//
//   db.users.where({ active: true }).include('posts').toArray()
//
//   read.ts      reads the users: at once if that is short, and otherwise in batches
//   include.ts   for each batch, reads Posts where userId is one of theirs, from the same snapshot
//   read.ts      hands both to the tracker, which gives the entities that it already has; or just links them
import { type Limits, withinLimits } from '../../providers/limits.js';
import type { RowShape, Session, Snapshot } from '../../providers/provider.js';
import type { TableQuery } from '../../providers/query-tree.js';
import type { Row } from '../mapping/key.js';
import { batchesOf } from '../mapping/rows-by-key.js';
import type { Navigation, Table } from '../mapping/table.js';
import { type Entry, hold, NOTHING, without } from '../tracking/entry.js';
import { RowIntake } from '../tracking/identity-map.js';
import { markLoaded, setLinks } from '../tracking/link-editor.js';
import type { SaveInFlight } from '../tracking/save-in-flight.js';
import type { Scope } from '../tracking/scope.js';
import type { Tracker } from '../tracking/tracker.js';
import { type Includes, type Loaded, loadIncludes } from './include.js';

/** What a read needs of its context. */
export interface ReadSource {
  readonly root: Scope;
  readonly running: { add<T>(work: Promise<T>): Promise<T> };
  open(): Promise<Session>;
  snapshot(): Promise<Snapshot>;
}

/** Everything that a query has been told. */
export interface QueryState {
  readonly table: Table;
  readonly query: TableQuery;
  /** The table's own, unless `select` chose some columns. */
  readonly shape: RowShape<Row>;
  readonly includes: Includes | undefined;
  readonly tracked: boolean;
  readonly limits: Limits | undefined;
}

/** All of the rows. Unlike a loop over `readBatches`, this is one statement to `queryTimeoutMs` and to `close`. */
export function readAll(database: ReadSource, scope: Scope, state: QueryState): Promise<Row[]> {
  const { query, shape, includes, tracked, limits } = state;
  const readAt = scope.beginRead();
  const short = includes ? undefined : scope.session?.selectShort?.(shape, query, limits);
  if (short) return tracked ? short.then((rows) => deliver(scope, state, rows, NOTHING, readAt)) : short;
  const gather = async (signal?: AbortSignal): Promise<Row[]> => {
    let rows: Row[] = [];
    for await (const batch of readBatches(database, scope, signal ? { ...state, limits: { signal } } : state)) {
      if (rows.length === 0) rows = batch;
      else for (const row of batch) rows.push(row);
    }
    return rows;
  };
  return database.running.add(withinLimits(limits, gather));
}

export async function* readBatches(database: ReadSource, scope: Scope, state: QueryState): AsyncGenerator<Row[]> {
  const { query, shape, includes, limits } = state;
  const session: Session = scope.session ?? (await database.open());
  const readAt = scope.beginRead();
  // A transaction is a consistent view already.
  const snapshot = includes && scope === database.root ? await database.snapshot() : undefined;
  const reader = snapshot ?? session;
  try {
    for await (const rows of batchesOf(reader, shape, query, limits)) {
      if (rows.length === 0) continue;
      yield deliver(
        scope,
        state,
        rows,
        includes ? await loadIncludes(reader, rows, includes, limits) : NOTHING,
        readAt,
      );
    }
  } finally {
    await snapshot?.release();
  }
}

/** The entities for a batch of rows. */
function deliver(
  scope: Scope,
  { table, tracked }: QueryState,
  rows: Row[],
  loaded: readonly Loaded[],
  readAt: number,
): Row[] | Promise<Row[]> {
  if (!tracked) {
    for (const { navigation, owners, related } of loaded) {
      owners.forEach((owner, index) => hold(owner, navigation, related[index]));
    }
    return rows;
  }
  const finish = (): Row[] => {
    scope.checkLive();
    return track(scope.tracker, table, rows, loaded, readAt);
  };
  const { saving } = scope.tracker;
  return saving && holdsInserted(saving, table, rows, loaded) ? saving.ended().then(finish) : finish();
}

function holdsInserted(saving: SaveInFlight, table: Table, rows: readonly Row[], loaded: readonly Loaded[]): boolean {
  const holds = (source: Table, list: readonly Row[]): boolean =>
    list.some((row) => saving.mayHaveInserted(source, row));
  return holds(table, rows) || loaded.some(({ navigation, related }) => holds(navigation.target, related.flat()));
}

function track(tracker: Tracker, table: Table, rows: Row[], loaded: readonly Loaded[], readAt: number): Row[] {
  const intake = new RowIntake(tracker, readAt);
  const entities = rows.map((row) => intake.track(table, row).entity);
  if (loaded.length === 0) return (intake.finish(), entities);
  const entries = new Map<Row, Entry>();
  const entryOf = (source: Table, row: Row): Entry => {
    let entry = entries.get(row);
    if (!entry) entries.set(row, (entry = intake.track(source, row)));
    return entry;
  };
  for (const { navigation, owners, related } of loaded) {
    owners.forEach((row, index) => {
      const owner = entryOf(navigation.owner, row);
      const items = related[index].map((item) => entryOf(navigation.target, item));
      setLinks(tracker, owner, navigation, currentItems(tracker, owner, navigation, row, items, readAt));
      markLoaded(tracker, owner, navigation);
    });
  }
  intake.finish();
  return entities;
}

/** What a navigation is to hold. A link that has changed since the read began stays as the context knows it. */
function currentItems(
  tracker: Tracker,
  owner: Entry,
  navigation: Navigation,
  row: Row,
  items: readonly Entry[],
  readAt: number,
): readonly Row[] {
  const linked = owner.linked(navigation);
  const read = items.map(({ entity }) => entity);
  if (navigation.kind === 'join') {
    const { relinkedAt } = owner;
    if (!relinkedAt) return read;
    const isNewer = (entity: Row): boolean => (relinkedAt.get(entity) ?? readAt) > readAt;
    return [...read.filter((entity) => !isNewer(entity)), ...linked.filter(isNewer)];
  }
  const { foreignKey, principalKey } = navigation.relation;
  if (navigation.kind === 'parent') {
    return owner.knownAt > readAt && foreignKey.ofStored(owner.original) !== foreignKey.ofRow(row) ? linked : read;
  }
  if (linked.length === 0 && items.every(({ knownAt }) => knownAt <= readAt)) return read;
  const isChild = ({ original }: Entry): boolean => foreignKey.ofStored(original) === principalKey.ofRow(row);
  const stayed = items.filter((item) => item.knownAt <= readAt || isChild(item)).map(({ entity }) => entity);
  const arrived = without(linked, stayed).filter((entity) => {
    const entry = tracker.entryOf(entity);
    return entry?.state === 'stored' && entry.knownAt > readAt && isChild(entry);
  });
  return arrived.length === 0 ? stayed : [...stayed, ...arrived];
}
