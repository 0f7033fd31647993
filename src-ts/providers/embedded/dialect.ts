import type { ColumnSchema } from '../../model/schema.js';
import { literalSql, operationSql, quoteName } from '../../sql/operation-sql.js';
import { splitStatements } from '../../sql/text.js';
import type { Dialect } from '../dialect.js';

const TEXT: ColumnSchema = { name: 'value', type: 'string', nullable: true };

export const embeddedDialect: Dialect = {
  start: ['BEGIN'],
  end: ['COMMIT'],
  needsSchema: false,
  createTableIfMissing: (table) =>
    operationSql({ kind: 'createTable', table }).map((text) => text.replace('CREATE TABLE', '$& IF NOT EXISTS')),
  quoteName,
  literal: literalSql,
  operation: (operation) => operationSql(operation),
  raw: (text) => ({ statements: splitStatements(text).map((statement) => statement.trim()) }),
  assert: (condition, message) => `ASSERT ${condition} AS ${literalSql(TEXT, message)}`,
};
