// Works out the value that a save writes to each column.
import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { tryValue } from '../../model/values.js';
import { atKey } from '../../providers/row-error.js';
import { checkProperty } from '../../query/columns.js';
import { filledInValue } from '../mapping/generated.js';
import { isGenerated } from '../mapping/new-entity.js';
import { matchesStored, toStored } from '../mapping/stored-value.js';
import type { Entry } from '../tracking/entry.js';
import { scannerOf } from '../tracking/scanner.js';
import { FutureValue, type Write } from '../tracking/write.js';
import { relationError } from './detect.js';

const MAX_SAVE_BYTES = 1024 * 1024 * 1024;

/** Call for every write before `fillValues`, since a child may need its parent's uuid. */
export function fillIn(write: Write, nowMs: number): void {
  const { entry, kind } = write;
  if (kind !== 'insert') return;
  for (const position of entry.table.filledIn) {
    const column = entry.table.columns[position];
    if (isGenerated(entry, column)) (write.filledIn ??= [])[position] = filledInValue(column, nowMs);
  }
}

/** `maxSteps` bounds a walk through keys that refer to each other. */
export function fillValues(write: Write, maxSteps: number, nowMs: number): void {
  const { entry, kind } = write;
  if (kind === 'delete') return;
  const { table, entity, original } = entry;
  const { columns } = table;
  const values: unknown[] = (write.values = columns.map(() => undefined));
  let writesColumn = false;

  for (let position = 0; position < columns.length; position++) {
    const column = columns[position];
    if (column.type === 'version') continue;
    const own = entity[column.name];
    let value = write.parents ? plannedValue(entry, position, maxSteps) : (write.filledIn?.[position] ?? own);
    if (value === null && write.parents && sourceOf(entry, position)) {
      const problem = 'cannot refer to its parent, whose principal key is null. Give the parent one';
      throw relationError('FOREIGN_KEY', entry, column.name, problem);
    }
    if (kind === 'insert' && isOwnFuture(write, position, value)) continue;
    const isCompared = kind === 'update' && !write.overwritten?.has(position);
    if (isCompared && value === own && matchesStored(column.type, own, original[position])) continue;

    if (!(value instanceof FutureValue)) value = checked(entry, position, value);
    if (!Object.is(value, own)) write.rewritten = [...write.rewritten, position];
    if (kind === 'update') {
      if (value !== own && write.parents) refuseTwoParents(entry, position, value);
      if (isCompared && matchesStored(column.type, value, original[position])) continue;
      if (table.primaryKey.positions.includes(position)) throw keyChanged(entry, column.name, value);
    }
    values[position] = value;
    writesColumn = true;
  }
  if (kind !== 'update') return;
  if (!writesColumn) {
    write.kind = 'none';
    return;
  }
  for (const position of table.filledIn) {
    if (columns[position].generated !== 'updatedAt' || values[position] !== undefined) continue;
    values[position] = new Date(nowMs);
    write.rewritten = [...write.rewritten, position];
  }
}

/** Copies the entities' values, after counting them, so that a save that is too large is refused without the copies. */
export function captureValues(writes: readonly Write[]): void {
  let bytes = 0;
  for (const { values } of writes) {
    for (const value of values) if (typeof value === 'string' || value instanceof Uint8Array) bytes += value.length;
  }
  for (const write of writes) {
    if (bytes > MAX_SAVE_BYTES) break;
    if (write.kind === 'delete') continue;
    const { table, entity } = write.entry;
    write.seen = scannerOf(table).capture(entity);
    for (const position of table.jsonPositions) {
      const text = write.seen[position];
      if (write.values[position] !== undefined && typeof text === 'string') bytes += text.length;
    }
  }
  if (bytes <= MAX_SAVE_BYTES) return;
  throw new InstarError('LIMIT', 'One save can write 1 GiB of values at most. Split it, or use bulkInsert.');
}

/** Which came last, a navigation's change or the foreign key's, cannot be told. Null and zero name no parent. */
function refuseTwoParents(entry: Entry, position: number, planned: unknown): void {
  const column = entry.table.columns[position];
  const own = entry.entity[column.name];
  if (!own || !sourceOf(entry, position) || matchesStored(column.type, own, entry.original[position])) return;
  if (matchesStored(column.type, planned, toStored(column.type, tryValue(column, own)))) return;
  const problem = 'is given two different rows, one by its own value and one by a navigation. Take one of them back';
  throw relationError('INVALID_VALUE', entry, column.name, problem);
}

function isOwnFuture(write: Write, position: number, value: unknown): boolean {
  if (write.filledIn?.[position] !== undefined) return false;
  if (!write.parents) return isGenerated(write.entry, write.entry.table.columns[position]);
  return value instanceof FutureValue && value.write === write && value.column === position;
}

/** What a column will hold. A foreign key that a navigation sets is followed to its source, which may be one too. */
export function plannedValue(entry: Entry, position: number, maxSteps: number): unknown {
  for (let step = 0; step < maxSteps; step++) {
    const source = sourceOf(entry, position);
    if (source === null) return null;
    if (!source) break;
    [entry, position] = source;
  }
  const column = entry.table.columns[position];
  const { write } = entry;
  if (write?.kind === 'insert' && isGenerated(entry, column))
    return write.filledIn?.[position] ?? new FutureValue(write, position);
  return entry.entity[column.name];
}

/** The parent's column that this one is to equal, or null when it is to be cleared. */
function sourceOf({ write, table }: Entry, position: number): [Entry, number] | null | undefined {
  let source: null | undefined;
  for (const [{ foreignKey, principalKey }, parent] of write?.parents ?? []) {
    const part = foreignKey.positions.indexOf(position);
    if (part >= 0 && parent) return [parent, principalKey.positions[part]];
    if (part >= 0 && table.columns[position].nullable) source = null;
  }
  return source;
}

function checked(entry: Entry, position: number, value: unknown): unknown {
  try {
    return checkProperty(entry.table, entry.table.columns[position], value);
  } catch (error) {
    throw error instanceof InstarError ? atKey(error, entry.table.name, entry.describeKey()) : error;
  }
}

function keyChanged(entry: Entry, column: string, value: unknown): InstarError {
  const to = value instanceof FutureValue ? 'that of a new parent' : describeValue(value);
  const problem = `is part of its key, which cannot change to ${to}. Put it back, or remove it and add a new entity`;
  return relationError('INVALID_VALUE', entry, column, problem);
}
