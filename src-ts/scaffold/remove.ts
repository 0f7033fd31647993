import { join } from 'node:path';
import { InstarError } from '../errors.js';
import type { HistoryEntry, Workspace } from './history.js';
import { writeIndex } from './index-file.js';
import { removeSource } from './source/project-files.js';
import { replayHistory } from './replay.js';
import { removeChange, writeSnapshot } from './snapshot.js';

/** Takes back the newest migration: its file, its line of the index and its piece of the snapshot. */
export async function removeMigration(
  workspace: Workspace,
  appliedOrders: readonly number[],
): Promise<{ name: string; migrationOrder: number; path: string }> {
  const { folder, style } = workspace;
  const { name, migrationOrder, source } = refuseUnlessRemovable(workspace, appliedOrders);
  const history = workspace.history.slice(0, -1);
  const { declared } = await replayHistory({ ...workspace, history });

  const path = join(folder, source.file);
  writeIndex(folder, style, history);
  removeSource(path);
  removeChange(folder, migrationOrder);
  writeSnapshot(workspace, declared);
  return { name, migrationOrder, path };
}

/** Returns the newest migration, if its file can be deleted or overwritten without stranding anything. */
export function refuseUnlessRemovable(
  { history }: Workspace,
  appliedOrders: readonly number[],
): Required<HistoryEntry> {
  const newest = history.at(-1);
  if (!newest) throw new InstarError('MIGRATION_ORDER', 'There is no migration to take back.');
  const { name, migrationOrder, migration, source } = newest;
  const refusal = (reason: string): InstarError =>
    new InstarError('MIGRATION_ORDER', `${name} ${reason}.`, { migration: name });

  if (!source) throw refusal('is not in the migrations folder, so it has to be changed by hand');
  if (history.some((entry) => entry !== newest && entry.source?.file === source.file)) {
    throw refusal(`shares ${source.file} with another migration, so it has to be changed by hand`);
  }
  if (migration.replaces?.length) {
    throw refusal('stands for the steps that were squashed into it. Restore those from version control instead');
  }
  if (appliedOrders.includes(migrationOrder)) {
    const revert = `instardb update --to ${history.at(-2)?.migrationOrder ?? 0}`;
    throw refusal(
      `has been applied to the database. Add another migration, or revert this one first with \`${revert}\`, ` +
        'which drops whatever it created',
    );
  }
  return { name, migrationOrder, source };
}
