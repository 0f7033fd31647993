// Orders the writes of a save. Foreign keys are checked after the last row, so only three things depend on order: a
// generated key must exist before it is used, a unique value must be freed before it is taken, and a cascade must not
// reach a row that is still to be written.
import { groupBy, type Key } from '../mapping/key.js';
import type { Table } from '../mapping/table.js';
import { FutureValue, plannedToken, type Write } from '../tracking/write.js';

interface Node {
  write: Write;
  waitingFor: number;
  /** How many of those it cannot do without. A generated foreign key can be filled in by a later update. */
  blockedBy: number;
  followers: { node: Node; isBlocked: boolean }[];
  state: 'ahead' | 'parked' | 'placed';
}

type Link = (first: Write, then: Write, isBlocked: boolean) => void;

export function orderWrites(writes: readonly Write[]): readonly Write[] {
  if (writes.length < 2) return writes;
  const preferred = preferredOrder(writes);
  const independent = ({ kind, parents }: Write): boolean => kind === 'insert' && !parents;
  if (preferred.every(independent)) return preferred;

  const nodes = new Map<Write, Node>();
  for (const write of preferred)
    nodes.set(write, { write, waitingFor: 0, blockedBy: 0, followers: [], state: 'ahead' });
  const link: Link = (first, then, isBlocked) => {
    if (first === then) return;
    const node = nodes.get(then) as Node;
    nodes.get(first)?.followers.push({ node, isBlocked });
    node.waitingFor++;
    if (isBlocked) node.blockedBy++;
  };
  const byTable = groupBy(preferred, ({ entry }) => entry.table) as Map<Table, Write[]>;
  for (const [table, own] of byTable) {
    linkFutureValues(table, own, link);
    for (const key of table.uniqueKeys) linkUniqueValues(key, own, link);
    linkCascades(table, own, byTable, link);
  }
  return sort([...nodes.values()]);
}

/** Updates come before deletes, to move children out of a cascade's way, and deletes before inserts, to make room. */
function preferredOrder(writes: readonly Write[]): Write[] {
  const ofKind = (kind: Write['kind']): Write[] => writes.filter((write) => write.kind === kind);
  const byRank = (left: Write, right: Write): number => left.entry.table.rank - right.entry.table.rank;
  const updates = ofKind('update');
  const needed = new Set(updates);
  for (const { values } of needed)
    for (const value of values) if (value instanceof FutureValue) needed.add(value.write);
  const inserts = ofKind('insert').sort(byRank);
  return [
    ...inserts.filter((write) => needed.has(write)),
    ...updates,
    ...ofKind('delete').sort((left, right) => byRank(right, left)),
    ...inserts.filter((write) => !needed.has(write)),
  ];
}

function linkFutureValues(table: Table, writes: readonly Write[], link: Link): void {
  for (const write of writes) {
    write.values.forEach((value, position) => {
      if (value instanceof FutureValue) link(value.write, write, table.primaryKey.positions.includes(position));
    });
  }
}

function changes({ kind, values }: Write, key: Key): boolean {
  return kind !== 'update' || key.positions.some((position) => values[position] !== undefined);
}

function linkUniqueValues(key: Key, writes: readonly Write[], link: Link): void {
  const involved = writes.filter((write) => changes(write, key));
  const freed = groupBy(involved, ({ kind, entry }) => (kind === 'insert' ? null : key.ofStored(entry.original)));
  if (freed.size === 0) return;
  for (const write of involved) {
    if (write.kind === 'delete') continue;
    for (const holder of freed.get(plannedToken(key, write)) ?? []) link(holder, write, true);
  }
}

function linkCascades(table: Table, writes: readonly Write[], byTable: Map<Table, Write[]>, link: Link): void {
  for (const { child, foreignKey, principalKey, onDelete } of table.children) {
    if (onDelete !== 'cascade') continue;
    const deleted = groupBy(writes, ({ kind, entry }) =>
      kind === 'delete' ? principalKey.ofStored(entry.original) : null,
    );
    if (deleted.size === 0) continue;
    for (const write of byTable.get(child) ?? []) {
      if (write.kind === 'insert') continue;
      for (const parent of deleted.get(foreignKey.ofStored(write.entry.original)) ?? []) link(write, parent, true);
    }
  }
}

function sort(nodes: readonly Node[]): Write[] {
  const ordered: Write[] = [];
  const place = (first: Node): void => {
    first.state = 'placed';
    const ready = [first];
    for (const { write, followers } of ready) {
      ordered.push(write);
      for (const { node, isBlocked } of followers) {
        if (isBlocked) node.blockedBy--;
        if (--node.waitingFor > 0 || node.state !== 'parked') continue;
        node.state = 'placed';
        ready.push(node);
      }
    }
  };
  for (const node of nodes) {
    if (node.waitingFor === 0) place(node);
    else node.state = 'parked';
  }
  // What is left lies on a cycle or behind one. Where nothing can give way, the database has the last word.
  for (let placed = -1; placed < ordered.length;) {
    placed = ordered.length;
    for (const node of nodes) if (node.state === 'parked' && node.blockedBy === 0) place(node);
  }
  for (const node of nodes) if (node.state === 'parked') place(node);
  return ordered;
}
