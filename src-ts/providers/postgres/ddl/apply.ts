import type { SchemaOperation } from '../../../model/operations.js';
import { allKeys } from '../../../schema/key-types.js';
import { StatementFailure } from '../server/link.js';
import type { Scope } from '../server/scope.js';
import { followOperation } from '../sql/suspended-keys.js';
import type { Step } from './column-ddl.js';
import { operationSteps } from './operations.js';
import { violationError, violationsSql } from './row-rules.js';

export async function applyOperation(scope: Scope, operation: SchemaOperation): Promise<void> {
  const tables = await scope.tables();
  const steps = operationSteps(operation, tables);
  await scope.changeSchema({ keys: followOperation(allKeys(tables), operation) });
  await runSteps(scope, steps);
}

/** A step that rows make fail is reported with all of those rows. */
export async function runSteps(scope: Scope, steps: readonly Step[]): Promise<void> {
  let waiting: { text: string }[] = [];
  for (const { sql, rules } of steps) {
    if (!rules) {
      waiting.push({ text: sql });
      continue;
    }
    if (waiting.length > 0) await scope.run(waiting);
    waiting = [];
    try {
      await scope.atomic(() => scope.query(sql));
    } catch (failure) {
      if (!(failure instanceof StatementFailure) || !/^2[23]/.test(failure.error.code ?? '')) throw failure;
      for (const rule of rules) {
        const error = violationError(rule, await scope.query(violationsSql(rule)), failure.error);
        if (error) throw error;
      }
      throw failure;
    }
  }
  if (waiting.length > 0) await scope.run(waiting);
}
