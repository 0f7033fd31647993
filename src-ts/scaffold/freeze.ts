/**
 * `instardb freeze` gives each alterTable on a live class a record of that class, in the migration's own source:
 *
 *   alterTable(Order, 'Orders', callback)   ->   alterTable(Order, { name: 'Orders', columns: [...], ... }, callback)
 *
 * The record is plain data in the call, so it goes wherever the migration goes: into a review, a branch and a bundle.
 */
import { existsSync } from 'node:fs';
import { relative } from 'node:path';
import type { FrozenTable } from '../migrations/authoring/frozen-table.js';
import { classOfStep } from '../migrations/reshape/step-class.js';
import { findByName, type TableSchema } from '../model/schema.js';
import { without } from '../schema/compare.js';
import { operationsBetween } from '../schema/diff.js';
import { withoutDangling } from '../schema/extras.js';
import { findDifferences } from '../schema/model-check.js';
import { recordFor } from './frozen-record.js';
import type { Workspace } from './history.js';
import { findIndex } from './index-file.js';
import { refreshHistory } from './init.js';
import { classRenames } from './renames.js';
import { replayHistory } from './replay.js';
import { readChanges, writeChange } from './snapshot.js';
import { replaceSpans } from './source/alter-table-calls.js';
import { type Expression, literal, object } from './source/expression.js';
import { readText, writeText } from './source/project-files.js';
import { listHistory, type Listing, type UnfrozenStep, unfrozenSteps } from './unfrozen.js';

export interface FrozenStepPlan extends UnfrozenStep {
  record: FrozenTable;
  /** Why the record cannot be written, and what to do about it. */
  obstacle?: string;
}

/** `force` accepts a class that differs from what the history leads to. */
async function planFreeze(workspace: Workspace, force = false): Promise<FrozenStepPlan[]> {
  const listings: Listing[] = await listHistory(workspace);
  const steps = unfrozenSteps(workspace, listings);
  const plans: FrozenStepPlan[] = [];
  const edits = steps.length === 0 || force ? [] : await editsWithNoMigration(workspace, listings, steps[0]);
  for (const step of steps) {
    const obstacle = editedClass(workspace, step, edits) ?? unwritable(step, steps);
    plans.push({ ...step, record: await recordFor(workspace, listings, step), obstacle });
  }
  return plans;
}

export async function freezeHistory(workspace: Workspace, force = false): Promise<FrozenStepPlan[]> {
  const plans = await planFreeze(workspace, force);
  const writable = plans.filter(({ obstacle }) => obstacle === undefined);
  // The snapshot tells `add` and the next freeze what the classes declared at this one.
  if (findIndex(workspace.folder)) {
    for (const plan of writable) await addToSnapshot(workspace, plan);
    await refreshHistory(workspace);
  }
  for (const file of new Set(writable.map(({ site }) => site!.file))) {
    const spans = writable
      .filter(({ site }) => site!.file === file)
      .map(({ span, record }) => ({ ...span!, value: recordSource(record) }));
    writeText(file, replaceSpans(readText(file)!, spans, workspace.style.format));
  }
  return plans;
}

/** The snapshot misses a step that comes after a look at rows, and a change to the class since it was first read. */
async function addToSnapshot(workspace: Workspace, { entry, direction, step, record }: FrozenStepPlan): Promise<void> {
  const { folder, history, model } = workspace;
  const { migrationOrder } = entry;
  const declaredBy = async (count: number): Promise<TableSchema[]> =>
    (await replayHistory({ ...workspace, history: history.slice(0, count) })).declared;
  const isCovered = readChanges(folder).some((change) => change.baseline && change.migrationOrder >= migrationOrder);
  if (direction === 'down' || record.asOf !== undefined || isCovered) return;
  const place = history.indexOf(entry);
  const { table, joinTables } = classOfStep(step, model);
  const read = await declaredBy(place + 1);
  if (findDifferences(read, [table]).length === 0) return;
  const tables = [table, ...joinTables].reduce((all, each) => [...without(all, each.name), each], read);
  const before = await declaredBy(place);
  const operations = operationsBetween(
    before,
    tables.map((each) => withoutDangling(each, tables)),
    classRenames(model, before),
  );
  writeChange(workspace, { migrationOrder, operations });
}

function recordSource(record: FrozenTable): Expression {
  return object(
    Object.entries(record).map(([key, value]) => [key, literal(value)]),
    true,
  );
}

type Edit = ReturnType<typeof findDifferences>[number];

/** Where the classes differ from the history, or from a database that has been through all of it. */
async function editsWithNoMigration(
  workspace: Workspace,
  listings: readonly Listing[],
  oldest: UnfrozenStep,
): Promise<Edit[]> {
  const { model, history, readDatabase } = workspace;
  const state = await readDatabase?.().catch(() => undefined);
  const isAtLatest = state?.history.at(-1)?.migrationOrder === history.at(-1)!.migrationOrder;
  const isHidden = ({ entry, direction, isComplete }: Listing): boolean =>
    direction === 'up' && !isComplete && entry.migrationOrder >= oldest.entry.migrationOrder;
  if (!isAtLatest && listings.some(isHidden)) return [];
  const tables = isAtLatest ? state!.tables : (await replayHistory(workspace)).actual;
  return findDifferences(
    tables,
    model.tables.filter(({ name }) => findByName(tables, name)),
  ).filter(({ column }) => column !== undefined);
}

function editedClass({ model }: Workspace, { step }: UnfrozenStep, edits: readonly Edit[]): string | undefined {
  const { entity } = classOfStep(step, model);
  const edit = edits.find(({ table }) => model.entities.some((each) => each.entity === entity && each.table === table));
  return (
    edit &&
    `its class has changed since (${edit.table}.${edit.column}). Freeze before that change, or add its migration first. ` +
      'If the change belongs to this step, which no release has had yet, pass --force.'
  );
}

function unwritable(step: UnfrozenStep, all: readonly UnfrozenStep[]): string | undefined {
  const { site, span } = step;
  if (site && isBuildOutput(site.file))
    return 'it was loaded from a build, which the next build would overwrite. Have the config import the source.';
  if (!span)
    return `write its table's name as a plain string in the call, as in alterTable(Class, '${step.step.table}').`;
  if (all.some((other) => other !== step && other.span === span))
    return 'one call serves several steps. Give each a call of its own.';
  return undefined;
}

function isBuildOutput(file: string): boolean {
  const hasSource = file.endsWith('js') && existsSync(file.replace(/js$/, 'ts'));
  const isInOutput = /(?:^|[\\/])(?:node_modules|dist|build|out)[\\/]/.test(relative('.', file));
  return hasSource || isInOutput || /^\/\/# sourceMappingURL=/m.test(readText(file) ?? '');
}
