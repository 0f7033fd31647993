import { groupBy, type Key, type Row } from '../mapping/key.js';
import type { Navigation, Relation, Table } from '../mapping/table.js';
import { heldBy, hold, NOTHING, refuseFrozen, sameItems, type Entry } from './entry.js';
import type { Tracker } from './tracker.js';

/**
 * Brings the navigations of tracked entities into line with the database. Edits are gathered, so that a collection is
 * rebuilt once however many of its children move, and they leave the application's unsaved changes in place.
 */
export class LinkEditor {
  readonly #tracker: Tracker;
  /** Whether each entity is to be in the navigation. */
  readonly #edits = new Map<Entry, Map<Navigation, Map<Row, boolean>>>();
  readonly #indexes = new Map<Key, Map<unknown, Entry[]>>();

  constructor(tracker: Tracker) {
    this.#tracker = tracker;
  }

  /** The stored entries that had this token for the key when it was first asked about. */
  entriesWith(table: Table, key: Key, token: unknown): readonly Entry[] {
    let index = this.#indexes.get(key);
    if (!index) {
      index = groupBy(this.#tracker.storedIn(table), (entry) => key.ofStored(entry.original));
      this.#indexes.set(key, index);
    }
    return index.get(token) ?? NOTHING;
  }

  parentOf({ parent, principalKey, foreignKey }: Relation, childValues: readonly unknown[]): Entry | undefined {
    if (childValues === NOTHING) return undefined;
    const token = foreignKey.ofStored(childValues);
    return sameItems(principalKey.positions, parent.primaryKey.positions)
      ? this.#tracker.byKey(parent, token)
      : this.entriesWith(parent, principalKey, token).at(0);
  }

  edit(owner: Entry | undefined, navigation: Navigation | undefined, related: Row, isLinked: boolean): void {
    // A frozen entity is left stale, since a save that has been committed must not fail.
    if (!owner || !navigation || Object.isFrozen(owner.entity)) return;
    let byNavigation = this.#edits.get(owner);
    if (!byNavigation) this.#edits.set(owner, (byNavigation = new Map()));
    let edits = byNavigation.get(navigation);
    if (!edits) byNavigation.set(navigation, (edits = new Map()));
    edits.set(related, isLinked);
  }

  /** Moves a child from the parents that its earlier values refer to, to those of its present ones. */
  follow(child: Entry, earlier: readonly unknown[]): void {
    for (const relation of child.table.parents) {
      const { foreignKey, toParent, toChildren } = relation;
      if (earlier !== NOTHING && foreignKey.ofStored(earlier) === foreignKey.ofStored(child.original)) continue;
      const parent = this.parentOf(relation, child.original);
      this.edit(this.parentOf(relation, earlier), toChildren, child.entity, false);
      this.edit(parent, toChildren, child.entity, true);
      if (toParent) setLinks(this.#tracker, child, toParent, parent ? [parent.entity] : NOTHING);
    }
  }

  /** Takes entities whose rows are gone out of every stored entity's navigations. */
  unlink(gone: readonly Entry[]): void {
    for (const [table, entries] of groupBy(gone, (entry) => entry.table) as Map<Table, Entry[]>) {
      const entities = new Set(entries.map(({ entity }) => entity));
      for (const navigation of table.incoming) {
        for (const owner of this.#tracker.storedIn(navigation.owner)) {
          for (const related of owner.linked(navigation)) {
            if (entities.has(related)) this.edit(owner, navigation, related, false);
          }
        }
      }
    }
  }

  apply(): void {
    for (const [owner, byNavigation] of this.#edits) {
      for (const [navigation, edits] of byNavigation) {
        const items = new Set(owner.linked(navigation));
        for (const [related, isLinked] of edits) {
          if (isLinked) items.add(related);
          else items.delete(related);
        }
        setLinks(this.#tracker, owner, navigation, navigation.isCollection ? [...items] : [...items].slice(-1));
      }
    }
    this.#edits.clear();
  }
}

/** Records what the database has in a navigation. The entity gets that too, less and plus its own unsaved changes. */
export function setLinks(tracker: Tracker, owner: Entry, navigation: Navigation, items: readonly Row[]): void {
  const before = owner.linked(navigation);
  if (owner.state !== 'stored' || sameItems(before, items)) return;
  refuseFrozen(owner);
  tracker.touch(owner);
  owner.links = owner.table.navigations.map((each) => (each === navigation ? items : owner.linked(each)));

  const held = heldBy(owner.entity, navigation);
  if (sameItems(held, before)) {
    hold(owner.entity, navigation, items);
  } else if (navigation.isCollection) {
    const [known, kept] = [new Set(before), new Set(held)];
    const stillWanted = items.filter((item) => kept.has(item) || !known.has(item));
    hold(owner.entity, navigation, [...new Set([...stillWanted, ...held.filter((item) => !known.has(item))])]);
  }
}

/** Records that a collection holds only some of the rows that the database has. */
export function markUnloaded(tracker: Tracker, owner: Entry, navigation: Navigation): void {
  if (!navigation.isCollection || owner.unloadedArray(navigation)) return;
  tracker.touch(owner);
  const own = owner.entity[navigation.name] as unknown[];
  owner.unloaded = owner.table.navigations.map((each) => (each === navigation ? own : owner.unloadedArray(each)));
}

/** Records that a collection's links are all that the database has. */
export function markLoaded(tracker: Tracker, owner: Entry, navigation: Navigation): void {
  if (!owner.unloadedArray(navigation)) return;
  tracker.touch(owner);
  owner.unloaded = owner.unloaded.with(navigation.position, undefined);
}
