import { join } from 'node:path';
import { readCommittedState, versionOf } from '../migrations/history/history.js';
import { Migrator } from '../migrations/migrator.js';
import { operationsBetween } from '../schema/diff.js';
import type { Connection } from '../providers/provider.js';
import { writeMigration } from './add.js';
import { withoutExtras } from './extras.js';
import { loadHistory, type ModuleLoader, type Workspace } from './history.js';
import { writeIndex } from './index-file.js';
import { nextOrder } from './source/migration-name.js';
import { planMigration } from './plan/plan.js';
import { replayHistory } from './replay.js';
import { readChanges, writeChange, writeSnapshot } from './snapshot.js';

/** Brings the index and the snapshot in line with the folder. */
export async function refreshHistory(workspace: Workspace): Promise<void> {
  const replay = await replayHistory(workspace);
  for (const change of replay.inferred) writeChange(workspace, change);
  writeIndex(workspace.folder, workspace.style, workspace.history);
  writeSnapshot(workspace, replay.declared);
}

/**
 * Starts the history of a database from before any migration with InitialCreate, scaffolded from its own tables because
 * the classes may have moved on. Resolves to that file, or to undefined when there is nothing to adopt.
 */
export async function adoptDatabase(
  workspace: Workspace,
  connection: Connection,
  load: ModuleLoader,
): Promise<string | undefined> {
  const { folder, style, model } = workspace;
  const { tables, history, saved } = await readCommittedState(connection);
  if (tables.length === 0 || versionOf(history) > 0) return undefined;

  // What earlier classes declared is no extra, so `add` sees it go.
  const declared = withoutExtras(tables, [saved.declared, model.tables]);
  const migrationOrder = nextOrder(readChanges(folder).map((change) => change.migrationOrder));
  writeChange(workspace, { migrationOrder, operations: operationsBetween([], declared) });
  const entry = writeMigration(workspace, { name: 'InitialCreate', migrationOrder }, planMigration([], tables));
  writeIndex(folder, style, [entry]);
  writeSnapshot(workspace, declared);

  const migrations = (await loadHistory(folder, load)).map(({ migration }) => migration);
  const host = { model: { ...model, tables: declared }, options: { migrations }, connection: async () => connection };
  await new Migrator(host).update();
  return join(folder, entry.source.file);
}
