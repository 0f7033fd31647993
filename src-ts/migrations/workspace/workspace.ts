/**
 * An upgrade never calls a provider itself. It calls a Workspace, so one piece of code serves three commands:
 *
 *                                  workspace.apply({ kind: 'dropColumn', ... })
 *   update     DatabaseWorkspace   drops the column in the upgrade's transaction
 *   rehearse   RehearsalWorkspace  counts the column's values, drops it, and later rolls back
 *   script     ScriptWorkspace     writes ALTER TABLE ... DROP COLUMN, and drops it from a simulated schema
 */
import type { SchemaOperation } from '../../model/operations.js';
import { findByName, type TableSchema } from '../../model/schema.js';
import type { Session } from '../../providers/provider.js';
import type { Predicate } from '../../providers/query-tree.js';
import type { RewriteColumn, RewritePlan, RewriteResult } from '../../providers/rewrite-plan.js';
import { sqlRows, type SqlRows } from '../../query/sql-call.js';
import { splitStatements, sqlWords } from '../../sql/text.js';
import type { HistoryEntry, SavedState } from '../history/history.js';
import { sameDefinition } from '../../schema/compare.js';
import { renameSteps } from '../../schema/diff.js';
import type { SqlStep } from '../authoring/steps.js';

/** Where an upgrade takes effect: a transaction, a rehearsal or a script. */
export interface Workspace {
  /** The name of the migration that the work belongs to. */
  migration: string;
  /** Whether the history has been written to. */
  readonly hasChanges: boolean;
  /** False where the tables are known only in part. */
  readonly checksModel: boolean;
  /** False where no statement really runs. */
  readonly hasRows: boolean;
  /** Without the history table. */
  tables(): Promise<TableSchema[]>;
  /** See `Transaction.adopt`. Resolves to the tables as they are then read. */
  adopt?(described: readonly TableSchema[]): Promise<TableSchema[]>;
  /** `mayWait` marks a rule that is tried early, and again at the end if the rows refuse it. */
  apply(operation: SchemaOperation, mayWait?: boolean): Promise<void>;
  rewrite(plan: RewritePlan): Promise<RewriteResult>;
  sql(step: SqlStep): Promise<SqlRows>;
  /** True where there is no way to know. */
  hasRow(table: string, filter?: Predicate): Promise<boolean>;
  /** Whether the rows keep the rule that the operation adds, which is tried and taken back. */
  wouldHold(operation: SchemaOperation): Promise<boolean>;
  /** Lends the session to work that changes the given numbers of rows, or that reads when it names no table. */
  withRows<Result>(work: RowWork<Result>): Promise<Result>;
  record(entry: HistoryEntry): Promise<void>;
  forget(entry: HistoryEntry): Promise<void>;
  saveState(state: SavedState): Promise<void>;
}

export interface RowWork<Result> {
  tables: readonly string[];
  run(session: Session): Promise<Result>;
  rowsChanged?(result: Result, table: string): number;
}

export function isNotNull(column: string): Predicate {
  return { kind: 'not', operand: { kind: 'isNull', column } };
}

export function holdsData(workspace: Workspace, table: string, column: string): Promise<boolean> {
  return workspace.hasRow(table, isNotNull(column));
}

/** Runs a step's statements one at a time, unless they share bound values. The result is that of the whole step. */
export async function eachStatement(
  step: SqlStep,
  run: (step: SqlStep, words: string[]) => Promise<SqlRows>,
): Promise<SqlRows> {
  const texts = step.parameters.length > 0 ? [step.text] : splitStatements(step.text);
  let [rows, rowsAffected]: [Record<string, unknown>[], number] = [[], 0];
  for (const text of texts) {
    const words = sqlWords(text);
    const result = await run({ ...step, text }, words);
    if (result.length > 0 || words[0] === 'select') rows = [...result];
    rowsAffected += result.rowsAffected;
  }
  return sqlRows({ rows, rowsAffected });
}

/** The operations that do what a rewrite does, its callback aside. */
export function rewriteOperations({ table, columns }: RewritePlan, before: TableSchema): SchemaOperation[] {
  const renames = columns.flatMap(({ column, from }) => (from === undefined ? [] : { from, to: column.name }));
  const operations = renameSteps(renames).map(({ from, to }): SchemaOperation => ({
    kind: 'renameColumn',
    table,
    column: from,
    to,
  }));
  // A table has one version column at most, so a column gives that role up before another takes it.
  const takesVersion = ({ column, from }: RewriteColumn): number => +(from !== undefined && column.type === 'version');
  for (const { column, from, fill } of columns.toSorted((a, b) => takesVersion(a) - takesVersion(b))) {
    if (from === undefined) {
      operations.push({ kind: 'addColumn', table, column, ...(fill === undefined ? {} : { fill }) });
    } else if (!sameDefinition(column, findByName(before.columns, from)!)) {
      operations.push({ kind: 'alterColumn', table, column });
    }
  }
  return operations;
}
