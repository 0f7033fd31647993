/**
 * `alterTable(Class, table)` reshapes a table to match a class. A frozen class says exactly what its migration meant. A
 * live class, one that is in a set, has been edited since, so in an old migration it is only a guess. A table moves
 * through these states, which are kept in a `Reshape` (history/reshape-state.ts):
 *
 *                  frozen class, or the last migration
 *   untracked  ---------------------------------------->  exact
 *       |                                                 |   ^
 *       | live class, with migrations to come             |   | a frozen class
 *       v                                      live class |   | corrects the guess
 *    guessed  <-------------------------------------------+   |
 *       |  ^                                                  |
 *       |  | live class again                                 |
 *       v  |                                                  |
 *    carried  (its migration has ended)  ---------------------+
 *
 * When the upgrade ends, deferred.ts finishes each table: it drops the columns that are marked as dropped, and applies
 * the constraints. While a table is carried, explicit-operation.ts fits later operations to it, and observe.ts notes
 * where a later step relies on a change that may have come too early. All of that serves programs that have not run
 * `instardb freeze`. Add no guess to it: guesses.ts warns wherever the result cannot be known to be right.
 */
import { InstarError } from '../../errors.js';
import type { Entity } from '../../model/entity.js';
import { findByName, sameName, type ColumnSchema, type TableSchema } from '../../model/schema.js';
import type { RewriteColumn, RewritePlan, RewriteResult, RowProperty } from '../../providers/rewrite-plan.js';
import {
  changeColumn,
  hasDefault,
  hasName,
  sameDefinition,
  sameType,
  sameValues,
  without,
} from '../../schema/compare.js';
import { renameSteps, type Rename } from '../../schema/diff.js';
import type { AlterTableStep } from '../authoring/steps.js';
import { rewriteOperations } from '../workspace/workspace.js';
import { noCallback } from './computed-columns.js';
import { noteChanges } from './early-changes.js';
import { setIntendedTable, liftConstraints } from './intended-table.js';
import { refuseSkippedRename } from './lost-rename.js';
import { fillOf, matchColumns } from './match-columns.js';
import { observeCallback } from './observe.js';
import type { Reshaper } from './reshaper.js';
import { classOfStep, columnsToCompute, withRemovedRules } from './step-class.js';
import { refuseReliance, type Reshape } from '../history/reshape-state.js';

export interface AlterContext {
  /** The migration lists its changes to indexes and foreign keys itself, so a frozen class need not declare them. */
  listsRules: boolean;
  /** Runs a rewrite whose callback may use the migration's transaction. */
  rewrite(plan: RewritePlan): Promise<RewriteResult>;
}

/** Touches rows once at most. Dropped columns and new constraints wait for `finishReshapes`. */
export async function alterTable(reshaper: Reshaper, step: AlterTableStep, context: AlterContext): Promise<void> {
  const { workspace, model } = reshaper;
  const { kind, entity, table, joinTables } = classOfStep(step, model);
  // A record that was taken late acts as the live class did at that version.
  const asOf = (step.frozen?.asOf ?? 0) >= reshaper.order ? step.frozen?.asOf : undefined;
  const isFrozen = kind !== 'live' && asOf === undefined;
  const isGuess = !isFrozen && reshaper.hasLaterSteps && reshaper.order !== asOf;
  reshaper.joinTables.promise(joinTables, isGuess ? (asOf ?? Infinity) : reshaper.order);
  const existing = findByName(await workspace.tables(), step.table);
  const wanted = { ...table, name: existing?.name ?? step.table };
  if (!existing) await createTable(reshaper, step, wanted);
  else if (step.callback) await reshaper.joinTables.beforeCallback();

  const reshape = reshaper.open(existing ?? wanted);
  refuseReliance(reshape);
  reshape.migration = workspace.migration;
  reshape.asOf = asOf;
  if (step.frozen?.removes) {
    const declared = withRemovedRules(
      findByName(reshaper.declared, wanted.name),
      reshape.intended,
      step.frozen.removes,
    );
    reshaper.declared = [...without(reshaper.declared, wanted.name), declared];
  }
  if (isGuess && !reshape.guessedBy) {
    reshape.guessedBy = workspace.migration;
    reshape.beforeGuess = asLastDeclared(reshape, findByName(reshaper.declared, wanted.name));
  }
  const matches = existing ? await matchColumns(reshaper, reshape, entity, isFrozen) : [];
  const before = await reshaper.actual(reshape);
  const rowProperties = propertiesOf(before, reshape, matches);
  const { callback } = step;
  const columns = planColumns(before, entity, matches);

  for (const { from, to } of renameSteps(matches)) {
    reshaper.follow({ kind: 'renameColumn', table: wanted.name, column: from, to });
  }
  setIntendedTable(reshaper, reshape, wanted, kind === 'copy', context.listsRules);
  const planned = existing ? columns : wanted.columns.map((column) => ({ column }));
  const changes = noteChanges(reshape, { before, columns: planned, entity, isFrozen, isGuess });
  if (existing) {
    await liftConstraints(reshaper, reshape, before, columns);
    const plan = {
      table: before.name,
      columns: columns.map((each) => interim(each, before, reshape, !!callback && !isGuess)),
    };
    const added = columns.filter(({ from }) => from === undefined).map(({ column }) => column.name);
    const computed = columnsToCompute(step, entity, added);
    if (callback || computed.length > 0) {
      await handOverIdentity(reshaper, before, plan);
      const targetColumns = entity.columns.map(({ name }) => name);
      const rowCallback = {
        run: callback ?? noCallback,
        entityClass: step.entityClass,
        targetColumns,
        targetProperties: entity.properties,
        rowProperties,
        computed,
      };
      const result = await context.rewrite({ ...plan, callback: rowCallback });
      if (callback) await observeCallback(reshaper, reshape, { result, before, columns, changes });
    } else if (columns.some((each) => isRetyped(each, before))) {
      await handOverIdentity(reshaper, before, plan);
      await workspace.rewrite(plan);
    } else {
      for (const operation of rewriteOperations(plan, before)) await workspace.apply(operation);
    }
  }
  reshape.callbacks.push(callback !== undefined);
  if (isFrozen) {
    await refuseSkippedRename(reshaper, reshape);
    forgetGuesses(reshape);
  }
  if (isGuess) await relaxAddedColumns(reshaper, reshape, entity);
  if (!isFrozen) await reshaper.guesses.add(reshaper.workspace, reshape, { wanted, isGuess });
}

async function createTable(reshaper: Reshaper, step: AlterTableStep, wanted: TableSchema): Promise<void> {
  const { model } = reshaper;
  // Creating a misspelt table would stamp the migration as done without its callback having seen a row.
  const mapped = model.entities.find(({ entity }) => entity.entityClass === step.entityClass);
  if (step.callback && !findByName(model.tables, step.table) && (mapped || model.tables.length > 0)) {
    const advice = mapped ? `The class's table is ${mapped.table}.` : 'Check its name.';
    const message = `There is no table ${step.table} for the callback to run on. ${advice}`;
    throw new InstarError('MIGRATION_FAILED', message, { table: step.table });
  }
  await reshaper.createTable(wanted);
}

/** A new identity may be added before the rows are rewritten, and a table has one at most. */
async function handOverIdentity({ workspace }: Reshaper, before: TableSchema, plan: RewritePlan): Promise<void> {
  const old = before.columns.find(({ identity }) => identity);
  if (!old || !plan.columns.some(({ column, from }) => column.identity && from === undefined)) return;
  const column = changeColumn(old, { identity: undefined });
  await workspace.apply({ kind: 'alterColumn', table: before.name, column });
}

/** In the order of its last class, which need not be the table's own, and without the columns that wait to be dropped. */
function asLastDeclared({ intended, notes }: Reshape, declared: TableSchema | undefined): TableSchema {
  const listed = (declared?.columns ?? []).flatMap(({ name }) => findByName(intended.columns, name) ?? []);
  const columns = [...new Set([...listed, ...intended.columns])];
  return { ...intended, columns: columns.filter(({ name }) => !findByName(notes, name)?.dropped) };
}

/** The old columns in their order, each under the class's definition if it has one, and then the new ones. */
function planColumns(before: TableSchema, entity: Entity, matches: readonly Rename[]): RewriteColumn[] {
  const kept = before.columns.map((old) => {
    const name = matches.find(({ from }) => from === old.name)?.to;
    return { column: name === undefined ? old : findByName(entity.columns, name)!, from: old.name };
  });
  const added = entity.columns.filter(({ name }) => !matches.some(({ to }) => to === name));
  return [...kept, ...added.map((column) => ({ column, fill: entity.fills.get(column.name) }))];
}

function isRetyped({ column, from }: RewriteColumn, before: TableSchema): boolean {
  return from !== undefined && !sameType(column, findByName(before.columns, from)!);
}

/**
 * A column's definition until the upgrade ends: it takes whatever the old one or the new one takes. `isTight` asks for
 * the new limits at once, which a rewrite checks for free and leaves off where a row needs that.
 */
function interim(planned: RewriteColumn, before: TableSchema, reshape: Reshape, isTight: boolean): RewriteColumn {
  if (planned.from === undefined) return planned;
  const old = findByName(before.columns, planned.from)!;
  const isKey = hasName(before.primaryKey, old.name);
  if (findByName(reshape.notes, planned.column.name)?.dropped) {
    const nullable = !isKey && old.type !== 'version';
    return { ...planned, column: changeColumn(old, { nullable, identity: undefined }) };
  }
  const next = findByName(reshape.intended.columns, planned.column.name)!;
  const longest = Math.max(old.maxLength ?? Infinity, next.maxLength ?? Infinity);
  const column = changeColumn(next, {
    nullable: !isKey && next.type !== 'version' && (next.nullable || (old.nullable && !isTight)),
    maxLength: isTight && !isKey ? next.maxLength : longest === Infinity ? undefined : longest,
    identity: old.identity && next.identity,
    values: sameValues(old, next) ? next.values : undefined,
    ignoreCase: old.ignoreCase && next.ignoreCase,
  });
  return { ...planned, column };
}

/** Old names, and the other spellings under which a migration may know a column. */
function propertiesOf(before: TableSchema, reshape: Reshape, matches: readonly Rename[]): RowProperty[] {
  const properties = before.columns.map(({ name }): RowProperty => {
    const note = findByName(reshape.notes, name);
    return { name, column: name, enumerable: !(note?.dropped === 'certain' && note.isCarried) };
  });
  const spellings = [
    ...reshape.notes.flatMap((note) => note.earlierNames.map((name) => ({ from: note.name, to: name }))),
    ...matches.filter(({ from, to }) => sameName(from, to)),
  ];
  for (const { from, to } of spellings) {
    if (!properties.some(({ name }) => name === to)) properties.push({ name: to, column: from, enumerable: false });
  }
  return properties;
}

/** After a frozen class the table is known exactly. */
function forgetGuesses(reshape: Reshape): void {
  reshape.notes = reshape.notes.filter(({ dropped, added, isCarried }) => dropped || (added && !isCarried));
  for (const note of reshape.notes) Object.assign(note, { earlierNames: [], earlyChanges: [], reliedOn: undefined });
  Object.assign(reshape, {
    guessedBy: undefined,
    beforeGuess: undefined,
    isCarried: false,
    lostCascades: [],
    reliance: undefined,
    readFill: undefined,
  });
}

/** Older migrations insert rows that know nothing of a column that was added early. Those rows get its fill too. */
async function relaxAddedColumns(reshaper: Reshaper, reshape: Reshape, entity: Entity): Promise<void> {
  const { name: table, columns, primaryKey } = await reshaper.actual(reshape);
  for (const { name } of reshape.notes.filter(({ added, dropped }) => added && !dropped)) {
    const current = findByName(columns, name)!;
    const fill = fillOf(findByName(entity.columns, name)!, entity);
    if (fill === undefined || hasName(primaryKey, name)) continue;
    const defaultValue = hasDefault(current) ? current.defaultValue : (fill ?? undefined);
    const column: ColumnSchema = changeColumn(current, {
      nullable: true,
      maxLength: undefined,
      values: undefined,
      defaultValue,
    });
    if (!sameDefinition(column, current)) await reshaper.workspace.apply({ kind: 'alterColumn', table, column });
  }
}
