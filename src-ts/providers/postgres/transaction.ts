import { performance } from 'node:perf_hooks';
import { InstarError } from '../../errors.js';
import type { SchemaOperation } from '../../model/operations.js';
import { fromText } from '../../model/value-text.js';
import { requireColumn } from '../../schema/lookup.js';
import { Turns } from '../../turns.js';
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
import type { TableQuery } from '../query-tree.js';
import type { RewritePlan, RewriteResult } from '../rewrite-plan.js';
import { applyOperation } from './ddl/apply.js';
import { coverIdentitySql } from './ddl/column-ddl.js';
import { QueryBuilder } from './read/query-sql.js';
import { lockTimeout } from './server/database.js';
import type { InTurn } from './server/server-transaction.js';
import { TransactionReader } from './snapshot.js';
import { encodeValue } from './sql/column-types.js';
import { CopyBatch, copyRows } from './write/bulk-insert.js';
import { checkForeignKeys, checkingForeignKeysLast } from './write/foreign-keys.js';
import { emptyResult } from './write/raw-sql.js';
import { rewriteTable } from './write/rewrite.js';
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

  async bulkInsert(
    shape: RowShape,
    rows: Iterable<object> | AsyncIterable<object>,
    options: BulkInsertOptions = {},
  ): Promise<number> {
    const { tx } = this;
    const insert = async (inTurn: InTurn): Promise<number> => {
      const table = await inTurn(() => tx.target(shape.table));
      const count = await copyRows(new CopyBatch(tx, table, shape, options), rows, (send) =>
        inTurn(() => {
          // A call that came in between has made them immediate again.
          tx.defer('SET CONSTRAINTS ALL DEFERRED');
          return tx.atomic(send);
        }),
      );
      await inTurn(async () => checkForeignKeys(tx, await tx.tables()));
      return count;
    };
    if (!(Symbol.asyncIterator in rows)) return this.write(() => insert((work) => work()));
    if (!this.turns.tryTake()) await this.waitForTurn();
    try {
      return await this.interruptible(insert);
    } finally {
      this.turns.pass();
    }
  }

  updateWhere(query: TableQuery, values: readonly { column: string; value: string | null }[]): Promise<number> {
    const { tx } = this;
    return this.write(async () => {
      const table = await tx.target(query.table);
      const changes = values.map(({ column: name, value }) => {
        const column = requireColumn(table, name);
        const given = value === null ? null : fromText(column.type, value);
        // Whether a null is allowed depends on whether any row matches.
        return { column, text: encodeValue(table.name, { ...column, nullable: true }, given, tx.asciiOnly) };
      });
      const statements = [new QueryBuilder(table).update(query, changes)];
      for (const { column } of changes) {
        if (column.identity) statements.push({ text: coverIdentitySql(table.name, column.name) });
      }
      return (await checkingForeignKeysLast(tx, () => tx.run(statements)))[0].count;
    });
  }

  deleteWhere(query: TableQuery): Promise<number> {
    return this.write(async () => {
      const statement = new QueryBuilder(await this.tx.target(query.table)).delete(query);
      return (await checkingForeignKeysLast(this.tx, () => this.tx.run([statement])))[0].count;
    });
  }

  async sql(text: string, parameters: readonly unknown[]): Promise<SqlResult> {
    const script = new SqlScript(text, parameters, { nested: true });
    return this.afterBulkInsert(async () => {
      const result = script.batches.length > 0 ? await this.runBatch(script, script.batches[0]) : emptyResult();
      if (!script.isReadOnly) this.writeCount++;
      return result;
    });
  }

  apply(operation: SchemaOperation): Promise<void> {
    return this.write(() => applyOperation(this.tx, operation));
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
      if (!isRehearsal && !this.doom) return this.tx.commit();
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

  private write<T>(work: () => Promise<T>): Promise<T> {
    return this.afterBulkInsert(() =>
      this.call(async () => {
        const result = await work();
        this.writeCount++;
        return result;
      }),
    );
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
