import type { SchemaOperation } from '../../../model/operations.js';
import { findByName, type TableSchema } from '../../../model/schema.js';
import { allKeys } from '../../../schema/key-types.js';
import { noteOf, type NoteOptions, writeNoteSql } from '../catalog/notes.js';
import { StatementFailure } from '../server/pipeline.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { withCollation } from '../sql/collation.js';
import { hasChoice, storedRules, storedTables } from '../sql/stored.js';
import { followOperation } from '../sql/suspended-keys.js';
import { operationSteps, type StepOptions } from './operations.js';
import { violationError, violationsSql } from './row-rules.js';
import type { Step } from './step.js';

export async function applyOperation(
  tx: ServerTransaction,
  operation: SchemaOperation,
  options?: StepOptions,
): Promise<void> {
  const tables = await tx.tables();
  const steps = operationSteps(operation, tables, { ...options, earlierKeys: tx.earlierKeys });
  if (operation.kind !== 'createTable') await tx.use([findByName(tables, operation.table)!.name]);
  const keys = allKeys(tables);
  const mayDropKeys = operation.kind === 'dropForeignKey' || operation.kind === 'alterColumn';
  const dropped = mayDropKeys ? keys.filter(({ foreignKey }) => storedRules.has(foreignKey)) : [];
  await tx.changeSchema({ keys: followOperation(keys, operation), dropped });
  await runSteps(tx, steps);
}

/** A step that rows make fail is reported with all of those rows. */
export async function runSteps(tx: ServerTransaction, steps: readonly Step[]): Promise<void> {
  const forServer = (sql: string): string => withCollation(sql, tx.database.facts.caseCollation);
  let waiting: { text: string }[] = [];
  for (const { sql, rules } of steps) {
    if (!rules) {
      waiting.push({ text: forServer(sql) });
      continue;
    }
    if (waiting.length > 0) await tx.run(waiting);
    waiting = [];
    try {
      await tx.atomic(() => tx.query(forServer(sql)));
    } catch (failure) {
      if (!(failure instanceof StatementFailure) || !/^2[23]/.test(failure.error.code ?? '')) throw failure;
      for (const rule of rules) {
        const error = violationError(rule, await tx.query(forServer(violationsSql(rule))), failure.error);
        if (error) throw error;
      }
      throw failure;
    }
  }
  if (waiting.length > 0) await tx.run(waiting);
}

/** Reads each column that has a choice as `described` has it, and notes that, so that later classes cannot change it. */
export async function adoptTables(tx: ServerTransaction, described: readonly TableSchema[]): Promise<void> {
  const catalog = await tx.readCatalog();
  const tables = catalog.tablesFor({ classes: () => described }).filter((table) => findByName(described, table.name));
  for (const table of tables) {
    if (noteOf(table, {}) !== '{}' || table.columns.some(hasChoice))
      await writeNote(tx, table, { isPinned: hasChoice });
  }
}

/** Takes the first release's notes out of reach of an administrator's COMMENT. */
export async function moveCommentNotes(tx: ServerTransaction): Promise<void> {
  for (const table of await tx.tables()) if (storedTables.get(table)?.hasCommentNotes) await writeNote(tx, table);
}

export async function writeNote(tx: ServerTransaction, table: TableSchema, options?: NoteOptions): Promise<void> {
  const note = noteOf(table, { isReordered: storedTables.get(table)?.isReordered, ...options });
  await tx.changeSchema();
  await tx.run(writeNoteSql(table.name, note).map((text) => ({ text })));
}
