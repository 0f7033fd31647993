// `post.tags = [tag]` means "only this tag", and `post.tags = [...post.tags, tag]` means "this one too". When the tags
// were never loaded the two look the same, so the save goes on only where they also mean the same.
import { groupBy } from '../mapping/key.js';
import { type Reader, rowsByKey } from '../mapping/rows-by-key.js';
import type { Navigation } from '../mapping/table.js';
import { Entry } from '../tracking/entry.js';
import { Tracker } from '../tracking/tracker.js';
import { type JoinWrite, plannedToken, Write } from '../tracking/write.js';
import { type Reassignment, relationError } from './detect.js';

/** Refuses an assignment that leaves out rows which were never seen. Returns the joins that are still to be written. */
export async function checkReassigned(
  tracker: Tracker,
  reader: Reader,
  reassigned: readonly Reassignment[],
  joins: readonly JoinWrite[],
): Promise<readonly JoinWrite[]> {
  const existing = new Map<Navigation, Map<Entry, Set<unknown>>>();
  for (const [navigation, group] of groupBy(reassigned, (each) => each.navigation) as Map<Navigation, Reassignment[]>) {
    const owners = group.map(({ write }) => write.entry);
    const related = await readRelated(reader, navigation, owners);
    for (const { write } of group) refuseUnseen(tracker, write, navigation, related.get(write.entry)!);
    existing.set(navigation, related);
  }
  const exists = (navigation: Navigation | undefined, owner: Entry, { table, original, state }: Entry): boolean =>
    state === 'stored' && existing.get(navigation!)?.get(owner)?.has(table.primaryKey.ofStored(original)) === true;
  return joins.filter(
    ({ navigation, owner, related, isLinked }) =>
      !isLinked || !(exists(navigation, owner, related) || exists(navigation.join.inverse, related, owner)),
  );
}

/** The key tokens of the rows that the database has in each owner's collection. */
async function readRelated(reader: Reader, navigation: Navigation, owners: Entry[]): Promise<Map<Entry, Set<unknown>>> {
  const { target, ownerKey: from, targetKey } = navigation;
  const [shape, to, related] =
    navigation.kind === 'join'
      ? [navigation.join.shape, navigation.join.near, navigation.join.far]
      : [target.shape, targetKey, target.primaryKey];
  const tuples = owners
    .map((entry) => from.positions.map((position) => entry.originalValue(position)))
    .filter((tuple) => !tuple.includes(null));
  const rows = groupBy(await rowsByKey(reader, shape, to, tuples), (row) => to.ofRow(row));
  return new Map(
    owners.map((entry) => [entry, new Set(rows.get(from.ofStored(entry.original))?.map((row) => related.ofRow(row)))]),
  );
}

function refuseUnseen(tracker: Tracker, write: Write, navigation: Navigation, tokens: ReadonlySet<unknown>): void {
  const { name, target, position } = navigation;
  const seen = new Set([...write.entry.linked(navigation), ...write.links[position]]);
  for (const token of tokens) {
    const entry = tracker.byKey(target, token);
    if (entry && (seen.has(entry.entity) || entry.removed || isMovedAway(entry, navigation))) continue;
    const problem = `was assigned an array before it was loaded, which leaves out rows that it has`;
    const advice = `To replace them, reload the entity and include('${name}') before assigning. To add to them, use push`;
    throw relationError('INVALID_VALUE', write.entry, name, `${problem}. ${advice}`);
  }
}

function isMovedAway({ write, original }: Entry, navigation: Navigation): boolean {
  if (!write || navigation.kind === 'join') return false;
  const { foreignKey } = navigation.relation;
  return plannedToken(foreignKey, write) !== foreignKey.ofStored(original);
}
