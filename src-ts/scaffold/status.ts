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
import { DbMigration } from '../migrations/authoring/db-migration.js';
import {
  missingAdvice,
  missingMigrations,
  renamedMigrations,
  undeclaredIndexWarning,
} from '../migrations/history/divergence.js';
import { recordSteps } from '../migrations/run/record.js';
import type { TableSchema } from '../model/schema.js';
import { withoutDangling } from '../schema/extras.js';
import { mirror } from '../schema/mirror.js';
import { resolveOperation, tableNameOf } from '../migrations/authoring/steps.js';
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
  /** Applied migrations that the code lacks, the newer ones included. */
  missing: { migrationOrder: number; name: string }[];
  warnings: string[];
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
  const missing = missingMigrations(migrations, state.history);
  const warnings = [
    ...(missing.length > 0 ? [missingAdvice(missing, state.history)] : []),
    ...renamedMigrations(migrations, state.history),
    ...(await indexWarnings(workspace, isAtLatest ? state : undefined)),
  ];
  return {
    version,
    applied: state.history.map(appliedMigration),
    pending,
    newer,
    missing: missing.map(({ migrationOrder, name }) => ({ migrationOrder, name })),
    warnings,
    modelChanges,
    upToDate,
  };
}

/** Of the indexes that a database at the latest version has, or that the steps list, and that a new one would lack. */
async function indexWarnings({ history, model }: Workspace, latest: DatabaseState | undefined): Promise<string[]> {
  if (history.length === 0 || history[0].migration instanceof DbMigration) return [];
  let listed = model.tables.map((table): TableSchema => ({ ...table, indexes: [] }));
  for (const { migration } of history) {
    for (const step of await recordSteps(migration).catch(() => [])) {
      if (step.kind === 'createIndex' || step.kind === 'dropIndex')
        listed = mirror(listed, resolveOperation(step, listed));
    }
  }
  const warnings = [...(latest?.tables ?? []), ...listed.map((table) => withoutDangling(table, listed))].flatMap(
    ({ name, indexes }) => indexes.flatMap((index) => undeclaredIndexWarning(name, index, model.tables) ?? []),
  );
  return [...new Set(warnings)];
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
