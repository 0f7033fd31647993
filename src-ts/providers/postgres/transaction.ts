import { performance } from 'node:perf_hooks';
import { InstarError } from '../../errors.js';
import type { TableDistribution } from '../../model/distribution.js';
import type { SchemaOperation } from '../../model/operations.js';
import type { TableSchema } from '../../model/schema.js';
import { fromText } from '../../model/value-text.js';
import { requireColumn } from '../../schema/lookup.js';
import { Turns } from '../../turns.js';
import { type Limits, withinLimits } from '../limits.js';
import { SqlScript } from '../native/sql-translation.js';
import {
  type BulkInsertOptions,
  type Change,
  type RowShape,
  type Savepoint,
  type SaveResult,
  type SqlResult,
  type Transaction,
  WAITED_FOR_SOURCE,
} from '../provider.js';
import type { Assignment, TableQuery } from '../query-tree.js';
import type { RewritePlan, RewriteResult } from '../rewrite-plan.js';
import { adoptTables, applyOperation, moveCommentNotes } from './ddl/apply.js';
import { distributeTables } from './ddl/distribute.js';
import { QueryBuilder } from './read/query-sql.js';
import { rewriteTable } from './rewrite/rewrite.js';
import { lockTimeout } from './server/database.js';
import { setLockTimeout } from './server/locks.js';
import type { Statement } from './server/pipeline.js';
import type { InTurn } from './server/server-transaction.js';
import { TransactionReader } from './snapshot.js';
import { ColumnCodec } from './sql/column-codec.js';
import { coverIdentitySql } from './sql/identity.js';
import { quoteName } from './sql/names.js';
import { CopyBatch, copyRows } from './write/bulk-insert.js';
import { deferForeignKeys, runAndCheckKeys } from './write/foreign-keys.js';
import { emptyResult } from './write/raw-sql.js';
import { freezeChanges, save } from './write/save.js';

export function unsupported(feature: string, advice: string): InstarError {
  return new InstarError('UNSUPPORTED', `${feature} has no meaning on PostgreSQL. ${advice}`);
}

export class PostgresTransaction extends TransactionReader implements Transaction {
  /** A streamed bulk insert holds the turn until it ends, so that no commit or savepoint falls between its batches. */
  private readonly turns = new Turns(WAITED_FOR_SOURCE);
  /** When the last piece of an interruptible call ended. Infinity while one runs. */
  private idleSinceMs = Infinity;
  private writeCount = 0;
  /** Why the transaction can no longer be committed. */
  private doom?: InstarError;

  async save(changes: readonly Change[]): Promise<SaveResult> {
    const frozen = freezeChanges(changes);
    return this.write(() => save(this.tx, frozen));
  }

  /** For work that cannot start over once it has begun: fails now if an upgrade has the table, and waits in full later. */
  reserve(table: string): Promise<void> {
    const { tx } = this;
    return this.inTurn(async () => {
      if (!tx.opening.meetsUpgrade) return;
      tx.defer(`LOCK TABLE ${quoteName((await tx.table(table)).name)} IN ROW EXCLUSIVE MODE`);
      await tx.query(setLockTimeout(lockTimeout(tx.options)));
    });
  }

  async bulkInsert(
    shape: RowShape,
    rows: Iterable<object> | AsyncIterable<object>,
    options: BulkInsertOptions = {},
  ): Promise<number> {
    const { tx } = this;
    const insert = async (inTurn: InTurn): Promise<number> => {
      const table = await inTurn(() => tx.persist(() => tx.target(shape.table)));
      const count = await copyRows(new CopyBatch(tx, table, shape, options), rows, (send) =>
        inTurn(async () => {
          // A call that came in between has made them immediate again.
          await deferForeignKeys(tx);
          return tx.terms.isRepeatable ? send() : tx.persist(send);
        }),
      );
      await inTurn(() => runAndCheckKeys(tx, []));
      return count;
    };
    // The rows can be read only once, so a failure cannot be left to `call`, which may run its work again.
    const insertAtOnce = (): Promise<number> => this.inTurn(() => tx.atomic(() => insert((work) => work())));
    if (!(Symbol.asyncIterator in rows)) return this.afterBulkInsert(() => insertAtOnce().then(this.countWrite));
    if (!this.turns.tryTake()) await this.waitForTurn();
    try {
      return await this.interruptible(insert);
    } finally {
      this.turns.pass();
    }
  }

  updateWhere(query: TableQuery, values: readonly Assignment[], limits?: Limits): Promise<number> {
    return this.changeWhere(query, limits, (table) => {
      const changes = values.map(({ column: name, value }) => {
        const column = requireColumn(table, name);
        const given = value === null ? null : fromText(column.type, value);
        // Whether a null is allowed depends on whether any row matches.
        const codec = new ColumnCodec(table.name, column, { ...column, nullable: true });
        return { column, text: codec.encode(given, this.tx.asciiOnly) };
      });
      const identities = changes.filter(({ column }) => column.identity);
      const covers = identities.map(({ column }) => ({ text: coverIdentitySql(table.name, column.name) }));
      return [new QueryBuilder(table).update(query, changes), ...covers];
    });
  }

  deleteWhere(query: TableQuery, limits?: Limits): Promise<number> {
    return this.changeWhere(query, limits, (table) => [new QueryBuilder(table).delete(query)]);
  }

  async sql(text: string, parameters: readonly unknown[], limits?: Limits): Promise<SqlResult> {
    const script = new SqlScript(text, parameters, { nested: true });
    const run = async (signal?: AbortSignal): Promise<SqlResult> => {
      const result = script.batches.length > 0 ? await this.runBatch(script, script.batches[0], signal) : emptyResult();
      return script.isReadOnly ? result : this.countWrite(result);
    };
    return withinLimits(limits, (signal) => this.afterBulkInsert(() => run(signal)));
  }

  apply(operation: SchemaOperation): Promise<void> {
    return this.write(() => applyOperation(this.tx, operation));
  }

  adopt(tables: readonly TableSchema[]): Promise<void> {
    return this.write(() => adoptTables(this.tx, tables));
  }

  distribute(tables: readonly TableDistribution[]): Promise<void> {
    return this.write(() => distributeTables(this.tx, tables));
  }

  rewrite(plan: RewritePlan): Promise<RewriteResult> {
    return this.afterBulkInsert(() => this.interruptible((inTurn) => rewriteTable(this.tx, plan, inTurn)));
  }

  savepoint(): Promise<Savepoint> {
    return this.boundary(async () => {
      const savepoint = this.tx.savepoint();
      const { doom } = this;
      let isOpen = true;
      const end = (action: 'release' | 'rollback'): Promise<void> =>
        this.boundary(async () => {
          if (!isOpen) return;
          isOpen = false;
          await savepoint[action]();
          if (action === 'rollback') this.doom = doom;
        });
      return { release: () => end('release'), rollback: () => end('rollback') };
    });
  }

  async restorePoint(): Promise<void> {
    throw unsupported('A restore point', "Use pg_dump, or the server's point-in-time recovery.");
  }

  async writtenBytes(): Promise<undefined> {
    return undefined;
  }

  commit(): Promise<void> {
    return this.boundary(async () => {
      const isRehearsal = this.tx.mode === 'rehearsal';
      if (!isRehearsal && !this.doom) {
        if (this.tx.mode === 'upgrade') await this.tx.persist(() => moveCommentNotes(this.tx));
        return this.tx.commit();
      }
      await this.tx.rollback();
      throw this.doom ?? new InstarError('UNSUPPORTED', 'A rehearsal cannot be committed.');
    });
  }

  rollback(): Promise<void> {
    return this.inTurn(() => this.tx.rollback());
  }

  protected override async closeCursor(name: string): Promise<void> {
    // It is gone already when the transaction, or the savepoint that it was opened in, has ended.
    await this.call(() => this.tx.query(`CLOSE ${name}`)).catch(() => {});
  }

  private readonly countWrite = <T>(result: T): T => {
    this.writeCount++;
    return result;
  };

  private write<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.afterBulkInsert(() => this.call(() => work().then(this.countWrite), signal));
  }

  /** Resolves to the number of rows that the first of the statements changed. */
  private changeWhere(
    query: TableQuery,
    limits: Limits | undefined,
    build: (table: TableSchema) => Statement[],
  ): Promise<number> {
    const change = async (): Promise<number> => {
      const statements = build(await this.tx.target(query.table));
      await deferForeignKeys(this.tx);
      return (await runAndCheckKeys(this.tx, statements))[0].count;
    };
    return withinLimits(limits, (signal) => this.write(change, signal));
  }

  private boundary<T>(work: () => Promise<T>): Promise<T> {
    return this.afterBulkInsert(() => this.inTurn(work));
  }

  private async afterBulkInsert<T>(start: () => Promise<T>): Promise<T> {
    if (!this.turns.tryTake()) await this.waitForTurn();
    const result = start();
    this.turns.pass();
    return result;
  }

  private waitForTurn(): Promise<boolean> {
    const timeoutMs = lockTimeout(this.tx.options);
    return this.turns.take({ timeoutMs, isWorthWaiting: () => performance.now() - this.idleSinceMs < timeoutMs });
  }

  /** An atomic call that runs the caller's code, which may itself use this transaction between the call's pieces. */
  private async interruptible<T>(work: (inTurn: InTurn) => Promise<T>): Promise<T> {
    const [savepoint, writesBefore] = await this.inTurn(async () => [this.tx.savepoint(), this.writeCount] as const);
    try {
      const result = await work((piece) => {
        this.idleSinceMs = Infinity;
        return this.inTurn(piece).finally(() => (this.idleSinceMs = performance.now()));
      });
      await this.inTurn(async () => {
        this.writeCount++;
        await savepoint.release();
      });
      return result;
    } catch (error) {
      await this.inTurn(async () => {
        await savepoint.rollback();
        if (this.writeCount === writesBefore) return;
        const message = 'A failed rewrite undid the writes made while it ran, so the transaction was rolled back.';
        this.doom = new InstarError('ABORTED', message, { cause: error });
      });
      throw error;
    }
  }
}
