/**
 * A column that today's class adds as required gives the old rows its fill. If it was nullable in its own release, a later
 * callback expects nulls there. That is judged by what the callback does and never by its source, which a build rewrites.
 */
import { checksOf } from '../../model/rules.js';
import { findByName, type ColumnSchema } from '../../model/schema.js';
import type { Predicate } from '../../providers/query-tree.js';
import { sameCheck, sameDefinition, sameForeignKey, sameIndex, sameNames } from '../../schema/compare.js';
import { ambiguous, type ColumnNote, type Reshape } from '../history/reshape-state.js';
import type { Workspace } from '../workspace/workspace.js';

export function mayHideNulls(note: ColumnNote): boolean {
  return typeof note.added?.fill === 'string' && note.added.written !== 'all';
}

/** Undefined, which stands for every row, where the values cannot be compared. */
export function differsFromFill(
  { name: column, type }: ColumnSchema,
  fill: string | null | undefined,
): Predicate | undefined {
  const isNull: Predicate = { kind: 'isNull', column };
  if (fill !== null && type === 'json') return undefined;
  if (typeof fill !== 'string') return { kind: 'not', operand: isNull };
  return { kind: 'or', operands: [isNull, { kind: 'compare', column, comparison: 'ne', value: fill }] };
}

/**
 * For a callback that has read and set the column. One that left the fill as it was, as `row.note ?? 'none'` does, was
 * written for other values. Where some rows had values of their own, any row that keeps the fill counts.
 */
export async function keptFill(
  workspace: Workspace,
  table: string,
  column: ColumnSchema,
  { added }: ColumnNote,
): Promise<boolean> {
  const differs = differsFromFill(column, added!.fill);
  if (!differs) return false;
  return added!.written
    ? workspace.hasRow(table, { kind: 'not', operand: differs })
    : !(await workspace.hasRow(table, differs));
}

/** An `alterTable` with no callback changed something. If nothing else is left, it changed what a callback had used. */
export function refuseUnexplainedStep(reshape: Reshape): void {
  const { readFill, callbacks, beforeGuess: before, intended, notes } = reshape;
  if (!readFill || !before || !callbacks.slice(readFill.steps).includes(false)) return;
  const isChanged = (column: ColumnSchema): boolean => {
    const [old, note] = [findByName(before.columns, column.name), findByName(notes, column.name)];
    if (note?.dropped || note?.earlierNames.length) return true;
    return old ? !sameDefinition(old, column) : !(note?.wasRead || note?.isHandled) || column.maxLength !== undefined;
  };
  const differ = <Rule>(olds: Rule[], nexts: Rule[], isSame: (left: Rule, right: Rule) => boolean): boolean =>
    olds.length !== nexts.length || !olds.every((old) => nexts.some((next) => isSame(old, next)));
  const isExplained =
    intended.columns.some(isChanged) ||
    !sameNames(before.primaryKey, intended.primaryKey) ||
    differ(before.indexes, intended.indexes, sameIndex) ||
    differ(before.foreignKeys, intended.foreignKeys, sameForeignKey) ||
    differ(checksOf(before), checksOf(intended), sameCheck);
  if (!isExplained) throw ambiguous(reshape, readFill.column, 'is used by a migration that may have seen nulls in it');
}
