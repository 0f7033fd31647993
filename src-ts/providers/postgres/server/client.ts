// One connection from the pool. It runs batches in order, can cancel them, and gives up on a server that falls silent.
import type { DatabaseError, PoolClient, Submittable } from 'pg';
import { InstarError } from '../../../errors.js';
import { clearTimeout, setTimeout } from '../../../timers.js';
import type { Host } from './host.js';
import { Pipeline, type Result, type Statement, StatementFailure } from './pipeline.js';

/** The protocol counts parameters in 16 bits. */
const MAX_PARAMETERS = 65_535;
/** How long a batch runs before the server is asked whether it is still there, and how long it then has to answer. */
const PATIENCE_MS = 30_000;
const LEAST_PATIENCE_MS = 1000;
/** The server ignores a request to cancel that arrives between two statements. */
const CANCEL_AGAIN_MS = 100;
const CANCEL_TIMEOUT_MS = 5000;

/** What pg's client has beyond its declared type. */
export interface DriverClient extends PoolClient {
  readonly processID: number;
  readonly secretKey: number;
  ref?(): void;
  unref?(): void;
}

interface Deferred extends Statement {
  onResult?(result: Result): void;
}

interface Batch {
  statements: Deferred[];
  /** How many of the statements were deferred. */
  skipped: number;
  isCancellable: boolean;
  isCancelled?: true;
}

export class PooledClient {
  /** Why the connection can no longer be used. */
  private loss?: Error;
  private deferred: Deferred[] = [];
  /** The first is under way. */
  private readonly batches: Batch[] = [];
  private previous: Promise<unknown> = Promise.resolve();
  private cancelling?: Promise<void>;
  private patienceMs = PATIENCE_MS;
  private watchdog?: NodeJS.Timeout;
  private released = false;
  private readonly releaseListeners: (() => void)[] = [];
  private readonly onError = (error: Error): void => void (this.loss ??= error);

  constructor(
    private readonly client: DriverClient,
    private readonly host: Host,
  ) {
    client.on('error', this.onError);
  }

  get isLost(): boolean {
    return this.loss !== undefined;
  }

  /** Sends a statement ahead of the next batch, which saves it a round trip. If it fails, so does that batch. */
  defer(statement: Statement, onResult?: Deferred['onResult']): void {
    this.deferred.push({ ...statement, onResult });
  }

  /** Batches run in the order of the calls. Rejects with a StatementFailure, or with IO when the connection is lost. */
  async run(statements: readonly Statement[], { isCancellable = true } = {}): Promise<Result[]> {
    if (this.released) throw new InstarError('CLOSED', 'The transaction or the read has already ended.');
    if (statements.some(({ values }) => values && values.length > MAX_PARAMETERS)) {
      const message = `PostgreSQL takes at most ${MAX_PARAMETERS} values in a statement. Use oneOf, or bulkInsert.`;
      throw new InstarError('LIMIT', message);
    }
    const prefix = this.deferred.splice(0);
    const batch: Batch = { statements: [...prefix, ...statements], skipped: prefix.length, isCancellable };
    this.batches.push(batch);
    const results = this.previous.then(() => this.send(batch));
    // A request to cancel that is still on its way must not meet the next batch.
    const afterCancel = (): Promise<void> | undefined => (this.isLost ? undefined : this.cancelling);
    this.previous = results.then(afterCancel, afterCancel);
    return results;
  }

  /** Has the server stop the batches that were asked for so far. One that ends first keeps its result. */
  cancel(): void {
    for (const batch of this.batches) if (batch.isCancellable) batch.isCancelled = true;
    if (this.watchdog) this.keepCancelling(this.batches[0]);
  }

  /** From now on, waits about this long for a server that does not answer. */
  hurry(patienceMs: number): void {
    this.patienceMs = Math.min(this.patienceMs, Math.max(patienceMs, LEAST_PATIENCE_MS));
    if (this.watchdog) this.watch(this.batches[0]);
  }

  onRelease(listener: () => void): void {
    this.releaseListeners.push(listener);
  }

  /** Gives the connection back to the pool, or closes it. Either way it must have no batch under way. */
  release(discard: boolean): void {
    if (this.released) return;
    this.released = true;
    if (this.isLost) this.host.distrust();
    this.client.removeListener('error', this.onError);
    this.client.release(discard || this.isLost || this.cancelling !== undefined);
    for (const listener of this.releaseListeners) listener();
  }

  /** For a connection that turned out to be read-only. Those that were opened with it are as likely to be. */
  distrustHost(): void {
    this.host.distrust();
  }

  private send(batch: Batch): Promise<Result[]> {
    const { statements, skipped } = batch;
    return new Promise((resolve, reject) => {
      const onEnd = (error?: Error): void => {
        if (this.batches[0] !== batch) return;
        this.batches.shift();
        clearTimeout(this.watchdog);
        this.watchdog = undefined;
        // Only work under way keeps the process alive.
        this.client.unref?.();
        pipeline.results.slice(0, skipped).forEach((result, place) => statements[place].onResult?.(result));
        const results = pipeline.results.slice(skipped);
        if (!error) return pipeline.overflowed ? reject(overflowError()) : resolve(results);
        if (leavesSessionAlive(error)) return reject(new StatementFailure(error, results));
        this.loss ??= error;
        const message =
          `The connection to ${this.host.description} was lost (${this.loss.message}). ` +
          'The work that was under way on it was not kept; try it again.';
        reject(new InstarError('IO', message, { cause: this.loss }));
      };
      const pipeline = new Pipeline(statements, onEnd);
      if (this.loss || this.released) return onEnd(this.loss ?? new Error('closed'));
      this.client.ref?.();
      this.client.query(pipeline as unknown as Submittable);
      this.watch(batch);
      this.keepCancelling(batch);
    });
  }

  /** A statement may take any time, so only a server that takes no new connection either is given up on. */
  private watch(batch: Batch): void {
    clearTimeout(this.watchdog);
    this.watchdog = setTimeout(async () => {
      const isThere = await this.host.answers(2 * this.patienceMs);
      if (this.batches[0] !== batch) return;
      if (isThere) this.watch(batch);
      else this.abandon();
    }, this.patienceMs).unref();
  }

  private abandon(): void {
    this.loss ??= new Error('the server stopped answering');
    this.client.connection.stream.destroy();
  }

  private keepCancelling(batch: Batch): void {
    if (!batch.isCancelled || this.batches[0] !== batch) return;
    const earlier = this.cancelling;
    this.cancelling = (async () => {
      await earlier;
      if (this.batches[0] !== batch) return;
      const wasHeard = await this.host.cancel(this.client, CANCEL_TIMEOUT_MS);
      if (wasHeard) setTimeout(() => this.keepCancelling(batch), CANCEL_AGAIN_MS).unref();
      // Unheard so far, it could still stop any later statement.
      else this.abandon();
    })();
  }
}

function overflowError(): InstarError {
  const message = 'The result is too large. Read it in pages, or stream a typed query with `for await`.';
  return new InstarError('LIMIT', message);
}

/** The severity is translated on some servers, so the classes of error that end a session are named too. */
function leavesSessionAlive(error: Error): error is DatabaseError {
  const { severity, code = '' } = error as DatabaseError;
  return severity !== undefined && !['FATAL', 'PANIC'].includes(severity) && !/^(08|57P|25P0[34])/.test(code);
}
