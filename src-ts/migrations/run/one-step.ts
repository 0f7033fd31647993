import { InstarError } from '../../errors.js';
import type { SchemaOperation } from '../../model/operations.js';
import { columnsOfRule, type TableRule } from '../../model/rules.js';
import type { TableSchema } from '../../model/schema.js';
import type { RewritePlan, RewriteResult } from '../../providers/rewrite-plan.js';
import { sameNames } from '../../schema/compare.js';
import { DbMigration } from '../authoring/db-migration.js';
import type { IMigration, MigrationTransaction } from '../authoring/migration.js';
import { schemaAlterFor } from '../authoring/schema-alter.js';
import { type MigrationStep, namesIn, reshapesTables, resolveOperation } from '../authoring/steps.js';
import { alterTable } from '../reshape/alter-table.js';
import { applyWithComputed, noCallback } from '../reshape/computed-columns.js';
import { applyOperation, preparePrincipals, runSql } from '../reshape/explicit-operation.js';
import type { Reshaper } from '../reshape/reshaper.js';
import { missedRenames, remainderOf, withFill } from './automatic.js';
import { StepQueue } from './step-queue.js';
import { TableAccess } from './table-access.js';
import { refuseUnwritten } from './unwritten-callback.js';

export type Direction = 'up' | 'down';

/** Calls `run` or `revert` with a SchemaAlter and a transaction whose steps go to `submit`. */
export function callMigration(
  migration: IMigration,
  direction: Direction,
  submit: (step: MigrationStep) => Promise<unknown>,
  table: (name: string) => unknown,
): unknown {
  const schemaAlter = schemaAlterFor(submit);
  const transaction = { sql: schemaAlter.sql.bind(schemaAlter), table } as MigrationTransaction;
  return direction === 'up' ? migration.run(schemaAlter, transaction) : migration.revert!(schemaAlter, transaction);
}

/**
 * `automatic` is for a database that has had automatic migrations, and skips what they have done already. It lists what
 * would take back those since the last migration.
 */
export async function runMigration(
  reshaper: Reshaper,
  migration: IMigration,
  direction: Direction,
  automatic: readonly SchemaOperation[] | undefined,
): Promise<void> {
  const { workspace } = reshaper;
  const queue = new StepQueue();
  const access = new TableAccess(reshaper, queue);
  const rewrite = (plan: RewritePlan): Promise<RewriteResult> =>
    queue.withCallback((hooks) => {
      const hooked = { ...plan, callback: { ...plan.callback!, ...hooks } };
      if (!migration.requiresCallbacks || hooked.callback.run === noCallback) return workspace.rewrite(hooked);
      return refuseUnwritten(hooked, (each) => workspace.rewrite(each));
    });

  const perform = async (step: MigrationStep, isInCallback: boolean): Promise<unknown> => {
    if (isInCallback && reshapesTables(step)) {
      const message = 'A row callback cannot change the schema. Do that before or after its alterTable.';
      throw new InstarError('MIGRATION_FAILED', message);
    }
    reshaper.guesses.noteStep(step);
    reshaper.strandedRows.noteUse(namesIn(step));
    if (step.kind === 'sql') return runSql(reshaper, step, isInCallback);
    await reshaper.deferredRules.before(undefined);
    if (step.kind === 'alterTable') {
      return alterTable(reshaper, step, { listsRules: migration instanceof DbMigration, rewrite });
    }
    await reshaper.joinTables.beforeOperation(step);
    await preparePrincipals(reshaper, step);
    const tables = await workspace.tables();
    const intended = tables.map((table) => withPromisedRules(reshaper, table));
    const operation = resolveOperation(step, intended);
    if (!automatic) return applyOperation(reshaper, operation);
    const { model } = reshaper;
    const renames = direction === 'up' ? missedRenames(operation, tables, model, automatic) : [];
    for (const rename of renames) await applyOperation(reshaper, rename);
    const remainder = remainderOf(operation, await workspace.tables());
    if (operation.kind === 'createTable') {
      return applyWithComputed(reshaper, remainder, (each) => applyOperation(reshaper, withFill(each, model)));
    }
    for (const each of remainder) await applyOperation(reshaper, each);
  };
  const submit = (step: MigrationStep): Promise<unknown> => {
    const { isInCallback } = queue;
    return queue.add(() => perform(step, isInCallback));
  };

  try {
    await queue.run(() => callMigration(migration, direction, submit, (name) => access.table(name)));
  } finally {
    await access.close();
  }
}

/** A rule can be named by its columns while it is lifted, or before a class's rules are applied. */
function withPromisedRules(reshaper: Reshaper, table: TableSchema): TableSchema {
  const reshape = reshaper.find(table.name);
  if (!reshape) return table;
  const { intended, lifted } = reshape;
  const all = <Rule extends TableRule>(applied: Rule[], promised: Rule[]): Rule[] => [
    ...applied,
    ...promised.filter((rule) => !applied.some((each) => sameNames(columnsOfRule(each), columnsOfRule(rule)))),
  ];
  return {
    ...table,
    indexes: all(all(table.indexes, intended.indexes), lifted.indexes),
    foreignKeys: all(all(table.foreignKeys, intended.foreignKeys), lifted.foreignKeys),
  };
}
