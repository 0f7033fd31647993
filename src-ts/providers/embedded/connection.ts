import { resolve } from 'node:path';
import { performance } from 'node:perf_hooks';
import { aborted, InstarError } from '../../errors.js';
import type { ContinuousBackup, ContinuousBackupOptions } from '../continuous-backup.js';
import { Lane, type NativeControl } from '../native/addon.js';
import { closedError, type Reply } from '../native/engine.js';
import type { Read, Request } from '../native/requests.js';
import { type Output, type OutputHeader, outputOf } from '../native/sql-values.js';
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
  type StorageInfo,
  type Transaction,
  type TransactionOptions,
} from '../provider.js';
import { BackupRounds } from './backup-rounds.js';
import type { QueuedWrite } from './commit-queue.js';
import { embeddedDialect } from './dialect.js';
import { type Place, PlaceKind } from './exchange.js';
import { type EncodedSave, encodeSave } from './save.js';
import type { SharedDatabase } from './shared-database.js';
import { EmbeddedSnapshot } from './snapshot.js';
import type { Call, Prepared } from './statements.js';
import type { Lease } from './stream.js';
import { EmbeddedTransaction } from './transaction.js';
import type { Outcome, Write } from './write-group.js';
import { Writer } from './writer.js';

const CAPABILITIES: Capabilities = { ownsStorage: true, restorePoints: true };

/** A context that is dropped unclosed would otherwise keep its threads, and a file's cache or all of a `:memory:`. */
const dropped = new FinalizationRegistry<SharedDatabase>((database) => void database.leave());

export class EmbeddedConnection extends Writer implements Connection {
  readonly dialect = embeddedDialect;
  readonly capabilities = CAPABILITIES;
  readonly #timeoutMs: number;
  readonly #asciiOnly: boolean;
  /** Its `id` is the stamp of the schema that calls are made for. */
  readonly #latest = { kind: PlaceKind.Latest, id: undefined as number | undefined };
  #transactions: Set<Lease> | undefined;
  /** What `close` waits for. */
  #writes: Set<Promise<unknown>> | undefined;
  /** The statements in the queue of writers, which `close` ends. */
  #queued: Set<QueuedWrite> | undefined;
  #revalidate: ((snapshot: Snapshot) => Promise<string>) | undefined;
  #closed: Promise<void> | undefined;

  constructor(database: SharedDatabase, { lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS, textEncoding }: ConnectOptions) {
    super(database);
    this.#timeoutMs = lockTimeoutMs;
    this.#asciiOnly = textEncoding === 'ascii';
    dropped.register(this, database, this);
  }

  get sharedIdentity(): object {
    return this.database;
  }

  hasStamp(stamp: string): boolean {
    return this.engine.hasStamp(Number(stamp));
  }

  expectSchema(stamp: string, revalidate: (snapshot: Snapshot) => Promise<string>): void {
    this.#latest.id = Number(stamp);
    this.#revalidate = revalidate;
  }

  save(changes: readonly Change[]): Promise<SaveResult> {
    let save: EncodedSave | undefined;
    const attempt = (): Promise<Outcome> => this.#enqueue((save ??= encodeSave(changes, this.#asciiOnly)), undefined);
    return this.#write(() => this.#onCurrentSchema(attempt)) as Promise<SaveResult>;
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

  async snapshot(): Promise<Snapshot> {
    const { database, leases } = this;
    const stamp = this.#closed ? undefined : this.#latest.id;
    const atOnce = stamp === undefined ? undefined : EmbeddedSnapshot.takeAtOnce(database, stamp, leases);
    const take = (): Promise<EmbeddedSnapshot> => EmbeddedSnapshot.take(database, this.#latest.id, leases);
    return atOnce ?? this.#whileOpen(() => this.#onCurrentSchema(take));
  }

  async begin(options: TransactionOptions = {}): Promise<Transaction> {
    return this.#whileOpen(() => this.#begin(options, (this.#transactions ??= new Set())));
  }

  async check(): Promise<CheckResult> {
    const problems = await this.#maintain<string[]>({ check: {} });
    return { ok: problems.length === 0, problems };
  }

  backup(path: string): Promise<void> {
    return this.#maintain({ backup: { path: resolve(path) } });
  }

  backupContinuously(folder: string, options: ContinuousBackupOptions): Promise<ContinuousBackup> {
    return this.#write(() => BackupRounds.start(this.engine, () => this.leases, folder, options));
  }

  rekey(key: string): Promise<void> {
    return this.#maintain({ file: { rekey: { key, timeoutMs: this.#timeoutMs } } });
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

  protected placeFor({ effect }: Prepared): Place | undefined {
    return this.#closed || effect !== 'read' ? undefined : this.#latest;
  }

  protected async read<T>(read: Read, call?: Call, control: NativeControl = this.control): Promise<Reply<T>> {
    const attempt = (): Promise<Reply<T>> => {
      if (this.#closed) throw closedError();
      return this.send(Lane.Any, control, { read: { from: { latest: { stamp: this.#latest.id } }, read } }, call);
    };
    try {
      return await this.#onCurrentSchema(attempt);
    } catch (error) {
      throw this.#closed && (error as InstarError).code === 'ABORTED' ? endedByClose() : error;
    }
  }

  protected override async runOnThread(call: Call, signal: AbortSignal | undefined): Promise<Output> {
    const { statement, bytes } = call;
    if (statement.effect === 'read') {
      const reply = await this.stoppable(signal, (control) => this.read<OutputHeader>({ run: {} }, call, control));
      if (reply.value) return outputOf(reply);
      statement.effect = 'script';
    }
    const write = { statement, bytes, header: { length: bytes.length, asciiOnly: this.#asciiOnly || undefined } };
    return this.#write(() => this.#onCurrentSchema(() => this.#enqueue(write, signal))) as Promise<Output>;
  }

  async #close(): Promise<void> {
    dropped.unregister(this);
    this.cancel();
    for (const queued of this.#queued ?? []) this.database.writers.stop(queued, endedByClose());
    // Transactions go first, since a waiting save may be behind one of them.
    if (this.#transactions) await Promise.all(Array.from(this.#transactions, (transaction) => transaction.end()));
    if (this.#writes) await Promise.allSettled(this.#writes);
    const leases = this.endLeases();
    if (leases) await leases;
    await this.database.leave();
  }

  #begin(options: TransactionOptions, owner: Set<Lease>): Promise<EmbeddedTransaction> {
    return this.#onCurrentSchema(() => {
      const stamp = options.purpose ? undefined : this.#latest.id;
      const terms = { timeoutMs: this.#timeoutMs, stamp, asciiOnly: this.#asciiOnly };
      return EmbeddedTransaction.begin(this.database, terms, options, owner);
    });
  }

  #enqueue(write: Write, signal: AbortSignal | undefined): Promise<Outcome> {
    const { writers } = this.database;
    const isStatement = 'statement' in write;
    if (isStatement && this.#closed) throw endedByClose();
    if (signal?.aborted) throw aborted(signal);
    write.header.stamp = this.#latest.id;
    const deadlineMs = performance.now() + this.#timeoutMs;
    const goesAlone = isStatement && write.statement.effect === 'script';
    let queued!: QueuedWrite;
    const outcome = new Promise<Outcome>((resolve, reject) =>
      writers.add((queued = { write, deadlineMs, goesAlone, stoppedBy: undefined, resolve, reject })),
    );
    if (!isStatement) return outcome;
    signal?.addEventListener('abort', () => writers.stop(queued, aborted(signal)));
    const statements = (this.#queued ??= new Set()).add(queued);
    return outcome.finally(() => statements.delete(queued));
  }

  #maintain<T>(request: Request): Promise<T> {
    return this.#write(async () => (await this.engine.call<T>(Lane.Any, this.engine.control, request)).value);
  }

  /** Work that `close` lets finish. */
  #write<T>(work: () => Promise<T>): Promise<T> {
    if (this.#closed) return Promise.reject(closedError());
    const result = work();
    const writes = (this.#writes ??= new Set()).add(result);
    const forget = (): boolean => writes.delete(result);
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
      const snapshot = await EmbeddedSnapshot.take(this.database, undefined, new Set());
      try {
        this.#latest.id = Number(await this.#revalidate(snapshot));
      } finally {
        await snapshot.release();
      }
    }
  }
}

function endedByClose(): InstarError {
  return closedError('The context was closed before this statement finished, so it was ended and undone.');
}
