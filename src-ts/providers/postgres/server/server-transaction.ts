import { randomUUID } from 'node:crypto';
import { performance } from 'node:perf_hooks';
import { InstarError, throwIfAborted } from '../../../errors.js';
import { HISTORY_TABLE, sameName, type TableSchema } from '../../../model/schema.js';
import { type KeyOfTable, mismatchError } from '../../../schema/key-types.js';
import { requireTable } from '../../../schema/lookup.js';
import type { ConnectOptions, Savepoint, TransactionOptions } from '../../provider.js';
import { catalogSql } from '../catalog/catalog-sql.js';
import { Catalog } from '../catalog/catalog.js';
import { newStampSql } from '../catalog/stamp.js';
import { restoreSuspended } from '../sql/suspended-keys.js';
import type { PooledClient } from './client.js';
import { type Database, lockTimeout, requireAtomicDdl } from './database.js';
import {
  ATTEMPT_MS,
  Backoff,
  EXCLUSIVE_WRITE_LOCK,
  isLockFailure,
  lockAgainstWriters,
  setLockTimeout,
  UpgradeInTheWay,
} from './locks.js';
import { deferOpening, type Mode, type Opening } from './opening.js';
import type { Result, Statement } from './pipeline.js';
import { type ErrorContext, READ_ONLY_STATE, sqlStateOf, translateError } from './server-errors.js';

/** Past `deadlock_timeout`, so that the server ends a writer that holds the write lock and waits for the upgrade. */
const LONGEST_COMMIT_ATTEMPT_MS = 1600;

/** Runs one piece of a long call in its turn among the transaction's other calls. */
export type InTurn = <T>(work: () => Promise<T>) => Promise<T>;

export interface Terms extends TransactionOptions {
  /** Whether the work can start over in another transaction. */
  isRepeatable?: boolean;
  /** The catalog to work by without asking first, which saves a round trip. See `wasMisled`. */
  assumed?: Catalog;
}

/** What a rollback to a savepoint undoes on our side. */
interface SchemaState {
  /** Given to the schema once it has changed. */
  newStamp?: string;
  tables?: TableSchema[];
  /** The foreign keys that should exist. Any of them that the catalog lacks is suspended. */
  keys?: KeyOfTable[];
  /** The foreign keys that were dropped or suspended, as they were held. */
  earlierKeys?: KeyOfTable[];
  /** The tables that an upgrade has shut writers out of. */
  locked?: readonly string[];
}

/** One PostgreSQL transaction, with what it knows of the schema. */
export class ServerTransaction {
  readonly opening: Opening;
  /** The table whose rewrite is under way. Its callback may read it, but a write to it would be lost. */
  rewriting?: string;
  private state: SchemaState = {};
  private readonly startedAtMs = performance.now();
  private nameCount = 0;
  private callSignal?: AbortSignal;
  private ending?: Promise<void>;
  private readonly cancel = (): void => this.client.cancel();

  /** Sends nothing yet: the transaction begins with its first batch. */
  constructor(
    readonly database: Database,
    private readonly client: PooledClient,
    readonly mode: Mode,
    readonly options: ConnectOptions,
    readonly terms: Terms,
  ) {
    this.opening = deferOpening(client, database, mode, options, terms.isRepeatable === true);
    terms.signal?.addEventListener('abort', this.cancel);
  }

  get stamp(): string {
    return this.state.newStamp ?? this.opening.stamp ?? this.terms.assumed!.stamp;
  }

  /** Whether the server has turned out to differ from what was assumed. Every batch then fails, the commit too. */
  get wasMisled(): boolean {
    const { stamp, isReadOnly, isOutdated } = this.opening;
    const { assumed } = this.terms;
    return assumed !== undefined && stamp !== undefined && (stamp !== assumed.stamp || !!isReadOnly || !!isOutdated);
  }

  get hasEnded(): boolean {
    return this.ending !== undefined;
  }

  get asciiOnly(): boolean {
    return this.options.textEncoding === 'ascii';
  }

  get errorContext(): ErrorContext {
    return { tables: this.state.tables ?? [], schemaName: this.database.schemaName };
  }

  get earlierKeys(): readonly KeyOfTable[] {
    return this.state.earlierKeys ?? [];
  }

  async run(statements: readonly Statement[]): Promise<Result[]> {
    this.requireOpen();
    try {
      const results = await this.client.run(statements);
      if (this.wasMisled) throw new InstarError('BUSY', 'The schema has changed. Try again.');
      return results;
    } catch (error) {
      if (sqlStateOf(error) === READ_ONLY_STATE && this.mode !== 'snapshot') this.client.distrustHost();
      throw error;
    }
  }

  async query(text: string, values?: Statement['values']): Promise<Result> {
    return (await this.run([{ text, values }]))[0];
  }

  /** See `PooledClient.defer`. */
  defer(text: string): void {
    this.client.defer({ text });
  }

  distrustHost(): void {
    this.client.distrustHost();
  }

  /** Has the signal end the statements of one call. */
  async during<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    this.callSignal = signal;
    // A listener of its own, since this may be the whole transaction's signal too.
    const cancel = (): void => this.cancel();
    signal?.addEventListener('abort', cancel);
    try {
      return await work();
    } catch (error) {
      throw this.translate(error);
    } finally {
      signal?.removeEventListener('abort', cancel);
      this.callSignal = undefined;
    }
  }

  /** A name for a cursor, a savepoint or a temporary table. */
  uniqueName(): string {
    return `instardb_${++this.nameCount}`;
  }

  async tables(): Promise<TableSchema[]> {
    const { state, database, options } = this;
    if (state.tables) return state.tables;
    const known = this.terms.assumed ?? database.known;
    // An upgrade reads the catalog afresh, in case another tool has changed it.
    if (known?.stamp === this.stamp && !this.terms.purpose) return (state.tables = known.tablesFor(options));

    const catalog = await this.readCatalog();
    if (!state.newStamp && catalog.stamp !== '') database.known = catalog;
    state.tables = catalog.tablesFor(options);
    state.keys &&= restoreSuspended(state.tables, state.keys);
    return state.tables;
  }

  async readCatalog(): Promise<Catalog> {
    // The query looks costly enough to the planner to be compiled, which takes far longer than running it.
    const statements = ['SET LOCAL jit = off', catalogSql(this.database.facts.hasCitus), 'SET LOCAL jit TO DEFAULT'];
    return new Catalog((await this.run(statements.map((text) => ({ text }))))[1].rows[0]);
  }

  async table(name: string): Promise<TableSchema> {
    return requireTable(await this.tables(), name);
  }

  /** The table that is about to be written to. */
  async target(name: string): Promise<TableSchema> {
    const table = await this.table(name);
    if (table.name === this.rewriting) throw rewritingError(table.name);
    if (sameName(name, HISTORY_TABLE)) await this.changeSchema({ keepsTables: true });
    await this.use([table.name]);
    return table;
  }

  /** Call before a batch on these tables. What an upgrade has read must stay so, just as what it has written. */
  async use(tables: readonly string[]): Promise<void> {
    if (this.mode !== 'upgrade') return;
    const { locked = [HISTORY_TABLE] } = this.state;
    const fresh = tables.filter((name) => !locked.includes(name));
    if (fresh.length === 0) return;
    await this.run(lockAgainstWriters(fresh, lockTimeout(this.options)).map((text) => ({ text })));
    this.state = { ...this.state, locked: [...locked, ...fresh] };
  }

  /** Call before a change of schema or history, once the tables as they were are no longer needed. */
  async changeSchema({
    keepsTables = false,
    keys = this.state.keys,
    dropped = [] as KeyOfTable[],
  } = {}): Promise<void> {
    requireAtomicDdl(this.database);
    if (this.rewriting && !keepsTables) throw rewritingError(this.rewriting);
    if (!this.terms.purpose && !this.state.newStamp) {
      await this.query(EXCLUSIVE_WRITE_LOCK);
      if (this.opening.meetsUpgrade) throw new UpgradeInTheWay();
    }
    const earlierKeys = [...this.earlierKeys, ...dropped];
    const tables = keepsTables ? this.state.tables : undefined;
    this.state = { ...this.state, newStamp: randomUUID(), keys, earlierKeys, tables };
  }

  savepoint(): Savepoint {
    const name = this.uniqueName();
    const { state } = this;
    this.defer(`SAVEPOINT ${name}`);
    return {
      release: async () => this.defer(`RELEASE ${name}`),
      rollback: async () => {
        this.state = state;
        if (this.hasEnded) return;
        // If this fails, so does everything that follows, the commit included.
        await this.control([`ROLLBACK TO ${name}`, `RELEASE ${name}`]).catch(() => {});
      },
    };
  }

  /** Runs work that changes nothing when it fails, and leaves the transaction usable. */
  async atomic<T>(work: () => Promise<T>): Promise<T> {
    const savepoint = this.savepoint();
    try {
      const result = await work();
      await savepoint.release();
      return result;
    } catch (error) {
      await savepoint.rollback();
      throw error;
    }
  }

  /** As `atomic`. An upgrade waits only briefly for a lock, so its work is run again until it has them all. */
  async persist<T>(work: () => Promise<T>, timeoutMs = lockTimeout(this.options)): Promise<T> {
    if (!this.terms.purpose) return this.atomic(work);
    for (let backoff: Backoff | undefined; ; await backoff.pause()) {
      try {
        return await this.atomic(work);
      } catch (error) {
        backoff ??= new Backoff(timeoutMs, this.terms.signal);
        if (!isLockFailure(error) || !backoff.hasTimeLeft) throw error;
      }
    }
  }

  translate(error: unknown): unknown {
    const translated = translateError(error, this.errorContext);
    if (!(translated instanceof InstarError)) return translated;
    if (sqlStateOf(translated) === '57014') this.requireOpen();
    if (sqlStateOf(translated) !== '55P03' || !this.opening.meetsUpgrade) return translated;
    return new UpgradeInTheWay(translated.cause);
  }

  async commit(): Promise<void> {
    try {
      if (this.opening.stamp === undefined) await this.run([]);
      if (this.state.keys?.length) await this.tables();
      if (this.state.keys?.length) throw mismatchError(this.state.keys[0]);
      if (this.mode === 'upgrade') await this.outwaitWriters();
      if (this.state.newStamp) await this.persist(() => this.run(newStampSql(this.stamp).map((text) => ({ text }))));
      this.requireOpen();
    } catch (error) {
      const translated = this.translate(error);
      await this.rollback();
      throw translated;
    }
    await this.sendCommit();
  }

  /** Ends work that keeps nothing, once what it assumed is known to be so. */
  async confirmAndEnd(): Promise<void> {
    if (this.opening.stamp === undefined) await this.during(undefined, () => this.run([]));
    await this.rollback();
  }

  /** Ends a statement that is under way too. */
  rollback(): Promise<void> {
    this.client.cancel();
    this.ending ??= this.end(['ROLLBACK']).catch(() => {});
    return this.ending;
  }

  /** Failing now would waste the whole upgrade, so it waits for at least as long as that took. */
  private async outwaitWriters(): Promise<void> {
    const timeoutMs = Math.max(lockTimeout(this.options), performance.now() - this.startedAtMs);
    let attemptMs = ATTEMPT_MS;
    await this.persist(() => {
      this.defer(setLockTimeout(attemptMs));
      attemptMs = Math.min(2 * attemptMs, LONGEST_COMMIT_ATTEMPT_MS);
      return this.query(EXCLUSIVE_WRITE_LOCK);
    }, timeoutMs);
  }

  private requireOpen(): void {
    if (this.hasEnded) throw new InstarError('CLOSED', 'The transaction or the read has already ended.');
    throwIfAborted(this.terms.signal);
    throwIfAborted(this.callSignal);
  }

  private async sendCommit(): Promise<void> {
    const wasLost = this.client.isLost;
    // COMMIT of a failed transaction rolls back and reports no error, so a statement that would report one goes first.
    const committed = this.end(['SELECT', 'COMMIT']);
    this.ending = committed.catch(() => {});
    await committed.catch((error) => {
      if (wasLost || !this.client.isLost) throw this.translate(error);
      const message =
        'The connection to PostgreSQL was lost during the commit, so it is unknown whether the work was kept. ' +
        'It was kept whole or not at all: read the data to find out before you repeat it.';
      throw new InstarError('IO', message, { outcome: 'unknown', cause: error.cause });
    });
  }

  private async end(statements: string[]): Promise<void> {
    this.terms.signal?.removeEventListener('abort', this.cancel);
    let failed = true;
    try {
      await this.control(statements);
      failed = false;
    } finally {
      this.client.release(failed);
    }
  }

  private control(statements: string[]): Promise<Result[]> {
    return this.client.run(
      statements.map((text) => ({ text })),
      { isCancellable: false },
    );
  }
}

function rewritingError(table: string): InstarError {
  const message =
    `${table} is being rewritten, so its callback can neither write to it nor change the schema. ` +
    'Set the values on the new row, or do this after alterTable.';
  return new InstarError('INVALID_QUERY', message, { table });
}
