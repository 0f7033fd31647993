// How entities join and leave a unit of work.
import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { checkProperty } from '../../query/columns.js';
import type { Row } from '../mapping/key.js';
import { hasKey, isColumnGiven, isGenerated, isInstance } from '../mapping/new-entity.js';
import { toStored } from '../mapping/stored-value.js';
import type { Table } from '../mapping/table.js';
import { collectionsOf, copyLinks, Entry, heldBy, hold, refuseFrozen, without } from './entry.js';
import { scannerOf } from './scanner.js';
import type { Tracker } from './tracker.js';

/** The entry of an entity that is tracked, which must be in this table. */
export function entryIn(tracker: Tracker, table: Table, entity: Row): Entry | undefined {
  const entry = tracker.entryOf(entity);
  if (!entry || entry.table === table) return entry;
  const message = `That entity belongs to ${entry.table.name}, not to ${table.name}. Use its own set, or make a copy.`;
  throw new InstarError('INVALID_VALUE', message, { table: table.name, key: entry.describeKey() });
}

/** Adding an entity that is tracked already takes back its removal, and is otherwise harmless. */
export function addEntity(tracker: Tracker, table: Table, entity: Row): void {
  const entry = entryIn(tracker, table, entity);
  if (!entry) return tracker.markNew(new Entry(table, entity));
  entry.removed = false;
  if (entry.write) entry.write.discovered = false;
}

/** `areFresh` says that each was made for this call, which saves looking it up. */
export function addEntities(tracker: Tracker, table: Table, entities: readonly Row[], areFresh: boolean): void {
  for (const entity of entities) {
    if (areFresh || !tracker.entryOf(entity)) {
      tracker.markNew(new Entry(table, entity));
      continue;
    }
    addEntity(tracker, table, entity);
    const entry = tracker.entryOf(entity);
    if (entry?.state === 'stored') (tracker.addedAgain ??= new Set()).add(entry);
  }
}

/** An entity that is not tracked stands for the row with its key, unless it has none or its `add` was taken back. */
export function removeEntities(tracker: Tracker, table: Table, entities: readonly Row[]): void {
  const unsaved = new Set<Row>();
  for (const entity of entities) {
    const entry = entryIn(tracker, table, entity);
    if (entry && (entry.state === 'stored' || entry.write)) markRemoved(tracker, entry);
    else unsaved.add(entity);
  }
  if (unsaved.size === 0) return;
  const wereHeld = withdraw(tracker, table, unsaved);
  for (const entity of unsaved) {
    const entry = tracker.entryOf(entity);
    if (entry) {
      tracker.detach(entry);
    } else if (!wereHeld.has(entity) && !tracker.wasNeverSaved(entity) && hasKey({ table, entity })) {
      const stub = storedEntry(table, entity);
      const twin = tracker.byKey(table, table.primaryKey.ofStored(stub.original));
      if (!twin) tracker.markStored(stub);
      markRemoved(tracker, twin ?? stub);
      // The delete is to check the version that it was given, whichever object stands for the row.
      const version = table.columns[table.versionPosition]?.name;
      if (twin && version && entity[version]) Reflect.set(twin.entity, version, entity[version]);
    }
  }
}

function markRemoved(tracker: Tracker, entry: Entry): void {
  tracker.touch(entry);
  entry.removed = true;
}

/** Tracks an entity as a row that exists with exactly these values. */
export function attachEntity(tracker: Tracker, table: Table, entity: Row): void {
  if (entryIn(tracker, table, entity)) return;
  const entry = storedEntry(table, entity);
  if (tracker.byKey(table, table.primaryKey.ofStored(entry.original))) {
    const key = entry.describeKey();
    const message = `This context has another object for the row ${describeValue(key)} of ${table.name}. Use that one.`;
    throw new InstarError('INVALID_VALUE', message, { table: table.name, key });
  }
  tracker.markStored(entry);
}

/** Has the next save write the source's columns to the row with its key. Returns the entity that stands for the row. */
export function updateEntity(tracker: Tracker, table: Table, entity: Row, source: Row): Row {
  const tracked = entryIn(tracker, table, entity);
  if (tracked?.state === 'new') return entity;
  if (!tracked) checkStandsForRow(table, entity, source);
  const stub = tracked ?? storedEntry(table, entity);
  const entry = tracked ?? tracker.byKey(table, table.primaryKey.ofStored(stub.original)) ?? stub;
  refuseFrozen(entry);
  if (entry.state === 'detached') tracker.markStored(entry);
  tracker.touch(entry);

  const overwritten = new Set(entry.overwritten);
  table.columns.forEach((column, position) => {
    const { name, type } = column;
    if (table.primaryKey.positions.includes(position)) return;
    // A row that was read, edited and sent back still has its old time.
    const isSet = column.generated !== 'updatedAt' && isColumnGiven(table, entity, source, column);
    if (isSet || type === 'version') entry.entity[name] = entity[name];
    if (isSet && type !== 'version') overwritten.add(position);
  });
  entry.overwritten = overwritten;
  entry.removed = false;
  return entry.entity;
}

function checkStandsForRow(table: Table, entity: Row, source: Row): void {
  const refuse = (column: string, problem: string): never => {
    throw new InstarError('INVALID_VALUE', `update on ${table.name} ${problem}.`, { table: table.name, column });
  };
  for (const name of table.primaryKey.names) {
    if (source[name] === undefined) refuse(name, `finds the row by its key, but was given no ${name}`);
  }
  const version = table.columns[table.versionPosition]?.name;
  if (version && !entity[version]) {
    refuse(version, `needs the ${version} that the row had when it was read. Give it, or use executeUpdate`);
  }
  const related = entity !== source && table.navigations.find(({ name }) => source[name] !== undefined);
  if (related) refuse(related.name, `writes one row, so it cannot take ${related.name}. Leave that out`);
}

function storedEntry(table: Table, entity: Row): Entry {
  const entry = new Entry(table, entity);
  const original = scannerOf(table).capture(entity);
  for (const position of table.primaryKey.positions) {
    const column = table.columns[position];
    if (isGenerated(entry, column)) {
      const message = `That entity has no ${column.name} yet, so it is not a row of ${table.name}.`;
      throw new InstarError('INVALID_VALUE', message, { table: table.name, column: column.name });
    }
    original[position] = toStored(column.type, checkProperty(table, column, entity[column.name]));
  }
  entry.original = original;
  entry.links = copyLinks(entry);
  entry.unloaded = collectionsOf(entry);
  return entry;
}

/** Takes entities out of the navigations through which the next save would find and insert them, and returns those. */
function withdraw(tracker: Tracker, table: Table, entities: ReadonlySet<Row>): Set<Row> {
  const withdrawn = new Set<Row>();
  const owners = table.incoming.length > 0 ? tracker.pending() : [];
  const seen = new Set<Row>();
  for (const owner of owners) {
    for (const navigation of owner.table.navigations) {
      const [held, linked] = [heldBy(owner.entity, navigation), owner.linked(navigation)];
      const leaving: Row[] = [];
      for (const related of without(held, linked)) {
        if (entities.has(related)) {
          leaving.push(related);
          withdrawn.add(related);
        } else if (!seen.has(related) && isInstance(navigation.target, related) && !tracker.entryOf(related)) {
          seen.add(related);
          owners.push(new Entry(navigation.target, related));
        }
      }
      if (leaving.length > 0) hold(owner.entity, navigation, navigation.isCollection ? without(held, leaving) : linked);
    }
  }
  return withdrawn;
}
