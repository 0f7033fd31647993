import { InstarError } from '../../errors.js';
import { HISTORY_TABLE } from '../../model/schema.js';
import type { DatabaseSchema, RowShape, Snapshot, SqlResult } from '../provider.js';
import type { TableQuery } from '../query-tree.js';
import { NO_HIDDEN_ROWS } from './server/database.js';
import type { Result, Statement } from './server/client.js';
import { quoteNames } from './sql/names.js';
import { runBatch } from './write/raw-sql.js';
import { firstBatchRows, nextBatchRows, selectRead, type Read } from './read/statements.js';
import type { ServerTransaction } from './server/server-transaction.js';
import type { SqlBatch, SqlScript } from '../native/sql-translation.js';
import { OUTDATED_SQL } from './server/stamp.js';
import { ReadMethods } from './read/read-methods.js';

/** The reads that snapshots and transactions share. */
export abstract class TransactionReader extends ReadMethods {
  private lastCall: Promise<unknown> = Promise.resolve();

  constructor(protected readonly tx: ServerTransaction) {
    super();
  }

  schema(): Promise<DatabaseSchema> {
    return this.call(async () => ({ tables: await this.tx.tables(), stamp: this.tx.stamp }));
  }

  async *select<T extends object>(shape: RowShape<T>, query: TableQuery): AsyncGenerator<T[]> {
    const cursor = this.tx.uniqueName();
    const fetch = (rows: number): Statement => ({ text: `FETCH ${rows} FROM ${cursor}` });
    let wanted = firstBatchRows(shape.columns);
    let [finish, batch] = await this.call(async () => {
      const table = await this.tx.table(query.table);
      const { statement, finish } = selectRead(shape, query).prepare(table);
      const declare = { ...statement, text: `DECLARE ${cursor} NO SCROLL CURSOR FOR ${statement.text}` };
      return [finish, (await this.runOn([table.name], [declare, fetch(wanted)]))[1]] as const;
    });
    try {
      while (batch.rows.length > 0) {
        yield finish(batch);
        if (batch.rows.length < wanted) break;
        wanted = nextBatchRows(batch.rows);
        [batch] = await this.call(() => this.tx.run([fetch(wanted)]));
      }
    } finally {
      await this.closeCursor(cursor);
    }
  }

  runBatch(script: SqlScript, batch: SqlBatch): Promise<SqlResult> {
    return this.call(() => runBatch(this.tx, script, batch, (tables, statements) => this.runOn(tables, statements)));
  }

  read<T>(read: Read<T>): Promise<T> {
    return this.call(async () => {
      const table = await this.tx.table(read.table);
      const { statement, finish } = read.prepare(table);
      return finish((await this.runOn([table.name], [statement]))[0]);
    });
  }

  /** Runs work after all that was asked for earlier. */
  protected inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.lastCall.then(work).catch((error) => Promise.reject(this.tx.translate(error)));
    this.lastCall = result.catch(() => {});
    return result;
  }

  protected call<T>(work: () => Promise<T>): Promise<T> {
    return this.inTurn(() => this.tx.atomic(work));
  }

  protected runOn(_tables: readonly string[], statements: Statement[]): Promise<Result[]> {
    return this.tx.run(statements);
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
    await this.inTurn(async () => this.tx.defer(`CLOSE ${name}`));
  }
}
