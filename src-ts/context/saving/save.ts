import type { Session } from '../../providers/provider.js';
import { NOTHING, refuseFrozen, type Entry } from '../tracking/entry.js';
import { rereadQuietly } from '../tracking/identity-map.js';
import type { Tracker } from '../tracking/tracker.js';
import { acceptSave } from './accept.js';
import { listChanges } from './changes.js';
import { ChangeDetector } from './detect.js';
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
    refuseLostChildren(writes);
    const result = list.changes.length > 0 ? await session.save(list.changes) : [];
    doubtful = acceptSave(tracker, writes, joins, list, result);
    count = list.count;
  } finally {
    for (const { entry, kind, discovered } of writes) {
      entry.write = undefined;
      // Still new means that the save failed. What it found in navigations, the next one finds again.
      if (kind === 'insert' && entry.state === 'new' && (discovered || entry.removed)) tracker.detach(entry);
    }
  }
  if (doubtful.length > 0) await rereadQuietly(tracker, session, doubtful);
  return count;
}
