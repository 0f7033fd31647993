import type { Session } from '../../providers/provider.js';
import { groupBy } from '../mapping/key.js';
import { rowsByKey } from '../mapping/rows-by-key.js';
import { NOTHING, refuseFrozen, type Entry } from '../tracking/entry.js';
import { rereadQuietly } from '../tracking/identity-map.js';
import { SaveInFlight } from '../tracking/save-in-flight.js';
import type { Tracker } from '../tracking/tracker.js';
import { acceptSave } from './accept.js';
import { listChanges } from './changes.js';
import { ChangeDetector, relationError } from './detect.js';
import { orderWrites } from './order.js';
import { refuseLostChildren } from './replaced-parents.js';
import { fillValues } from './values.js';

/** Writes what is pending, and resolves to the number of rows. A tracker has one save in flight at most. */
export async function savePending(tracker: Tracker, session: Session): Promise<number> {
  const detector = new ChangeDetector(tracker);
  const { writes, joins } = detector;
  let doubtful: readonly Entry[] = NOTHING;
  let count: number;
  try {
    detector.detect();
    for (const write of writes) {
      // Found after the commit, it would make a save that was kept look failed, and its repeat would insert again.
      if (write.kind !== 'delete') refuseFrozen(write.entry);
      fillValues(write, writes.length + 1);
    }
    const list = listChanges(orderWrites(writes), joins);
    if (list.deletes.length > 0) refuseLostChildren(writes, list.deletes);
    if (tracker.addedAgain) await refuseRowless(tracker, session, tracker.addedAgain);
    tracker.saving = new SaveInFlight(tracker, writes);
    const result = list.changes.length > 0 ? await session.save(list.changes) : [];
    doubtful = acceptSave(tracker, writes, joins, list, result);
    count = list.count;
  } finally {
    tracker.saving?.end();
    tracker.saving = undefined;
    for (const { entry, kind, discovered } of writes) {
      entry.write = undefined;
      // Still new means that the save failed. What it found in navigations, the next one finds again.
      if (kind === 'insert' && entry.state === 'new' && (discovered || entry.removed)) tracker.detach(entry);
    }
  }
  if (doubtful.length > 0) await rereadQuietly(tracker, session, doubtful);
  return count;
}

/** Adding an entity that is tracked writes nothing. After `executeDelete`, say, that would lose it without a word. */
async function refuseRowless(tracker: Tracker, session: Session, added: Set<Entry>): Promise<void> {
  const entries = [...added];
  // An update or a delete finds out for itself.
  const unwritten = entries.filter(({ state, write }) => state === 'stored' && (write?.kind ?? 'none') === 'none');
  for (const own of groupBy(unwritten, (entry) => entry.table).values()) {
    const { shape, primaryKey } = own[0].table;
    const rows = await rowsByKey(
      session,
      shape,
      primaryKey,
      own.map((entry) => entry.storedKey()),
    );
    const found = new Set(rows.map((row) => primaryKey.ofRow(row)));
    const lost = own.find(({ original }) => !found.has(primaryKey.ofStored(original)));
    if (!lost) continue;
    const problem =
      'was deleted after it was loaded, but its entity is still tracked. To insert it, detach it before add';
    throw relationError('CONCURRENCY', lost, primaryKey.names.join(', '), problem);
  }
  for (const entry of entries) added.delete(entry);
  if (tracker.addedAgain?.size === 0) tracker.addedAgain = undefined;
}
