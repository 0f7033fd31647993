// Turns rows that were read into tracked entities: one object for each row, however often it is read.
import { InstarError } from '../../errors.js';
import type { Row } from '../mapping/key.js';
import { type Reader, rowsByKey } from '../mapping/rows-by-key.js';
import { matchesStored } from '../mapping/stored-value.js';
import type { Table } from '../mapping/table.js';
import { revert } from './checkpoint.js';
import { collectionsOf, Entry, refuseFrozen } from './entry.js';
import { LinkEditor } from './link-editor.js';
import { scannerOf } from './scanner.js';
import { separateCollections } from './shared-collections.js';
import type { Tracker } from './tracker.js';

/** Takes in one batch of rows. Call `finish` after the last, with no await between. */
export class RowIntake {
  readonly #tracker: Tracker;
  readonly #readAt: number;
  #editor: LinkEditor | undefined;

  /** `readAt` is the tracker's clock when the read began. */
  constructor(tracker: Tracker, readAt: number) {
    this.#tracker = tracker;
    this.#readAt = readAt;
  }

  track(table: Table, row: Row): Entry {
    const values = scannerOf(table).capture(row);
    const token = table.primaryKey.ofStored(values);
    let entry = this.#tracker.byKey(table, token);
    if (entry) {
      this.refresh(entry, row, values);
    } else {
      entry = new Entry(table, row);
      entry.original = values;
      entry.unloaded = collectionsOf(entry);
      entry.knownAt = this.#readAt;
      this.#tracker.markStored(entry, token);
    }
    return entry;
  }

  /** An entity with unsaved changes is left alone, so that its version still tells what those changes were based on. */
  refresh(entry: Entry, row: Row, values = scannerOf(entry.table).capture(row)): void {
    const { table, entity, original } = entry;
    if (entry.knownAt > this.#readAt || entry.write || entry.removed || entry.overwritten) return;
    if (scannerOf(table).differs(entity, original)) return;
    entry.knownAt = this.#readAt;
    if (!scannerOf(table).differs(row, original)) return;
    refuseFrozen(entry);
    this.#tracker.touch(entry);
    entry.original = values;
    for (const { name } of table.columns) entity[name] = row[name];
    if (table.parents.length > 0) (this.#editor ??= new LinkEditor(this.#tracker)).follow(entry, original);
  }

  /** For a row that this context has just written: an entity with unsaved changes gets the other columns' values. */
  trackWritten(table: Table, row: Row): Entry {
    const entry = this.track(table, row);
    const { entity, original } = entry;
    if (entry.knownAt === this.#readAt || entry.write) return entry;
    refuseFrozen(entry);
    this.#tracker.touch(entry);
    const values = scannerOf(table).capture(row);
    entry.original = table.columns.map(({ name, type }, position) => {
      // The version still tells what those changes were based on.
      if (type === 'version') return original[position];
      if (!entry.overwritten?.has(position) && matchesStored(type, entity[name], original[position]))
        entity[name] = row[name];
      return values[position];
    });
    if (table.parents.length > 0) (this.#editor ??= new LinkEditor(this.#tracker)).follow(entry, original);
    return entry;
  }

  finish(): void {
    this.#editor?.apply();
  }
}

/**
 * Reads stored entities again, and lets go of those whose rows are gone. It follows a commit or a rollback, whose
 * outcome the caller must hear. So when it cannot read, the entities are only left as stale as any entity may become.
 */
export async function rereadQuietly(tracker: Tracker, reader: Reader, entries: readonly Entry[]): Promise<void> {
  try {
    await reread(tracker, reader, entries);
  } catch (error) {
    if (!(error instanceof InstarError)) throw error;
  }
}

async function reread(tracker: Tracker, reader: Reader, entries: readonly Entry[]): Promise<void> {
  const gone: Entry[] = [];
  for (const table of new Set(entries.map((entry) => entry.table))) {
    const own = entries.filter((entry) => entry.table === table);
    const intake = new RowIntake(tracker, ++tracker.clock);
    const { primaryKey } = table;
    const keys = own.map((entry) => entry.storedKey());
    const rows = await rowsByKey(reader, table.shape, primaryKey, keys);
    const found = new Map(rows.map((row) => [primaryKey.ofRow(row), row]));
    for (const entry of own.filter(({ state }) => state === 'stored')) {
      const row = found.get(primaryKey.ofStored(entry.original));
      if (row) intake.refresh(entry, row);
      else gone.push(entry);
    }
    intake.finish();
  }
  dropGone(tracker, gone);
}

/** Drops an entity's unsaved changes and reads it again. */
export async function reload(tracker: Tracker, reader: Reader, entry: Entry): Promise<void> {
  const row = await reader.find(entry.table.shape, entry.storedKey());
  if (entry.state !== 'stored') return;
  if (!row) return dropGone(tracker, [entry]);
  separateCollections(tracker, [entry]);
  revert(entry);
  entry.removed = false;
  entry.overwritten = undefined;
  const intake = new RowIntake(tracker, ++tracker.clock);
  intake.refresh(entry, row);
  intake.finish();
}

function dropGone(tracker: Tracker, gone: readonly Entry[]): void {
  for (const entry of gone) {
    tracker.touch(entry);
    tracker.detach(entry);
  }
  const editor = new LinkEditor(tracker);
  editor.unlink(gone);
  editor.apply();
}
