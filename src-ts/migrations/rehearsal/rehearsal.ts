/**
 * A rehearsal is the real upgrade, in a transaction that cannot commit. Its workspace measures around each operation:
 *
 *   dropColumn('Blogs', 'url')    counts the values first         -> destroyed: [{ column: 'url', values: 120 }]
 *   a unique index that fails     notes the keys, and goes on     -> violations: [{ code: 'UNIQUE', count: 2, ... }]
 *   any change to a table         samples rows before and after   -> samples: [{ before, after }]
 */
import { InstarError } from '../../errors.js';
import type { SchemaOperation } from '../../model/operations.js';
import { findByName, sameName, type TableSchema } from '../../model/schema.js';
import type { Predicate } from '../../providers/query-tree.js';
import type { RewritePlan, RewriteResult } from '../../providers/rewrite-plan.js';
import type { SqlRows } from '../../query/sql-call.js';
import { hasDefault, hasName, sameType } from '../../schema/compare.js';
import { mismatchedKeys, mismatchError } from '../../schema/key-types.js';
import { requireTable } from '../../schema/simulate.js';
import { changesSchema, droppedBy, writtenTables } from '../../sql/text.js';
import { type SqlStep, tableNameOf } from '../authoring/steps.js';
import { type HistoryEntry, readState, versionOf } from '../history/history.js';
import type { MigrationHost } from '../history/host.js';
import { inOrder, type MigrationTarget, orderOfTarget } from '../history/ordering.js';
import { planUpgrade } from '../history/plan.js';
import { runPlan } from '../run/under-lock.js';
import { migrationFailure } from '../run/upgrade.js';
import { DatabaseWorkspace } from '../workspace/database-workspace.js';
import { eachStatement, isNotNull, rewriteOperations, type RowWork } from '../workspace/workspace.js';
import type { RehearsalReport, RehearsedMigration, RehearsedTable } from './report.js';
import { plainValue, TableChangeLog } from './table-changes.js';

/** Runs the upgrade, seed included, in a transaction that cannot commit. A failure is part of the report. */
export async function rehearse(host: MigrationHost, target: MigrationTarget | undefined): Promise<RehearsalReport> {
  const workspace = new RehearsalWorkspace(await host.connection({ create: false }), host.options);
  const transaction = await workspace.begin('rehearsal');
  try {
    const startMs = performance.now();
    const state = await readState(transaction);
    const migrations = inOrder(host.options.migrations);
    const to = target === undefined ? versionOf(migrations) : orderOfTarget(migrations, target);
    let warnings: string[] | undefined;
    try {
      ({ warnings } = await runPlan(workspace, host, state, planUpgrade(host, state, target)));
      // Both providers refuse this at the commit, which a rehearsal never reaches.
      const [mismatched] = mismatchedKeys(await workspace.tables());
      if (mismatched) throw mismatchError(mismatched);
    } catch (error) {
      if (!(error instanceof InstarError) || error.code === 'ABORTED') throw error;
      workspace.failure ??= error;
    }
    const durationMs = Math.round(performance.now() - startMs);
    const [diskBytes, { failure }] = [await transaction.writtenBytes(), workspace];
    const report = {
      ok: !failure,
      from: versionOf(state.history),
      to,
      migrations: await workspace.finish(),
      durationMs,
      diskBytes,
      ...(warnings && { warnings }),
    };
    if (!failure) return report;
    const { code, message, migration, table, column, key } = failure;
    return { ...report, error: { code, message, migration, table, column, key: plainValue(key) } };
  } finally {
    await transaction.rollback();
  }
}

class RehearsalWorkspace extends DatabaseWorkspace {
  /** The first, which is the one that an upgrade would stop at. */
  failure: InstarError | undefined;
  readonly #migrations = new Map<string, { durationMs: number; changeLogs: TableChangeLog[] }>();
  #current = '';
  #depth = 0;

  override async apply(operation: SchemaOperation, mayWait = false): Promise<void> {
    const changeLog = await this.#changeLog(tableNameOf(operation));
    const destroyed = await this.#destroyedBy(operation);
    const rowsChanged = operation.kind === 'alterColumn' ? await this.#rowsChangedBy(operation) : 0;
    try {
      await this.#timed(mayWait ? undefined : changeLog, () => super.apply(operation));
      changeLog.report.rowsChanged += rowsChanged;
    } catch (error) {
      // A rule that the rows refuse leaves the table as it was, so the rehearsal can go on to find the others.
      if (mayWait || !(error instanceof InstarError && error.violations)) throw error;
      this.failure ??= migrationFailure(error, this.migration);
    }
    changeLog.report.destroyed.push(...destroyed);
    changeLog.note(operation);
  }

  override async rewrite(plan: RewritePlan): Promise<RewriteResult> {
    const changeLog = await this.#changeLog(plan.table);
    const before = requireTable(await this.tables(), plan.table);
    const result = await this.#timed(changeLog, () => super.rewrite(plan));
    const converts = plan.columns.some(
      ({ column, from }) => from && !sameType(column, findByName(before.columns, from)!),
    );
    if (converts || result.assigned.length > 0) changeLog.report.rowsChanged += result.rows;
    for (const operation of rewriteOperations(plan, before)) changeLog.note(operation);
    return result;
  }

  /** One statement at a time where that is possible, to tell whose rows each one changes. */
  override sql(step: SqlStep): Promise<SqlRows> {
    return eachStatement(step, async (statement, words) => {
      const drop = droppedBy(words);
      const tables = await this.tables();
      const altered = changesSchema(words) ? tables.map(({ name }) => name).filter((name) => hasName(words, name)) : [];
      const names = [...(drop ? [drop.table] : []), ...writtenTables(words), ...altered];
      const changeLogs: TableChangeLog[] = [];
      for (const name of names.filter((each) => findByName(tables, each))) changeLogs.push(await this.#changeLog(name));
      const destroyed = drop ? await this.#destroyedBy(drop) : [];
      const result = await this.#timed(changeLogs[0], () => super.sql(statement));
      for (const { name } of (await this.tables()).filter((table) => !findByName(tables, table.name))) {
        await this.#changeLog(name, tables);
      }
      if (changeLogs.length > 0) {
        changeLogs[0].report.rowsChanged += result.rowsAffected;
        changeLogs[0].report.destroyed.push(...destroyed);
      }
      return result;
    });
  }

  override async withRows<Result>(work: RowWork<Result>): Promise<Result> {
    const changeLogs: TableChangeLog[] = [];
    for (const name of work.tables) changeLogs.push(await this.#changeLog(name));
    const result = await this.#timed(changeLogs[0], () => super.withRows(work));
    changeLogs.forEach(
      (changeLog, position) => (changeLog.report.rowsChanged += work.rowsChanged!(result, work.tables[position])),
    );
    return result;
  }

  override async record(entry: HistoryEntry): Promise<void> {
    await this.#enter();
    await super.record(entry);
  }

  override async forget(entry: HistoryEntry): Promise<void> {
    await this.#enter();
    await super.forget(entry);
  }

  async finish(): Promise<RehearsedMigration[]> {
    await this.#sampleAfter();
    return [...this.#migrations].map(([name, { durationMs, changeLogs }]) => ({
      name: name || 'Create from the classes',
      durationMs: Math.round(durationMs),
      tables: changeLogs.map((changeLog) => changeLog.finish()),
    }));
  }

  async #sampleAfter(): Promise<void> {
    for (const changeLog of this.#migrations.get(this.#current)?.changeLogs ?? []) {
      await changeLog.sampleAfter(this.transaction, await this.tables());
    }
  }

  async #enter(): Promise<{ durationMs: number; changeLogs: TableChangeLog[] }> {
    if (this.#current !== this.migration) await this.#sampleAfter();
    this.#current = this.migration;
    if (!this.#migrations.has(this.migration)) this.#migrations.set(this.migration, { durationMs: 0, changeLogs: [] });
    return this.#migrations.get(this.migration)!;
  }

  async #changeLog(table: string, before?: readonly TableSchema[]): Promise<TableChangeLog> {
    const { changeLogs } = await this.#enter();
    let changeLog = changeLogs.find(({ name }) => sameName(name, table));
    if (!changeLog) {
      await (changeLog = new TableChangeLog(table)).sampleBefore(this.transaction, before ?? (await this.tables()));
      changeLogs.push(changeLog);
    }
    return changeLog;
  }

  /** Work that a row callback asks for is already inside the time of its rewrite. */
  async #timed<Result>(changeLog: TableChangeLog | undefined, work: () => Promise<Result>): Promise<Result> {
    const migration = await this.#enter();
    const startMs = performance.now();
    this.#depth++;
    try {
      return await work();
    } catch (error) {
      if (error instanceof InstarError && error.violations) {
        const { code, column, message, violations } = error;
        changeLog?.report.violations.push({
          code,
          column,
          message,
          count: violations.count,
          keys: violations.keys.map(plainValue),
        });
      }
      throw error;
    } finally {
      if (--this.#depth === 0) migration.durationMs += performance.now() - startMs;
    }
  }

  async #count(table: string, filter?: Predicate): Promise<number> {
    return (await this.transaction.aggregate({ table, filter }, { function: 'count' })) as number;
  }

  async #destroyedBy(operation: SchemaOperation): Promise<RehearsedTable['destroyed']> {
    const table = findByName(await this.tables(), tableNameOf(operation));
    if (table && operation.kind === 'dropTable') return [{ values: await this.#count(table.name) }];
    const column = operation.kind === 'dropColumn' && findByName(table?.columns ?? [], operation.column)?.name;
    return column ? [{ column, values: await this.#count(table!.name, isNotNull(column)) }] : [];
  }

  async #rowsChangedBy({ table, column }: Extract<SchemaOperation, { kind: 'alterColumn' }>): Promise<number> {
    const old = findByName(findByName(await this.tables(), table)?.columns ?? [], column.name);
    if (old && !sameType(old, column)) return this.#count(table);
    const fillsNulls = old?.nullable && !column.nullable && hasDefault(column);
    return fillsNulls ? this.#count(table, { kind: 'isNull', column: old.name }) : 0;
  }
}
