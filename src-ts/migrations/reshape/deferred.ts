import { InstarError, type ErrorCode } from '../../errors.js';
import { findByName, sameName, type TableSchema } from '../../model/schema.js';
import { withoutDangling } from '../../schema/extras.js';
import { hasDefault, sameForeignKey, sameIndex, sameType } from '../../schema/compare.js';
import { operationsBetween } from '../../schema/diff.js';
import { tableNameOf } from '../authoring/steps.js';
import { refuseLostRename } from './lost-rename.js';
import { differsFromFill, refuseUnexplainedStep } from './read-fills.js';
import type { Reshaper } from './reshaper.js';
import { ambiguous, isProvisional, noteOf, refuseRelianceOn, type Reshape } from '../history/reshape-state.js';

/** What the rows can say against a rule that a later migration may still make them keep. */
const REFUSALS: readonly ErrorCode[] = ['NOT_NULL', 'UNIQUE', 'FOREIGN_KEY', 'INVALID_VALUE'];

/** Prepares the reshapes for a later migration. What a frozen class asks for takes effect now, as it did in its release. */
export async function endMigration(reshaper: Reshaper, nextOrder: number): Promise<void> {
  await reshaper.joinTables.endMigration(nextOrder);
  const due = reshaper.reshapes.filter(({ asOf = Infinity }) => asOf < nextOrder);
  await finishReshapes(reshaper, due);
  reshaper.guesses.endMigration(nextOrder);
  const exact = reshaper.reshapes.filter(({ isFresh, guessedBy }) => (isFresh || due.length > 0) && !guessedBy);
  for (const reshape of exact) await refuseLostRename(reshaper, reshape);
  await tryConstraints(reshaper, exact);
  for (const reshape of reshaper.reshapes) {
    if (exact.includes(reshape)) {
      reshape.notes = reshape.notes.filter(({ dropped }) => dropped);
      reshape.callbacks = [];
    } else if (reshape.isFresh) {
      await notePendingDefaults(reshaper, reshape);
    }
    for (const note of reshape.notes) note.isCarried = true;
    Object.assign(reshape, { isCarried: reshape.guessedBy !== undefined, isFresh: false });
  }
}

/** Nulls in a column that becomes required get its default, but there is no telling at which migration. */
async function notePendingDefaults(reshaper: Reshaper, reshape: Reshape): Promise<void> {
  const table = await reshaper.actual(reshape);
  for (const { name } of reshape.intended.columns.filter((column) => !column.nullable && hasDefault(column))) {
    const note = findByName(reshape.notes, name);
    if (note?.dropped || isProvisional(note) || !findByName(table.columns, name)?.nullable) continue;
    if (await reshaper.workspace.hasRow(table.name, { kind: 'isNull', column: name }))
      noteOf(reshape, name).earlyChanges.push('nulls');
  }
}

/** Between two upgrades anything may have been written to a provisional column. */
export async function resumeReshapes(reshaper: Reshaper): Promise<void> {
  const tables = await reshaper.workspace.tables();
  reshaper.reshapes = reshaper.reshapes.filter(({ intended }) => findByName(tables, intended.name));
  for (const reshape of reshaper.reshapes) {
    const table = await reshaper.actual(reshape);
    reshape.notes = reshape.notes.filter(({ name }) => findByName(table.columns, name));
    for (const { name: column, added } of reshape.notes.filter(isProvisional)) {
      const differs = differsFromFill(findByName(table.columns, column)!, added!.fill);
      if (await reshaper.workspace.hasRow(table.name, differs)) added!.written = 'some';
    }
  }
}

/** Applies the intended rules that the rows keep already. The rest, and the dropped columns, stay for `finishReshapes`. */
export async function tryConstraints(reshaper: Reshaper, reshapes: readonly Reshape[]): Promise<void> {
  if (reshapes.length === 0) return;
  const tables = await reshaper.workspace.tables();
  for (const operation of operationsBetween(tables, intendedTables(tables, reshapes, true))) {
    try {
      await reshaper.workspace.apply(operation, true);
    } catch (error) {
      if (!(error instanceof InstarError && REFUSALS.includes(error.code))) throw error;
    }
  }
}

/** Drops what the classes dropped, and applies their constraints. */
export async function finishReshapes(reshaper: Reshaper, reshapes: readonly Reshape[]): Promise<void> {
  if (reshapes.length === 0) return;
  const { workspace } = reshaper;
  const { migration } = workspace;
  await reshaper.deferredRules.before(undefined);
  for (const reshape of reshapes) {
    workspace.migration = reshape.migration;
    // Unlike the other early changes, this change has not been made yet, so it came late if no later step is its cause.
    refuseRelianceOn(
      reshape,
      reshape.notes.filter(({ earlyChanges }) => earlyChanges.includes('nulls')),
    );
    if (reshape.missedRule) {
      throw ambiguous(reshape, undefined, `did not have ${reshape.missedRule} yet when a later migration relied on it`);
    }
    refuseUnexplainedStep(reshape);
    await refuseLostRename(reshaper, reshape);
  }
  const tables = await workspace.tables();
  const intended = intendedTables(tables, reshapes, false);
  const ownerOf = (name: string): Reshape | undefined => reshapes.find((each) => sameName(each.intended.name, name));
  for (const operation of operationsBetween(tables, intended)) {
    const reshape = ownerOf(tableNameOf(operation));
    const dropped = operation.kind === 'dropColumn' ? findByName(reshape!.notes, operation.column) : undefined;
    workspace.migration = dropped?.droppedBy ?? reshape?.migration ?? workspace.migration;
    await workspace.apply(operation);
  }
  reshaper.reshapes = reshaper.reshapes.filter((each) => !reshapes.includes(each));
  workspace.migration = migration;
}

function intendedTables(
  tables: readonly TableSchema[],
  reshapes: readonly Reshape[],
  keepsDropped: boolean,
): TableSchema[] {
  const shaped = tables.map((actual) => {
    const reshape = reshapes.find(({ intended }) => sameName(intended.name, actual.name));
    if (!reshape) return actual;
    const { intended, notes } = reshape;
    const columns = actual.columns.flatMap((column) => {
      if (findByName(notes, column.name)?.dropped) return [];
      const next = findByName(intended.columns, column.name);
      return next && sameType(next, column) ? { ...next, name: column.name } : column;
    });
    return {
      name: actual.name,
      columns,
      primaryKey: intended.primaryKey.every((name) => findByName(columns, name)) ? intended.primaryKey : [],
      indexes: withoutTwins(intended.indexes, actual.indexes, sameIndex),
      foreignKeys: withoutTwins(intended.foreignKeys, actual.foreignKeys, sameForeignKey),
      checks: intended.checks,
    };
  });
  return shaped.map((table, position) => {
    const actual = tables[position];
    if (table === actual) return actual;
    const connected = withoutDangling(table, shaped);
    if (!keepsDropped) return connected;
    const dropped = actual.columns.filter(({ name }) => !findByName(table.columns, name));
    return { ...connected, columns: [...connected.columns, ...dropped] };
  });
}

/** A rule that a class promised and a migration then made under another name is one rule. */
function withoutTwins<Rule extends { name: string }>(
  intended: readonly Rule[],
  actual: readonly Rule[],
  isSame: (left: Rule, right: Rule) => boolean,
): Rule[] {
  const made = intended.filter((rule) => actual.some((each) => sameName(each.name, rule.name) && isSame(each, rule)));
  return intended.filter((rule) => made.includes(rule) || !made.some((each) => isSame(each, rule)));
}
