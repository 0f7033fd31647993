// After a save has succeeded, makes the tracked entities say what the database now holds.
import type { SaveResult } from '../../providers/provider.js';
import { asProperty } from '../../query/columns.js';
import { matchesStored, toStored } from '../mapping/stored-value.js';
import type { Table } from '../mapping/table.js';
import { type Entry, type Links, NOTHING, sameItems, without } from '../tracking/entry.js';
import { LinkEditor } from '../tracking/link-editor.js';
import { separateCollections } from '../tracking/shared-collections.js';
import type { Tracker } from '../tracking/tracker.js';
import { FutureValue, type JoinWrite, type Write } from '../tracking/write.js';
import type { ChangeList } from './changes.js';

/** Returns the entries that a cascade may have reached through rows that are not tracked. */
export function acceptSave(
  tracker: Tracker,
  writes: readonly Write[],
  joins: readonly JoinWrite[],
  { patches, deletes }: ChangeList,
  result: SaveResult,
): readonly Entry[] {
  const owners: Entry[] = [];
  for (const { entry, links } of writes) if (links !== NOTHING) owners.push(entry);
  if (owners.length > 0) separateCollections(tracker, owners);
  const now = ++tracker.clock;
  const moved: [Entry, earlier: readonly unknown[]][] = [];
  const accept = (write: Write): void => {
    const { entry } = write;
    if (entry.table.parents.length > 0) moved.push([entry, entry.original]);
    acceptRow(tracker, write, result, patches?.get(write));
    entry.knownAt = now;
  };

  // In the order of the save, so that a cascade spares the children that had moved away and those of a new parent.
  const late: Write[] = [];
  for (const write of writes) {
    if (write.kind === 'insert' && deletes.length > 0 && write.position >= deletes[0].position) late.push(write);
    else if (write.kind !== 'delete') accept(write);
  }
  const gone = deletes.length > 0 ? acceptDeletes(tracker, deletes, now) : NOTHING;
  for (const write of late) accept(write);

  if (moved.length === 0 && joins.length === 0 && gone.length === 0) return NOTHING;
  const editor = new LinkEditor(tracker);
  for (const [entry, earlier] of moved) if (entry.state === 'stored') editor.follow(entry, earlier);
  for (const { navigation, owner, related, isLinked } of joins) {
    editor.edit(related, navigation.join.inverse, owner.entity, isLinked);
    (owner.relinkedAt ??= new Map()).set(related.entity, now);
    if (navigation.join.inverse) (related.relinkedAt ??= new Map()).set(owner.entity, now);
  }
  editor.apply();
  if (gone.length === 0) return NOTHING;
  editor.unlink(gone);
  editor.apply();
  return beyondSight(tracker, new Set(deletes.map(({ entry }) => entry.table)));
}

function acceptRow(tracker: Tracker, write: Write, result: SaveResult, patch: number | undefined): void {
  const { entry, seen, values } = write;
  const { table, entity } = entry;
  if (entry.state !== 'detached') tracker.touch(entry);
  const original = [...seen];
  const learn = (position: number, stored: unknown): void => {
    const { name, type } = table.columns[position];
    const value = asProperty(table, table.columns[position], stored);
    original[position] = toStored(type, value);
    // A value that the application changed while the save was in flight stays, for the next save.
    const own = entity[name];
    if (own === seen[position] || matchesStored(type, own, seen[position])) entity[name] = value;
  };

  for (const position of write.rewritten) {
    const value = values[position] === undefined ? entry.originalValue(position) : values[position];
    learn(position, value instanceof FutureValue ? generatedValue(result, value) : value);
  }
  if (write.kind === 'none') {
    if (table.versionPosition >= 0) original[table.versionPosition] = entry.original[table.versionPosition];
  } else {
    const chosen = result[write.position];
    for (const [position, value] of patch === undefined ? chosen : new Map([...chosen, ...result[patch]])) {
      learn(position, value);
    }
  }
  entry.original = original;
  if (entry.overwritten === write.overwritten) entry.overwritten = undefined;
  entry.links = entry.links === write.linked ? write.links : mergedLinks(write);
  if (entry.state === 'new') tracker.markStored(entry);
}

/** What a read loaded while the save was in flight, less and plus what the save changed. */
function mergedLinks({ entry, links, linked }: Write): Links {
  return entry.table.navigations.map((navigation) => {
    const { position, isCollection } = navigation;
    const [before, saved, loaded] = [linked.at(position) ?? NOTHING, links[position], entry.linked(navigation)];
    if (sameItems(before, saved)) return loaded;
    return isCollection ? [...new Set([...without(loaded, without(before, saved)), ...without(saved, before)])] : saved;
  });
}

function generatedValue(result: SaveResult, { write, column }: FutureValue): unknown {
  return result[write.position].find(([position]) => position === column)?.[1];
}

/** Returns the entries whose rows are gone, cascades included. */
function acceptDeletes(tracker: Tracker, deletes: readonly Write[], now: number): Entry[] {
  const editor = new LinkEditor(tracker);
  const gone = new Set(deletes.map(({ entry }) => entry));
  for (const parent of gone) {
    for (const { child: table, foreignKey, principalKey, onDelete } of parent.table.children) {
      if (onDelete === 'restrict') continue;
      for (const child of editor.entriesWith(table, foreignKey, principalKey.ofStored(parent.original))) {
        if (onDelete === 'cascade') gone.add(child);
        else clearColumns(tracker, child, foreignKey.positions, now);
      }
    }
  }
  const addedAgain = deletes.filter(({ entry }) => entry.state === 'stored' && !entry.removed);
  for (const entry of gone) {
    if (entry.state === 'stored') tracker.touch(entry);
    tracker.detach(entry);
  }
  for (const { entry } of addedAgain) tracker.markNew(entry);
  return [...gone];
}

function clearColumns(tracker: Tracker, entry: Entry, positions: readonly number[], now: number): void {
  if (Object.isFrozen(entry.entity)) return;
  tracker.touch(entry);
  for (const position of positions) {
    const { name, type } = entry.table.columns[position];
    if (matchesStored(type, entry.entity[name], entry.original[position])) entry.entity[name] = null;
  }
  entry.original = entry.original.map((value, position) => (positions.includes(position) ? null : value));
  entry.knownAt = now;
}

/** The entries whose parent is not tracked, and is in a table that the deletes cascade to. */
function beyondSight(tracker: Tracker, deletedFrom: ReadonlySet<Table>): Entry[] {
  const cascadesOf = ({ children }: Table): Table[] =>
    children.filter(({ onDelete }) => onDelete === 'cascade').map(({ child }) => child);
  const reached = new Set([...deletedFrom].flatMap(cascadesOf));
  const editor = new LinkEditor(tracker);
  const uncertain = new Set<Entry>();
  const add = (entry: Entry): void => void uncertain.add(entry);
  for (const table of reached) {
    for (const child of cascadesOf(table)) reached.add(child);
    for (const relation of table.children.filter(({ onDelete }) => onDelete !== 'restrict')) {
      for (const entry of tracker.storedIn(relation.child)) {
        const hasParent = relation.foreignKey.ofStored(entry.original) !== null;
        if (hasParent && !editor.parentOf(relation, entry.original)) add(entry);
      }
    }
  }
  // What hangs from such an entry shares its fate.
  for (const { table, original } of uncertain) {
    for (const { child, foreignKey, principalKey, onDelete } of table.children) {
      if (onDelete !== 'restrict') editor.entriesWith(child, foreignKey, principalKey.ofStored(original)).forEach(add);
    }
  }
  return [...uncertain];
}
