// Refuses to drop a column's values where a class may only have renamed it.
import { InstarError } from '../../errors.js';
import { columnsOfRule } from '../../model/rules.js';
import { findByName, foldName, type TableSchema } from '../../model/schema.js';
import { hasName, sameDefinition, sameType } from '../../schema/compare.js';
import { holdsData } from '../workspace/workspace.js';
import type { Reshaper } from './reshaper.js';
import { adviceFor, isProvisional, type ColumnNote, type Reshape } from '../history/reshape-state.js';

export async function refuseLostRename(reshaper: Reshaper, reshape: Reshape): Promise<void> {
  const [hasCallback] = reshape.callbacks;
  // A callback answers only for the columns that it touches: the old one that it reads, or the new one that it sets.
  const isUntouched = (note: ColumnNote): boolean => reshape.callbacks.length === 1 && !(hasCallback && note.isHandled);
  const isNumbered = ({ name }: ColumnNote): boolean => {
    const column = findByName(reshape.intended.columns, name);
    return hasCallback && (column?.identity === true || column?.type === 'version');
  };
  const added = reshape.notes
    .filter((note) => note.added && !note.dropped && isUntouched(note) && !isNumbered(note))
    .map(({ name }) => name);
  for (const note of reshape.notes) {
    const { name, dropped, claimedBy, isCarried } = note;
    if (!dropped || (dropped === 'certain' && isCarried)) continue;
    if (claimedBy !== undefined) {
      const cause =
        `although ${claimedBy} is renamedFrom it, because ${claimedBy} exists already. To keep the values, ` +
        `drop ${claimedBy} first or copy them in a callback.`;
      await refuseDrop(reshaper, reshape, name, cause);
    } else if (added.length > 0 && isUntouched(note)) {
      await refuseDrop(reshaper, reshape, name, looksRenamed(name, added));
    }
  }
  await refuseSkippedRename(reshaper, reshape);
}

/**
 * Among several `alterTable`s with today's class, a rename whose `renamedFrom` is gone cannot be told from a drop in one
 * release and an add in another. That is an ordinary history, so it is refused only with every sign of a rename.
 */
export async function refuseSkippedRename(reshaper: Reshaper, reshape: Reshape): Promise<void> {
  const { beforeGuess, intended, notes, callbacks } = reshape;
  if (!beforeGuess || callbacks.length < 2) return;
  // A rename shows as two changes from one step. With a step for each change, nothing points to one.
  if (countChanges(beforeGuess, reshape) <= callbacks.filter((hasCallback) => !hasCallback).length) return;
  for (const { name } of notes.filter(isAbandoned)) {
    const old = findByName(beforeGuess.columns, name);
    if (!old) continue;
    const place = placeOf(name, beforeGuess, reshape);
    const heirs = intended.columns
      .filter((column) => sameType(column, old) && column.nullable === old.nullable)
      .map((column) => column.name)
      .filter((heir) => isBlank(findByName(notes, heir)) && placeOf(heir, intended, reshape) === place);
    if (heirs.length === 0) continue;
    const cause = `${looksRenamed(name, heirs)} ${adviceFor(reshape)}`;
    await refuseDrop(reshaper, reshape, name, cause);
  }
}

function isAbandoned({ dropped, added, isHandled }: ColumnNote): boolean {
  return dropped !== undefined && !added && !isHandled;
}

function isBlank(note: ColumnNote | undefined): boolean {
  return isProvisional(note) && !note!.dropped;
}

/** The changes of columns that no callback or SQL had a hand in. */
function countChanges(before: TableSchema, { intended, notes }: Reshape): number {
  const rulesOn = ({ indexes, foreignKeys, checks = [] }: TableSchema, name: string): number =>
    [...indexes, ...foreignKeys, ...checks].filter((rule) => hasName(columnsOfRule(rule), name)).length;
  let count = 0;
  for (const column of intended.columns) {
    const [old, note] = [findByName(before.columns, column.name), findByName(notes, column.name)];
    if (isBlank(note)) count += 1 + note!.earlierNames.length;
    else if (!old || note?.isHandled) continue;
    else if (note?.dropped || note?.earlierNames.length || !sameDefinition(old, column)) count++;
    else if (rulesOn(before, old.name) !== rulesOn(intended, old.name)) count++;
  }
  return count;
}

/** The nearest column before this one that is neither added nor dropped. */
function placeOf(name: string, { columns }: TableSchema, { notes }: Reshape): string | undefined {
  const earlier = columns.slice(0, columns.indexOf(findByName(columns, name)!));
  const staying = earlier.findLast((column) => {
    const note = findByName(notes, column.name);
    return !note?.added && !note?.dropped;
  });
  return staying && foldName(staying.name);
}

function looksRenamed(name: string, heirs: readonly string[]): string {
  return (
    `while it adds ${heirs.join(', ')}, which looks like a rename. If it is one, give the new column ` +
    `{ renamedFrom: '${name}' }, in the class or the record that this step passes to alterTable.`
  );
}

async function refuseDrop(reshaper: Reshaper, reshape: Reshape, column: string, cause: string): Promise<void> {
  const table = reshape.intended.name;
  if (reshaper.allowsDataLoss || !(await holdsData(reshaper.workspace, table, column))) return;
  throw new InstarError(
    'DATA_LOSS',
    `alterTable would drop ${table}.${column}, which holds data, ${cause} If the values are to go, call ` +
      `dropColumn('${table}', '${column}') first.`,
    { table, column },
  );
}
