// `addOrUpdate` looks for a row when it is called, and the save comes later. So that two requests which both found
// nothing leave one row, the save looks again while it holds the write lock.
import { InstarError } from '../../errors.js';
import { tryValue } from '../../model/values.js';
import { groupBy, Key, type Row } from '../mapping/key.js';
import { type Reader, rowsMatching } from '../mapping/rows-by-key.js';
import { matchesStored } from '../mapping/stored-value.js';
import { collectionsOf, Entry, heldBy, hold, NOTHING, refuseFrozen, without } from '../tracking/entry.js';
import { scannerOf } from '../tracking/scanner.js';
import { Tracker } from '../tracking/tracker.js';
import { unsavedToken } from '../tracking/unsaved-index.js';
import { ambiguous } from './add-or-update.js';
import { relationError } from './detect.js';

export function hasPendingMatch(tracker: Tracker): boolean {
  for (const { match } of tracker.added) if (match) return true;
  return false;
}

/** Turns each entity that `addOrUpdate` added into an update of the row that matches it now, if there is one. */
export async function rematch(tracker: Tracker, reader: Reader): Promise<void> {
  const groups = groupBy(tracker.added, ({ table, match }) =>
    match ? `${table.position} ${match.key.positions}` : null,
  );
  for (const entries of groups.values()) {
    const { table, match } = entries[0];
    const { key } = match!;
    const unsaved = groupBy(tracker.added, (entry) => (entry.table === table ? unsavedToken(key, entry.entity) : null));
    const waiting = groupBy(entries, ({ entity }) => unsavedToken(key, entity));
    for (const [token, [entry]] of waiting) if (unsaved.get(token)![0] !== entry) throw addedTwice(entry, key);

    const tuples = [...waiting.values()].map(([{ entity }]) =>
      key.columns.map((each) => tryValue(each, entity[each.name])),
    );
    const rows = groupBy(await rowsMatching(reader, table, key, tuples), (row) => key.ofRow(row));
    for (const [token, [row, another]] of rows) {
      if (another) throw ambiguous(table, key, row);
      const [entry] = waiting.get(token) ?? NOTHING;
      if (entry?.state === 'new') adopt(tracker, entry, row);
    }
  }
}

function adopt(tracker: Tracker, entry: Entry, row: Row): void {
  const { table, entity } = entry;
  const { key, assignments, values, links } = entry.match!;
  const twin = tracker.byKey(table, table.primaryKey.ofRow(row));
  if (twin) {
    // The save is about to free the row's values.
    if (twin.removed || unsavedToken(key, twin.entity) !== key.ofRow(row)) return;
    const problem =
      'matches a row that was added and loaded after addOrUpdate. Detach the new entity, and call that again';
    throw relationError('CONCURRENCY', entry, key.names.join(', '), problem);
  }
  refuseFrozen(entry);
  tracker.touch(entry);
  const later = table.columns.filter(
    ({ name, type }, position) => !matchesStored(type, entity[name], values[position]),
  );
  const edits = Object.fromEntries(later.map(({ name }) => [name, entity[name]]));
  entry.original = scannerOf(table).capture(row);
  for (const { name } of table.columns) entity[name] = row[name];
  for (const navigation of table.navigations) {
    hold(entity, navigation, [...without(heldBy(entity, navigation), links[navigation.position])]);
  }
  Object.assign(entity, assignments, edits);
  entry.unloaded = collectionsOf(entry);
  entry.knownAt = ++tracker.clock;
  entry.match = undefined;
  tracker.markStored(entry);
}

/** The earlier entity was edited after the index of unsaved entities had read it. */
function addedTwice(entry: Entry, key: Key): InstarError {
  const problem = 'was used by addOrUpdate to identify it, but another new entity has the same. Remove one of them';
  return relationError('UNIQUE', entry, key.names.join(', '), problem);
}
