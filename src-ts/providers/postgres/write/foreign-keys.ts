// A call's foreign keys are checked after its last row, where the row that breaks one can still be looked up.
import { withDetails } from '../../../errors.js';
import { referenceRule, violationError, violationsSql } from '../ddl/row-rules.js';
import { type Result, type Statement, StatementFailure } from '../server/pipeline.js';
import { reportedValues, ruleNamed } from '../server/server-errors.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { nameTableOfShard } from '../server/shard-errors.js';
import { quoteName } from '../sql/names.js';

async function hasForeignKeys(tx: ServerTransaction): Promise<boolean> {
  return (await tx.tables()).some(({ foreignKeys }) => foreignKeys.length > 0);
}

export async function deferForeignKeys(tx: ServerTransaction): Promise<void> {
  if (await hasForeignKeys(tx)) tx.defer('SET CONSTRAINTS ALL DEFERRED');
}

/** Runs a call's last statements and the check in one round trip. `inspect` may object to their results first. */
export async function runAndCheckKeys(
  tx: ServerTransaction,
  statements: Statement[],
  inspect?: (results: Result[]) => void,
): Promise<Result[]> {
  const savepoint = tx.uniqueName();
  const check = [`SAVEPOINT ${savepoint}`, 'SET CONSTRAINTS ALL IMMEDIATE', `RELEASE ${savepoint}`];
  const all = (await hasForeignKeys(tx)) ? [...statements, ...check.map((text) => ({ text }))] : statements;
  const results = await tx.run(all).catch(async (failure) => {
    const isOfCheck = failure instanceof StatementFailure && failure.results.length > statements.length;
    if (!isOfCheck || failure.error.code !== '23503') throw failure;
    inspect?.(failure.results);
    await tx.query(`ROLLBACK TO ${savepoint}`);
    throw (await findBrokenRow(tx, failure)) ?? tx.translate(failure);
  });
  inspect?.(results);
  return results;
}

async function findBrokenRow(tx: ServerTransaction, { error: cause }: StatementFailure): Promise<Error | undefined> {
  const tables = await tx.tables();
  nameTableOfShard(cause, tables);
  const table = tables.find(({ name }) => name === cause.table);
  const foreignKey = table && ruleNamed(table, cause.constraint);
  if (!foreignKey || !('principalTable' in foreignKey)) return undefined;

  const rule = referenceRule(table, foreignKey);
  const value = foreignKey.columns.length === 1 ? reportedValues(cause) : undefined;
  if (value !== undefined) rule.condition += ` AND t.${quoteName(foreignKey.columns[0])} = $1`;
  const error = violationError(rule, await tx.query(violationsSql(rule), value === undefined ? [] : [value]), cause);
  return error && withDetails(error, { violations: undefined });
}
