import { resolve } from 'node:path';
import { InstarError } from '../errors.js';
import type { MigrationHost } from '../migrations/history/host.js';
import { prepareDatabase } from '../migrations/open.js';
import { isInsideUpgradeOf, waitsForItself } from '../migrations/run/reentry.js';
import { connect } from '../providers/connect.js';
import type { Limits } from '../providers/limits.js';
import type { ContinuousBackup, ContinuousBackupOptions } from '../providers/continuous-backup.js';
import { isMissingFile, isServerUrl } from '../providers/location.js';
import {
  type Connection,
  type ConnectOptions,
  DEFAULT_LOCK_TIMEOUT_MS,
  type RowShape,
  type Session,
  type Snapshot,
  type Transaction,
} from '../providers/provider.js';
import type { SetFilters } from '../query/selection.js';
import { clearTimeout, setTimeout } from '../timers.js';
import { currentScope, unwatch } from './ambient-scope.js';
import { AsyncSource } from './async-source.js';
import type { DbContext } from './db-context.js';
import { logged } from './logging.js';
import { Table } from './mapping/table.js';
import type { DbContextOptions } from './options.js';
import { explainingMismatches } from './pending-upgrade.js';
import { Running } from './running.js';
import type { SetRegistry } from './set-registry.js';
import { Scope } from './tracking/scope.js';
import { Tracker } from './tracking/tracker.js';
import { runToEnd } from './transaction.js';

/** How long after a rollback the calls that its callback left running are still recognised. */
const STRAGGLER_WINDOW_MS = 30_000;
/** A `lockTimeoutMs` of 0 asks not to wait for other writers. It should not make `close` undo a quick statement. */
const MIN_CLOSING_WAIT_MS = 250;

/** One context's connection, from its lazy opening to its closing, and the scope that each call runs in. */
export class Database {
  readonly root = new Scope(new Tracker(), undefined);
  readonly lockTimeoutMs: number;
  /** Those of a statement that has no signal. */
  readonly limits: Limits | undefined;
  readonly running = new Running();
  readonly filters: SetFilters = (table) => this.sets.filterOf(table as Table);
  readonly #context: DbContext;
  #connecting: Promise<Connection> | undefined;
  #connection: Connection | undefined;
  #opening: Promise<Connection> | undefined;
  #closing: Promise<void> | undefined;
  #stragglerTimers: Map<Scope, NodeJS.Timeout> | undefined;
  /** Of the bulk inserts that are under way. */
  #sources: Set<AsyncSource> | undefined;
  /** The statements that wait for an earlier save to be sent. */
  #writesWaiting = 0;
  /** Whether opening left an upgrade for `migrator.update()`. */
  #isBehind = false;
  /** A backup lasts as long as its connection, so a failure to open must then not disconnect. */
  #hasBackup = false;

  constructor(
    context: DbContext,
    readonly sets: SetRegistry,
    readonly location: string,
    readonly options: DbContextOptions,
  ) {
    this.#context = context;
    this.lockTimeoutMs = options.lockTimeoutMs ?? DEFAULT_LOCK_TIMEOUT_MS;
    this.limits = options.queryTimeoutMs === undefined ? undefined : { timeoutMs: options.queryTimeoutMs };
  }

  get connectOptions(): ConnectOptions {
    const { readOnly, cacheBytes, lockTimeoutMs, textEncoding } = this.options;
    const encryptionKey = this.options.encryptionKey as string | undefined;
    return { readOnly, cacheBytes, lockTimeoutMs, textEncoding, encryptionKey, classes: () => this.sets.model.tables };
  }

  migrationHost(): MigrationHost {
    const host: MigrationHost = {
      model: this.sets.model,
      options: this.options,
      connection: (options) => (options ? this.#connectToExisting() : this.#connectUnlessClosed()),
      isAbsent: () => this.#isAbsent,
      refuseInTransaction: (name) => {
        if (currentScope(this.root) !== this.root && !isInsideUpgradeOf(this.#connection)) throw notInTransaction(name);
      },
    };
    if (this.options.seed) host.seed = (transaction) => this.#seed(transaction);
    return host;
  }

  /** The scope of the calling code. Throws when the context can take no more calls from there. */
  scope(): Scope {
    const scope = currentScope(this.root);
    if (scope !== this.root) scope.checkLive();
    else if (this.#closing) throw closed();
    else if (this.#isInsideOpening) throw waitsForItself();
    return scope;
  }

  /** Connects and upgrades, once. After a failure the next call tries again. Only an explicit one must ask a server. */
  open({ isExplicit = false } = {}): Promise<Connection> {
    return (this.#opening ??= this.#open(isExplicit).catch(async (error: unknown) => {
      if (!this.#hasBackup) await this.#disconnect();
      this.#opening = undefined;
      throw error;
    }));
  }

  async begin(): Promise<Transaction> {
    return this.#observed(await (await this.open()).begin());
  }

  async snapshot(): Promise<Snapshot> {
    return this.#observed(await ((this.root.session as Connection | undefined) ?? (await this.open())).snapshot());
  }

  /** Throws when the context takes no more calls, so call it from an async function. */
  read<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const { session } = this.scope();
    return this.running.add(session ? work(session) : this.open().then(work));
  }

  /**
   * As `read`, for a write that leaves tracked entities alone. The provider orders it, but it must neither land in a
   * savepoint nor pass a save that has yet to reach the provider.
   */
  write<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const scope = this.scope();
    const mustWait =
      scope === this.root ? !scope.child && scope.savesWaiting + this.#writesWaiting > 0 : scope.turns.isTaken;
    return mustWait ? this.running.add(this.#writeInTurn(work)) : this.read(work);
  }

  /** `canWait` says that the source misses nothing by being read only when the insert has its turn. */
  async bulkInsert(shape: RowShape, rows: Iterable<object> | AsyncIterable<object>, canWait: boolean): Promise<number> {
    const insert = async (): Promise<number> => this.write((session) => session.bulkInsert(shape, rows));
    if (!(rows instanceof AsyncSource)) return insert();
    // A call that is refused leaves its source alone.
    this.scope();
    const sources = (this.#sources ??= new Set()).add(rows);
    try {
      if (!canWait) rows.start();
      return await insert();
    } finally {
      sources.delete(rows);
      rows.dispose();
    }
  }

  /**
   * Runs `work` once the scope's earlier saves and transactions have ended, and before its later ones begin.
   * `outlasted` is the transaction that was running when this was called.
   */
  async inTurn<T>(
    work: (scope: Scope, session: Session, outlasted: Scope | undefined) => Promise<T>,
    isSave = false,
  ): Promise<T> {
    const scope = this.scope();
    const outlasted = scope.child;
    let hasTurn = false;
    try {
      let session: Session;
      if (isSave) scope.savesWaiting++;
      try {
        if (!scope.turns.tryTake()) await scope.waitForTurn(this.lockTimeoutMs);
        hasTurn = true;
        scope.checkLive();
        session = scope.session ?? (await this.open());
      } finally {
        if (isSave) scope.savesWaiting--;
      }
      return await work(scope, session, outlasted);
    } finally {
      if (hasTurn) scope.turns.pass();
    }
  }

  /** Creates the database if there is none, so that a server can start its backup before its first request. */
  async backupContinuously(folder: string, options: ContinuousBackupOptions): Promise<ContinuousBackup> {
    if (this.#isAbsent) await this.open();
    this.#hasBackup = true;
    return this.maintain('backupContinuously', (connection) => connection.backupContinuously(folder, options));
  }

  /** For work on the database as it is, with no upgrade. */
  async maintain<T>(name: string, work: (connection: Connection) => Promise<T>): Promise<T> {
    if (this.scope() !== this.root) throw notInTransaction(name);
    return work(await (this.#opening ?? this.#connectToExisting()));
  }

  /**
   * Work that a failed callback left running, such as the other half of a Promise.all, must not go on outside of the
   * transaction. Recognising it slows the process's promises, so that is not kept up for ever.
   */
  refuseStragglers(scope: Scope): void {
    const timers = (this.#stragglerTimers ??= new Map());
    const forget = (): void => {
      timers.delete(scope);
      unwatch(scope);
    };
    timers.set(scope, setTimeout(forget, STRAGGLER_WINDOW_MS).unref());
  }

  close(): Promise<void> {
    const scope = currentScope(this.root);
    const isOutside = (scope === this.root || scope.state !== 'running') && !this.#isInsideOpening;
    if (this.#closing) return isOutside ? this.#closing : Promise.resolve();
    return (this.#closing = this.#close(isOutside));
  }

  /** Whether the caller is a migration that runs because this context is opening. */
  get #isInsideOpening(): boolean {
    return !this.root.session && this.#opening !== undefined && isInsideUpgradeOf(this.#connection);
  }

  get #isAbsent(): boolean {
    return !this.#connecting && !this.#closing && !this.options.readOnly && isMissingFile(this.location);
  }

  async #writeInTurn<T>(work: (session: Session) => Promise<T>): Promise<T> {
    let started: Promise<T> | undefined;
    this.#writesWaiting++;
    try {
      await this.inTurn(async (_, session) => void (started = work(session)).catch(() => {}));
    } finally {
      this.#writesWaiting--;
    }
    return started!;
  }

  async #close(waitForWork: boolean): Promise<void> {
    for (const source of this.#sources ?? []) source.limitWaits(this.lockTimeoutMs);
    if (waitForWork) {
      // The connection ends a statement, and rolls back a transaction, that outlasts the wait.
      const statements = this.running.idle(Math.max(this.lockTimeoutMs, MIN_CLOSING_WAIT_MS));
      if (this.root.turns.isTaken) await this.root.drain(this.lockTimeoutMs).catch(() => undefined);
      await statements;
      await this.#opening?.catch(() => undefined);
    }
    for (const [scope, timer] of this.#stragglerTimers ?? []) {
      clearTimeout(timer);
      unwatch(scope);
    }
    await this.#disconnect();
  }

  async #open(isExplicit: boolean): Promise<Connection> {
    const connectAgain = isExplicit ? undefined : () => connect(this.location, this.connectOptions);
    const isCurrent = await prepareDatabase(
      { ...this.migrationHost(), connection: () => this.#connect() },
      connectAgain,
    );
    this.#isBehind = !isCurrent && this.options.migrateOnOpen === false;
    const connection = this.#observed(await this.#connect());
    this.root.session = connection;
    return connection;
  }

  #observed<T extends Pick<Session, 'schema' | 'find' | 'select'>>(session: T): T {
    return logged(this.#isBehind ? explainingMismatches(session, this.sets.model.tables) : session, this.options.log);
  }

  #connect(): Promise<Connection> {
    return (this.#connecting ??= connect(this.location, this.connectOptions).then(
      (connection) => (this.#connection = connection),
      (error: unknown) => {
        this.#connecting = undefined;
        throw error;
      },
    ));
  }

  #connectUnlessClosed(): Promise<Connection> {
    return this.#closing ? Promise.reject(closed()) : this.#connect();
  }

  /**
   * On a mistyped location, a backup or a check of a new, empty database would report success. This looks before it
   * connects, since an `open` that shared a failing attempt would fail with it.
   */
  async #connectToExisting(): Promise<Connection> {
    if (this.#isAbsent) {
      const advice = 'Check the path, or open() the context first to create it.';
      throw new InstarError('IO', `There is no database at ${resolve(this.location)}. ${advice}`);
    }
    if (!this.#connecting && !this.#closing && isServerUrl(this.location)) {
      await (await connect(this.location, { ...this.connectOptions, create: false })).close();
    }
    return this.#connectUnlessClosed();
  }

  async #disconnect(): Promise<void> {
    const connection = await this.#connecting?.catch(() => undefined);
    if (!this.#closing) this.#connecting = undefined;
    await connection?.close();
  }

  /** The seed has its own tracker: it must neither save nor lose what was added before the context opened. */
  #seed(transaction: Transaction): Promise<void> {
    const scope = new Scope(new Tracker(), logged(transaction, this.options.log));
    return runToEnd(this, scope, async () => {
      await this.options.seed?.(this.#context);
      await this.#context.saveChanges();
    });
  }
}

function notInTransaction(name: string): InstarError {
  return new InstarError('UNSUPPORTED', `${name} cannot be part of a transaction. Call it before or after.`);
}

function closed(): InstarError {
  return new InstarError('CLOSED', 'This context is closed. Make a new one: contexts are cheap.');
}
