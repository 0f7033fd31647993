import { InstarError } from '../../errors.js';
import { HISTORY_TABLE } from '../../model/schema.js';
import { type Limits, withinLimits } from '../limits.js';
import type { SqlBatch, SqlScript } from '../native/sql-translation.js';
import type { DatabaseSchema, RowShape, Snapshot, SqlResult } from '../provider.js';
import type { SqlQuery, TableQuery } from '../query-tree.js';
import { OUTDATED_SQL } from './catalog/stamp.js';
import { ReadMethods } from './read/read-methods.js';
import { firstBatchRows, nextBatchRows, type PreparedRead, type Read, selectRead } from './read/statements.js';
import { NO_HIDDEN_ROWS } from './server/database.js';
import type { Result, Statement } from './server/pipeline.js';
import type { ServerTransaction } from './server/server-transaction.js';
import { quoteNames } from './sql/names.js';
import { runBatch } from './write/raw-sql.js';

/** A query's rows so far. */
export interface Cursor<T> {
  name: string;
  batch: Result;
  isLast: boolean;
  decode(batch: Result): T[];
}

/** The reads that snapshots and transactions share. */
export abstract class TransactionReader extends ReadMethods {
  private lastCall: Promise<unknown> = Promise.resolve();

  constructor(protected readonly tx: ServerTransaction) {
    super();
  }

  schema(): Promise<DatabaseSchema> {
    return this.call(async () => ({ tables: await this.tx.tables(), stamp: this.tx.stamp }));
  }

  async *select<T extends object>(
    shape: RowShape<T>,
    query: TableQuery | SqlQuery,
    limits?: Limits,
  ): AsyncGenerator<T[]> {
    yield* this.batchesOf(await withinLimits(limits, (signal) => this.openCursor(shape, query, signal)), limits);
  }

  openCursor<T extends object>(
    shape: RowShape<T>,
    query: TableQuery | SqlQuery,
    signal?: AbortSignal,
  ): Promise<Cursor<T>> {
    return this.call(async () => {
      const [name, wanted] = [this.tx.uniqueName(), firstBatchRows(shape.columns)];
      const { tables, statement, finish } = await this.prepare(selectRead(shape, query));
      const declare = { ...statement, text: `DECLARE ${name} NO SCROLL CURSOR FOR ${statement.text}` };
      const [, batch] = await this.runOn(tables, [declare, { text: `FETCH ${wanted} FROM ${name}` }]);
      return { name, batch, isLast: batch.rows.length < wanted, decode: finish };
    }, signal);
  }

  async *batchesOf<T>({ name, batch, isLast, decode }: Cursor<T>, limits?: Limits): AsyncGenerator<T[]> {
    try {
      while (batch.rows.length > 0) {
        yield decode(batch);
        if (isLast) break;
        const wanted = nextBatchRows(batch.rows);
        batch = await withinLimits(limits, (signal) =>
          this.call(() => this.tx.query(`FETCH ${wanted} FROM ${name}`), signal),
        );
        isLast = batch.rows.length < wanted;
      }
    } finally {
      await this.closeCursor(name);
    }
  }

  runBatch(script: SqlScript, batch: SqlBatch, signal?: AbortSignal): Promise<SqlResult> {
    return this.call(
      () => runBatch(this.tx, script, batch, (tables, statements) => this.runOn(tables, statements)),
      signal,
    );
  }

  read<T>(read: Read<T>, limits?: Limits): Promise<T> {
    const run = async (): Promise<T> => {
      const { tables, statement, finish } = await this.prepare(read);
      return finish((await this.runOn(tables, [statement]))[0]);
    };
    return withinLimits(limits, (signal) => this.call(run, signal));
  }

  /** Runs work after all that was asked for earlier. */
  protected inTurn<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const result = this.lastCall.then(() => this.tx.during(signal, work));
    this.lastCall = result.catch(() => {});
    return result;
  }

  /** A transaction that starts over as a whole needs no savepoint to go back to. */
  protected call<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.inTurn(this.tx.terms.isRepeatable ? work : () => this.tx.persist(work), signal);
  }

  protected async runOn(tables: readonly string[], statements: Statement[]): Promise<Result[]> {
    await this.tx.use(tables);
    return this.tx.run(statements);
  }

  private async prepare<T>(read: Read<T>): Promise<PreparedRead<T>> {
    const { tx } = this;
    return read({ tables: await tx.tables(), stamp: tx.stamp, caseCollation: tx.database.facts.caseCollation });
  }

  protected abstract closeCursor(name: string): Promise<void>;
}

/** A snapshot met a table that an upgrade may have changed since. */
export class OutdatedSnapshot extends InstarError {
  constructor(table: string) {
    super('BUSY', `The schema changed while ${table} was about to be read. Run the query again.`, { table });
  }
}

export class PostgresSnapshot extends TransactionReader implements Snapshot {
  /** The tables that this snapshot holds a lock on, which no upgrade can change any more. */
  private readonly locked = new Set([HISTORY_TABLE]);

  /** Makes it an error to read a table of which a policy may hide rows. */
  refuseHiddenRows(): void {
    this.tx.defer(NO_HIDDEN_ROWS);
  }

  release(): Promise<void> {
    return this.inTurn(() => this.tx.rollback());
  }

  /** To an older snapshot, PostgreSQL shows a table that was rebuilt as empty. That must never pass for its rows. */
  protected override async runOn(tables: readonly string[], statements: Statement[]): Promise<Result[]> {
    const unlocked = tables.filter((name) => !this.locked.has(name));
    if (unlocked.length === 0) return this.tx.run(statements);
    const check = { text: `SELECT ${OUTDATED_SQL}` };
    const lock = { text: `LOCK TABLE ${quoteNames(unlocked)} IN ACCESS SHARE MODE` };
    let results: Result[];
    try {
      results = await this.tx.atomic(() => this.tx.run([lock, ...statements, check]));
    } catch (error) {
      const [{ rows }] = await this.tx.run([check]).catch(() => Promise.reject(error));
      throw rows[0][0] === 't' ? new OutdatedSnapshot(unlocked[0]) : error;
    }
    if (results.pop()!.rows[0][0] === 't') throw new OutdatedSnapshot(unlocked[0]);
    for (const name of unlocked) this.locked.add(name);
    return results.slice(1);
  }

  protected override async closeCursor(name: string): Promise<void> {
    if (!this.tx.terms.isRepeatable) await this.inTurn(async () => this.tx.defer(`CLOSE ${name}`));
  }
}
