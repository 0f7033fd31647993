import { InstarError } from '../../errors.js';
import { findByName, type TableSchema } from '../../model/schema.js';
import { DbMigration } from '../authoring/db-migration.js';
import type { IMigration } from '../authoring/migration.js';
import { findDifferences, modelChanged } from '../../schema/model-check.js';
import { nameOf } from '../history/ordering.js';
import { needsOlderRelease } from '../history/plan.js';
import { recordSteps } from './record.js';
import { simulate } from '../../schema/simulate.js';
import { resolveOperation } from '../authoring/steps.js';
import type { Workspace } from '../workspace/workspace.js';

/**
 * Whether a database from before migrations were enabled already is what the first migration would build. `mayDiffer`
 * lets a migration that would otherwise be refused catch the database up.
 */
export async function isAdopted(
  first: IMigration,
  tables: readonly TableSchema[],
  workspace: Workspace,
  mayDiffer: boolean,
): Promise<boolean> {
  if (!(first instanceof DbMigration) || tables.length === 0) return false;
  const built = await tablesBuiltBy(first);
  if (!built.some(({ name }) => findByName(tables, name))) return false;
  // The same tables do not show that the rows went through the steps that were folded.
  if ((first as IMigration).replaces) throw needsOlderRelease(first, 'is at version 0');
  const differences = findDifferences((await workspace.adopt?.(built)) ?? tables, built);
  if (differences.length === 0 || mayDiffer) return differences.length === 0;
  throw modelChanged(
    `The database has no history, and differs from what ${nameOf(first)} would build`,
    differences,
    'Scaffold the first migration from the classes that made the database, and later changes in a second one.',
  );
}

/** None for a migration that starts from tables that exist. */
async function tablesBuiltBy(migration: IMigration): Promise<TableSchema[]> {
  try {
    let tables: TableSchema[] = [];
    for (const step of await recordSteps(migration)) {
      if (step.kind === 'alterTable') return [];
      if (step.kind !== 'sql') tables = simulate(tables, resolveOperation(step, tables));
    }
    return tables;
  } catch (error) {
    if (error instanceof InstarError) return [];
    throw error;
  }
}
