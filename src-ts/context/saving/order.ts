// Orders the writes of a save. Foreign keys are checked after the last row, so only three things depend on order: a
// generated key must exist before it is used, a unique value must be freed before it is taken, and a cascade must not
// reach a row that is still to be written. Where rows pass unique values round in a ring, one of them gives way first.
import { groupBy, type Key } from '../mapping/key.js';
import type { Table } from '../mapping/table.js';
import { FutureValue, plannedToken, type Write } from '../tracking/write.js';

interface Node {
  write: Write;
  waitingFor: number;
  /** How many of those it cannot do without. A generated foreign key can be filled in by a later update. */
  blockedBy: number;
  followers: { node: Node; isBlocked: boolean; key?: Key }[];
  /** The rows that hold the unique values which it takes. */
  holders: { node: Node; key: Key }[];
  state: 'ahead' | 'parked' | 'placed';
}

type Precede = (first: Write, then: Write, isBlocked: boolean, key?: Key) => void;

/** An update whose row must give up its values of a unique key before anything else is written. */
export interface Vacancy {
  write: Write;
  key: Key;
}

/** Appends to `vacancies` what the order relies on. */
export function orderWrites(writes: readonly Write[], vacancies: Vacancy[]): readonly Write[] {
  if (writes.length < 2) return writes;
  const preferred = preferredOrder(writes);
  const independent = ({ kind, parents }: Write): boolean => kind === 'insert' && !parents;
  if (preferred.every(independent)) return preferred;

  const nodes = new Map<Write, Node>();
  for (const write of preferred)
    nodes.set(write, { write, waitingFor: 0, blockedBy: 0, followers: [], holders: [], state: 'ahead' });
  const precede: Precede = (first, then, isBlocked, key) => {
    if (first === then) return;
    const [earlier, node] = [nodes.get(first), nodes.get(then) as Node];
    earlier?.followers.push({ node, isBlocked, key });
    if (earlier && key) node.holders.push({ node: earlier, key });
    node.waitingFor++;
    if (isBlocked) node.blockedBy++;
  };
  const byTable = groupBy(preferred, ({ entry }) => entry.table) as Map<Table, Write[]>;
  for (const [table, own] of byTable) {
    orderFutureValues(table, own, precede);
    for (const { key } of table.uniqueIndexes) orderUniqueValues(key, own, precede);
    orderCascades(table, own, byTable, precede);
  }
  return sort([...nodes.values()], vacancies);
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

function orderFutureValues(table: Table, writes: readonly Write[], precede: Precede): void {
  for (const write of writes) {
    write.values.forEach((value, position) => {
      if (value instanceof FutureValue) precede(value.write, write, table.primaryKey.positions.includes(position));
    });
  }
}

function changes({ kind, values }: Write, key: Key): boolean {
  return kind !== 'update' || key.positions.some((position) => values[position] !== undefined);
}

function orderUniqueValues(key: Key, writes: readonly Write[], precede: Precede): void {
  const involved = writes.filter((write) => changes(write, key));
  const freed = groupBy(involved, ({ kind, entry }) => (kind === 'insert' ? null : key.ofStored(entry.original)));
  if (freed.size === 0) return;
  for (const write of involved) {
    if (write.kind === 'delete') continue;
    for (const holder of freed.get(plannedToken(key, write)) ?? []) precede(holder, write, true, key);
  }
}

function orderCascades(table: Table, writes: readonly Write[], byTable: Map<Table, Write[]>, precede: Precede): void {
  for (const { child, foreignKey, principalKey, onDelete } of table.children) {
    if (onDelete !== 'cascade') continue;
    const deleted = groupBy(writes, ({ kind, entry }) =>
      kind === 'delete' ? principalKey.ofStored(entry.original) : null,
    );
    if (deleted.size === 0) continue;
    for (const write of byTable.get(child) ?? []) {
      if (write.kind === 'insert') continue;
      for (const parent of deleted.get(foreignKey.ofStored(write.entry.original)) ?? []) precede(write, parent, true);
    }
  }
}

function sort(nodes: readonly Node[], vacancies: Vacancy[]): Write[] {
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
  // What is left lies on a cycle or behind one.
  for (const node of nodes) {
    for (let ring = ringBefore(node); ring; ring = ringBefore(node)) {
      const { node: holder, key } = ring;
      vacancies.push({ write: holder.write, key });
      const freed = holder.followers.filter((follower) => follower.key === key);
      holder.followers = holder.followers.filter((follower) => follower.key !== key);
      for (const { node: taker } of freed) {
        taker.holders = taker.holders.filter((each) => each.node !== holder || each.key !== key);
        taker.blockedBy--;
        if (--taker.waitingFor === 0) place(taker);
      }
    }
  }
  for (let placed = -1; placed < ordered.length;) {
    placed = ordered.length;
    for (const node of nodes) if (node.state === 'parked' && node.blockedBy === 0) place(node);
  }
  // Where nothing can give way, the database has the last word.
  for (const node of nodes) if (node.state === 'parked') place(node);
  return ordered;
}

/** A holder on the ring of unique values that the node waits for, if it waits for one. */
function ringBefore(start: Node): Node['holders'][number] | undefined {
  if (start.state !== 'parked') return undefined;
  const visited = new Set([start]);
  for (let node = start; ;) {
    const holder = node.holders.find((each) => each.node.state === 'parked');
    if (!holder || visited.has(holder.node)) return holder;
    visited.add((node = holder.node));
  }
}
