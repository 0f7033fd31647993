import type { RowShape, Session, Snapshot } from '../../providers/provider.js';
import type { TableQuery } from '../../providers/query-tree.js';
import type { Row } from '../mapping/key.js';
import type { Navigation, Table } from '../mapping/table.js';
import { type Entry, hold, without } from '../tracking/entry.js';
import { RowIntake } from '../tracking/identity-map.js';
import { markLoaded, setLinks } from '../tracking/link-editor.js';
import type { SaveInFlight } from '../tracking/save-in-flight.js';
import type { Scope } from '../tracking/scope.js';
import type { Tracker } from '../tracking/tracker.js';
import { type Includes, type Loaded, loadIncludes } from './include.js';

/** What a read needs of its context. */
export interface ReadSource {
  readonly root: Scope;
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
}

export async function* readBatches(database: ReadSource, scope: Scope, state: QueryState): AsyncGenerator<Row[]> {
  const { table, query, shape, includes, tracked } = state;
  const session: Session = scope.session ?? (await database.open());
  const readAt = scope.beginRead();
  // A transaction is a consistent view already.
  const snapshot = includes && scope === database.root ? await database.snapshot() : undefined;
  const reader = snapshot ?? session;
  try {
    for await (const rows of reader.select(shape, query)) {
      const loaded = includes ? await loadIncludes(reader, rows, includes) : [];
      if (tracked) {
        const { saving } = scope.tracker;
        if (saving && holdsInserted(saving, table, rows, loaded)) await saving.ended();
        scope.checkLive();
        yield track(scope.tracker, table, rows, loaded, readAt);
      } else {
        for (const { navigation, owners, related } of loaded) {
          owners.forEach((owner, index) => hold(owner, navigation, related[index]));
        }
        yield rows;
      }
    }
  } finally {
    await snapshot?.release();
  }
}

function holdsInserted(saving: SaveInFlight, table: Table, rows: readonly Row[], loaded: readonly Loaded[]): boolean {
  const holds = (source: Table, list: readonly Row[]): boolean =>
    list.some((row) => saving.mayHaveInserted(source, row));
  return holds(table, rows) || loaded.some(({ navigation, related }) => holds(navigation.target, related.flat()));
}

function track(tracker: Tracker, table: Table, rows: Row[], loaded: readonly Loaded[], readAt: number): Row[] {
  const intake = new RowIntake(tracker, readAt);
  const entities = rows.map((row) => intake.track(table, row).entity);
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
