// After `b.lines = a.lines`, two entities hold one array. A collection is brought up to date in place, so doing that
// for one of them would pass for an edit of the other, and the next save would write it.
import type { Row } from '../mapping/key.js';
import type { Table } from '../mapping/table.js';
import { heldBy, sameItems, type Entry } from './entry.js';
import type { Tracker } from './tracker.js';

/** Gives each of these entries a copy of any collection that it shares. Call before their changes are accepted. */
export function separateCollections(tracker: Tracker, entries: readonly Entry[]): void {
  const holders = new Map<unknown, [Row, name: string]>();
  const lent = new Set<Table>();
  for (const entry of entries) {
    const { entity } = entry;
    for (const navigation of entry.table.navigations) {
      const { name, isCollection, target } = navigation;
      const held = heldBy(entity, navigation);
      if (!isCollection || held !== entity[name]) continue;
      if (holders.has(held)) Reflect.set(entity, name, [...held]);
      else holders.set(held, [entity, name]);
      // An unchanged entity holds only stored ones, which spares most saves the search below.
      if (held.length === 0 || tracker.storedIn(target).length === 0 || sameItems(held, entry.linked(navigation)))
        continue;
      if (tracker.entryOf(held[held.length - 1])?.state === 'stored') lent.add(target);
    }
  }
  for (const { incoming } of lent) {
    for (const { owner, name, isCollection } of incoming) {
      if (!isCollection) continue;
      for (const { entity } of tracker.storedIn(owner)) {
        const holder = holders.get(entity[name]);
        if (holder && holder[0] !== entity) Reflect.set(...holder, [...(entity[name] as Row[])]);
      }
    }
  }
}
