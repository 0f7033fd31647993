import { InstarError } from '../../errors.js';
import { type Limits, withinLimits } from '../limits.js';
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
import type { Assignment, SqlQuery, TableQuery } from '../query-tree.js';
import { checkDatabase } from './check.js';
import { type AttemptOptions, type Expectation, Opener } from './opener.js';
import { ReadMethods } from './read/read-methods.js';
import { readInOneRoundTrip } from './read/single-round-trip.js';
import { firstBatchRows, type Read, schemaRead, selectRead } from './read/statements.js';
import { postgresDialect } from './script.js';
import { PooledClient } from './server/client.js';
import { type Database, requireAtomicDdl } from './server/database.js';
import type { Mode } from './server/opening.js';
import type { ServerTransaction } from './server/server-transaction.js';
import { type Cursor, PostgresSnapshot } from './snapshot.js';
import { PostgresTransaction, unsupported } from './transaction.js';
import { addResult, emptyResult } from './write/raw-sql.js';
import { freezeChanges } from './write/save.js';

const CAPABILITIES: Capabilities = { ownsStorage: false, restorePoints: false, isRemote: true };

export class PostgresConnection extends ReadMethods implements Connection {
  readonly dialect = postgresDialect;
  readonly capabilities = CAPABILITIES;
  private readonly opener: Opener;
  private readonly calls = new Set<Promise<unknown>>();
  /** Of the calls that `close` ends instead of waiting for. */
  private readonly stoppers = new Set<AbortController>();
  private closing?: Promise<void>;

  constructor(
    private readonly database: Database,
    options: ConnectOptions,
    private readonly transactionMode: 'serial' | 'concurrent',
  ) {
    super();
    this.opener = new Opener(database, options);
  }

  get sharedIdentity(): object {
    return this.database;
  }

  expectSchema(stamp: string, revalidate: Expectation['revalidate'], reopen?: Expectation['reopen']): void {
    this.opener.expected = { stamp, revalidate, reopen };
  }

  schema(): Promise<DatabaseSchema> {
    return this.read(schemaRead());
  }

  read<T>(read: Read<T>, limits?: Limits): Promise<T> {
    return this.stoppable(limits, async (signal) => {
      const quick = await this.readOnKnownSchema(read, signal);
      return quick ? quick[0] : this.reading((snapshot) => snapshot.read(read, { signal }), signal);
    });
  }

  async *select<T extends object>(
    shape: RowShape<T>,
    query: TableQuery | SqlQuery,
    limits?: Limits,
  ): AsyncGenerator<T[]> {
    if ((query.take ?? Infinity) <= firstBatchRows(shape.columns)) {
      const rows = await this.read(selectRead(shape, query), limits);
      if (rows.length > 0) yield rows;
      return;
    }
    const [snapshot, cursor] = await this.stoppable(limits, (signal) => {
      const open = async (tx: ServerTransaction): Promise<[PostgresSnapshot, Cursor<T>]> => {
        const snapshot = new PostgresSnapshot(tx);
        return [snapshot, await snapshot.openCursor(shape, query, signal)];
      };
      return this.opener.attempt('snapshot', open, { signal });
    });
    try {
      // A short batch is the only one, and the loop's body may need the connection.
      if (cursor.isLast) await snapshot.release();
      yield* snapshot.batchesOf(cursor, limits);
    } finally {
      await snapshot.release();
    }
  }

  async save(changes: readonly Change[]): Promise<SaveResult> {
    const frozen = freezeChanges(changes);
    return this.track(() => this.write((transaction) => transaction.save(frozen)));
  }

  bulkInsert(
    shape: RowShape,
    rows: Iterable<object> | AsyncIterable<object>,
    options?: BulkInsertOptions,
  ): Promise<number> {
    // The rows can be read only once.
    let hasBegun = false;
    const insert = async (transaction: PostgresTransaction): Promise<number> => {
      await transaction.reserve(shape.table);
      hasBegun = true;
      return transaction.bulkInsert(shape, rows, options);
    };
    return this.track(() => this.write(insert, { isRepeatable: () => !hasBegun }));
  }

  updateWhere(query: TableQuery, values: readonly Assignment[], limits?: Limits): Promise<number> {
    return this.stoppable(limits, (signal) =>
      this.write((transaction) => transaction.updateWhere(query, values, { signal }), { signal }),
    );
  }

  deleteWhere(query: TableQuery, limits?: Limits): Promise<number> {
    return this.stoppable(limits, (signal) =>
      this.write((transaction) => transaction.deleteWhere(query, { signal }), { signal }),
    );
  }

  async sql(text: string, parameters: readonly unknown[], limits?: Limits): Promise<SqlResult> {
    const script = new SqlScript(text, parameters, { nested: false });
    const [first] = script.batches;
    return this.stoppable(limits, async (signal) => {
      if (first && script.isReadOnly)
        return this.reading((snapshot) => snapshot.runBatch(script, first, signal), signal);
      let total = emptyResult();
      for (const batch of script.batches) {
        // SQL can read and then write, so it is kept apart from other writers as a transaction is.
        const terms = { mode: this.transactionMode, commits: !batch.rollsBack, signal };
        const result = await this.write((transaction) => transaction.runBatch(script, batch, signal), terms);
        total = addResult(total, batch.rollsBack ? { ...result, rowsAffected: 0 } : result);
      }
      return total;
    });
  }

  snapshot({ refuseHiddenRows }: SnapshotOptions = {}): Promise<Snapshot> {
    return this.track(async () => {
      const snapshot = new PostgresSnapshot(await this.opener.open('snapshot'));
      if (refuseHiddenRows) snapshot.refuseHiddenRows();
      return snapshot;
    });
  }

  begin(options: TransactionOptions = {}): Promise<Transaction> {
    return this.track(async () => {
      if (options.purpose) requireAtomicDdl(this.database);
      return new PostgresTransaction(await this.opener.open(options.purpose ?? this.transactionMode, options));
    });
  }

  check(): Promise<CheckResult> {
    return this.track(() => this.reading(checkDatabase));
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
    const { opener } = this;
    this.closing ??= (async () => {
      opener.hurry();
      for (const stopper of this.stoppers) stopper.abort(closed());
      // A call may be waiting for a lock that one of our own transactions holds.
      const callers = [...opener.transactions].filter(({ mode, terms }) => mode !== 'snapshot' && !terms.isRepeatable);
      await Promise.all(callers.map((tx) => tx.rollback()));
      await Promise.allSettled(this.calls);
      await Promise.all(Array.from(opener.transactions, (tx) => tx.rollback()));
    })();
    return this.closing;
  }

  private async track<T>(work: () => Promise<T>): Promise<T> {
    if (this.closing) throw closed();
    const call = work();
    this.calls.add(call);
    return call.finally(() => this.calls.delete(call));
  }

  /** Gives `work` a signal for its limits, which `close` fires too. */
  private stoppable<T>(limits: Limits | undefined, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    return withinLimits(limits, (limit) =>
      this.track(async () => {
        const stopper = new AbortController();
        limit?.addEventListener('abort', () => stopper.abort());
        this.stoppers.add(stopper);
        try {
          return await work(stopper.signal);
        } catch (error) {
          throw this.closing && error instanceof InstarError && error.code === 'ABORTED' ? closed() : error;
        } finally {
          this.stoppers.delete(stopper);
        }
      }),
    );
  }

  private async readOnKnownSchema<T>(read: Read<T>, signal: AbortSignal): Promise<[T] | undefined> {
    const { opener } = this;
    const { assumed } = opener;
    const checkOut = (): Promise<PooledClient> => opener.checkOut('snapshot', signal);
    const result =
      assumed &&
      (await readInOneRoundTrip(read, { database: this.database, options: opener.options, assumed, checkOut, signal }));
    if (result) opener.confirm();
    return result;
  }

  private reading<T>(work: (snapshot: PostgresSnapshot) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const read = async (tx: ServerTransaction): Promise<T> => {
      const result = await work(new PostgresSnapshot(tx));
      await tx.confirmAndEnd();
      return result;
    };
    return this.opener.attempt('snapshot', read, { signal });
  }

  private write<T>(
    work: (transaction: PostgresTransaction) => Promise<T>,
    { mode = 'single', commits = true, ...options }: AttemptOptions & { mode?: Mode; commits?: boolean } = {},
  ): Promise<T> {
    const write = async (tx: ServerTransaction): Promise<T> => {
      const result = await work(new PostgresTransaction(tx));
      await (commits ? tx.commit() : tx.confirmAndEnd());
      return result;
    };
    return this.opener.attempt(mode, write, options);
  }
}

function closed(): InstarError {
  return new InstarError('CLOSED', 'The database is closed. Open a new context.');
}
