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
import { type AlterTableStep, type MigrationStep, namesIn, resolveOperation } from '../migrations/authoring/steps.js';
import {
  followedName,
  followingEnds,
  type FormerNames,
  isLeftBehind,
  joinsAmong,
} from '../migrations/reshape/join-shape.js';
import { classOfStep } from '../migrations/reshape/step-class.js';
import { hasName, without } from '../schema/compare.js';
import { withoutDangling } from '../schema/extras.js';
import { findDifferences } from '../schema/model-check.js';
import type { Model } from '../model/model.js';
import type { SchemaOperation } from '../model/operations.js';
import { findByName, sameName, type TableSchema } from '../model/schema.js';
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
    const steps = await recordSteps(migration, 'up', { skipsWrites: true }).catch(() => undefined);
    let change = changes.find((each) => each.migrationOrder === migrationOrder);
    const witnessed = change || isReadable(steps, model) ? undefined : await stateAt(migrationOrder, workspace);
    const before = replay.actual;
    replay.actual = witnessed?.tables ?? applyMigration(replay, steps, model, change);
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
    step.kind === 'sql' ? changesSchema(sqlWords(step.text)) : usesLaterClass(step, model);
  return steps !== undefined && !steps.some(hides);
}

export function usesLiveClass(step: MigrationStep, model: Model): boolean {
  return step.kind === 'alterTable' && classOfStep(step, model).kind === 'live';
}

/** An `alterTable` on today's class, or on a record that was taken late, no longer tells what it did when it was written. */
export function usesLaterClass(step: MigrationStep, model: Model): boolean {
  return usesLiveClass(step, model) || (step.kind === 'alterTable' && step.frozen?.asOf !== undefined);
}

function applyMigration(
  { actual, declared }: Replay,
  steps: readonly MigrationStep[] | undefined,
  model: Model,
  change: ModelChange | undefined,
): TableSchema[] {
  let tables = actual;
  const applied: SchemaOperation[] = [];
  for (const step of steps ?? []) {
    if (step.kind === 'sql' || (change && usesLaterClass(step, model))) continue;
    if (step.kind === 'alterTable') {
      tables = unlessImpossible(() => reshape(tables, declared, step, model)) ?? tables;
    } else {
      const operation = unlessImpossible(() => resolveOperation(step, tables));
      if (!operation) continue;
      applied.push(operation);
      tables = applyLeniently(tables, [operation]);
    }
  }
  if (!change || isReadable(steps, model)) return withJoinTables(tables, steps ?? [], model);
  const unseen = change.operations.filter((recorded) => !applied.some((each) => isDeepStrictEqual(each, recorded)));
  return applyLeniently(tables, unseen);
}

function reshape(tables: TableSchema[], declared: TableSchema[], step: AlterTableStep, model: Model): TableSchema[] {
  const { kind, entity, table: wanted } = classOfStep(step, model);
  const old = findByName(tables, step.table);
  if (!old)
    return applyLeniently(tables, operationsBetween([], [{ ...wanted, foreignKeys: [] }]).concat(keysOf(wanted)));
  const columns = [...entity.renamedFrom].flatMap(([to, earlier]) =>
    findByName(old.columns, to) ? [] : earlier.map((from) => ({ table: old.name, from, to })),
  );
  const renames = { ...NO_RENAMES, columns };
  // A copy of a class need not state its rules, so it takes none away.
  const known = kind === 'copy' ? [] : declared.filter(({ name }) => sameName(name, old.name));
  const target = targetSchema([wanted], { actual: tables, declared: known }, renames);
  return applyLeniently(tables, operationsBetween(tables, target, renames));
}

/** The join tables follow their ends, and the classes bring their own, as they do in an upgrade. */
function withJoinTables(start: TableSchema[], steps: readonly MigrationStep[], model: Model): TableSchema[] {
  const former: FormerNames = {
    tables: steps.flatMap((step) => (step.kind === 'renameTable' ? { from: step.table, to: step.to } : [])),
    columns: steps.flatMap((step) => (step.kind === 'renameColumn' ? step.column : [])),
  };
  const changed = steps.flatMap((step) =>
    step.kind === 'renameTable'
      ? step.to
      : step.kind === 'renameColumn' || step.kind === 'alterColumn'
        ? step.table
        : [],
  );
  const joins = joinsAmong(start, model);
  const wanted = [
    ...joins
      .filter((join) => isLeftBehind(join, changed, model) && !steps.some((step) => hasName(namesIn(step), join.name)))
      .flatMap((join) => followingEnds(join, start, former) ?? []),
    ...steps.flatMap((step) => (step.kind === 'alterTable' ? classOfStep(step, model).joinTables : [])),
  ];
  return wanted.reduce((tables, next) => {
    const old = findByName(tables, next.name) ?? joins.find((join) => sameName(followedName(join, former), next.name));
    if (old && findDifferences([old], [next]).length === 0) return tables;
    const isWhole = withoutDangling(next, tables).foreignKeys.length === next.foreignKeys.length;
    return isWhole ? [...without(tables, old?.name ?? next.name), next] : tables;
  }, start);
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
