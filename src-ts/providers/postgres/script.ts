// The pieces of a migration script for psql. Statements come without their closing semicolon, and pg is never loaded.
import type { SchemaOperation } from '../../model/operations.js';
import type { TableSchema } from '../../model/schema.js';
import { mismatchedKeys } from '../../schema/key-types.js';
import { simulate } from '../../schema/simulate.js';
import type { Dialect } from '../dialect.js';
import { type Query, SqlScript } from '../native/sql-translation.js';
import { newStampSql, ownTableSql } from './catalog/stamp.js';
import { operationSteps } from './ddl/operations.js';
import { NO_HIDDEN_ROWS } from './server/database.js';
import { EXCLUSIVE_WRITE_LOCK, UPGRADE_LOCK } from './server/locks.js';
import { ONE_SHARD_AT_A_TIME } from './server/opening.js';
import { ASSERTION_STATE } from './server/server-errors.js';
import { CASE_COLLATION, pickingCollation } from './sql/collation.js';
import { literalSql } from './sql/column-types.js';
import { dollarQuote, quoteName, quoteText } from './sql/names.js';
import { followOperation, withColumn } from './sql/suspended-keys.js';
import { supportingSql } from './write/raw-sql.js';

/** A setting that counts the foreign keys that are waiting to be added back, so that none is lost at the commit. */
const SUSPENDED_KEYS = 'instardb.suspended_keys';

/** Takes the same locks as an upgrade, so a script and a starting application never both migrate. */
export const SCRIPT_START: readonly string[] = [
  'BEGIN ISOLATION LEVEL READ COMMITTED',
  "SET LOCAL client_encoding = 'UTF8'",
  "SET LOCAL TimeZone = 'UTC'",
  "SET LOCAL DateStyle = 'ISO, MDY'",
  "SET LOCAL bytea_output = 'hex'",
  'SET LOCAL extra_float_digits = 3',
  'SET LOCAL transform_null_equals = off',
  NO_HIDDEN_ROWS,
  ONE_SHARD_AT_A_TIME,
  `SET LOCAL ${SUSPENDED_KEYS} = 0`,
  UPGRADE_LOCK,
  EXCLUSIVE_WRITE_LOCK,
];

/** The new stamp tells running applications that the schema has changed. */
export const SCRIPT_END: readonly string[] = [
  assertSql(
    `current_setting('${SUSPENDED_KEYS}') = '0'`,
    'The two ends of a foreign key were left with different types. Change the other end too.',
  ),
  ...newStampSql(),
  'COMMIT',
];

/** `tables` is the schema before the operation. */
export function operationSql(operation: SchemaOperation, tables: readonly TableSchema[]): string[] {
  const statements = operationSteps(operation, tables).map(({ sql }) => pickingCollation(sql));
  const before = mismatchedKeys(tables);
  const after =
    operation.kind === 'alterColumn'
      ? mismatchedKeys(withColumn(tables, operation.table, operation.column))
      : followOperation(before, operation);
  return after.length === before.length ? statements : [...statements, `SET LOCAL ${SUSPENDED_KEYS} = ${after.length}`];
}

/** SQL of the embedded dialect in PostgreSQL's. Also gives the schema that its DDL leaves. */
export function translateSql(text: string, tables: TableSchema[]): { statements: string[]; tables: TableSchema[] } {
  const script = new SqlScript(text, [], { nested: true });
  const statements: string[] = [];
  const writeQuery = (query: Query, own: string): void => {
    const [before, after] = supportingSql(query);
    statements.push(...before, pickingCollation(own), ...after);
  };

  let { start, end } = script.batches[0] ?? { start: 0, end: 0 };
  while (start < end) {
    const target = { tables, foreignColumns: [], bindsValues: false, asciiOnly: false, caseCollation: CASE_COLLATION };
    const [steps, next] = script.translate(start, end, target);
    for (const step of steps) {
      if (step.kind === 'query') writeQuery(step, step.text);
      if (step.kind === 'assert') writeQuery(step.query, assertSql(`EXISTS (${step.query.text})`, step.message));
      for (const operation of step.kind === 'schema' ? step.operations : []) {
        statements.push(...operationSql(operation, tables));
        tables = simulate(tables, operation);
      }
    }
    start = next;
  }
  return { statements, tables };
}

/** Fails with the message, and with MIGRATION_ORDER when instardb runs it, unless the condition is true. */
function assertSql(condition: string, message: string): string {
  const raise = `RAISE EXCEPTION USING ERRCODE = '${ASSERTION_STATE}', MESSAGE = ${quoteText(message)}`;
  return `DO ${dollarQuote(` BEGIN IF (${condition}) IS NOT TRUE THEN ${raise}; END IF; END `)}`;
}

function onlyIf(condition: string, statements: readonly string[]): string {
  const body = statements.map((statement) => `  EXECUTE ${dollarQuote(statement)};\n`).join('');
  return `DO ${dollarQuote(` BEGIN IF ${condition} THEN\n${body}END IF; END `)}`;
}

export const postgresDialect: Dialect = {
  start: SCRIPT_START,
  end: SCRIPT_END,
  needsSchema: true,
  createTableIfMissing: (table) => [
    onlyIf(`${ownTableSql(table.name)} IS NULL`, operationSql({ kind: 'createTable', table }, [])),
  ],
  quoteName,
  literal: literalSql,
  operation: operationSql,
  raw: translateSql,
  assert: assertSql,
  onlyIf,
};
