import { InstarError } from '../../errors.js';
import { keyOf } from '../../model/describe-value.js';
import { Key, type Row } from '../mapping/key.js';
import { hasKey } from '../mapping/new-entity.js';
import { fromStored } from '../mapping/stored-value.js';
import type { Navigation, Table } from '../mapping/table.js';
import type { Write } from './write.js';

/** What each navigation holds, always as a list: a reference has one element or none. */
export type Links = readonly (readonly Row[])[];

/** For each collection that may have rows beyond its links, the array that the entity had. Another array is an assignment. */
export type Unloaded = readonly (unknown[] | undefined)[];

/** What `addOrUpdate` would have done to a row that matched, for the case that one appears before the save. */
export interface PendingMatch {
  key: Key;
  assignments: Row;
  /** The entity's stored values and links when it was added. */
  values: readonly unknown[];
  links: Links;
}

export const NOTHING: readonly never[] = [];

/** What a context knows of one entity. `original` and `links` are replaced, never changed, so they can be shared. */
export class Entry {
  state: 'new' | 'stored' | 'detached' = 'detached';
  /** The next save deletes its row. */
  removed = false;
  /** The row's stored values, as last read or saved. Empty for a new entity. */
  original: readonly unknown[] = NOTHING;
  /** Its navigations, as last loaded or saved. Those past the end of the list are empty. */
  links: Links = NOTHING;
  unloaded: Unloaded = NOTHING;
  /** The columns that `update` named. The next save writes them, changed or not. */
  overwritten: ReadonlySet<number> | undefined = undefined;
  match: PendingMatch | undefined = undefined;
  /** The tracker's clock when `original` was known to be right. */
  knownAt = 0;
  /** The tracker's clock when a save last made or cut its manyToMany link to each entity. */
  relinkedAt: Map<Row, number> | undefined = undefined;
  /** Its place in its table's list of stored entries. */
  slot = -1;
  /** Its part in the save that is in flight. */
  write: Write | undefined = undefined;

  constructor(
    readonly table: Table,
    readonly entity: Row,
  ) {}

  linked({ position }: Navigation): readonly Row[] {
    return position < this.links.length ? this.links[position] : NOTHING;
  }

  unloadedArray({ position }: Navigation): unknown[] | undefined {
    return position < this.unloaded.length ? this.unloaded[position] : undefined;
  }

  /** Whether a collection that was not loaded has been given another array. */
  isReassigned(navigation: Navigation): boolean {
    const [own, held] = [this.unloadedArray(navigation), this.entity[navigation.name]];
    return own !== undefined && held !== own && Array.isArray(held);
  }

  originalValue(position: number): unknown {
    return fromStored(this.table.columns[position].type, this.original[position]);
  }

  /** The parts of its row's primary key. */
  storedKey(): unknown[] {
    return this.table.primaryKey.positions.map((position) => this.originalValue(position));
  }

  /** Its key as errors carry it. Undefined while that is still to be generated. */
  describeKey(): unknown {
    if (this.original !== NOTHING) return keyOf(this.storedKey());
    return hasKey(this) ? keyOf(this.table.primaryKey.names.map((name) => this.entity[name])) : undefined;
  }
}

/** Call before changing what is known of an entity, when its properties must change too. */
export function refuseFrozen({ entity, table }: Entry): void {
  if (!Object.isFrozen(entity)) return;
  const message = `An entity of ${table.name} is frozen, so it cannot be given the values of its row.`;
  const advice = 'Freeze only a copy, or an entity that is not tracked.';
  throw new InstarError('INVALID_VALUE', `${message} ${advice}`, { table: table.name });
}

/** What a navigation holds now. This may be the entity's own array. */
export function heldBy(entity: Row, { name, isCollection }: Navigation): readonly Row[] {
  const held = entity[name];
  if (held === null || held === undefined) return NOTHING;
  return isCollection && Array.isArray(held) ? held : [held as Row];
}

export function copyLinks({ table, entity }: Entry): Links {
  if (table.navigations.length === 0) return NOTHING;
  return table.navigations.map((navigation) => {
    const held = heldBy(entity, navigation);
    return held.length === 0 ? NOTHING : [...held];
  });
}

/** The collections of an entity whose row was not written by this context, so that none is known to be whole. */
export function collectionsOf({ table, entity }: Entry): Unloaded {
  if (!table.hasCollections) return NOTHING;
  return table.navigations.map(({ name, isCollection }) => (isCollection ? (entity[name] as unknown[]) : undefined));
}

/** Keeps a collection's array, which the application may have a reference to. */
export function hold(entity: Row, { name, isCollection }: Navigation, items: readonly Row[]): void {
  const held = entity[name];
  if (!isCollection) {
    entity[name] = items.at(-1) ?? null;
  } else if (Array.isArray(held) && !Object.isFrozen(held)) {
    held.length = 0;
    for (const item of items) held.push(item);
  } else {
    entity[name] = [...items];
  }
}

export function sameItems(left: readonly unknown[], right: readonly unknown[]): boolean {
  if (left.length !== right.length) return false;
  for (let index = 0; index < left.length; index++) if (left[index] !== right[index]) return false;
  return true;
}

export function without(items: readonly Row[], others: readonly Row[]): readonly Row[] {
  if (others.length === 0 || items.length === 0) return items;
  const excluded = new Set(others);
  return items.filter((item) => !excluded.has(item));
}
