import { InstarError, throwIfAborted } from '../../errors.js';
import { warnOnRejection } from '../../listener.js';
import type { SchemaOperation } from '../../model/operations.js';
import { HISTORY_TABLE, sameName, type TableSchema } from '../../model/schema.js';
import type { Connection, Transaction } from '../../providers/provider.js';
import type { Predicate } from '../../providers/query-tree.js';
import type { RewritePlan, RewriteResult } from '../../providers/rewrite-plan.js';
import { sqlRows, type SqlRows } from '../../query/sql-call.js';
import { mirror } from '../../schema/mirror.js';
import { requireTable, without } from '../../schema/simulate.js';
import { sqlComment, terminated } from '../../sql/script-text.js';
import { changesSchema, sqlWords } from '../../sql/text.js';
import { type SqlStep, tableNameOf } from '../authoring/steps.js';
import { type HistoryEntry, HistoryWriter, type SavedState } from '../history/history.js';
import type { MigrationOptions } from '../history/host.js';
import { rewriteOperations, type RowWork, type Workspace } from './workspace.js';

/** An upgrade's transaction. */
export class DatabaseWorkspace implements Workspace {
  migration = '';
  hasChanges = false;
  readonly checksModel = true;
  readonly hasRows = true;
  transaction!: Transaction;
  #logged = '';
  #history!: HistoryWriter;
  #tables: TableSchema[] | undefined;

  constructor(
    readonly connection: Connection,
    private readonly options: MigrationOptions,
  ) {}

  async begin(purpose: 'upgrade' | 'rehearsal'): Promise<Transaction> {
    const { signal, onProgress } = this.options;
    throwIfAborted(signal);
    this.transaction = await this.connection.begin({
      purpose,
      signal,
      onProgress:
        onProgress &&
        ((progress) => warnOnRejection('onProgress', onProgress({ migration: this.migration, ...progress }))),
    });
    this.#history = new HistoryWriter(this.transaction);
    return this.transaction;
  }

  async tables(): Promise<TableSchema[]> {
    return (this.#tables ??= without((await this.transaction.schema()).tables, HISTORY_TABLE));
  }

  async adopt(described: readonly TableSchema[]): Promise<TableSchema[]> {
    await this.transaction.adopt?.(described);
    this.#tables = undefined;
    return this.tables();
  }

  async apply(operation: SchemaOperation, _mayWait?: boolean): Promise<void> {
    throwIfAborted(this.options.signal);
    const table = operation.kind === 'renameTable' ? operation.to : tableNameOf(operation);
    if (sameName(table, HISTORY_TABLE)) {
      const message = `${HISTORY_TABLE} holds the history of migrations. Choose another table.`;
      throw new InstarError('MIGRATION_FAILED', message, { table });
    }
    if (operation.kind !== 'createTable') requireTable(await this.tables(), operation.table);
    await this.#logOperations([operation]);
    this.#tables = undefined;
    await this.transaction.apply(operation);
  }

  async rewrite(plan: RewritePlan): Promise<RewriteResult> {
    throwIfAborted(this.options.signal);
    // The callback may ask for the tables, and must get the old ones.
    const before = requireTable(await this.tables(), plan.table);
    this.#log(sqlComment(`Rewriting the rows of ${plan.table}${plan.callback ? ' through the callback' : ''}`));
    await this.#logOperations(rewriteOperations(plan, before));
    try {
      return await this.transaction.rewrite(plan);
    } finally {
      this.#tables = undefined;
    }
  }

  async sql({ text, parameters }: SqlStep): Promise<SqlRows> {
    throwIfAborted(this.options.signal);
    this.#log(text);
    if (changesSchema(sqlWords(text))) this.#tables = undefined;
    return sqlRows(await this.transaction.sql(text, parameters));
  }

  async hasRow(table: string, filter?: Predicate): Promise<boolean> {
    return (await this.transaction.aggregate({ table, filter, take: 1 }, { function: 'count' })) !== 0;
  }

  async wouldHold(operation: SchemaOperation): Promise<boolean> {
    const savepoint = await this.transaction.savepoint();
    try {
      await this.transaction.apply(operation);
      return true;
    } catch (error) {
      if (error instanceof InstarError && error.code !== 'ABORTED') return false;
      throw error;
    } finally {
      await savepoint.rollback();
    }
  }

  async withRows<Result>(work: RowWork<Result>): Promise<Result> {
    throwIfAborted(this.options.signal);
    return work.run(this.transaction);
  }

  record(entry: HistoryEntry): Promise<void> {
    this.hasChanges = true;
    return this.#history.record(entry);
  }

  forget(entry: HistoryEntry): Promise<void> {
    this.hasChanges = true;
    return this.#history.forget(entry);
  }

  saveState(state: SavedState): Promise<void> {
    return this.#history.saveState(state);
  }

  async #logOperations(operations: readonly SchemaOperation[]): Promise<void> {
    if (!this.options.log) return;
    const { dialect } = this.connection;
    let tables = await this.tables();
    for (const operation of operations) {
      for (const statement of dialect.operation(operation, tables)) this.#log(terminated(statement));
      tables = mirror(tables, operation);
    }
  }

  #log(text: string): void {
    const { log } = this.options;
    if (this.migration !== this.#logged && this.migration !== '')
      warnOnRejection('log', log?.(sqlComment(this.migration)));
    this.#logged = this.migration;
    warnOnRejection('log', log?.(text));
  }
}
