import { InstarError } from '../../../errors.js';
import type { TableSchema } from '../../../model/schema.js';
import type { Query, SqlBatch, SqlScript } from '../../native/sql-translation.js';
import type { SqlResult } from '../../provider.js';
import { atKey } from '../../row-error.js';
import { applyOperation } from '../ddl/apply.js';
import { createConverterSql } from '../ddl/conversion-sql.js';
import { checkingRulesLast } from '../ddl/lifted-rules.js';
import { readKey } from '../ddl/row-rules.js';
import { translationTarget } from '../read/translation.js';
import { type Result, type Statement, StatementFailure } from '../server/pipeline.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { decodeValue } from '../sql/column-types.js';
import { coverIdentitySql } from '../sql/identity.js';
import { deferForeignKeys, runAndCheckKeys } from './foreign-keys.js';

/** As on the embedded engine, since a larger result could exhaust JavaScript's heap. */
const MAX_RESULT_CHARACTERS = 256 << 20;

export type RunOn = (tables: readonly string[], statements: Statement[]) => Promise<Result[]>;

export function emptyResult(): SqlResult {
  return { columns: [], rows: [], rowsAffected: 0 };
}

/** The rows of the last statement that returns rows, and the count of those that all of them changed. */
export function addResult(total: SqlResult, next: SqlResult): SqlResult {
  return { ...(next.columns.length > 0 ? next : total), rowsAffected: total.rowsAffected + next.rowsAffected };
}

export async function runBatch(
  tx: ServerTransaction,
  script: SqlScript,
  { start, end }: SqlBatch,
  runOn: RunOn,
): Promise<SqlResult> {
  let total = emptyResult();
  while (start < end) {
    const [steps, next] = script.translate(
      start,
      end,
      translationTarget(await tx.tables(), tx.database.facts.caseCollation, tx.asciiOnly),
    );
    for (const step of steps) {
      if (step.kind === 'query') total = addResult(total, await runQuery(tx, step, runOn));
      else if (step.kind === 'schema') for (const operation of step.operations) await applyOperation(tx, operation);
      else if ((await runQuery(tx, step.query, runOn)).rows.length === 0) {
        throw new InstarError('MIGRATION_ORDER', step.message);
      }
    }
    start = next;
  }
  return total;
}

/** The statements that must come before and after a query's own. */
export function supportingSql({ changes, setsIdentity, conversions }: Query): [before: string[], after: string[]] {
  return [
    conversions.map(({ name, from, to }) => createConverterSql(changes!, from, to, name)),
    [
      ...conversions.map(({ name }) => `DROP FUNCTION ${name}`),
      ...(setsIdentity === null ? [] : [coverIdentitySql(changes!, setsIdentity)]),
    ],
  ];
}

async function runQuery(tx: ServerTransaction, query: Query, runOn: RunOn): Promise<SqlResult> {
  const [before, after] = supportingSql(query).map((texts) => texts.map((text) => ({ text })));
  const own = { text: query.text, values: query.values, maxCharacters: MAX_RESULT_CHARACTERS };
  const statements = [...before, own, ...after];
  const results = await (query.changes === null ? runOn(query.tables, statements) : change(tx, query, statements));

  const { rows, count } = results[before.length];
  const columns = query.columns.map(([name, type]) => ({ name, type }));
  const toEntry = ({ name, type }: SqlResult['columns'][number], text: string | null): [string, unknown] => {
    const value = decodeValue(type, text);
    if (type !== 'version' || value === null || Number.isSafeInteger(value)) return [name, value];
    throw new InstarError('INVALID_VALUE', `${name} is too large for a JavaScript number. Cast it to BIGINT.`);
  };
  return {
    columns,
    rows: rows.map((row) => Object.fromEntries(columns.map((column, place) => toEntry(column, row[place])))),
    rowsAffected: query.changes === null ? 0 : count,
  };
}

async function change(tx: ServerTransaction, query: Query, statements: Statement[]): Promise<Result[]> {
  const table = await tx.target(query.changes!);
  await tx.use(query.tables);
  const write = async (): Promise<Result[]> => {
    await deferForeignKeys(tx);
    return runAndCheckKeys(tx, statements);
  };
  const lifting = { table: table.name, columns: query.updates, kinds: ['unique'] as const, cascades: true };
  const mayLift = query.updates.length > 0 && tx.terms.purpose !== undefined && tx.rewriting === undefined;
  try {
    return await (mayLift ? checkingRulesLast(tx, lifting, write) : write());
  } catch (failure) {
    throw asMisfit(failure, table);
  }
}

/** A guard on an assignment puts "Table.column cannot hold VALUE exactly. Key: [...]" in the server's message. */
function asMisfit(failure: unknown, table: TableSchema): unknown {
  if (!(failure instanceof StatementFailure) || !failure.error.code?.startsWith('22')) return failure;
  const { message } = failure.error;
  const opening = (column: string): string => `${table.name}.${column} cannot hold `;
  const column = table.columns.find(({ name }) => message.includes(opening(name)))?.name;
  const parts = column && /^(.* exactly\.) Key: (\[.*\])/s.exec(message.slice(message.indexOf(opening(column))));
  if (!parts) return failure;

  const texts: string[] = JSON.parse(parts[2]);
  const advice = 'Round or convert it first, and check textEncoding if it is text.';
  const error = new InstarError('INVALID_VALUE', `${parts[1]} ${advice}`, { column, cause: failure.error });
  return atKey(error, table.name, texts.length > 0 ? readKey(table, table.primaryKey, texts) : undefined);
}
