// Turns ordered writes into the changes that a provider applies.
import { checkValue, zeroValue } from '../../model/values.js';
import { type Change, GeneratedValue } from '../../providers/provider.js';
import { groupBy, type Key } from '../mapping/key.js';
import type { Relation } from '../mapping/table.js';
import { type Entry, NOTHING } from '../tracking/entry.js';
import { FutureValue, type JoinWrite, type Write } from '../tracking/write.js';
import { relationError } from './detect.js';
import { plannedValue } from './values.js';

export interface ChangeList {
  changes: Change[];
  /** In the order of the changes. */
  deletes: readonly Write[];
  /** The later updates that complete a cycle of new rows. */
  patches: Map<Write, number> | undefined;
  /** The entities and links written, which leaves out such helping updates. */
  count: number;
}

export function listChanges(
  writes: readonly Write[],
  joins: readonly JoinWrite[],
  standIns: ReadonlyMap<Write, unknown[]> | undefined,
): ChangeList {
  const list: ChangeList = {
    changes: [],
    deletes: writes.filter(({ kind }) => kind === 'delete'),
    patches: undefined,
    count: 0,
  };
  const { changes } = list;
  const links = joins.length > 0 ? distinctJoins(joins) : joins;
  for (const join of links) if (!join.isLinked) changes.push(joinChange(join, writes.length));

  for (const [{ entry }, values] of standIns ?? NOTHING) {
    changes.push({
      kind: 'update',
      shape: entry.table.shape,
      key: entry.storedKey(),
      values,
      version: versionOf(entry),
    });
  }
  const deletes = new Deletes(list.deletes, changes);
  const incomplete: Write[] = [];
  for (const write of writes) {
    if (write.kind === 'none') continue;
    list.count++;
    if (write.kind === 'delete') {
      deletes.add(write);
      continue;
    }
    const { entry } = write;
    const { shape } = entry.table;
    const values = write.parents ? valuesSoFar(write, incomplete) : write.values;
    write.position = changes.length;
    if (write.kind === 'insert') {
      changes.push({ kind: 'insert', shape, values });
    } else {
      // The update to a stand-in has checked the version, and raised it.
      const version = standIns?.has(write) ? undefined : versionOf(entry);
      changes.push({ kind: 'update', shape, key: entry.storedKey(), values, version });
    }
  }
  for (const write of incomplete) (list.patches ??= new Map()).set(write, changes.push(patchOf(write)) - 1);

  for (const join of links) if (join.isLinked) changes.push(joinChange(join, writes.length));
  list.count += links.length;
  return list;
}

/** The entity's own, so that an application can check against a version that it sent out earlier. */
function versionOf({ table, entity }: Entry): number | undefined {
  if (table.versionPosition < 0) return undefined;
  const column = table.columns[table.versionPosition];
  return checkValue(table.name, column, entity[column.name]) as number;
}

function resolve(value: unknown): unknown {
  return value instanceof FutureValue ? new GeneratedValue(value.write.position, value.column) : value;
}

/** In a cycle, a key that is not generated yet has a stand-in until the end of the save. */
function valuesSoFar(write: Write, incomplete: Write[]): unknown[] {
  const { table } = write.entry;
  return write.values.map((value, position) => {
    if (!(value instanceof FutureValue) || value.write.position >= 0) return resolve(value);
    const column = table.columns[position];
    if (table.primaryKey.positions.includes(position)) {
      const problem = 'is part of its key, and waits for a key that waits for it. Save one of the rows first';
      throw relationError('FOREIGN_KEY', write.entry, column.name, problem);
    }
    if (incomplete.at(-1) !== write) incomplete.push(write);
    return column.nullable ? null : zeroValue(column);
  });
}

function patchOf(write: Write): Change {
  const { entry, values } = write;
  const { shape, primaryKey } = entry.table;
  const key =
    write.kind === 'update'
      ? entry.storedKey()
      : primaryKey.positions.map((position) => resolve(values[position] ?? new FutureValue(write, position)));
  const isLate = (value: unknown): boolean => value instanceof FutureValue && value.write.position >= write.position;
  return { kind: 'update', shape, key, values: values.map((value) => (isLate(value) ? resolve(value) : undefined)) };
}

/** A delete fails when it finds no row, so it must not come after a cascade of the same save that takes its row. */
class Deletes {
  readonly #changes: Change[];
  readonly #writes: readonly Write[];
  readonly #indexes = new Map<Relation, Map<unknown, Write[]>>();
  /** The removed rows that each one's delete cascades to. */
  readonly #children = new Map<Write, Write[]>();
  readonly #gone = new Set<Write>();

  constructor(writes: readonly Write[], changes: Change[]) {
    this.#changes = changes;
    this.#writes = writes;
    if (this.#writes.length < 2) return;
    for (const write of this.#writes) {
      this.#cutFromTree(write);
      for (const relation of write.entry.table.parents) {
        const parent = relation.onDelete === 'cascade' && this.#deletedParent(write.entry, relation);
        if (parent && !this.#children.get(parent)?.push(write)) this.#children.set(parent, [write]);
      }
    }
  }

  add(write: Write): void {
    const { entry } = write;
    write.position = this.#changes.length;
    if (this.#gone.has(write)) return;
    // Children go first, except in a circle, where all go with the first.
    if (this.#children.size > 0) this.#markGone(write);
    // The update that cut it from its tree has checked the version, and raised it.
    const version = write.values.length > 0 ? undefined : versionOf(entry);
    this.#changes.push({ kind: 'delete', shape: entry.table.shape, key: entry.storedKey(), version });
  }

  #markGone(write: Write): void {
    const reached = [write];
    for (const parent of reached) {
      if (this.#gone.has(parent)) continue;
      this.#gone.add(parent);
      for (const child of this.#children.get(parent) ?? []) reached.push(child);
    }
  }

  /** In a tree, another removed row may be this one's ancestor through rows that were never loaded. */
  #cutFromTree(write: Write): void {
    const { entry } = write;
    const { table } = entry;
    const values: unknown[] = table.columns.map(() => undefined);
    for (const relation of table.parents) {
      const { parent, onDelete, foreignKey } = relation;
      if (parent !== table || onDelete !== 'cascade' || foreignKey.ofStored(entry.original) === null) continue;
      const nullable = foreignKey.positions.find((position) => table.columns[position].nullable);
      if (nullable !== undefined && !this.#deletedParent(entry, relation)) values[nullable] = null;
    }
    if (!values.includes(null)) return;
    const version = versionOf(entry);
    this.#changes.push({ kind: 'update', shape: table.shape, key: entry.storedKey(), values, version });
    write.values = values;
  }

  #deletedParent(child: Entry, relation: Relation): Write | undefined {
    const { parent, principalKey, foreignKey } = relation;
    let index = this.#indexes.get(relation);
    if (!index) {
      index = groupBy(this.#writes, ({ entry }) =>
        entry.table === parent ? principalKey.ofStored(entry.original) : null,
      );
      this.#indexes.set(relation, index);
    }
    return index.get(foreignKey.ofStored(child.original))?.[0];
  }
}

/** Both sides of a manyToMany may report the same link. */
export function distinctJoins(joins: readonly JoinWrite[]): JoinWrite[] {
  const seen = new Map<Key, Map<Entry, Set<Entry>>>();
  return joins.filter(({ navigation: { join }, owner, related }) => {
    if (seen.get(join.far)?.get(related)?.has(owner)) return false;
    const byOwner = seen.get(join.near) ?? new Map<Entry, Set<Entry>>();
    const linked = byOwner.get(owner) ?? new Set();
    if (linked.has(related)) return false;
    seen.set(join.near, byOwner.set(owner, linked.add(related)));
    return true;
  });
}

function joinChange({ navigation: { join }, owner, related, isLinked }: JoinWrite, maxSteps: number): Change {
  const { shape, near, far } = join;
  const values: unknown[] = [];
  for (const [side, entry] of [[near, owner] as const, [far, related] as const]) {
    entry.table.primaryKey.positions.forEach((position, part) => {
      values[side.positions[part]] = resolve(plannedValue(entry, position, maxSteps));
    });
  }
  return isLinked ? { kind: 'insert', shape, values } : { kind: 'delete', shape, key: values };
}
