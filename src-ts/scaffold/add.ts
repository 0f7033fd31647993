/**
 * The commands that write a project's migrations folder, with no database. `instardb add` shows how the parts fit:
 *
 *   history.ts    loads the folder's migrations
 *   replay.ts     works out the schema that they lead to, with the pieces of snapshot.ts for what cannot be read
 *   renames.ts    settles each name that is gone: a rename or a drop, by renamedFrom, a flag or a question
 *   extras.ts     makes the target: the classes, plus the indexes and tables that were added by hand
 *   plan/         orders the operations from the one schema to the other, and back
 *   source/       prints them as a file, beside which index-file.ts and snapshot.ts write theirs
 *
 * init.ts, remove.ts, squash.ts and status.ts are the other commands.
 */
import { join } from 'node:path';
import { InstarError } from '../errors.js';
import { operationsBetween } from '../schema/diff.js';
import type { SchemaOperation } from '../model/operations.js';
import { findByName, sameName } from '../model/schema.js';
import { type Caution, cautionsAbout } from './plan/cautions.js';
import { readValueRename, withValueRenames } from './plan/enum-values.js';
import { targetSchema } from './extras.js';
import type { HistoryEntry, Workspace } from './history.js';
import { writeIndex } from './index-file.js';
import { checkMigrationName, classNameOf, nextOrder } from './source/migration-name.js';
import { type MigrationPlan, oldTableName, operationsOf, planMigration } from './plan/plan.js';
import { removeSource, writeText } from './source/project-files.js';
import { refuseUnlessRemovable } from './remove.js';
import { classRenames, type RenameAnswers, settleRenames } from './renames.js';
import { replayHistory } from './replay.js';
import { readChanges, removeChange, writeChange, writeSnapshot } from './snapshot.js';
import { type MigrationIdentity, migrationSource } from './source/migration-source.js';

export interface AddOptions extends RenameAnswers {
  name: string;
  /** Scaffolds the newest migration again, when it has this name. */
  force?: boolean;
  /** Writes no operations, and leaves the classes' changes to a later migration. */
  empty?: boolean;
  rewrite?: readonly string[];
  /** The orders that the project's database has applied. Asked for only by `force`. */
  appliedOrders?: () => Promise<readonly number[]>;
  /** Called before anything is written, with each drop that nobody has asked for. Rejects to write nothing. */
  confirmDrops?: (names: string[]) => Promise<void>;
}

export interface AddedMigration extends MigrationIdentity {
  path: string;
  operations: SchemaOperation[];
  cautions: Caution[];
  /** The methods that have a row callback to write. */
  unwritten: string[];
}

/** What `add` would scaffold, where nothing but `renamedFrom` makes a rename. */
export async function unscaffoldedChanges(workspace: Workspace): Promise<SchemaOperation[]> {
  const replay = await replayHistory(workspace);
  const renames = classRenames(workspace.model, replay.actual);
  return operationsBetween(replay.actual, targetSchema(workspace.model.tables, replay, renames), renames);
}

/** Resolves to undefined, having written no migration, when there is nothing to scaffold. */
export async function addMigration(workspace: Workspace, options: AddOptions): Promise<AddedMigration | undefined> {
  const { folder, model, style } = workspace;
  const { name, empty } = options;
  checkMigrationName(name);
  const replaced = await findReplaced(workspace, options);
  const history = workspace.history.filter((entry) => entry !== replaced);
  const replay = await replayHistory({ ...workspace, history });

  const rewrites = [...new Set(options.rewrite?.map((table) => findByName(model.tables, table)?.name ?? table))];
  const moves = (options.rename ?? []).flatMap((flag) => readValueRename(flag, model) ?? []);
  const rename = options.rename?.filter((flag) => !readValueRename(flag, model));
  const renames = empty ? undefined : await settleRenames(model, replay, { ...options, rename }, rewrites);
  for (const table of rewrites) {
    if (renames && findByName(model.tables, table) && findByName(replay.actual, oldTableName(renames, table))) continue;
    const known = model.tables.filter((each) => findByName(replay.actual, each.name)).map((each) => each.name);
    const advice = known.length > 0 ? `Choose among ${known.join(', ')}.` : 'No migration has created a table yet.';
    const message = `--rewrite takes a table that both the history and the classes have, and ${table} is not one.`;
    throw new InstarError('INVALID_MODEL', `${message} ${advice}`, { table });
  }
  const wanted = renames ? targetSchema(model.tables, replay, renames) : replay.actual;
  const reshaping = planMigration(replay.actual, wanted, { renames, rewrites, model });
  const plan = renames ? withValueRenames(reshaping, moves, renames) : reshaping;
  const unasked = renames?.unconfirmedDrops ?? [];
  if (unasked.length > 0) await options.confirmDrops?.(unasked);

  for (const change of replay.inferred) writeChange(workspace, change);
  if (plan.up.length === 0 && !empty && !replaced) {
    writeIndex(folder, style, history);
    writeSnapshot(workspace, replay.declared);
    return undefined;
  }
  const migrationOrder =
    replaced?.migrationOrder ?? nextOrder([...history, ...readChanges(folder)].map((each) => each.migrationOrder));
  // An empty migration gets its piece of the snapshot later, from whatever has been written into it by then.
  if (empty) removeChange(folder, migrationOrder);
  else
    writeChange(workspace, { migrationOrder, operations: operationsBetween(replay.declared, model.tables, renames) });
  const entry = writeMigration(workspace, { name, migrationOrder }, plan);
  if (replaced && !sameName(replaced.source!.file, entry.source.file))
    removeSource(join(folder, replaced.source!.file));
  writeIndex(folder, style, [...history, entry]);
  writeSnapshot(workspace, empty ? replay.declared : model.tables);

  const path = join(folder, entry.source.file);
  const cautions = [...cautionsAbout(plan).values()];
  const unwritten = (['up', 'down'] as const).filter((method) => plan[method].some(({ kind }) => kind === 'rewrite'));
  return { name, migrationOrder, path, operations: operationsOf(plan.up), cautions, unwritten };
}

export function writeMigration(
  { folder, style }: Workspace,
  identity: MigrationIdentity,
  plan: MigrationPlan,
): Required<HistoryEntry> {
  const { name, migrationOrder } = identity;
  const exportName = classNameOf(name);
  const file = `${migrationOrder}_${exportName}${style.extension}`;
  writeText(join(folder, file), migrationSource(identity, plan, style));
  return { name, migrationOrder, source: { file, exportName, isClass: true } };
}

async function findReplaced(workspace: Workspace, options: AddOptions): Promise<HistoryEntry | undefined> {
  const namesake = workspace.history.findLast((entry) => sameName(entry.name, options.name));
  if (!namesake) return undefined;
  const isNewest = namesake === workspace.history.at(-1);
  if (!isNewest || !options.force) {
    const advice = `Choose another name${isNewest ? ', or pass --force to scaffold it again and lose your edits to it' : ''}.`;
    const message = `There is already a migration named ${namesake.name}. ${advice}`;
    throw new InstarError('MIGRATION_ORDER', message, { migration: namesake.name });
  }
  refuseUnlessRemovable(workspace, (await options.appliedOrders?.()) ?? []);
  return namesake;
}
