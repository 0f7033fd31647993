import { InstarError } from '../../errors.js';
import { describeValue, keyOf } from '../../model/describe-value.js';
import { nameList } from '../../model/model-error.js';
import { checkProperty, columnOf, invalidQuery } from '../../query/columns.js';
import { groupBy, Key, type Row } from '../mapping/key.js';
import { EntityMaker, isGenerated, isInstance } from '../mapping/new-entity.js';
import { type Reader, rowsMatching } from '../mapping/rows-by-key.js';
import type { Table } from '../mapping/table.js';
import { copyLinks } from '../tracking/entry.js';
import { RowIntake } from '../tracking/identity-map.js';
import { addEntity } from '../tracking/membership.js';
import { scannerOf } from '../tracking/scanner.js';
import type { Tracker } from '../tracking/tracker.js';
import { UnsavedIndex } from '../tracking/unsaved-index.js';

/** Up to this many unsaved entities are read afresh by each call, so that it sees the latest edits to them. */
const MAX_RESCANNED = 128;

/** Nothing is tracked or assigned unless every value can be. */
export async function addOrUpdate(
  tracker: Tracker,
  reader: Reader,
  table: Table,
  properties: unknown,
  sources: readonly unknown[],
): Promise<Row[]> {
  const key = matchKey(table, properties);
  const maker = new EntityMaker();
  const candidates = sources.map((source) => {
    const entity = maker.make(table, source);
    const match = Object.fromEntries(key.names.map((name) => [name, matchValue(table, name, (source as Row)[name])]));
    return { source: source as Row, entity, match, token: key.ofRow(match) };
  });

  const intake = new RowIntake(tracker, ++tracker.clock);
  const distinct = [...groupBy(candidates, ({ token }) => token).values()];
  const tuples = distinct.map(([{ match }]) => key.names.map((name) => match[name]));
  const stored = groupBy(await rowsMatching(reader, table, key, tuples), (row) => key.ofRow(row));
  for (const [row, another] of stored.values()) if (another) throw ambiguous(table, key, row);

  const known = new Map<unknown, Row>();
  for (const [token, [row]] of stored) {
    const entry = intake.track(table, row);
    if (entry.removed) {
      // It may only stand for the row, and hold none of its values.
      entry.removed = false;
      intake.refresh(entry, row);
    }
    known.set(token, entry.entity);
  }
  intake.finish();

  if (!tracker.unsavedIndex || tracker.added.size <= MAX_RESCANNED)
    tracker.unsavedIndex = new UnsavedIndex(tracker.added);
  const unsaved = tracker.unsavedIndex;
  return candidates.map(({ source, entity, token }) => {
    const match = known.get(token) ?? unsaved.find(table, key, token)?.entity;
    const target = match ?? entity;
    const assignments = assignmentsOf(table, entity, source);
    if (target !== entity) Object.assign(target, assignments);
    known.set(token, target);
    addEntity(tracker, table, target);
    const entry = tracker.entryOf(target)!;
    if (!match) entry.match = { key, assignments, values: scannerOf(table).capture(entity), links: copyLinks(entry) };
    else if (entry.match) Object.assign(entry.match.assignments, assignments);
    return target;
  });
}

export function matchKey(table: Table, properties: unknown, method = 'addOrUpdate'): Key {
  const names = nameList(properties);
  if (!names) {
    const message = `${method} first takes the property or properties that identify a row`;
    throw invalidQuery(table, `${message}, not ${describeValue(properties)}.`);
  }
  const json = names.find((name) => columnOf(table, name).type === 'json');
  if (json) throw invalidQuery(table, `${table.name}.${json} is json, so it cannot identify a row.`, json);
  return new Key(table.columns, names, true);
}

export function matchValue(table: Table, name: string, value: unknown, method = 'addOrUpdate'): unknown {
  const column = columnOf(table, name);
  if (value === undefined || value === null || (column.identity && Number(value) === 0)) {
    const message = `${method} finds rows by ${table.name}.${name}, but one of its values has ${value} there.`;
    throw invalidQuery(table, `${message} Give each a value that identifies its row.`, name);
  }
  return checkProperty(table, column, value);
}

/** What a match is given. Children and nested values are left out: assigning them would add the same rows again on every run. */
function assignmentsOf(table: Table, entity: Row, source: Row): Row {
  const target: Row = {};
  const names = isInstance(table, source)
    ? [...table.columnNames]
    : Object.keys(source).filter((name) => source[name] !== undefined);
  const skipped = new Set(table.navigations.map(({ name }) => name));
  for (const column of table.columns) {
    // A version that is given is the one to check against.
    const isLeft = column.type === 'version' ? !entity[column.name] : isGenerated({ table, entity }, column);
    if (isLeft) skipped.add(column.name);
  }
  for (const { toParent, parent, foreignKey } of table.parents) {
    if (!toParent) continue;
    const given = source[toParent.name];
    if (isInstance(parent, given)) {
      target[toParent.name] = given;
      for (const name of foreignKey.names) skipped.add(name);
    } else if (given === null && !foreignKey.names.some((name) => names.includes(name))) {
      // Clearing a reference that was never loaded would change nothing.
      target[toParent.name] = null;
      const optional = foreignKey.columns.filter(({ nullable }) => nullable);
      for (const { name } of optional.length > 0 ? optional : foreignKey.columns) target[name] = null;
    }
  }
  for (const name of names) if (!skipped.has(name)) target[name] = source[name];
  return target;
}

export function ambiguous(table: Table, { names }: Key, row: Row): InstarError {
  const [column, value] = [names.join(', '), keyOf(names.map((name) => row[name]))];
  const message = `Several rows of ${table.name} have ${column} ${describeValue(value)}, so addOrUpdate cannot choose.`;
  return invalidQuery(table, `${message} Match on properties that are unique.`, column);
}
