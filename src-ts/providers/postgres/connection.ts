import { setTimeout as sleep } from 'node:timers/promises';
import { InstarError } from '../../errors.js';
import { SqlScript } from '../native/sql-translation.js';
import type {
  BulkInsertOptions,
  Capabilities,
  Change,
  CheckResult,
  Connection,
  ConnectOptions,
  DatabaseSchema,
  RowShape,
  SaveResult,
  Snapshot,
  SnapshotOptions,
  SqlResult,
  StorageInfo,
  Transaction,
  TransactionOptions,
} from '../provider.js';
import type { TableQuery } from '../query-tree.js';
import { checkDatabase } from './check.js';
import { readOnKnownSchema } from './read/single-round-trip.js';
import { firstBatchRows, type Read, selectRead } from './read/statements.js';
import { ReadMethods } from './read/read-methods.js';
import { postgresDialect } from './script.js';
import { type Database, ensureSchema, requireAtomicDdl } from './server/database.js';
import { type Mode, ServerTransaction } from './server/server-transaction.js';
import { sqlStateOf } from './server/server-errors.js';
import { OutdatedSnapshot, PostgresSnapshot } from './snapshot.js';
import { PostgresTransaction, unsupported } from './transaction.js';
import { addResult, emptyResult } from './write/raw-sql.js';
import { freezeChanges } from './write/save.js';

const CAPABILITIES: Capabilities = { ownsStorage: false, restorePoints: false };

/** How often a call starts over after the schema changed under it, or after the server undid it to end a deadlock. */
const MAX_ATTEMPTS = 8;

/** A serialization failure and a deadlock. */
const CONFLICT_STATES = ['40001', '40P01'];

interface WriteTerms {
  mode?: Mode;
  attempts?: number;
  commits?: boolean;
}

export class PostgresConnection extends ReadMethods implements Connection {
  readonly dialect = postgresDialect;
  readonly capabilities = CAPABILITIES;
  private expected?: { stamp: string; revalidate: (snapshot: Snapshot) => Promise<string> };
  private readonly calls = new Set<Promise<unknown>>();
  private readonly transactions = new Set<ServerTransaction>();
  private readonly callersTransactions = new WeakSet<ServerTransaction>();
  private closing?: Promise<void>;

  constructor(
    private readonly database: Database,
    private readonly options: ConnectOptions,
    private readonly transactionMode: 'serial' | 'concurrent',
  ) {
    super();
  }

  get sharedIdentity(): object {
    return this.database;
  }

  expectSchema(stamp: string, revalidate: (snapshot: Snapshot) => Promise<string>): void {
    this.expected = { stamp, revalidate };
  }

  schema(): Promise<DatabaseSchema> {
    return this.reading((snapshot) => snapshot.schema());
  }

  read<T>(read: Read<T>): Promise<T> {
    return this.reading(
      (snapshot) => snapshot.read(read),
      () => readOnKnownSchema(this.database, this.options, read, (stamp) => this.isExpected(stamp)),
    );
  }

  async *select<T extends object>(shape: RowShape<T>, query: TableQuery): AsyncGenerator<T[]> {
    if ((query.take ?? Infinity) <= firstBatchRows(shape.columns)) {
      const rows = await this.read(selectRead(shape, query));
      if (rows.length > 0) yield rows;
      return;
    }
    const { snapshot, batches, first } = await this.withSnapshot(async (snapshot) => {
      const batches = snapshot.select(shape, query);
      return { snapshot, batches, first: await batches.next() };
    });
    try {
      if (first.done) return;
      // A short batch is the only one, and the loop's body may need the connection.
      if (first.value.length < firstBatchRows(shape.columns)) await snapshot.release();
      yield first.value;
      yield* batches;
    } finally {
      await snapshot.release();
    }
  }

  async save(changes: readonly Change[]): Promise<SaveResult> {
    const frozen = freezeChanges(changes);
    return this.write((transaction) => transaction.save(frozen));
  }

  bulkInsert(
    shape: RowShape,
    rows: Iterable<object> | AsyncIterable<object>,
    options?: BulkInsertOptions,
  ): Promise<number> {
    // The rows can be read only once.
    return this.write((transaction) => transaction.bulkInsert(shape, rows, options), { attempts: 1 });
  }

  updateWhere(query: TableQuery, values: readonly { column: string; value: string | null }[]): Promise<number> {
    return this.write((transaction) => transaction.updateWhere(query, values));
  }

  deleteWhere(query: TableQuery): Promise<number> {
    return this.write((transaction) => transaction.deleteWhere(query));
  }

  async sql(text: string, parameters: readonly unknown[]): Promise<SqlResult> {
    const script = new SqlScript(text, parameters, { nested: false });
    const [first] = script.batches;
    if (first && script.isReadOnly) return this.reading((snapshot) => snapshot.runBatch(script, first));
    return this.track(async () => {
      let total = emptyResult();
      for (const batch of script.batches) {
        // SQL can read and then write, so it is kept apart from other writers as a transaction is.
        const terms = { mode: this.transactionMode, commits: !batch.rollsBack };
        const result = await this.transact((transaction) => transaction.runBatch(script, batch), terms);
        total = addResult(total, batch.rollsBack ? { ...result, rowsAffected: 0 } : result);
      }
      return total;
    });
  }

  snapshot({ refuseHiddenRows }: SnapshotOptions = {}): Promise<Snapshot> {
    return this.withSnapshot(async (snapshot) => {
      if (refuseHiddenRows) snapshot.refuseHiddenRows();
      return snapshot;
    });
  }

  begin(options: TransactionOptions = {}): Promise<Transaction> {
    return this.track(async () => {
      if (options.purpose) requireAtomicDdl(this.database);
      const tx = await this.open(options.purpose ?? this.transactionMode, options);
      this.callersTransactions.add(tx);
      return new PostgresTransaction(tx);
    });
  }

  check(): Promise<CheckResult> {
    return this.reading((snapshot) => checkDatabase(snapshot));
  }

  async backup(): Promise<void> {
    throw unsupported('backup', 'Use pg_dump, or `instardb copy URL FILE`.');
  }

  async backupContinuously(): Promise<never> {
    throw unsupported('backupContinuously', "Use the server's own archiving of its write-ahead log.");
  }

  async rekey(): Promise<void> {
    throw unsupported('rekey', "Encryption at rest is the server's concern.");
  }

  async compact(): Promise<void> {
    throw unsupported('compact', 'The server reuses space by itself, and VACUUM FULL gives it back.');
  }

  async info(): Promise<StorageInfo> {
    throw unsupported('Information about the file', 'Ask the server, with psql.');
  }

  close(): Promise<void> {
    this.closing ??= (async () => {
      // A call may be waiting for a lock that one of our own transactions holds.
      const callers = [...this.transactions].filter((tx) => this.callersTransactions.has(tx));
      await Promise.all(callers.map((tx) => tx.rollback()));
      await Promise.allSettled(this.calls);
      await Promise.all(Array.from(this.transactions, (tx) => tx.rollback()));
    })();
    return this.closing;
  }

  private async track<T>(work: () => Promise<T>): Promise<T> {
    if (this.closing) throw new InstarError('CLOSED', 'The database is closed. Open a new context.');
    const call = work();
    this.calls.add(call);
    return call.finally(() => this.calls.delete(call));
  }

  /** A transaction on the schema that is expected. */
  private async open(mode: Mode, transaction?: TransactionOptions): Promise<ServerTransaction> {
    if (this.options.readOnly && mode !== 'snapshot' && mode !== 'rehearsal') {
      throw new InstarError('UNSUPPORTED', 'The database was opened with readOnly, so it cannot be written to.');
    }
    const { database } = this;
    // An upgrade looks again, as the schema may have been dropped since, such as between an application's tests.
    if (mode === 'upgrade' || (mode !== 'snapshot' && !database.exists)) {
      database.exists = await ensureSchema(database.server, database.schemaName, this.options);
    }
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const tx = await ServerTransaction.open(this.database, mode, this.options, transaction);
      if (!tx.isOutdated && (transaction?.purpose || this.isExpected(tx.stamp))) {
        for (const other of this.transactions) if (other.hasEnded) this.transactions.delete(other);
        this.transactions.add(tx);
        return tx;
      }
      await tx.rollback();
      if (!tx.isOutdated) await this.revalidate();
    }
    throw new InstarError('BUSY', 'The schema of the database keeps changing. Try again when it has settled.');
  }

  private isExpected(stamp: string): boolean {
    return this.expected === undefined || this.expected.stamp === stamp;
  }

  private async revalidate(): Promise<void> {
    const expected = this.expected!;
    const snapshot = new PostgresSnapshot(await ServerTransaction.open(this.database, 'snapshot', this.options));
    expected.stamp = await expected.revalidate(snapshot).finally(() => snapshot.release());
  }

  /** Releases the snapshot only if the work fails. */
  private withSnapshot<T>(work: (snapshot: PostgresSnapshot) => Promise<T>): Promise<T> {
    return this.track(() => this.retryingSnapshot(work));
  }

  private async retryingSnapshot<T>(work: (snapshot: PostgresSnapshot) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      const snapshot = new PostgresSnapshot(await this.open('snapshot'));
      try {
        return await work(snapshot);
      } catch (error) {
        await snapshot.release();
        if (!(error instanceof OutdatedSnapshot) || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  private reading<T>(
    work: (snapshot: PostgresSnapshot) => Promise<T>,
    quickly?: () => Promise<[T] | undefined>,
  ): Promise<T> {
    return this.track(async () => {
      const quick = await quickly?.();
      if (quick) return quick[0];
      return this.retryingSnapshot(async (snapshot) => {
        const result = await work(snapshot);
        await snapshot.release();
        return result;
      });
    });
  }

  private write<T>(work: (transaction: PostgresTransaction) => Promise<T>, terms?: WriteTerms): Promise<T> {
    return this.track(() => this.transact(work, terms));
  }

  /** Only what the server is known to have rolled back is tried again: never a commit whose outcome is unknown. */
  private async transact<T>(
    work: (transaction: PostgresTransaction) => Promise<T>,
    { mode = 'single', attempts = MAX_ATTEMPTS, commits = true }: WriteTerms = {},
  ): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      const transaction = new PostgresTransaction(await this.open(mode));
      try {
        const result = await work(transaction);
        if (commits) await transaction.commit();
        return result;
      } catch (error) {
        if (attempt === attempts || !CONFLICT_STATES.includes(sqlStateOf(error) ?? '')) throw error;
      } finally {
        await transaction.rollback();
      }
      await sleep(Math.random() * 2 ** attempt);
    }
  }
}
