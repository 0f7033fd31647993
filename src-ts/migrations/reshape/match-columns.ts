import type { Entity } from '../../model/entity.js';
import { findByName, type ColumnSchema, type TableSchema } from '../../model/schema.js';
import { toText } from '../../model/value-text.js';
import { zeroValue } from '../../model/values.js';
import { hasName, sameType } from '../../schema/compare.js';
import type { Rename } from '../../schema/diff.js';
import type { Reshaper } from './reshaper.js';
import { ambiguous, findByEarlierName, isProvisional, noteOf, type Reshape } from '../history/reshape-state.js';

/** The text that existing rows get when a class adds the column: null for null, undefined for generated values. */
export function fillOf(column: ColumnSchema, entity: Entity): string | null | undefined {
  if (column.identity || column.defaultValueSql !== undefined || column.type === 'version') return undefined;
  const given = entity.fills.get(column.name) ?? column.defaultValue;
  return given ?? (column.nullable ? null : toText(column.type, zeroValue(column)));
}

/**
 * Finds the column that each of a class's columns starts from. First it clears away what earlier steps left in the way:
 * columns that were dropped for certain, and provisional ones that this class knows better.
 */
export async function matchColumns(
  reshaper: Reshaper,
  reshape: Reshape,
  entity: Entity,
  isFrozen: boolean,
): Promise<Rename[]> {
  if (isFrozen && reshape.isCarried) await correctGuesses(reshaper, reshape, entity);
  const before = await reshaper.actual(reshape);
  const hasVersion = entity.columns.some(({ type }) => type === 'version');
  for (const { name, type } of before.columns) {
    const note = findByName(reshape.notes, name);
    const earlier = sourceFor(earlierNamesOf(entity, name), reshape, before, name);
    const isNeeded = findByName(entity.columns, name) !== undefined;
    const isStandIn = isProvisional(note) && earlier && !findByName(entity.columns, earlier);
    const isGone = note?.dropped === 'certain' && (isNeeded || (type === 'version' && hasVersion));
    if (isStandIn || isGone) await reshaper.discard(reshape, name);
  }

  const table = await reshaper.actual(reshape);
  const matches: Rename[] = [];
  const isFree = (name: string): boolean => !matches.some(({ from }) => from === name);
  // A new name takes its values from the old one even when the class uses the old name again, so it goes first.
  for (const { name, type } of entity.columns.filter((column) => !findByName(table.columns, column.name))) {
    // A table has room for one version column, so under any name it is the same one.
    const version = table.columns.filter((column) => type === 'version' && column.type === type).map((it) => it.name);
    const from = sourceFor([...earlierNamesOf(entity, name), name, ...version], reshape, table);
    if (from !== undefined && isFree(from)) matches.push({ from, to: name });
  }
  for (const { name } of entity.columns) {
    const from = findByName(table.columns, name)?.name;
    if (from !== undefined && isFree(from)) matches.push({ from, to: name });
  }
  return matches;
}

export function earlierNamesOf(entity: Entity, column: string): string[] {
  return entity.renamedFrom.get(findByName(entity.columns, column)?.name ?? column) ?? [];
}

function sourceFor(
  names: readonly string[],
  reshape: Reshape,
  table: TableSchema,
  except?: string,
): string | undefined {
  return names
    .map((name) => findByName(table.columns, name)?.name ?? findByEarlierName(reshape, name)?.name)
    .find((name) => name !== undefined && name !== except && findByName(reshape.notes, name)?.dropped !== 'certain');
}

/** A frozen class shows how the table really was at this point, after today's class has had its way with it. */
async function correctGuesses(reshaper: Reshaper, reshape: Reshape, entity: Entity): Promise<void> {
  const { name: table, columns } = await reshaper.actual(reshape);
  for (const note of [...reshape.notes].filter(({ isCarried, dropped }) => isCarried && !dropped)) {
    const column = findByName(columns, note.name)!;
    const names = [note.name, ...note.earlierNames.filter((name) => !findByName(columns, name))];
    const frozen = names
      .map(
        (name) =>
          findByName(entity.columns, name) ??
          entity.columns.find((each) => hasName(earlierNamesOf(entity, each.name), name)),
      )
      .find(Boolean);
    const isTwoColumns = names.filter((name) => findByName(entity.columns, name)).length > 1;
    if (isTwoColumns || note.earlyChanges.includes('name'))
      throw ambiguous(reshape, note.name, 'has named two columns in turn');

    if (isProvisional(note)) {
      const fill = frozen && fillOf(frozen, entity);
      if (frozen && sameType(frozen, column) && fill === note.added!.fill) continue;
      if (frozen && note.wasRead) throw ambiguous(reshape, note.name, 'was read before its definition was known');
      await reshaper.discard(reshape, note.name);
      if (!frozen) continue;
      const renamed = { ...frozen, name: note.name };
      await reshaper.workspace.apply({ kind: 'addColumn', table, column: renamed, fill: fill ?? undefined });
      Object.assign(noteOf(reshape, note.name), { ...note, added: { fill } });
    } else if (frozen && (note.added || note.earlyChanges.length > 0) && !sameType(frozen, column)) {
      throw ambiguous(reshape, note.name, 'was given its present type too early');
    } else if (frozen && note.added?.written === 'some' && fillOf(frozen, entity) !== note.added.fill) {
      throw ambiguous(reshape, note.name, 'was filled according to its present definition too early');
    }
  }
}
