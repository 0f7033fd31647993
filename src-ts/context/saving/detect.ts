// Finds what a save has to write: the pending entities, and whatever the changes to their navigations mean.
import { InstarError, type ErrorCode } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { classLabel } from '../../model/recording.js';
import type { Row } from '../mapping/key.js';
import { checkSubclass } from '../mapping/new-entity.js';
import type { Navigation, Relation } from '../mapping/table.js';
import { Entry, NOTHING, sameItems, without } from '../tracking/entry.js';
import { entryIn } from '../tracking/membership.js';
import { matchesStored } from '../mapping/stored-value.js';
import type { Tracker } from '../tracking/tracker.js';
import { Write, type JoinWrite } from '../tracking/write.js';

/** A child that was taken from a parent. That counts only if nothing gives it another. */
interface Release {
  child: Entry;
  relation: Relation;
  /** Absent when the child's own reference was cleared. */
  parent?: Entry;
}

/** A collection that was given another array before it was loaded. */
export interface Reassignment {
  write: Write;
  navigation: Navigation;
}

export class ChangeDetector {
  readonly writes: Write[] = [];
  readonly joins: JoinWrite[] = [];
  readonly reassigned: Reassignment[] = [];
  readonly #releases: Release[] = [];
  readonly #tracker: Tracker;

  constructor(tracker: Tracker) {
    this.#tracker = tracker;
  }

  detect(): void {
    for (const entry of this.#tracker.pending()) this.#writeOf(entry);
    // The list grows as navigations lead to more entities.
    for (const write of this.writes) {
      for (const navigation of write.entry.table.navigations) this.#compare(write, navigation);
    }
    for (const release of this.#releases) this.#release(release);
  }

  #writeOf(entry: Entry, discovered = false): Write {
    if (!entry.write) this.writes.push((entry.write = new Write(entry, discovered)));
    return entry.write;
  }

  #compare(write: Write, navigation: Navigation): void {
    const { entry: owner, links, kind } = write;
    if (kind !== 'delete' && owner.isReassigned(navigation)) this.reassigned.push({ write, navigation });
    const [before, now] = [owner.linked(navigation), links[navigation.position]];
    if (sameItems(before, now)) return;
    const held = owner.entity[navigation.name];
    // A property that was deleted, or given a value that a request left out, must not pass for an emptied one.
    if (navigation.isCollection ? !Array.isArray(held) : held === undefined) {
      if (kind === 'delete' && now.length === 0) return;
      const expected = navigation.isCollection ? 'an array' : 'an entity or null';
      throw relationError('INVALID_VALUE', owner, navigation.name, `must be ${expected}, not ${describeValue(held)}`);
    }
    // A removed parent's children that were taken out of it are still to be saved from its cascade.
    if (kind === 'delete' && navigation.kind !== 'children') return;
    const gained = kind === 'delete' ? NOTHING : without(now, before);
    for (const entity of gained) this.#link(owner, navigation, this.#discover(owner, navigation, entity));

    if (navigation.kind === 'parent') {
      if (now.length === 0) this.#releases.push({ child: owner, relation: navigation.relation });
      return;
    }
    for (const entity of without(before, now)) {
      const related = this.#tracker.entryOf(entity) ?? this.#untracked(owner, navigation);
      if (related.state !== 'stored' || related.removed) continue;
      if (navigation.kind === 'join') this.joins.push({ navigation, owner, related, isLinked: false });
      else this.#releases.push({ child: related, relation: navigation.relation, parent: owner });
    }
  }

  #untracked(owner: Entry, { name }: Navigation): never {
    throw relationError('INVALID_VALUE', owner, name, 'lost an entity that this context does not track. Attach it');
  }

  #discover(owner: Entry, { name, target }: Navigation, entity: Row): Entry {
    if (!(entity instanceof target.entityClass)) {
      const problem = `holds ${describeValue(entity)}, which is not an instance of ${classLabel(target.entityClass)}`;
      throw relationError('INVALID_VALUE', owner, name, `${problem}. Make it with new, or with its set's add`);
    }
    let entry = entryIn(this.#tracker, target, entity);
    if (!entry) {
      checkSubclass(target, entity);
      this.#tracker.markNew((entry = new Entry(target, entity)));
      this.#writeOf(entry, true);
    }
    return entry;
  }

  #link(owner: Entry, navigation: Navigation, related: Entry): void {
    if (navigation.kind === 'join') {
      if (!related.removed) this.joins.push({ navigation, owner, related, isLinked: true });
      return;
    }
    const { relation } = navigation;
    const [child, parent] = navigation.kind === 'parent' ? [owner, related] : [related, owner];
    if (child.removed) return;
    const parents = (this.#writeOf(child).parents ??= new Map());
    if ((parents.get(relation) ?? parent) !== parent) {
      const problem = `is given two different rows of ${relation.parent.name} by navigations. Take it out of one`;
      throw relationError('INVALID_VALUE', child, relation.foreignKey.names.join(', '), problem);
    }
    parents.set(relation, parent);
  }

  #release({ child, relation, parent }: Release): void {
    const { foreignKey, principalKey } = relation;
    if (child.write?.parents?.has(relation)) return;
    if (parent && foreignKey.ofStored(child.original) !== principalKey.ofStored(parent.original)) return;
    const wasAssigned = foreignKey.columns.some(
      ({ name, type }, index) => !matchesStored(type, child.entity[name], child.original[foreignKey.positions[index]]),
    );
    if (wasAssigned) return;
    if (foreignKey.columns.some(({ nullable }) => nullable)) {
      (this.#writeOf(child).parents ??= new Map()).set(relation, null);
      return;
    }
    const problem = `is required, but the row was taken from its parent in ${relation.parent.name}`;
    const advice = 'Give it another parent, or delete it with remove';
    throw relationError('NOT_NULL', child, foreignKey.names.join(', '), `${problem}. ${advice}`);
  }
}

export function relationError(code: ErrorCode, entry: Entry, column: string, problem: string): InstarError {
  const [table, key] = [entry.table.name, entry.describeKey()];
  const row = entry.state === 'new' ? 'a new row' : `the row ${describeValue(key)}`;
  return new InstarError(code, `${table}.${column} of ${row} ${problem}.`, { table, column, key });
}
