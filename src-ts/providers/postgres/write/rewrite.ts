// A table's rewrite, in bounded memory and inside the caller's transaction:
//
//   cursor over the old rows -> callback -> COPY into a temporary table -> empty and reshape the table -> refill it
//
// Refilling writes each row twice, but the table stays the same table to PostgreSQL, so it keeps its sequence and
// whatever an administrator has attached to it: grants, policies, triggers, publications, other indexes.
import type { TableSchema } from '../../../model/schema.js';
import { addGeneratedColumns } from '../../callback/generated-columns.js';
import type { RewritePlan, RewriteResult } from '../../rewrite-plan.js';
import { CallbackRunner } from '../../callback/runner.js';
import { applyOperation } from '../ddl/apply.js';
import { decodeValue, typeSql } from '../sql/column-types.js';
import { NO_HIDDEN_ROWS } from '../server/database.js';
import type { Result, Statement } from '../server/client.js';
import { quoteName, quoteNames } from '../sql/names.js';
import { firstBatchRows, nextBatchRows } from '../read/statements.js';
import { refill } from './refill.js';
import { keyOrder } from '../ddl/row-rules.js';
import { RowSplicer } from './row-splicer.js';
import type { InTurn, ServerTransaction } from '../server/server-transaction.js';

/** Queues a statement, whose result need not be awaited at once. */
type Start = (statement: Statement) => Promise<Result>;

export async function rewriteTable(tx: ServerTransaction, given: RewritePlan, inTurn: InTurn): Promise<RewriteResult> {
  const [table, plan] = await inTurn(async () => {
    await tx.changeSchema();
    const sourced = await addGeneratedColumns(given, (operation) => applyOperation(tx, operation));
    return [await tx.table(given.table), sourced] as const;
  });
  const staging = `pg_temp.${tx.uniqueName()}`;
  const splicer = new RowSplicer(table, plan, tx.asciiOnly);
  const definitions = plan.columns.map(({ column }, place) => `c${place} ${typeSql(column)}`);
  const opening = [
    NO_HIDDEN_ROWS,
    `LOCK TABLE ${quoteName(table.name)} IN EXCLUSIVE MODE`,
    `CREATE TABLE ${staging} (${definitions.join(', ')})`,
    `SELECT count(*) FROM ${quoteName(table.name)}`,
  ];
  const rowsTotal = Number((await inTurn(() => tx.run(opening.map((text) => ({ text }))))).at(-1)!.rows[0][0]);
  const report = (rowsDone: number): void => tx.transaction.onProgress?.({ table: table.name, rowsDone, rowsTotal });
  const start: Start = (statement) => {
    const result = inTurn(async () => (await tx.run([statement]))[0]);
    result.catch(() => {});
    return result;
  };
  // The server takes these lines while the next are made.
  let copying: Promise<Result> | undefined;
  const sendLines = async (): Promise<void> => {
    await copying;
    copying = start({ text: `COPY ${staging} FROM STDIN`, copyData: splicer.takeLines() });
  };
  const onSlice = (rowsDone: number): Promise<void> | undefined => {
    report(rowsDone);
    return splicer.isFull ? sendLines() : undefined;
  };
  const runner = plan.callback && new CallbackRunner(plan, table, tx.transaction.signal, onSlice);

  let result: RewriteResult | undefined;
  tx.rewriting = table.name;
  try {
    let rowsDone = 0;
    await forEachBatch(table, tx.uniqueName(), start, async ({ rows }) => {
      splicer.begin(rows);
      const read = (row: number, column: number): unknown => decodeValue(table.columns[column].type, rows[row][column]);
      if (runner) await runner.run({ length: rows.length, read }, splicer);
      else {
        for (let left = rows.length; left > 0; left--) {
          splicer.endRow();
          if (splicer.isFull) await sendLines();
        }
        report((rowsDone += rows.length));
      }
      await sendLines();
    });
    await copying;
  } finally {
    tx.rewriting = undefined;
    result = runner?.finish();
  }
  splicer.throwViolations();
  await inTurn(() => refill(tx, plan, splicer.finalColumns(), staging, rowsTotal));
  if (rowsTotal === 0) report(0);
  return result ?? { rows: rowsTotal, readFromRow: [], readFromTarget: [], assigned: [] };
}

/** The server reads the next batch while `visit` has this one. */
async function forEachBatch(
  table: TableSchema,
  cursor: string,
  start: Start,
  visit: (batch: Result) => Promise<void>,
): Promise<void> {
  const list = quoteNames(
    table.columns.map(({ name }) => name),
    't',
  );
  await start({
    text: `DECLARE ${cursor} NO SCROLL CURSOR FOR SELECT ${list} FROM ${quoteName(table.name)} t ORDER BY ${keyOrder(table)}`,
  });

  let batch = await start({ text: `FETCH ${firstBatchRows(table.columns)} FROM ${cursor}` });
  while (batch.rows.length > 0) {
    const next = start({ text: `FETCH ${nextBatchRows(batch.rows)} FROM ${cursor}` });
    await visit(batch);
    batch = await next;
  }
  await start({ text: `CLOSE ${cursor}` });
}
