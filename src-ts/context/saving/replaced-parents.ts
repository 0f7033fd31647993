// A save may delete a row and give its key to another. The delete cannot tell the children of the two apart.
import { groupBy } from '../mapping/key.js';
import type { Relation } from '../mapping/table.js';
import { relationError } from './detect.js';
import { plannedToken, type Write } from '../tracking/write.js';

/** Refuses a save whose deletes would reach a row that it gives to the new holder of a key. Call once it is listed. */
export function refuseLostChildren(writes: readonly Write[], deletes: readonly Write[]): void {
  for (const table of new Set(deletes.map(({ entry }) => entry.table))) {
    for (const relation of table.children) if (relation.onDelete !== 'restrict') check(relation, deletes, writes);
  }
}

function check(relation: Relation, deletes: readonly Write[], writes: readonly Write[]): void {
  const { parent, child, principalKey, foreignKey } = relation;
  const kept = writes.filter(({ kind }) => kind !== 'delete');
  const heirs = groupBy(kept, (write) => (write.entry.table === parent ? plannedToken(principalKey, write) : null));
  if (heirs.size === 0) return;
  const deleted = groupBy(deletes, ({ entry }) =>
    entry.table === parent ? principalKey.ofStored(entry.original) : null,
  );
  for (const write of kept) {
    const { entry, kind, parents, position } = write;
    if (entry.table !== child) continue;
    const token = plannedToken(foreignKey, write);
    const [removal] = deleted.get(token) ?? [];
    if (!removal || !heirs.has(token)) continue;
    const isMoved = (): boolean => Boolean(parents?.get(relation)) || token !== foreignKey.ofStored(entry.original);
    if (kind === 'insert' ? position > removal.position : !isMoved()) continue;
    const problem = `refers to a key of ${parent.name} that this save both deletes and uses again, so the delete would reach it`;
    const advice = 'Update that parent in place of removing and adding it, or save the removal first';
    throw relationError('FOREIGN_KEY', entry, foreignKey.names.join(', '), `${problem}. ${advice}`);
  }
}
