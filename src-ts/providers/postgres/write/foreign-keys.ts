import { withDetails } from '../../../errors.js';
import type { TableSchema } from '../../../model/schema.js';
import { stored } from '../server/catalog.js';
import { StatementFailure } from '../server/client.js';
import { quoteName } from '../sql/names.js';
import { referenceRule, violationError, violationsSql } from '../ddl/row-rules.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { reportedValues } from '../server/server-errors.js';

/** Runs writes with their foreign keys checked at the end, where the row that breaks one can still be looked up. */
export async function checkingForeignKeysLast<T>(tx: ServerTransaction, write: () => Promise<T>): Promise<T> {
  const tables = await tx.tables();
  if (tables.every(({ foreignKeys }) => foreignKeys.length === 0)) return write();
  tx.defer('SET CONSTRAINTS ALL DEFERRED');
  const result = await write();
  await checkForeignKeys(tx, tables);
  return result;
}

export async function checkForeignKeys(tx: ServerTransaction, tables: readonly TableSchema[]): Promise<void> {
  try {
    await tx.atomic(() => tx.query('SET CONSTRAINTS ALL IMMEDIATE'));
  } catch (failure) {
    if (!(failure instanceof StatementFailure) || failure.error.code !== '23503') throw failure;
    const cause = failure.error;
    const table = tables.find(({ name }) => name === cause.table);
    const foreignKey = table?.foreignKeys.find((key) => stored.get(key)?.name === cause.constraint);
    if (!table || !foreignKey) throw failure;

    const rule = referenceRule(table, foreignKey);
    const value = foreignKey.columns.length === 1 ? reportedValues(cause) : undefined;
    if (value !== undefined) rule.condition += ` AND t.${quoteName(foreignKey.columns[0])} = $1`;
    const found = await tx.query(violationsSql(rule), value === undefined ? [] : [value]);
    const error = violationError(rule, found, cause);
    throw error ? withDetails(error, { violations: undefined }) : failure;
  }
}
