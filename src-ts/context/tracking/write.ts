import type { Key } from '../mapping/key.js';
import type { Navigation, Relation } from '../mapping/table.js';
import { copyLinks, NOTHING, type Entry, type Links } from './entry.js';
import { toStored } from '../mapping/stored-value.js';

/** One entity's part in a save. Planning changes no entity, so a save that fails leaves nothing to undo. */
export class Write {
  /** `none` is for an entity whose row stays as it is, such as a parent that only gained a child. */
  kind: 'insert' | 'update' | 'delete' | 'none';
  /** What to write, by column. Undefined is generated in an insert, and left alone in an update. */
  values: unknown[] = [];
  /** The entity's stored values when the save began, to tell later whether the application has changed them since. */
  seen: unknown[] = [];
  /** The columns that will not hold the entity's own value: foreign keys filled in, and canonical spellings. */
  rewritten: readonly number[] = NOTHING;
  readonly links: Links;
  /** The entry's own when the save began. An include may replace them while it is in flight. */
  readonly linked: Links;
  /** The entry's own when the save began. */
  readonly overwritten: Entry['overwritten'];
  /** By column, the uuids and times that the save gives a new row. */
  filledIn: unknown[] | undefined = undefined;
  /** The parents that navigations give it, where null is for none. */
  parents: Map<Relation, Entry | null> | undefined = undefined;
  /** Its place among the changes, once it has one. */
  position = -1;

  constructor(
    readonly entry: Entry,
    /** It was never added, but found in a navigation. */
    public discovered: boolean,
  ) {
    this.kind = entry.state === 'new' ? 'insert' : entry.removed ? 'delete' : 'update';
    this.links = copyLinks(entry);
    this.linked = entry.links;
    this.overwritten = entry.overwritten;
  }
}

/** A column of an insert whose value the database will choose. */
export class FutureValue {
  constructor(
    readonly write: Write,
    readonly column: number,
  ) {}
}

/** A row of a join table to insert or delete. */
export interface JoinWrite {
  navigation: Navigation & { kind: 'join' };
  owner: Entry;
  related: Entry;
  isLinked: boolean;
}

/** The key's token after the write. A value that is still to be generated makes one that no stored row has. */
export function plannedToken(key: Key, { entry, values }: Write): unknown {
  const stored = [...entry.original];
  key.positions.forEach((position, part) => {
    if (values[position] !== undefined) stored[position] = toStored(key.columns[part].type, values[position]);
  });
  return key.ofStored(stored);
}
