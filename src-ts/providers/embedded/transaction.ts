import { performance } from 'node:perf_hooks';
import { InstarError, throwIfAborted } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import type { SchemaOperation } from '../../model/operations.js';
import { findByName } from '../../model/schema.js';
import { Turns } from '../../turns.js';
import { addGeneratedColumns } from '../callback/generated-columns.js';
import type {
  BulkInsertOptions,
  Change,
  RowShape,
  Savepoint,
  SaveResult,
  Transaction,
  TransactionOptions,
} from '../provider.js';
import { DEFAULT_LOCK_TIMEOUT_MS, WAITED_FOR_SOURCE } from '../provider.js';
import type { RewritePlan, RewriteResult } from '../rewrite-plan.js';
import { Lane, type NativeControl, StatementKind } from '../native/addon.js';
import { closedError, newHandle, type Reply } from '../native/engine.js';
import { ProgressReporter } from '../native/progress.js';
import type { Read, Request, RewriteStep, Step, Terms } from '../native/requests.js';
import { type Output, type OutputHeader, outputOf } from '../native/sql-values.js';
import { bulkInsert } from './bulk-insert.js';
import { remainingMs } from './commit-queue.js';
import { type Place, PlaceKind } from './exchange.js';
import { rewriteWithCallback } from './rewrite.js';
import { encodeSave } from './save.js';
import type { SharedDatabase } from './shared-database.js';
import type { Call, Prepared } from './statements.js';
import type { Lease } from './stream.js';
import { type GroupReply, outcomesOf, sendGroup } from './write-group.js';
import { Writer } from './writer.js';

export class EmbeddedTransaction extends Writer implements Transaction, Lease {
  readonly #owner: Set<Lease>;
  readonly #terms: Terms;
  readonly #options: TransactionOptions;
  readonly #session = newHandle();
  readonly #place = { kind: PlaceKind.Session, id: this.#session };
  readonly #lane: Lane;
  readonly #progress: ProgressReporter;
  readonly #cancel = (): void => this.cancel();
  /** The lane keeps single calls in order. A bulk insert is many, so it holds a turn until it ends. */
  readonly #turns = new Turns(WAITED_FOR_SOURCE);
  /** Reads may pass a bulk insert whose source is asynchronous, since that source may be waiting for them. */
  #readsMayPass = false;
  #callsAwaited = 0;
  #lastActiveMs = performance.now();
  #ended: Promise<void> | undefined;

  static async begin(
    database: SharedDatabase,
    terms: Terms,
    options: TransactionOptions,
    owner: Set<Lease>,
  ): Promise<EmbeddedTransaction> {
    const { purpose, signal } = options;
    const deadlineMs = performance.now() + terms.timeoutMs;
    // An upgrade that stands still may be waiting for this very call, so patience with it has an end.
    const patienceMs = Math.max(terms.timeoutMs, DEFAULT_LOCK_TIMEOUT_MS);
    const isWorthWaiting = (): boolean =>
      purpose === 'upgrade' && (database.upgradeIdleMs?.() ?? Infinity) < patienceMs;
    throwIfAborted(signal);
    if (purpose !== 'rehearsal')
      await database.writers.turns.take({ timeoutMs: terms.timeoutMs, signal, isWorthWaiting });

    const transaction = new EmbeddedTransaction(database, terms, options, owner);
    const timeoutMs = purpose === 'upgrade' ? terms.timeoutMs : remainingMs(deadlineMs);
    try {
      await transaction.#call({ begin: { session: transaction.#session, terms: { ...terms, timeoutMs }, purpose } });
      return transaction;
    } catch (error) {
      await transaction.end();
      throw error;
    }
  }

  private constructor(database: SharedDatabase, terms: Terms, options: TransactionOptions, owner: Set<Lease>) {
    super(database);
    this.#owner = owner.add(this);
    this.#terms = terms;
    this.#options = options;
    this.#lane = options.purpose === 'rehearsal' ? Lane.Rehearsal : Lane.Write;
    this.#progress = new ProgressReporter(this.control, options.onProgress);
    if (options.purpose === 'upgrade') database.upgradeIdleMs = () => this.#idleMs();
    options.signal?.addEventListener('abort', this.#cancel);
    if (options.signal?.aborted) this.#cancel();
  }

  async save(changes: readonly Change[]): Promise<SaveResult> {
    const saves = [encodeSave(changes, this.#terms.asciiOnly)];
    const reply: GroupReply = await this.#inTurn(() =>
      sendGroup(this.database.statements, saves, (group, bytes, statements) =>
        this.engine.call(this.#lane, this.control, this.#stepOf({ save: group }), bytes, statements),
      ),
    );
    const [outcome] = outcomesOf(saves, reply);
    if (outcome instanceof InstarError) throw outcome;
    return outcome as SaveResult;
  }

  async bulkInsert(
    shape: RowShape,
    rows: Iterable<object> | AsyncIterable<object>,
    options?: BulkInsertOptions,
  ): Promise<number> {
    if (!this.#turns.tryTake()) await this.#waitForTurn();
    this.#readsMayPass = Symbol.asyncIterator in rows;
    try {
      return await bulkInsert((step, bytes) => this.#call(this.#stepOf(step), bytes), shape, rows, options);
    } finally {
      this.#readsMayPass = false;
      this.#turns.pass();
    }
  }

  async apply(operation: SchemaOperation): Promise<void> {
    await this.#progress.watch(this.#step({ apply: operation }));
  }

  async rewrite(plan: RewritePlan): Promise<RewriteResult> {
    const send = <T>(step: RewriteStep, bytes?: Uint8Array): Promise<Reply<T>> =>
      this.#callInTurn({ rewrite: { session: this.#session, step } }, bytes);
    if (!plan.callback) {
      const reply = await this.#progress.watch(send<number>({ run: { table: plan.table, columns: plan.columns } }));
      return { rows: reply.value, readFromRow: [], readFromTarget: [], assigned: [] };
    }

    const sourced = await addGeneratedColumns(plan, (operation) => this.apply(operation));
    const old = findByName((await this.schema()).tables, plan.table);
    if (!old)
      throw new InstarError('INVALID_QUERY', `There is no table ${describeValue(plan.table)}.`, { table: plan.table });
    const channel = {
      send,
      read: (feed: number) => this.#call<number>({ nextBatch: { feed } }, undefined, Lane.Feed),
      release: (feed: number) => this.engine.release(feed, Lane.Feed),
      report: (rowsDone: number, rowsTotal: number) => {
        this.#lastActiveMs = performance.now();
        this.#progress.report({ table: old.name, rowsDone, rowsTotal });
      },
      signal: this.#options.signal,
      countsFailures: this.#options.purpose === 'rehearsal',
    };
    try {
      return await rewriteWithCallback(channel, sourced, old);
    } finally {
      // Rebuilding indexes reports the same table again.
      this.control.takeProgress();
    }
  }

  async savepoint(): Promise<Savepoint> {
    const handle = newHandle();
    await this.#step({ savepoint: handle });
    return {
      release: async () => void (await this.#step({ releaseSavepoint: handle })),
      rollback: async () => void (await this.#step({ rollBackTo: handle })),
    };
  }

  async restorePoint(action: 'keep' | 'release' | 'restore'): Promise<void> {
    await this.#step({ restorePoint: action });
  }

  async writtenBytes(): Promise<number> {
    return (await this.#step<number>({ writtenBytes: {} })).value;
  }

  async commit(): Promise<void> {
    if (!this.#turns.tryTake()) await this.#waitForTurn();
    const committed = this.#call({ commit: { session: this.#session } });
    this.#ended ??= this.#finish(committed);
    this.#turns.pass();
    await Promise.allSettled([this.#ended, committed]);
    await committed;
  }

  rollback(): Promise<void> {
    return this.end();
  }

  end(): Promise<void> {
    if (!this.#ended) this.cancel();
    return (this.#ended ??= this.#finish(this.engine.release(this.#session, this.#lane)));
  }

  /** Calls take effect in order, so a statement runs here only when none is ahead of it. */
  protected placeFor(): Place | undefined {
    if (this.#ended || this.#callsAwaited > 0 || this.#turns.isTaken || this.#options.signal?.aborted) return undefined;
    if (this.#options.purpose === 'upgrade') this.#lastActiveMs = performance.now();
    return this.#place;
  }

  protected read<T>(read: Read, call?: Call, control: NativeControl = this.control): Promise<Reply<T>> {
    const send = (): Promise<Reply<T>> =>
      this.send(this.#lane, control, { read: { from: { session: this.#session }, read } }, call);
    return this.#readsMayPass ? this.#whileLive(send) : this.#inTurn(send);
  }

  protected override async runOnThread(call: Call, signal: AbortSignal | undefined): Promise<Output> {
    if (isTypedRead(call.statement)) return super.runOnThread(call, signal);
    const run = (control: NativeControl): Promise<Reply<OutputHeader>> =>
      this.#inTurn(() => this.send(this.#lane, control, this.#stepOf({ run: {} }), call), signal);
    return outputOf(await this.#progress.watch(this.stoppable(signal, run)));
  }

  async #finish(lastCall: Promise<unknown>): Promise<void> {
    await lastCall.catch(() => {});
    this.#options.signal?.removeEventListener('abort', this.#cancel);
    this.#owner.delete(this);
    if (this.#options.purpose === 'upgrade') this.database.upgradeIdleMs = undefined;
    if (this.#options.purpose !== 'rehearsal') this.database.writers.turns.pass();
    await this.endLeases();
  }

  #stepOf(step: Step): Request {
    return { step: { session: this.#session, step } };
  }

  #step<T>(step: Step): Promise<Reply<T>> {
    return this.#callInTurn(this.#stepOf(step));
  }

  #callInTurn<T>(request: Request, bytes?: Uint8Array): Promise<Reply<T>> {
    // The caller may reuse its buffer while this waits.
    const own = bytes && this.#turns.isTaken ? new Uint8Array(bytes) : bytes;
    return this.#inTurn(() => this.engine.call(this.#lane, this.control, request, own));
  }

  async #inTurn<T>(send: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    if (!this.#turns.tryTake()) await this.#waitForTurn(signal);
    const reply = this.#whileLive(send);
    this.#turns.pass();
    return reply;
  }

  #waitForTurn(signal?: AbortSignal): Promise<boolean> {
    const timeoutMs = Math.max(this.#terms.timeoutMs, 1);
    const isWorthWaiting = (): boolean => !this.#readsMayPass || this.#idleMs() < timeoutMs;
    return this.#turns.take({ timeoutMs, signal, isWorthWaiting });
  }

  #call<T>(request: Request, bytes?: Uint8Array, lane = this.#lane): Promise<Reply<T>> {
    return this.#whileLive(() => this.engine.call(lane, this.control, request, bytes));
  }

  async #whileLive<T>(send: () => Promise<T>): Promise<T> {
    if (this.#ended) throw closedError('The transaction has ended. Await all of its work before it does.');
    this.#callsAwaited++;
    try {
      return await send();
    } catch (error) {
      if ((error as InstarError).code === 'ABORTED') throwIfAborted(this.#options.signal);
      throw error;
    } finally {
      this.#callsAwaited--;
      this.#lastActiveMs = performance.now();
    }
  }

  #idleMs(): number {
    return this.#callsAwaited > 0 ? 0 : performance.now() - this.#lastActiveMs;
  }
}

function isTypedRead({ kind, effect }: Prepared): boolean {
  return kind !== StatementKind.Sql && effect === 'read';
}
