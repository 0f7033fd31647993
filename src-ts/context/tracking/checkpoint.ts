import { copyValue } from '../../model/mutable-value.js';
import { copyLinks, heldBy, hold, NOTHING, sameItems, type Entry, type Links } from './entry.js';
import { separateCollections } from './shared-collections.js';
import { fromStored, matchesStored, toStored } from '../mapping/stored-value.js';
import type { Tracker } from './tracker.js';

interface Memory extends Pick<Entry, 'state' | 'removed' | 'original' | 'links' | 'unloaded' | 'overwritten'> {
  /** What the entity held. Absent when that was just `original` and `links`. */
  pending?: { values: unknown[]; links: Links };
}

/**
 * Lets a rollback put a context's entities back as they were when the transaction began, unsaved changes included.
 * It copies the entities that have such changes. Of any other, it keeps what the tracker knew before first changing it.
 */
export class Checkpoint {
  readonly startedAt: number;
  readonly #tracker: Tracker;
  readonly #memories = new Map<Entry, Memory>();

  constructor(tracker: Tracker) {
    this.#tracker = tracker;
    this.startedAt = ++tracker.clock;
    for (const entry of tracker.pending()) this.#memories.set(entry, copyOf(entry));
    tracker.checkpoints.push(this);
  }

  remember(entry: Entry): void {
    if (this.#memories.has(entry)) return;
    // An entity that was added since is let go by a rollback, without the key that its save gave it.
    const isNew = entry.original === NOTHING;
    this.#memories.set(entry, isNew ? { ...copyOf(entry), state: 'detached' } : unchanged(entry));
  }

  forget(entry: Entry): void {
    this.#memories.delete(entry);
  }

  forgetAll(): void {
    this.#memories.clear();
  }

  /** Ends this checkpoint and any inside it. False when an outer one has done so already. */
  release(): boolean {
    const { checkpoints } = this.#tracker;
    const position = checkpoints.indexOf(this);
    if (position >= 0) checkpoints.length = position;
    return position >= 0;
  }

  /** True when it took back an assignment to an entity that stays tracked. */
  restore(): boolean {
    if (!this.release()) return false;
    const tracker = this.#tracker;
    for (const entry of tracker.pending()) this.remember(entry);
    separateCollections(tracker, [...this.#memories.keys()]);
    for (const entry of this.#memories.keys()) tracker.detach(entry);

    // An entity that was deleted and added again has two entries, and the one that stays has the last word.
    const memories = [...this.#memories];
    const isLetGo = ([, { state }]: [Entry, Memory]): boolean => state === 'detached';
    let tookBack = false;
    for (const [entry, memory] of [...memories.filter(isLetGo), ...memories.filter((each) => !isLetGo(each))]) {
      const { state, pending, ...known } = memory;
      Object.assign(entry, known, { knownAt: ++tracker.clock });
      const changed = revert(entry, pending);
      if (state === 'stored') tracker.markStored(entry);
      else if (state === 'new') tracker.markNew(entry);
      else tracker.markNeverSaved(entry);
      tookBack ||= changed && state !== 'detached';
    }
    return tookBack;
  }
}

function unchanged({ state, original, links, unloaded }: Entry): Memory {
  return { state, removed: false, original, links, unloaded, overwritten: undefined };
}

function copyOf(entry: Entry): Memory {
  const values = entry.table.columns.map(({ name, type }) => copyValue(type, entry.entity[name]));
  const { removed, overwritten } = entry;
  return { ...unchanged(entry), removed, overwritten, pending: { values, links: copyLinks(entry) } };
}

/** Gives an entity the pending values, or else those last read or saved. True when it held others. */
export function revert(entry: Entry, pending?: Memory['pending']): boolean {
  const { table, entity, original } = entry;
  let changed = false;
  table.columns.forEach(({ name, type }, position) => {
    const stored = pending ? toStored(type, pending.values[position]) : original[position];
    if (matchesStored(type, entity[name], stored)) return;
    entity[name] = pending ? pending.values[position] : fromStored(type, stored);
    changed = true;
  });
  for (const navigation of table.navigations) {
    if (!pending && entry.isReassigned(navigation)) entity[navigation.name] = entry.unloadedArray(navigation);
    const items = pending ? pending.links[navigation.position] : entry.linked(navigation);
    if (sameItems(heldBy(entity, navigation), items)) continue;
    hold(entity, navigation, items);
    changed = true;
  }
  return changed;
}
