// A save turns the tracker's pending entities into one list of changes, which a provider applies atomically:
//
//   detect     order.lines.push(line)          an insert of `line`, whose parent is `order`
//   values     line.orderId                    the key that the insert of `order` will generate
//   order      order, then line                generated keys first; unique values freed before they are taken
//   changes    insert Orders, insert Lines     sent to the provider
//   accept     order.orderId = line.orderId = 7
//
// Only the last step alters an entity, so a save that fails leaves its changes pending.
import type { Session, Transaction } from '../../providers/provider.js';
import { groupBy } from '../mapping/key.js';
import { rowsByKey } from '../mapping/rows-by-key.js';
import { Table } from '../mapping/table.js';
import { type Entry, NOTHING, refuseFrozen } from '../tracking/entry.js';
import { rereadQuietly } from '../tracking/identity-map.js';
import { markLoaded } from '../tracking/link-editor.js';
import { SaveInFlight } from '../tracking/save-in-flight.js';
import type { Tracker } from '../tracking/tracker.js';
import { Write } from '../tracking/write.js';
import { acceptSave } from './accept.js';
import { listChanges } from './changes.js';
import { ChangeDetector, relationError } from './detect.js';
import { orderWrites, type Vacancy } from './order.js';
import { checkReassigned } from './reassigned.js';
import { refuseLostChildren } from './replaced-parents.js';
import { chooseStandIns } from './stand-ins.js';
import { captureValues, fillIn, fillValues } from './values.js';

/**
 * Writes what is pending, and resolves to the number of rows. A tracker has one save in flight at most.
 * It commits `own`, a transaction that was begun for this save alone.
 */
export async function savePending(tracker: Tracker, session: Session, own?: Transaction): Promise<number> {
  const writer = own ?? session;
  const detector = new ChangeDetector(tracker);
  const { writes, joins, reassigned } = detector;
  let stale: readonly Entry[] = NOTHING;
  let count: number;
  try {
    detector.detect();
    const nowMs = Date.now();
    for (const write of writes) fillIn(write, nowMs);
    for (const write of writes) {
      // Found after the commit, it would make a save that was kept look failed, and its repeat would insert again.
      if (write.kind !== 'delete') refuseFrozen(write.entry);
      fillValues(write, writes.length + 1, nowMs);
    }
    captureValues(writes);
    tracker.saving = new SaveInFlight(tracker, writes);
    const vacancies: Vacancy[] = [];
    const ordered = orderWrites(writes, vacancies);
    const standIns = vacancies.length > 0 ? await chooseStandIns(writer, writes, vacancies) : undefined;
    const unwritten = reassigned.length > 0 ? await checkReassigned(tracker, writer, reassigned, joins) : joins;
    const list = listChanges(ordered, unwritten, standIns);
    if (list.deletes.length > 0) refuseLostChildren(writes, list.deletes);
    if (tracker.addedAgain) await refuseRowless(tracker, writer, tracker.addedAgain);
    const result = list.changes.length > 0 ? await writer.save(list.changes) : [];
    if (own) await own.commit();
    stale = acceptSave(tracker, writes, joins, list, result);
    for (const { write, navigation } of reassigned) markLoaded(tracker, write.entry, navigation);
    stale = withOutdated(tracker, writes, stale);
    tracker.unsavedIndex = undefined;
    count = list.count;
  } finally {
    tracker.saving?.end();
    tracker.saving = undefined;
    for (const { entry, kind, discovered } of writes) {
      entry.write = undefined;
      // Still new means that the save failed. What it found in navigations, the next one finds again.
      if (kind === 'insert' && entry.state === 'new' && (discovered || entry.removed)) tracker.detach(entry);
    }
  }
  if (stale.length > 0) await rereadQuietly(tracker, session, stale);
  return count;
}

/** Adds the entities that `update` was given only some values of, and those that a changed key has cascaded to. */
function withOutdated(tracker: Tracker, writes: readonly Write[], stale: readonly Entry[]): readonly Entry[] {
  let outdated: Set<Entry> | undefined;
  let reached: Set<Table> | undefined;
  for (const { kind, entry, overwritten, values } of writes) {
    if (kind !== 'update') continue;
    if (overwritten && entry.state === 'stored') (outdated ??= new Set()).add(entry);
    for (const { child, principalKey, followsUpdates } of entry.table.children) {
      if (followsUpdates && principalKey.positions.some((at) => values[at] !== undefined))
        (reached ??= new Set()).add(child);
    }
  }
  for (const table of reached ?? NOTHING) {
    for (const { child, followsUpdates } of table.children) if (followsUpdates) reached!.add(child);
    for (const entry of tracker.storedIn(table)) (outdated ??= new Set()).add(entry);
  }
  return outdated ? [...new Set([...stale, ...outdated])] : stale;
}

/** Adding an entity that is tracked writes nothing. After `executeDelete`, say, that would lose it without a word. */
async function refuseRowless(tracker: Tracker, session: Session, added: Set<Entry>): Promise<void> {
  const entries = [...added];
  // An update or a delete finds out for itself.
  const unwritten = entries.filter(({ state, write }) => state === 'stored' && (write?.kind ?? 'none') === 'none');
  for (const own of groupBy(unwritten, (entry) => entry.table).values()) {
    const { shape, primaryKey } = own[0].table;
    const rows = await rowsByKey(
      session,
      shape,
      primaryKey,
      own.map((entry) => entry.storedKey()),
    );
    const found = new Set(rows.map((row) => primaryKey.ofRow(row)));
    const lost = own.find(({ original }) => !found.has(primaryKey.ofStored(original)));
    if (!lost) continue;
    const problem =
      'was deleted after it was loaded, but its entity is still tracked. To insert it, detach it before add';
    throw relationError('CONCURRENCY', lost, primaryKey.names.join(', '), problem);
  }
  for (const entry of entries) added.delete(entry);
  if (tracker.addedAgain?.size === 0) tracker.addedAgain = undefined;
}
