// Works out, with no database, the schema that a history leads to. Scaffolded migrations get edited and others are
// written by hand, so each step is read as it stands; its piece of the snapshot fills in what cannot be read.
import { isDeepStrictEqual } from 'node:util';
import { InstarError } from '../errors.js';
import { DbMigration } from '../migrations/authoring/db-migration.js';
import { type DatabaseState, versionOf } from '../migrations/history/history.js';
import { recordSteps } from '../migrations/run/record.js';
import { operationsBetween } from '../schema/diff.js';
import { simulate } from '../schema/simulate.js';
import { changesSchema, sqlWords } from '../sql/text.js';
import { type AlterTableStep, type MigrationStep, resolveOperation } from '../migrations/authoring/steps.js';
import { readEntity } from '../model/entity.js';
import { type Model, tableOf } from '../model/model.js';
import type { SchemaOperation } from '../model/operations.js';
import { findByName, type TableSchema } from '../model/schema.js';
import { targetSchema, withoutExtras } from './extras.js';
import type { LoadedEntry, Workspace } from './history.js';
import { filledUnawares, type Overwritten, overwrittenColumns, refuseOverwritten } from './merge-losses.js';
import { NO_RENAMES } from './plan/plan.js';
import { type ModelChange, readChanges } from './snapshot.js';

export interface Replay {
  /** The schema of a database that has been through the history. */
  actual: TableSchema[];
  /** The snapshot: as much of that as the classes declared. The rest was added by hand, and is left alone. */
  declared: TableSchema[];
  /** The pieces of the snapshot that were missing and had to be worked out. */
  inferred: ModelChange[];
}

export async function replayHistory(workspace: Workspace): Promise<Replay> {
  const { folder, model, history } = workspace;
  const changes = readChanges(folder);
  const replay: Replay = { actual: [], declared: [], inferred: [] };
  let baseline = changes.find((change) => change.baseline);
  if (!baseline && needsBaseline(history, changes)) {
    const migrationOrder = versionOf(history);
    const state = await stateAt(migrationOrder, workspace);
    const tables = withoutExtras(state?.tables ?? model.tables, [state?.saved.declared ?? [], model.tables]);
    replay.inferred.push((baseline = { migrationOrder, baseline: true, operations: operationsBetween([], tables) }));
  }
  replay.actual = replay.declared = applyLeniently([], baseline?.operations ?? []);

  const overwritten: Overwritten[] = [];
  for (const entry of history) {
    const { migration, migrationOrder, name } = entry;
    if (migrationOrder <= (baseline?.migrationOrder ?? 0)) continue;
    const steps = await recordSteps(migration, 'up').catch(() => undefined);
    let change = changes.find((each) => each.migrationOrder === migrationOrder);
    const witnessed = change || isReadable(steps, model) ? undefined : await stateAt(migrationOrder, workspace);
    const before = replay.actual;
    replay.actual = witnessed?.tables ?? applyMigration(before, steps, model, change);
    if (change) overwritten.push(...overwrittenColumns(name, steps ?? [], change, before, replay.actual));
    overwritten.push(...(await filledUnawares(entry, steps ?? [], before)));
    if (!change) {
      const declared = withoutExtras(replay.actual, [replay.declared, model.tables]);
      change = { migrationOrder, operations: operationsBetween(replay.declared, declared) };
      replay.inferred.push(change);
    }
    replay.declared = applyLeniently(replay.declared, change.operations);
  }
  refuseOverwritten(overwritten, replay, model);
  return replay;
}

/** A history that does not start with a DbMigration never creates its tables: new files are made from the classes. */
function needsBaseline(history: readonly LoadedEntry[], changes: readonly ModelChange[]): boolean {
  const isRecorded = (entry: LoadedEntry): boolean => changes.some((it) => it.migrationOrder === entry.migrationOrder);
  return history.length > 0 && !(history[0].migration instanceof DbMigration) && !history.some(isRecorded);
}

/** A database that happens to be at a step shows what that step did. None is needed, so one out of reach is no error. */
async function stateAt(version: number, { readDatabase }: Workspace): Promise<DatabaseState | undefined> {
  const state = await readDatabase?.().catch(() => undefined);
  const isWitness = state && versionOf(state.history) === version && state.history.every(({ step }) => step === 0);
  return isWitness ? state : undefined;
}

function isReadable(steps: readonly MigrationStep[] | undefined, model: Model): boolean {
  const hides = (step: MigrationStep): boolean =>
    step.kind === 'sql' ? changesSchema(sqlWords(step.text)) : usesLiveClass(step, model);
  return steps !== undefined && !steps.some(hides);
}

/** An `alterTable` on one of today's classes no longer tells what it did when it was written. */
export function usesLiveClass(step: MigrationStep, model: Model): boolean {
  return step.kind === 'alterTable' && model.entities.some(({ entity }) => entity.entityClass === step.entityClass);
}

function applyMigration(
  before: TableSchema[],
  steps: readonly MigrationStep[] | undefined,
  model: Model,
  change: ModelChange | undefined,
): TableSchema[] {
  let tables = before;
  const applied: SchemaOperation[] = [];
  for (const step of steps ?? []) {
    if (step.kind === 'sql' || (change && usesLiveClass(step, model))) continue;
    if (step.kind === 'alterTable') {
      tables = unlessImpossible(() => reshape(tables, step, model)) ?? tables;
    } else {
      const operation = unlessImpossible(() => resolveOperation(step, tables));
      if (!operation) continue;
      applied.push(operation);
      tables = applyLeniently(tables, [operation]);
    }
  }
  if (!change || isReadable(steps, model)) return tables;
  const unseen = change.operations.filter((recorded) => !applied.some((each) => isDeepStrictEqual(each, recorded)));
  return applyLeniently(tables, unseen);
}

function reshape(tables: TableSchema[], step: AlterTableStep, model: Model): TableSchema[] {
  const wanted = tableOf(step.entityClass, step.table, model);
  const old = findByName(tables, step.table);
  if (!old)
    return applyLeniently(tables, operationsBetween([], [{ ...wanted, foreignKeys: [] }]).concat(keysOf(wanted)));
  const columns = [...readEntity(step.entityClass).renamedFrom].flatMap(([to, earlier]) =>
    findByName(old.columns, to) ? [] : earlier.map((from) => ({ table: old.name, from, to })),
  );
  const renames = { ...NO_RENAMES, columns };
  const target = targetSchema([wanted], { actual: tables, declared: [] }, renames);
  return applyLeniently(tables, operationsBetween(tables, target, renames));
}

function keysOf({ name, foreignKeys }: TableSchema): SchemaOperation[] {
  return foreignKeys.map((foreignKey) => ({ kind: 'addForeignKey', table: name, foreignKey }));
}

/** Skips what cannot apply, such as the second of two merged branches that add the same column. */
function applyLeniently(tables: TableSchema[], operations: readonly SchemaOperation[]): TableSchema[] {
  return operations.reduce(
    (current, operation) => unlessImpossible(() => simulate(current, operation)) ?? current,
    tables,
  );
}

function unlessImpossible<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof InstarError) return undefined;
    throw error;
  }
}
