// A callback migration, in place, in bounded memory and inside the caller's transaction:
//
//   cursor over the columns that the callback reads -> callback -> COPY what it changed into a staging table
//                                                                   -> UPDATE t SET total = s.c3 FROM staging s
//
// So to the server it is an ordinary UPDATE. Other columns, indexes, keys and views are not touched, children and
// partitions keep their rows, and a logical subscriber follows. table-facts.ts refuses first what cannot be done safely,
// staged-edits.ts collects what the callback sets, and write-back.ts changes the table.
import type { TableSchema } from '../../../model/schema.js';
import { addGeneratedColumns } from '../../callback/generated-columns.js';
import { CallbackRunner } from '../../callback/runner.js';
import type { RewritePlan, RewriteResult } from '../../rewrite-plan.js';
import { applyOperation } from '../ddl/apply.js';
import { keyOrder } from '../ddl/row-rules.js';
import { firstBatchRows, nextBatchRows } from '../read/statements.js';
import { NO_HIDDEN_ROWS } from '../server/database.js';
import type { Result, Statement } from '../server/pipeline.js';
import type { InTurn, ServerTransaction } from '../server/server-transaction.js';
import { quoteName } from '../sql/names.js';
import { planColumns, type PlannedColumn } from './planned-columns.js';
import { StagedEdits } from './staged-edits.js';
import { Staging } from './staging.js';
import { readTableFacts } from './table-facts.js';
import { reshapeTable, writeBack } from './write-back.js';

/** Queues statements, whose results need not be awaited at once. */
type Start = (statements: Statement[]) => Promise<Result[]>;

export async function rewriteTable(tx: ServerTransaction, given: RewritePlan, inTurn: InTurn): Promise<RewriteResult> {
  const step: InTurn = (work) => inTurn(() => tx.persist(work));
  const { table, plan, rowsTotal } = await step(async () => {
    const { name } = await tx.target(given.table);
    await tx.changeSchema();
    const plan = await addGeneratedColumns(given, (operation) => applyOperation(tx, operation));
    // A rehearsal has not locked the table yet.
    const opening = [
      NO_HIDDEN_ROWS,
      `LOCK TABLE ${quoteName(name)} IN SHARE ROW EXCLUSIVE MODE`,
      `SELECT count(*) FROM ${quoteName(name)}`,
    ];
    const [, , { rows }] = await tx.run(opening.map((text) => ({ text })));
    return { table: await tx.table(name), plan, rowsTotal: Number(rows[0][0]) };
  });
  const report = (rowsDone: number): void => tx.terms.onProgress?.({ table: table.name, rowsDone, rowsTotal });

  if (!plan.callback) {
    await step(() => reshapeTable(tx, table, planColumns(table, plan)));
    report(rowsTotal);
    return { rows: rowsTotal, readFromRow: [], readFromTarget: [], assigned: [] };
  }
  const { columns, facts, staging } = await step(async () => {
    const facts = await readTableFacts(tx, table);
    const columns = planColumns(table, plan, facts);
    return { columns, facts, staging: await Staging.create(tx, table, columns, facts) };
  });
  const [edits, result] = await runCallback(tx, { table, plan, columns, staging, report }, inTurn);
  edits.throwViolations();
  await step(() => writeBack(tx, { table, columns, facts, staging, edits, rowsTotal }));
  if (rowsTotal === 0) report(0);
  return result;
}

interface Scan {
  table: TableSchema;
  plan: RewritePlan;
  columns: PlannedColumn[];
  staging: Staging;
  report(rowsDone: number): void;
}

async function runCallback(tx: ServerTransaction, scan: Scan, inTurn: InTurn): Promise<[StagedEdits, RewriteResult]> {
  const { table, plan, columns, staging, report } = scan;
  const start: Start = (statements) => unawaited(inTurn(() => tx.run(statements)));
  // The server takes these lines while the next are made.
  let copying: Promise<unknown> | undefined;
  const sendLines = async (): Promise<void> => {
    await copying;
    const chunks = edits.takeChunks();
    if (chunks.length === 0) return;
    const copies = chunks.map(({ columns, lines }) => staging.copy(columns, lines));
    copying = unawaited(inTurn(() => tx.run(copies).catch((error) => Promise.reject(edits.blame(error, chunks)))));
  };
  const runner = new CallbackRunner(plan, table, tx.terms.signal, (rowsDone) => {
    report(rowsDone);
    return edits.isFull ? sendLines() : undefined;
  });
  const edits = new StagedEdits(table, columns, runner.neededColumns, staging.address, tx.asciiOnly);

  let result: RewriteResult;
  tx.rewriting = table.name;
  try {
    const query = `SELECT ${edits.outputs.join(', ')} FROM ${quoteName(table.name)} t ORDER BY ${keyOrder(table)}`;
    for await (const { rows } of batchesOf(query, tx.uniqueName(), firstBatchRows(table.columns), start)) {
      await runner.run(edits.begin(rows), edits);
      await sendLines();
    }
  } finally {
    tx.rewriting = undefined;
    result = runner.finish();
    // A value that the server refused makes all that follows fail, so its error comes first.
    await copying;
  }
  return [edits, result];
}

/** The server reads the next batch while the caller has this one. */
async function* batchesOf(query: string, cursor: string, firstRows: number, start: Start): AsyncGenerator<Result> {
  const fetch = (rows: number): Statement => ({ text: `FETCH ${rows} FROM ${cursor}` });
  let [, batch] = await start([{ text: `DECLARE ${cursor} NO SCROLL CURSOR FOR ${query}` }, fetch(firstRows)]);
  while (batch.rows.length > 0) {
    const next = start([fetch(nextBatchRows(batch.rows))]);
    yield batch;
    [batch] = await next;
  }
  await start([{ text: `CLOSE ${cursor}` }]);
}

/** Keeps a failure from being reported as unhandled before the promise is awaited. */
function unawaited<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
