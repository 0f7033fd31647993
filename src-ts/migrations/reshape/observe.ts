// Notes where callbacks, SQL and row access rely on something that today's class may have changed too early.
import { findByName, foldName, sameName, type TableSchema } from '../../model/schema.js';
import type { RewriteColumn, RewriteResult } from '../../providers/rewrite-plan.js';
import { hasName, sameNames } from '../../schema/compare.js';
import { hasPhrase, selectsEveryColumn, sqlWords, writtenTables } from '../../sql/text.js';
import { provesNewType } from './early-changes.js';
import { keptFill, mayHideNulls } from './read-fills.js';
import type { Reshaper } from './reshaper.js';
import {
  ambiguous,
  isProvisional,
  refuseReliance,
  type ColumnNote,
  type EarlyChange,
  type Reshape,
} from '../history/reshape-state.js';

export interface CallbackRun {
  result: RewriteResult;
  before: TableSchema;
  columns: readonly RewriteColumn[];
  /** The notes whose early changes came with this very alteration. `row` is free of those. */
  changes: readonly ColumnNote[];
}

function rely(note: ColumnNote, kinds: readonly EarlyChange[]): void {
  note.reliedOn ??= note.earlyChanges.find((change) => kinds.includes(change));
}

function markAsRead(note: ColumnNote): void {
  note.wasRead = true;
  if (note.dropped) note.isHandled = true;
}

function leaveToDefault(note: ColumnNote): void {
  rely(note, ['default']);
  if (!note.added) note.wasRead = true;
  else if (note.added.written) note.added.written = 'some';
}

function hasUnknownLayout({ notes }: Reshape, isMeant: (note: ColumnNote) => unknown = () => true): boolean {
  const isUnsure = (note: ColumnNote): boolean =>
    isProvisional(note) || note.dropped === 'early' || note.earlierNames.length > 0;
  return notes.some((note) => isMeant(note) && isUnsure(note));
}

export async function observeCallback(
  { workspace }: Reshaper,
  reshape: Reshape,
  { result, before, columns, changes }: CallbackRun,
): Promise<void> {
  if (result.rows === 0) return;
  if (result.listedRow && hasUnknownLayout(reshape, ({ isCarried }) => isCarried)) {
    throw ambiguous(reshape, undefined, 'has its columns listed by a callback that may have known other columns');
  }
  const { primaryKey } = reshape.intended;
  const oldKey = before.primaryKey.map((name) => columns.find(({ from }) => from === name)?.column.name ?? name);
  if (reshape.isCarried && !sameNames(oldKey, primaryKey) && !primaryKey.some((it) => hasName(result.assigned, it))) {
    throw ambiguous(reshape, undefined, 'is passed to a callback in the order of a key that may have changed before');
  }

  for (const { column, from } of columns) {
    const note = findByName(reshape.notes, column.name);
    if (!note) continue;
    const isAssigned = hasName(result.assigned, column.name);
    const isPartly = hasName(result.partlyAssigned ?? [], column.name);
    const viaRow = from !== undefined && hasName(result.readFromRow, from);
    const viaTarget = hasName(result.readFromTarget, column.name);
    if (viaRow) note.claimedBy = undefined;
    if (note.dropped ? viaRow : isAssigned) note.isHandled = true;
    if (viaRow && note.dropped && reshape.isCarried) note.wasRead = true;
    if (from !== undefined && isAssigned && changes.includes(note)) {
      if (provesNewType(findByName(before.columns, from)!, column))
        note.earlyChanges = note.earlyChanges.filter((it) => it !== 'type');
    }
    if (viaTarget || (viaRow && !changes.includes(note))) rely(note, ['type', 'nulls', 'name']);
    if (isAssigned) rely(note, ['name']);
    if (!note.added) continue;

    if (note.isCarried && (viaRow || viaTarget)) {
      note.wasRead = true;
      if (mayHideNulls(note) && !isAssigned)
        reshape.readFill ??= { column: note.name, steps: reshape.callbacks.length };
      else if (mayHideNulls(note) && (await keptFill(workspace, before.name, column, note))) note.reliedOn ??= 'nulls';
    } else if (isAssigned && note.wasRead && mayHideNulls(note)) {
      note.reliedOn ??= 'nulls';
    }
    if (isAssigned && note.added.written !== 'all') note.added.written = isPartly ? 'some' : 'all';
  }
  refuseReliance(reshape);
}

export function observeSql(reshaper: Reshaper, text: string, tables: readonly TableSchema[]): void {
  const words = sqlWords(text);
  const written = writtenTables(words);
  for (const name of written.filter((table) => hasPhrase(words, 'delete', 'from', table))) {
    observeDelete(reshaper, name, tables);
  }
  for (const reshape of reshaper.reshapes) {
    const table = foldName(reshape.intended.name);
    if (!words.includes(table)) continue;
    const isPositional = usesPositions(text, table);
    if (isPositional && reshape.guessedBy && hasUnknownLayout(reshape)) {
      reshape.reliance ??= 'is used without a list of columns, by SQL that may have known other columns';
    }
    for (const note of reshape.notes) {
      const column = foldName(note.name);
      if (isPositional || words.includes(column)) {
        rely(note, ['type', 'arithmetic', 'nulls', 'name']);
        markAsRead(note);
        if (note.added && written.includes(table)) note.added.written ??= 'some';
        if (reshape.guessedBy && mayHideNulls(note) && sqlTestsForNull(words, column)) note.reliedOn ??= 'nulls';
      } else if (hasPhrase(words, 'into', table)) {
        leaveToDefault(note);
      }
    }
  }
}

export function usesPositions(text: string, table: string): boolean {
  return (
    selectsEveryColumn(text) || ['values', 'select'].some((word) => hasPhrase(sqlWords(text), 'into', table, word))
  );
}

function sqlTestsForNull(all: readonly string[], column: string): boolean {
  const words = all.map((word, position) => (word === 'count' && all[position + 2] === '*' ? '' : word));
  const isNullFunction = (word: string): boolean => ['coalesce', 'ifnull', 'isnull', 'count', 'avg'].includes(word);
  return words.some((word, position) => {
    return (
      word === column &&
      (words[position + 1] === 'is' || words.slice(Math.max(position - 3, 0), position).some(isNullFunction))
    );
  });
}

export interface RowAccess {
  /** All of them when absent. */
  read?: readonly string[];
  written?: readonly string[];
  isInsert?: boolean;
}

export function observeRows(reshaper: Reshaper, table: string, { read, written = [], isInsert }: RowAccess): void {
  for (const note of reshaper.find(table)?.notes ?? []) {
    if (!read || hasName(read, note.name)) {
      rely(note, ['type', 'nulls', 'name']);
      markAsRead(note);
      if (read && mayHideNulls(note) && note.isCarried) note.reliedOn ??= 'nulls';
    }
    if (hasName(written, note.name)) {
      rely(note, ['name']);
      if (note.wasRead && mayHideNulls(note) && note.isCarried && !isInsert) note.reliedOn ??= 'nulls';
      if (note.added) note.added.written ??= 'some';
    } else if (isInsert) {
      leaveToDefault(note);
    }
  }
}

export function observeDelete(reshaper: Reshaper, table: string, tables: readonly TableSchema[]): void {
  if (!reshaper.reshapes.some(({ lostCascades }) => lostCascades.length > 0)) return;
  const reached = [table];
  for (const principal of reached) {
    for (const { name, foreignKeys } of tables) {
      const cascades = foreignKeys.some((key) => key.onDelete === 'cascade' && sameName(key.principalTable, principal));
      if (cascades && !hasName(reached, name)) reached.push(name);
    }
  }
  for (const reshape of reshaper.reshapes.filter(({ lostCascades }) =>
    lostCascades.some((it) => hasName(reached, it)),
  )) {
    reshape.reliance ??= `may have had a foreign key that followed a delete from ${table}`;
  }
}
