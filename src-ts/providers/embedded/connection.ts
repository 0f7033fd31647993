import { resolve } from 'node:path';
import { performance } from 'node:perf_hooks';
import { InstarError } from '../../errors.js';
import { Lane, type NativeControl } from '../native/addon.js';
import { closedError, newControl, type Reply } from '../native/engine.js';
import type { Read, Request, Statement, Terms } from '../native/requests.js';
import { decodeSql, encodeSql, type SqlReply } from '../native/sql-values.js';
import {
  type BulkInsertOptions,
  type Capabilities,
  type Change,
  type CheckResult,
  type Connection,
  type ConnectOptions,
  DEFAULT_LOCK_TIMEOUT_MS,
  type RowShape,
  type SaveResult,
  type Snapshot,
  type SqlResult,
  type StorageInfo,
  type Transaction,
  type TransactionOptions,
} from '../provider.js';
import type { TableQuery } from '../query-tree.js';
import { embeddedDialect } from './dialect.js';
import { findAtOnce } from './find-at-once.js';
import { type Lease, Reader } from './reader.js';
import { type EncodedSave, encodeSave } from './save.js';
import { remainingMs, type SharedDatabase } from './shared-database.js';
import { EmbeddedSnapshot } from './snapshot.js';
import { EmbeddedTransaction } from './transaction.js';

const CAPABILITIES: Capabilities = { ownsStorage: true, restorePoints: true };

/** Other text is tried as a read first, since only the parser can tell. */
const SURELY_WRITES = /^\s*(?:insert|update|delete|create|alter|drop|begin)\b/i;

/** A context that is dropped unclosed would otherwise keep its threads, and a file's cache or all of a `:memory:`. */
const dropped = new FinalizationRegistry<SharedDatabase>((database) => void database.leave());

export class EmbeddedConnection extends Reader implements Connection {
  readonly dialect = embeddedDialect;
  readonly capabilities = CAPABILITIES;
  readonly #database: SharedDatabase;
  readonly #timeoutMs: number;
  readonly #asciiOnly: boolean;
  readonly #transactions = new Set<Lease>();
  /** What `close` waits for. */
  readonly #writes = new Set<Promise<unknown>>();
  #readControl: NativeControl | undefined;
  #stamp: number | undefined;
  #revalidate: ((snapshot: Snapshot) => Promise<string>) | undefined;
  #closed: Promise<void> | undefined;

  constructor(database: SharedDatabase, { lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS, textEncoding }: ConnectOptions) {
    super(database.engine);
    this.#database = database;
    this.#timeoutMs = lockTimeoutMs;
    this.#asciiOnly = textEncoding === 'ascii';
    dropped.register(this, database, this);
  }

  get sharedIdentity(): object {
    return this.#database;
  }

  expectSchema(stamp: string, revalidate: (snapshot: Snapshot) => Promise<string>): void {
    this.#stamp = Number(stamp);
    this.#revalidate = revalidate;
  }

  override find<T extends object>(shape: RowShape<T>, key: readonly unknown[]): Promise<T | null> {
    const row = this.#closed ? undefined : findAtOnce(this.#database, shape, key, this.#stamp);
    return row === undefined ? super.find(shape, key) : Promise.resolve(row);
  }

  save(changes: readonly Change[]): Promise<SaveResult> {
    let save: EncodedSave | undefined;
    return this.#write(() =>
      this.#onCurrentSchema(() => {
        save ??= encodeSave(changes, this.#asciiOnly);
        save.header.stamp = this.#stamp;
        return this.#database.save(save, this.#timeoutMs);
      }),
    );
  }

  bulkInsert(
    shape: RowShape,
    rows: Iterable<object> | AsyncIterable<object>,
    options?: BulkInsertOptions,
  ): Promise<number> {
    return this.#write(async () => {
      const transaction = await this.#begin({}, new Set());
      try {
        const count = await transaction.bulkInsert(shape, rows, options);
        await transaction.commit();
        return count;
      } finally {
        await transaction.rollback();
      }
    });
  }

  async updateWhere(query: TableQuery, values: readonly { column: string; value: string | null }[]): Promise<number> {
    return (await this.#write(() => this.#autocommit<number>({ updateWhere: { query, values } }))).value;
  }

  async deleteWhere(query: TableQuery): Promise<number> {
    return (await this.#write(() => this.#autocommit<number>({ deleteWhere: { query } }))).value;
  }

  sql(text: string, parameters: readonly unknown[]): Promise<SqlResult> {
    return this.#write(async () => {
      const { sql, bytes } = encodeSql(text, parameters);
      const read = SURELY_WRITES.test(text)
        ? undefined
        : await this.#read<SqlReply>({ sql }, bytes, this.engine.control);
      return decodeSql(read?.value ? read : await this.#autocommit({ sql }, bytes));
    });
  }

  async snapshot(): Promise<Snapshot> {
    return this.#whileOpen(() =>
      this.#onCurrentSchema(() => EmbeddedSnapshot.take(this.engine, this.#stamp, this.leases)),
    );
  }

  async begin(options: TransactionOptions = {}): Promise<Transaction> {
    return this.#whileOpen(() => this.#begin(options, this.#transactions));
  }

  async check(): Promise<CheckResult> {
    const problems = await this.#maintain<string[]>({ check: {} });
    return { ok: problems.length === 0, problems };
  }

  backup(path: string): Promise<void> {
    return this.#maintain({ backup: { path: resolve(path) } });
  }

  compact(): Promise<void> {
    return this.#maintain({ compact: { timeoutMs: this.#timeoutMs } });
  }

  info(): Promise<StorageInfo> {
    return this.#maintain({ info: {} });
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  protected read<T>(read: Read, bytes?: Uint8Array, control?: NativeControl): Promise<Reply<T>> {
    if (this.#closed) return Promise.reject(closedError());
    return this.#read(read, bytes, control ?? (this.#readControl ??= newControl()));
  }

  async #close(): Promise<void> {
    dropped.unregister(this);
    // Transactions go first, since a waiting write may be behind one of them.
    await Promise.all(Array.from(this.#transactions, (transaction) => transaction.end()));
    await Promise.allSettled(this.#writes);
    this.#readControl?.cancel();
    await this.endLeases();
    await this.#database.leave();
  }

  async #read<T>(read: Read, bytes: Uint8Array | undefined, control: NativeControl): Promise<Reply<T>> {
    const attempt = (): Promise<Reply<T>> =>
      this.engine.call(Lane.Any, control, { read: { from: { latest: { stamp: this.#stamp } }, read } }, bytes);
    try {
      return await this.#onCurrentSchema(attempt);
    } catch (error) {
      throw this.#closed && (error as InstarError).code === 'ABORTED' ? closedError() : error;
    }
  }

  #begin(options: TransactionOptions, owner: Set<Lease>): Promise<EmbeddedTransaction> {
    return this.#onCurrentSchema(() => {
      const terms = { ...this.#terms(this.#timeoutMs), ...(options.purpose && { stamp: undefined }) };
      return EmbeddedTransaction.begin(this.#database, terms, options, owner);
    });
  }

  #autocommit<T>(statement: Statement, bytes?: Uint8Array): Promise<Reply<T>> {
    return this.#onCurrentSchema(async () => {
      const deadlineMs = performance.now() + this.#timeoutMs;
      await this.#database.writers.take({ timeoutMs: this.#timeoutMs });
      try {
        const request = { autocommit: { terms: this.#terms(remainingMs(deadlineMs)), statement } };
        return await this.engine.call<T>(Lane.Write, this.engine.control, request, bytes);
      } finally {
        this.#database.writers.pass();
      }
    });
  }

  #maintain<T>(request: Request): Promise<T> {
    return this.#write(async () => (await this.engine.call<T>(Lane.Any, this.engine.control, request)).value);
  }

  #terms(timeoutMs: number): Terms {
    return { timeoutMs, stamp: this.#stamp, asciiOnly: this.#asciiOnly };
  }

  /** Work that `close` lets finish. */
  #write<T>(work: () => Promise<T>): Promise<T> {
    if (this.#closed) return Promise.reject(closedError());
    const result = work();
    const forget = (): boolean => this.#writes.delete(result);
    this.#writes.add(result);
    result.then(forget, forget);
    return result;
  }

  /** Ends at once a lease that arrives after `close`. */
  async #whileOpen<T extends Lease>(acquire: () => Promise<T>): Promise<T> {
    const lease = this.#closed ? undefined : await acquire();
    if (lease && !this.#closed) return lease;
    await lease?.end();
    throw closedError();
  }

  /** The addon refuses, before doing anything, a call made for another schema. It is repeated if the classes still fit. */
  async #onCurrentSchema<T>(attempt: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        // With a table, it is a class that does not fit the schema, and another attempt would fare no better.
        const isStale = error instanceof InstarError && error.code === 'MODEL_CHANGED' && error.table === undefined;
        if (!isStale || !this.#revalidate) throw error;
      }
      const snapshot = await EmbeddedSnapshot.take(this.engine, undefined, new Set());
      try {
        this.#stamp = Number(await this.#revalidate(snapshot));
      } finally {
        await snapshot.release();
      }
    }
  }
}
