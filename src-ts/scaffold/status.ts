import { planAutomatic } from '../migrations/run/automatic.js';
import {
  type AppliedMigration,
  appliedMigration,
  type DatabaseState,
  versionOf,
} from '../migrations/history/history.js';
import { findDifferences } from '../schema/model-check.js';
import { inOrder, nameOf } from '../migrations/history/ordering.js';
import { pendingMigrations } from '../migrations/history/plan.js';
import { tableNameOf } from '../migrations/authoring/steps.js';
import { describeOperation } from '../schema/operations.js';
import type { SchemaOperation } from '../model/operations.js';
import { unscaffoldedChanges } from './add.js';
import type { Workspace } from './history.js';

export interface Status {
  version: number;
  applied: AppliedMigration[];
  pending: { migrationOrder: number; name: string; outOfOrder: boolean }[];
  /** Applied migrations that are newer than any in the code. */
  newer: string[];
  /** What the classes have changed that no migration covers. */
  modelChanges: string[];
  upToDate: boolean;
}

export function describeChange(operation: SchemaOperation): string {
  return `${tableNameOf(operation)}: ${describeOperation(operation)}`;
}

export async function statusOf(workspace: Workspace, state: DatabaseState, automatic: boolean): Promise<Status> {
  const migrations = inOrder(workspace.history.map(({ migration }) => migration));
  const version = versionOf(state.history);
  const pending = pendingMigrations(migrations, state.history).map((migration) => ({
    migrationOrder: migration.migrationOrder,
    name: nameOf(migration),
    outOfOrder: migration.migrationOrder < version,
  }));
  const newer = state.history.filter((entry) => entry.migrationOrder > versionOf(migrations)).map(({ name }) => name);
  const isAtLatest = state.tables.length > 0 && pending.length === 0 && newer.length === 0;
  const modelChanges = await changesOf(workspace, isAtLatest ? state : undefined, automatic);
  const upToDate = pending.length + newer.length + modelChanges.length === 0;
  return { version, applied: state.history.map(appliedMigration), pending, newer, modelChanges, upToDate };
}

/** A database at the latest version also shows what the history cannot: automatic migrations, and changes by hand. */
async function changesOf(
  workspace: Workspace,
  latest: DatabaseState | undefined,
  automatic: boolean,
): Promise<string[]> {
  const { model, history } = workspace;
  if (latest && automatic)
    return planAutomatic(latest.tables, latest.saved.declared, model).operations.map(describeChange);
  const changes = latest && history.length === 0 ? [] : await unscaffoldedChanges(workspace);
  if (changes.length > 0 || !latest) return changes.map(describeChange);
  return findDifferences(latest.tables, model.tables).map(({ text }) => text);
}
