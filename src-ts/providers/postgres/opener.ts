// Opens one connection's transactions on the schema that it expects, and runs work again when it is safe to.
import { performance } from 'node:perf_hooks';
import { InstarError, throwIfAborted } from '../../errors.js';
import type { ConnectOptions, Snapshot } from '../provider.js';
import type { Catalog } from './catalog/catalog.js';
import type { PooledClient } from './server/client.js';
import { type Database, ensureSchema, lockTimeout } from './server/database.js';
import { Backoff, isLockFailure } from './server/locks.js';
import type { Mode } from './server/opening.js';
import { sqlStateOf } from './server/server-errors.js';
import { ServerTransaction, type Terms } from './server/server-transaction.js';
import { OutdatedSnapshot, PostgresSnapshot } from './snapshot.js';

/** How often a call starts over after the schema changed under it, or after the server undid it to end a conflict. */
const MAX_ATTEMPTS = 8;
/** A serialization failure and a deadlock. */
const CONFLICT_STATES = ['40001', '40P01'];
/** The share of lockTimeoutMs for which transactions wait for an upgrade before they begin beside it. */
const GRACE_SHARE = 0.1;
const RECONNECT_EVERY_MS = 1000;

export interface Expectation {
  stamp: string;
  revalidate(snapshot: Snapshot): Promise<string>;
  /** Present until a call has found the stamp, where it is only remembered from another connection. */
  reopen?: () => Promise<void>;
}

export interface AttemptOptions {
  signal?: AbortSignal;
  /** Whether the work can still start over. By default it always can, and so may begin without waiting for an answer. */
  isRepeatable?: () => boolean;
}

export class Opener {
  expected?: Expectation;
  readonly transactions = new Set<ServerTransaction>();
  private readonly clients = new Set<PooledClient>();
  private isHurried = false;

  constructor(
    readonly database: Database,
    readonly options: ConnectOptions,
  ) {}

  /** The catalog as last read, if it is the expected one. */
  get assumed(): Catalog | undefined {
    const { known } = this.database;
    return known && this.isExpected(known.stamp) ? known : undefined;
  }

  /** Call when the server has turned out to have the expected stamp. */
  confirm(): void {
    if (this.expected) this.expected.reopen = undefined;
  }

  /** Stops waiting long for a server that does not answer. */
  hurry(): void {
    this.isHurried = true;
    for (const client of this.clients) client.hurry(lockTimeout(this.options));
  }

  async checkOut(mode: Mode, signal?: AbortSignal): Promise<PooledClient> {
    const { server } = this.database;
    const timeoutMs = lockTimeout(this.options);
    const client = await (mode === 'snapshot' || mode === 'rehearsal'
      ? server.checkOut(signal)
      : server.checkOutToWrite({ timeoutMs, signal, isWorthWaiting: () => mode === 'upgrade' }));
    this.clients.add(client);
    client.onRelease(() => this.clients.delete(client));
    if (this.isHurried) client.hurry(timeoutMs);
    return client;
  }

  /** A transaction that has begun on the expected schema. `signal` ends only the wait for it. */
  async open(mode: Mode, terms: Terms = {}, signal = terms.signal): Promise<ServerTransaction> {
    const backoff = new Backoff(Infinity, signal);
    for (let changes = 0, hasReconnected = false; changes < MAX_ATTEMPTS;) {
      const tx = await this.begin(mode, terms, signal);
      const { isReadOnly, isOutdated } = tx.opening;
      const reconnects = isReadOnly && !hasReconnected && (terms.isRepeatable || this.isDueToReconnect());
      const waits = this.waitsForUpgrade(tx);
      if (!reconnects && !waits && !isOutdated && (terms.purpose || this.isExpected(tx.stamp))) {
        if (!terms.purpose) this.confirm();
        return tx;
      }
      if (reconnects) tx.distrustHost();
      await tx.rollback();
      if (reconnects) hasReconnected = true;
      else if (waits) await backoff.pause();
      else {
        changes++;
        if (!isOutdated) await this.revalidate();
      }
    }
    throw new InstarError('BUSY', 'The schema of the database keeps changing. Try again when it has settled.');
  }

  /**
   * Gives `work` a transaction, which is rolled back if it fails. Only what the server is known to have rolled back is
   * tried again: never a commit whose outcome is unknown.
   */
  async attempt<T>(
    mode: Mode,
    work: (tx: ServerTransaction) => Promise<T>,
    { signal, isRepeatable }: AttemptOptions = {},
  ): Promise<T> {
    const backoff = new Backoff(lockTimeout(this.options), signal);
    let assumed = isRepeatable ? undefined : this.assumed;
    for (let conflicts = 1; ; assumed = undefined) {
      const terms = { isRepeatable: true, assumed };
      const tx = await (assumed ? this.create(mode, terms, signal) : this.open(mode, terms, signal));
      try {
        const result = await work(tx);
        this.confirm();
        return result;
      } catch (error) {
        await tx.rollback();
        if (tx.wasMisled) continue;
        const isConflict = error instanceof OutdatedSnapshot || CONFLICT_STATES.includes(sqlStateOf(error) ?? '');
        const isWorthIt = isConflict ? conflicts++ < MAX_ATTEMPTS : isLockFailure(error) && backoff.hasTimeLeft;
        if (!isWorthIt || isRepeatable?.() === false) throw error;
      }
      await backoff.pause();
    }
  }

  /** A caller's transaction may only mean to read, from a replica, so not each one looks for a server that takes writes. */
  private isDueToReconnect(): boolean {
    const { database } = this;
    if (performance.now() - (database.reconnectedAtMs ?? -Infinity) < RECONNECT_EVERY_MS) return false;
    database.reconnectedAtMs = performance.now();
    return true;
  }

  private isExpected(stamp: string): boolean {
    return this.expected === undefined || this.expected.stamp === stamp;
  }

  private async create(mode: Mode, terms: Terms, signal?: AbortSignal): Promise<ServerTransaction> {
    const { database, options } = this;
    throwIfAborted(signal);
    if (options.readOnly && mode !== 'snapshot' && mode !== 'rehearsal') {
      throw new InstarError('UNSUPPORTED', 'The database was opened with readOnly, so it cannot be written to.');
    }
    // An upgrade looks again, as the schema may have been dropped since, such as between an application's tests.
    if (mode === 'upgrade' || (mode !== 'snapshot' && !database.exists)) {
      database.exists = await ensureSchema(database.server, database.schemaName, options);
    }
    const client = await this.checkOut(mode, signal);
    const tx = new ServerTransaction(database, client, mode, options, terms);
    this.transactions.add(tx);
    client.onRelease(() => this.transactions.delete(tx));
    return tx;
  }

  private async begin(mode: Mode, terms: Terms, signal?: AbortSignal): Promise<ServerTransaction> {
    const tx = await this.create(mode, terms, signal);
    try {
      await tx.during(signal, () => tx.run([]));
      return tx;
    } catch (error) {
      // A standby refuses SERIALIZABLE before it can say that it is read-only.
      if (sqlStateOf(error) === '0A000') tx.distrustHost();
      await tx.rollback();
      throw error;
    }
  }

  /**
   * An upgrade waits for another for as long as it takes. A caller's transaction would fail if it met a locked table, as
   * it cannot start over, so it gives a short upgrade time to end.
   */
  private waitsForUpgrade({ mode, opening, stamp, terms }: ServerTransaction): boolean {
    const { database } = this;
    if (opening.meetsUpgrade === false) database.upgradeSeen = undefined;
    if (!opening.meetsUpgrade) return false;
    if (database.upgradeSeen?.stamp !== stamp) database.upgradeSeen = { stamp, atMs: performance.now() };
    const isEarly = performance.now() - database.upgradeSeen.atMs < GRACE_SHARE * lockTimeout(this.options);
    return mode === 'upgrade' || (!terms.isRepeatable && isEarly);
  }

  private async revalidate(): Promise<void> {
    const expected = this.expected!;
    await expected.reopen?.();
    const snapshot = new PostgresSnapshot(await this.begin('snapshot', {}));
    expected.stamp = await expected.revalidate(snapshot).finally(() => snapshot.release());
  }
}
