import type { CheckResult } from '../provider.js';
import type { PostgresSnapshot } from './snapshot.js';
import { referenceRule, violationError, violationsSql } from './ddl/row-rules.js';

/**
 * Looks for rows whose foreign key leads nowhere, which a restore or a replica can let in by switching triggers off.
 * Pages and indexes are the server's to check, with amcheck.
 */
export async function checkDatabase(snapshot: PostgresSnapshot): Promise<CheckResult> {
  const problems: string[] = [];
  for (const table of (await snapshot.schema()).tables) {
    for (const foreignKey of table.foreignKeys) {
      const rule = referenceRule(table, foreignKey);
      const error = await snapshot.read(() => ({
        tables: [table.name, foreignKey.principalTable],
        statement: { text: violationsSql(rule) },
        finish: (result) => violationError(rule, result),
      }));
      if (error) problems.push(error.message);
    }
  }
  return { ok: problems.length === 0, problems };
}
