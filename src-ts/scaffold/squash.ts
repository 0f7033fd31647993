import { mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { InstarError } from '../errors.js';
import { DbMigration } from '../migrations/authoring/db-migration.js';
import { type DatabaseState, versionOf } from '../migrations/history/history.js';
import { type MigrationTarget, nameOf, orderOfTarget } from '../migrations/history/ordering.js';
import { pendingMigrations } from '../migrations/history/plan.js';
import { recordSteps } from '../migrations/run/record.js';
import { operationsBetween } from '../schema/diff.js';
import { sqlWords, writtenTables } from '../sql/text.js';
import { sameName } from '../model/schema.js';
import { writeMigration } from './add.js';
import type { LoadedEntry, Workspace } from './history.js';
import { writeIndex } from './index-file.js';
import { checkMigrationName } from './source/migration-name.js';
import { buildNewDatabase, type NewDatabase } from './new-database.js';
import { type PlannedStep, planMigration } from './plan/plan.js';
import { removeSource } from './source/project-files.js';
import { replayHistory, usesLaterClass } from './replay.js';
import { readChanges, removeChange, writeChange } from './snapshot.js';

export interface SquashOptions {
  name: string;
  /** The last step to fold. The newest by default. */
  to?: MigrationTarget;
  /** The project's own database. */
  state: Pick<DatabaseState, 'tables' | 'history'>;
}

export interface SquashResult {
  name: string;
  migrationOrder: number;
  path: string;
  folded: string[];
  /** The folded steps that write rows, or may. */
  dataSteps: string[];
  /** The rows that those leave in a new database, which the new step inserts. */
  inserted: { table: string; rows: number }[];
  /** Where the folded files went. */
  archive: string;
}

/** Replaces the first steps of the history with one that builds the same new database, rows included. */
export async function squashHistory(workspace: Workspace, { name, to, state }: SquashOptions): Promise<SquashResult> {
  const { folder, style, history } = workspace;
  checkMigrationName(name);
  const migrations = history.map(({ migration }) => migration);
  const last = to === undefined ? Infinity : orderOfTarget(migrations, to);
  const folded = history.filter((entry) => entry.migrationOrder <= last);
  const kept = history.slice(folded.length);
  refuseUnfoldable(folded, kept, name, state);
  const { migrationOrder } = folded.at(-1)!;

  const { database, declared } = await outcomeOf(workspace, folded);
  const plan = planMigration([], database.tables);
  // Tables come after those that they refer to, and foreign keys in a cycle come last, so the rows can follow each table.
  plan.up = plan.up.flatMap((step): PlannedStep[] => {
    const rows = step.kind === 'createTable' && database.rows.find(({ table }) => table === step.table.name);
    return rows ? [step, { kind: 'sql', lines: rows.insert }] : [step];
  });
  const dataSteps: string[] = [];
  for (const entry of folded) if (await writesRows(entry)) dataSteps.push(entry.name);

  // The copies end in .txt so that no compiler picks them up.
  const archive = join(folder, 'squashed', String(migrationOrder));
  mkdirSync(archive, { recursive: true });
  for (const file of new Set(folded.map(({ source }) => source!.file))) {
    renameSync(join(folder, file), join(archive, `${file}.txt`));
    removeSource(join(folder, file));
  }
  const orders = folded.flatMap(({ migration }) => [...(migration.replaces ?? []), migration.migrationOrder]);
  const entry = writeMigration(workspace, { name, migrationOrder, replaces: [...new Set(orders)] }, plan);
  writeIndex(folder, style, [entry, ...kept]);
  writeChange(workspace, { migrationOrder, operations: operationsBetween([], declared) });
  for (const change of readChanges(folder))
    if (change.migrationOrder < migrationOrder) removeChange(folder, change.migrationOrder);

  const inserted = database.rows.map(({ table, count }) => ({ table, rows: count }));
  const path = join(folder, entry.source.file);
  return { name, migrationOrder, path, folded: folded.map((each) => each.name), dataSteps, inserted, archive };
}

function refuseUnfoldable(
  folded: LoadedEntry[],
  kept: LoadedEntry[],
  name: string,
  state: SquashOptions['state'],
): void {
  const refusal = (message: string): InstarError => new InstarError('MIGRATION_ORDER', message);
  if (folded.length < 2) throw refusal('There is nothing to squash: it takes at least two migrations.');
  for (const { name: step, source } of folded) {
    if (!source) throw refusal(`${step} is not in the migrations folder. Move it there, so that it can be replaced.`);
    const sharer = kept.find((entry) => entry.source?.file === source.file);
    if (sharer)
      throw refusal(`${step} shares ${source.file} with ${sharer.name}, which stays. Give each its own file.`);
  }
  if (kept.some((entry) => sameName(entry.name, name)))
    throw refusal(`There is already a migration named ${name}. Choose another name.`);
  const newest = folded.at(-1)!;
  const version = versionOf(state.history);
  const [missing] = pendingMigrations(
    folded.map(({ migration }) => migration),
    state.history,
  );
  if (missing && version >= newest.migrationOrder) {
    throw refusal(
      `The database has not had ${nameOf(missing)}, and could not be upgraded once that is squashed. ` +
        'Apply it first, with `instardb update --allow-out-of-order`.',
    );
  }
  if (missing && (version > 0 || state.tables.length > 0)) {
    throw refusal(
      `The database is at version ${version}, and could not be upgraded once the steps up to ${newest.name} are ` +
        'squashed. Update it first, or squash no further than its version with --to.',
    );
  }
}

async function outcomeOf(
  workspace: Workspace,
  folded: LoadedEntry[],
): Promise<{ database: NewDatabase; declared: NewDatabase['tables'] }> {
  const { folder, model, history } = workspace;
  const { actual, declared } = await replayHistory({ ...workspace, history: folded });
  const isWhole = folded.length === history.length;
  const baseline = readChanges(folder).find((change) => change.baseline);
  const refusal = (reason: string): InstarError =>
    new InstarError(
      'UNSUPPORTED',
      `${reason}, so only the whole history can be squashed, with no change of the classes left over.`,
    );

  if (!(folded[0].migration instanceof DbMigration)) {
    // No step of such a history has ever run on a new database, so there are no rows to carry.
    if (!isWhole && (baseline?.migrationOrder ?? Infinity) > folded.at(-1)!.migrationOrder)
      throw refusal('New databases are made from the classes');
    return { database: { tables: actual, rows: [] }, declared };
  }
  const database = await buildNewDatabase(
    folded.map(({ migration }) => migration),
    model,
  );
  for (const { migration, name } of folded) {
    const steps = await recordSteps(migration).catch(() => []);
    const live = steps.some((step) => usesLaterClass(step, model));
    const differs = (): boolean =>
      operationsBetween(database.tables, actual).some(({ kind }) => kind.endsWith('Column'));
    if (live && differs()) throw refusal(`${name} reshapes a table to match today's class`);
  }
  return { database, declared };
}

async function writesRows({ migration }: LoadedEntry): Promise<boolean> {
  const steps = await recordSteps(migration).catch(() => undefined);
  if (!steps) return true;
  return steps.some((step) =>
    step.kind === 'sql' ? writtenTables(sqlWords(step.text)).length > 0 : step.kind === 'alterTable' && step.callback,
  );
}
