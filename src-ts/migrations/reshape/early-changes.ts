import { COLUMN_TYPES } from '../../model/column-types.js';
import type { Entity } from '../../model/entity.js';
import { findByName, sameName, type ColumnSchema, type ColumnType, type TableSchema } from '../../model/schema.js';
import type { RewriteColumn } from '../../providers/rewrite-plan.js';
import { hasDefault, hasName, sameDefault, sameType } from '../../schema/compare.js';
import { earlierNamesOf, fillOf } from './match-columns.js';
import { ambiguous, noteOf, type ColumnNote, type EarlyChange, type Reshape } from '../history/reshape-state.js';

export interface Alteration {
  before: TableSchema;
  columns: readonly RewriteColumn[];
  entity: Entity;
  isFrozen: boolean;
  /** Today's class, in a migration that is not the last. */
  isGuess: boolean;
}

/** Notes what a class adds, drops and changes. Returns the notes that gain an early change with it. */
export function noteChanges(
  reshape: Reshape,
  { before, columns, entity, isFrozen, isGuess }: Alteration,
): ColumnNote[] {
  const changed: ColumnNote[] = [];
  const markEarly = (name: string, kind: EarlyChange): void => {
    const note = noteOf(reshape, name);
    if (!isGuess || note.earlyChanges.includes(kind)) return;
    note.earlyChanges.push(kind);
    changed.push(note);
  };
  for (const { column, from } of columns) {
    const { name } = column;
    if (!entity.columns.includes(column)) {
      const note = noteOf(reshape, name);
      if (!note.dropped) Object.assign(note, { droppedBy: reshape.migration, isCarried: false });
      note.dropped = isFrozen ? 'certain' : (note.dropped ?? 'early');
      if (isGuess && !note.added) note.wasOmitted = true;
      note.claimedBy ??= note.isCarried ? undefined : claimantOf(name, entity, columns);
      continue;
    }
    const old = from === undefined ? undefined : findByName(before.columns, from)!;
    const known = findByName(reshape.notes, name);
    if (known) Object.assign(known, { dropped: undefined, droppedBy: undefined, claimedBy: undefined });
    if (old && known?.wasOmitted && reshape.isCarried) noteMissedChanges(reshape, known, old, column);
    if (!old) noteOf(reshape, name).added = { fill: fillOf(column, entity) };
    if (!old || !sameName(old.name, name)) {
      const note = noteOf(reshape, name);
      const names = [...note.earlierNames, ...(old ? [old.name] : []), ...earlierNamesOf(entity, name)];
      note.earlierNames = [...new Set(names)].filter((each) => !sameName(each, name));
      for (const reused of note.earlierNames.filter((each) => findByName(entity.columns, each)))
        markEarly(reused, 'name');
    }
    if (!old || known?.added) continue;
    const kind = typeChangeOf(old, column);
    if (kind) markEarly(name, kind);
    if (!sameDefault(old, findByName(reshape.intended.columns, name)!)) markEarly(name, 'default');
  }
  return changed;
}

/** A class finds a column otherwise than it describes it. An older class may have made that change already. */
function noteMissedChanges(reshape: Reshape, note: ColumnNote, old: ColumnSchema, next: ColumnSchema): void {
  const fillsNulls = old.nullable && !next.nullable && hasDefault(next);
  const change = typeChangeOf(old, next) ?? (fillsNulls ? 'nulls' : undefined);
  note.wasOmitted = undefined;
  if (change === undefined) return;
  if (note.wasRead) throw ambiguous(reshape, note.name, 'was used before its definition was known');
  note.earlyChanges.push(change);
}

/** The column that says it was renamed from this one, but that already had values of its own. */
function claimantOf(name: string, entity: Entity, columns: readonly RewriteColumn[]): string | undefined {
  const claims = ({ column, from }: RewriteColumn): boolean =>
    from !== undefined && hasName(earlierNamesOf(entity, column.name), name);
  return columns.find(claims)?.column.name;
}

const SMALL_INTEGERS: readonly ColumnType[] = ['byte', 'short', 'int'];

function kindOf({ type }: ColumnSchema): string {
  return COLUMN_TYPES[type].gives;
}

export function typeChangeOf(old: ColumnSchema, next: ColumnSchema): EarlyChange | undefined {
  if (sameType(old, next) || (SMALL_INTEGERS.includes(old.type) && SMALL_INTEGERS.includes(next.type)))
    return undefined;
  return kindOf(old) === 'number' && kindOf(next) === 'number' ? 'arithmetic' : 'type';
}

/** Whether a callback that sets the column successfully must have been written for its new type. */
export function provesNewType(old: ColumnSchema, next: ColumnSchema): boolean {
  const alsoTakes: Partial<Record<ColumnType, string[]>> = { long: ['number'], decimal: ['number', 'bigint'] };
  const kinds = [kindOf(next), ...(alsoTakes[next.type] ?? [])];
  return old.type !== 'json' && next.type !== 'json' && !kinds.includes(kindOf(old));
}
