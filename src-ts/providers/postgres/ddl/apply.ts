import type { SchemaOperation } from '../../../model/operations.js';
import { allKeys } from '../../../schema/key-types.js';
import { StatementFailure } from '../server/client.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { followOperation } from '../sql/suspended-keys.js';
import type { Step } from './column-ddl.js';
import { operationSteps } from './operations.js';
import { violationError, violationsSql } from './row-rules.js';

export async function applyOperation(tx: ServerTransaction, operation: SchemaOperation): Promise<void> {
  const tables = await tx.tables();
  const steps = operationSteps(operation, tables);
  await tx.changeSchema({ keys: followOperation(allKeys(tables), operation) });
  await runSteps(tx, steps);
}

/** A step that rows make fail is reported with all of those rows. */
export async function runSteps(tx: ServerTransaction, steps: readonly Step[]): Promise<void> {
  let waiting: { text: string }[] = [];
  for (const { sql, rules } of steps) {
    if (!rules) {
      waiting.push({ text: sql });
      continue;
    }
    if (waiting.length > 0) await tx.run(waiting);
    waiting = [];
    try {
      await tx.atomic(() => tx.query(sql));
    } catch (failure) {
      if (!(failure instanceof StatementFailure) || !/^2[23]/.test(failure.error.code ?? '')) throw failure;
      for (const rule of rules) {
        const error = violationError(rule, await tx.query(violationsSql(rule)), failure.error);
        if (error) throw error;
      }
      throw failure;
    }
  }
  if (waiting.length > 0) await tx.run(waiting);
}
