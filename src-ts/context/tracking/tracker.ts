// Entities are plain objects, so the tracker finds changes by comparing each with what its Entry remembers.
//
//              add                 save
//   detached --------> new ------------------> stored <---- a read, attach, update
//       ^               |                        |
//       +--- remove ----+----- remove + save ----+
//
// A stored entry has `original`, the row as last read or saved, and `links`, its navigations then. There is one entry
// for each row (identity-map.ts). A transaction's checkpoint remembers each entry before it is first changed.
import type { Row } from '../mapping/key.js';
import type { Table } from '../mapping/table.js';
import type { Checkpoint } from './checkpoint.js';
import { type Entry, NOTHING } from './entry.js';
import type { SaveInFlight } from './save-in-flight.js';
import { type Baseline, scannerOf } from './scanner.js';
import { UnsavedIndex } from './unsaved-index.js';

interface StoredEntries extends Baseline {
  table: Table;
  entries: Entry[];
  byKey: Map<unknown, Entry>;
}

/** The entities of one unit of work: the new ones in the order they were added, and the stored ones by key. */
export class Tracker {
  readonly added = new Set<Entry>();
  /** Stored entries that were given to `add`. The next save makes sure that they still have rows. */
  addedAgain: Set<Entry> | undefined;
  /** Made by `addOrUpdate`, and dropped by the next save. */
  unsavedIndex: UnsavedIndex | undefined = undefined;
  saving: SaveInFlight | undefined = undefined;
  /** One for each transaction and savepoint that is open, outermost first. */
  readonly checkpoints: Checkpoint[] = [];
  /** Orders reads and saves, so that a slow read never brings back values that are older than an entity's. */
  clock = 0;
  readonly #stored: (StoredEntries | undefined)[] = [];
  /** Made at its first use, since most entities are never looked up by their identity. */
  #byEntity: Map<Row, Entry> | undefined;
  /** Entities that were added and then let go with no row. Another row may have their key. */
  #unsaved: WeakSet<Row> | undefined;

  entryOf(entity: Row): Entry | undefined {
    this.#byEntity ??= new Map(this.all().map((entry) => [entry.entity, entry]));
    return this.#byEntity.get(entity);
  }

  wasNeverSaved(entity: Row): boolean {
    return this.#unsaved?.has(entity) === true;
  }

  markNeverSaved({ entity }: Entry): void {
    (this.#unsaved ??= new WeakSet()).add(entity);
  }

  byKey(table: Table, token: unknown): Entry | undefined {
    return this.#stored[table.position]?.byKey.get(token);
  }

  storedIn(table: Table): readonly Entry[] {
    return this.#stored[table.position]?.entries ?? NOTHING;
  }

  all(): Entry[] {
    return [...this.added, ...this.#stored.flatMap((stored) => stored?.entries ?? [])];
  }

  /** The entries that the next save has to look at. */
  pending(): Entry[] {
    const pending = [...this.added];
    for (const stored of this.#stored)
      if (stored) scannerOf(stored.table).collectChanged(stored.entries, stored, pending);
    return pending;
  }

  /** Call before removing an entry or changing its `original` or `links`, which checkpoints and scans copy. */
  touch(entry: Entry): void {
    if (entry.state === 'stored') this.#outdate(entry);
    for (const checkpoint of this.checkpoints) checkpoint.remember(entry);
  }

  markNew(entry: Entry): void {
    this.#enter(entry, 'new');
    entry.original = entry.links = entry.unloaded = NOTHING;
    entry.overwritten = undefined;
    this.added.add(entry);
    this.unsavedIndex?.note(entry);
  }

  /** `token` is that of its primary key. */
  markStored(entry: Entry, token = entry.table.primaryKey.ofStored(entry.original)): void {
    this.#enter(entry, 'stored');
    const { table } = entry;
    this.#unsaved?.delete(entry.entity);
    const stored = (this.#stored[table.position] ??= noEntries(table));
    entry.slot = stored.entries.push(entry) - 1;
    stored.byKey.set(token, entry);
  }

  detach(entry: Entry): void {
    if (entry.state === 'detached') return;
    if (entry.state === 'new' && !entry.write) this.markNeverSaved(entry);
    this.#leave(entry);
    entry.state = 'detached';
    if (this.#byEntity?.get(entry.entity) === entry) this.#byEntity.delete(entry.entity);
  }

  /** Detaches for good: a rollback does not bring the entry back. */
  forget(entry: Entry): void {
    this.detach(entry);
    for (const checkpoint of this.checkpoints) checkpoint.forget(entry);
  }

  clear(): void {
    for (const entry of this.added) if (!entry.write) this.markNeverSaved(entry);
    for (const entry of this.all()) entry.state = 'detached';
    for (const checkpoint of this.checkpoints) checkpoint.forgetAll();
    this.added.clear();
    this.#stored.length = 0;
    this.#byEntity = this.addedAgain = this.unsavedIndex = undefined;
  }

  #outdate({ table, slot }: Entry): void {
    const { cells } = this.#stored[table.position] as StoredEntries;
    const first = slot * scannerOf(table).width;
    if (first < cells.length) cells[first] = null;
  }

  #enter(entry: Entry, state: 'new' | 'stored'): void {
    if (entry.state === 'detached') this.#byEntity?.set(entry.entity, entry);
    else this.#leave(entry);
    entry.state = state;
  }

  #leave(entry: Entry): void {
    if (entry.state === 'new') {
      this.added.delete(entry);
      return;
    }
    const { entries, byKey } = this.#stored[entry.table.position] as StoredEntries;
    const last = entries.pop() as Entry;
    this.#outdate(entry);
    this.#outdate(last);
    if (last !== entry) entries[(last.slot = entry.slot)] = last;
    const token = entry.table.primaryKey.ofStored(entry.original);
    if (byKey.get(token) === entry) byKey.delete(token);
  }
}

function noEntries(table: Table): StoredEntries {
  return { table, entries: [], byKey: new Map(), cells: [], numbers: [] };
}
