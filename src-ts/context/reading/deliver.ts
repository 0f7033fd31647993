// Makes a query's result of the rows that were read, and of those that it includes and counts.
import type { Row } from '../mapping/key.js';
import { type Navigation, Table } from '../mapping/table.js';
import { Entry, hold, NOTHING, refuseFrozen, without } from '../tracking/entry.js';
import { RowIntake } from '../tracking/identity-map.js';
import { markLoaded, markUnloaded, setLinks } from '../tracking/link-editor.js';
import { SaveInFlight } from '../tracking/save-in-flight.js';
import { Scope } from '../tracking/scope.js';
import { Tracker } from '../tracking/tracker.js';
import { type Counts, IncludeLoader, type Loaded } from './include.js';
import { trimmed } from './projection.js';
import { COUNTS, type QueryState } from './state.js';
import { noteLoadedEmpty } from './to-plain.js';

/** The entities, or the plain objects, for a batch of rows. */
export function deliver(
  scope: Scope,
  state: QueryState,
  rows: Row[],
  related: IncludeLoader | undefined,
  readAt: number,
): Row[] | Promise<Row[]> {
  const { table, gives, picked } = state;
  const { loaded = NOTHING, counted = NOTHING } = related ?? {};
  if (gives !== 'tracked') {
    for (const { navigation, owners, related: lists } of loaded) {
      owners.forEach((owner, index) => {
        hold(owner, navigation, lists[index]);
        if (gives !== 'plain' && lists[index].length === 0) noteLoadedEmpty(owner, navigation.name);
      });
    }
    for (const counts of counted) setCounts(counts, (row) => row);
    return picked && related ? rows.map((row) => trimmed(state, row)) : rows;
  }
  const finish = (): Row[] => {
    scope.checkLive();
    return track(scope.tracker, table, rows, related, readAt);
  };
  const { saving } = scope.tracker;
  return saving && holdsInserted(saving, table, rows, loaded) ? saving.ended().then(finish) : finish();
}

function setCounts({ navigation, owners, counts }: Counts, holderOf: (row: Row) => Row): void {
  owners.map(holderOf).forEach((holder, index) => {
    holder[COUNTS] = { ...(holder[COUNTS] as object), [navigation.name]: counts[index] };
  });
}

function holdsInserted(saving: SaveInFlight, table: Table, rows: readonly Row[], loaded: readonly Loaded[]): boolean {
  const holds = (source: Table, list: readonly Row[]): boolean =>
    list.some((row) => saving.mayHaveInserted(source, row));
  return holds(table, rows) || loaded.some(({ navigation, related }) => holds(navigation.target, related.flat()));
}

function track(
  tracker: Tracker,
  table: Table,
  rows: Row[],
  included: IncludeLoader | undefined,
  readAt: number,
): Row[] {
  const intake = new RowIntake(tracker, readAt);
  const entities = rows.map((row) => intake.track(table, row).entity);
  if (!included) {
    intake.finish();
    return entities;
  }
  const entries = new Map<Row, Entry>();
  const entryOf = (source: Table, row: Row): Entry => {
    let entry = entries.get(row);
    if (!entry) entries.set(row, (entry = intake.track(source, row)));
    return entry;
  };
  for (const { navigation, owners, related, isWhole } of included.loaded) {
    owners.forEach((row, index) => {
      const owner = entryOf(navigation.owner, row);
      const items = related[index].map((item) => entryOf(navigation.target, item));
      setLinks(tracker, owner, navigation, currentItems(tracker, owner, navigation, row, items, readAt));
      (isWhole ? markLoaded : markUnloaded)(tracker, owner, navigation);
      if (items.length === 0) noteLoadedEmpty(owner.entity, navigation.name);
    });
  }
  for (const counts of included.counted) {
    setCounts(counts, (row) => {
      const entry = entryOf(counts.navigation.owner, row);
      refuseFrozen(entry);
      return entry.entity;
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
