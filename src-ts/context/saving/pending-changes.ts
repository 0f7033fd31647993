import type { Row } from '../mapping/key.js';
import { matchesStored } from '../mapping/stored-value.js';
import { NOTHING } from '../tracking/entry.js';
import { Tracker } from '../tracking/tracker.js';
import { type JoinWrite, Write } from '../tracking/write.js';
import { distinctJoins } from './changes.js';
import { ChangeDetector } from './detect.js';
import { plannedValue } from './values.js';

/** One row that the next save would write. */
export interface PendingChange {
  kind: 'insert' | 'update' | 'delete';
  table: string;
  /** The tracked entity. For a link of a `manyToMany`, a plain row of the join table. */
  entity: object;
  /** The row's values as they were last read or saved. Null for an insert, and for an `update` of an unread row. */
  before: Record<string, unknown> | null;
}

/** Finds what a save would, and leaves the tracker as it was. Values are not checked. */
export function listPending(tracker: Tracker): PendingChange[] {
  const inFlight = tracker.saving?.writes ?? NOTHING;
  for (const { entry } of inFlight) entry.write = undefined;
  const detector = new ChangeDetector(tracker);
  const { writes, joins } = detector;
  try {
    detector.detect();
    const written = writes.filter((write) => write.kind !== 'update' || changesRow(write, writes.length + 1));
    return [...written.map(describeWrite), ...distinctJoins(joins).map(describeJoin)];
  } finally {
    for (const { entry, discovered } of writes) {
      if (discovered) tracker.detach(entry);
      entry.write = undefined;
    }
    for (const write of inFlight) write.entry.write = write;
  }
}

function changesRow({ entry, overwritten }: Write, maxSteps: number): boolean {
  return entry.table.columns.some(
    ({ type }, position) =>
      overwritten?.has(position) ||
      (type !== 'version' && !matchesStored(type, plannedValue(entry, position, maxSteps), entry.original[position])),
  );
}

function describeWrite({ entry, kind, overwritten }: Write): PendingChange {
  const { table, entity } = entry;
  const before =
    kind === 'insert' || (overwritten && entry.knownAt === 0)
      ? null
      : Object.fromEntries(table.columns.map(({ name }, at) => [name, entry.originalValue(at)]));
  return { kind: kind as PendingChange['kind'], table: table.name, entity, before };
}

function describeJoin({ navigation: { join }, owner, related, isLinked }: JoinWrite): PendingChange {
  const row: Row = {};
  for (const [side, { table, entity }] of [[join.near, owner] as const, [join.far, related] as const]) {
    side.names.forEach((name, part) => (row[name] = entity[table.primaryKey.names[part]]));
  }
  return { kind: isLinked ? 'insert' : 'delete', table: join.shape.table, entity: row, before: isLinked ? null : row };
}
