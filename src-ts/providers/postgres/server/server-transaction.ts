import { randomUUID } from 'node:crypto';
import { InstarError, throwIfAborted } from '../../../errors.js';
import { HISTORY_TABLE, sameName, type TableSchema } from '../../../model/schema.js';
import { type KeyOfTable, mismatchError } from '../../../schema/key-types.js';
import { requireTable } from '../../../schema/lookup.js';
import type { ConnectOptions, Savepoint, TransactionOptions } from '../../provider.js';
import { restoreSuspended } from '../sql/suspended-keys.js';
import { CATALOG_SQL, readCatalog } from './catalog.js';
import { type Database, lockTimeout, NO_HIDDEN_ROWS, requireAtomicDdl, settings } from './database.js';
import type { PooledClient, Result, Statement } from './client.js';
import { translateError } from './server-errors.js';
import {
  EXCLUSIVE_WRITE_LOCK,
  newStampSql,
  OUTDATED_SQL,
  SHARED_WRITE_LOCK,
  STAMP_SQL,
  UPGRADE_LOCK,
} from './stamp.js';

/** How each kind of work begins. */
const MODES = {
  snapshot: { begin: 'REPEATABLE READ READ ONLY', locks: [] },
  /** A write that is one call: any number run side by side. */
  single: { begin: 'READ COMMITTED', locks: [SHARED_WRITE_LOCK] },
  serial: { begin: 'READ COMMITTED', locks: [EXCLUSIVE_WRITE_LOCK] },
  concurrent: { begin: 'SERIALIZABLE', locks: [SHARED_WRITE_LOCK] },
  upgrade: { begin: 'READ COMMITTED', locks: [EXCLUSIVE_WRITE_LOCK] },
  rehearsal: { begin: 'READ COMMITTED', locks: [] },
} as const;

/** However long that takes, and whatever limit the database sets on a statement. */
const AWAIT_OTHER_UPGRADE = [
  'SET LOCAL lock_timeout = 0',
  'SET LOCAL statement_timeout = 0',
  UPGRADE_LOCK,
  'SET LOCAL statement_timeout TO DEFAULT',
];

export type Mode = keyof typeof MODES;

/** Runs one piece of a long call in its turn among the transaction's other calls. */
export type InTurn = <T>(work: () => Promise<T>) => Promise<T>;

/** What a rollback to a savepoint undoes on our side. */
interface SchemaState {
  stamp: string;
  tables?: TableSchema[];
  changed?: true;
  /** The foreign keys that should exist. Any of them that the catalog lacks is suspended. */
  keys?: KeyOfTable[];
}

/** One PostgreSQL transaction, with what it knows of the schema. */
export class ServerTransaction {
  /** Whether the schema changed between the snapshot and the lock. Only a `concurrent` transaction can meet that. */
  isOutdated = false;
  /** The table whose rewrite is under way. Its callback may read it, but a write to it would be lost. */
  rewriting?: string;
  private state: SchemaState = { stamp: '' };
  private backendPid?: string;
  private nameCount = 0;
  private ending?: Promise<void>;
  private readonly onAbort = (): void => void (this.backendPid && this.database.server.cancel(this.backendPid));

  static async open(
    database: Database,
    mode: Mode,
    options: ConnectOptions,
    transaction: TransactionOptions = {},
  ): Promise<ServerTransaction> {
    const claim = {
      timeoutMs: lockTimeout(options),
      signal: transaction.signal,
      isWorthWaiting: () => mode === 'upgrade',
    };
    const client = await database.server.checkOut(MODES[mode].locks.length > 0 ? claim : undefined);
    const tx = new ServerTransaction(database, client, mode, options, transaction);
    try {
      await tx.begin();
      return tx;
    } catch (error) {
      await tx.rollback();
      throw tx.translate(error);
    }
  }

  private constructor(
    private readonly database: Database,
    private readonly client: PooledClient,
    readonly mode: Mode,
    readonly options: ConnectOptions,
    readonly transaction: TransactionOptions,
  ) {}

  get stamp(): string {
    return this.state.stamp;
  }

  get hasEnded(): boolean {
    return this.ending !== undefined;
  }

  get caseCollation(): string {
    return this.database.facts.caseCollation;
  }

  get asciiOnly(): boolean {
    return this.options.textEncoding === 'ascii';
  }

  async run(statements: readonly Statement[]): Promise<Result[]> {
    this.requireOpen();
    return this.client.run(statements);
  }

  async query(text: string, values?: Statement['values']): Promise<Result> {
    return (await this.run([{ text, values }]))[0];
  }

  /** See `PooledClient.defer`. */
  defer(text: string): void {
    this.client.defer(text);
  }

  /** A name for a cursor, a savepoint or a temporary table. */
  uniqueName(): string {
    return `instardb_${++this.nameCount}`;
  }

  async tables(): Promise<TableSchema[]> {
    const { state } = this;
    if (!state.tables) {
      const schema = readCatalog(await this.query(CATALOG_SQL));
      state.tables = schema.tables;
      state.keys &&= restoreSuspended(schema.tables, state.keys);
      if (!state.changed && schema.stamp !== '') this.database.known = schema;
    }
    return state.tables;
  }

  async table(name: string): Promise<TableSchema> {
    return requireTable(await this.tables(), name);
  }

  /** The table that is about to be written to. */
  async target(name: string): Promise<TableSchema> {
    const table = await this.table(name);
    if (table.name === this.rewriting) throw rewritingError(table.name);
    if (sameName(name, HISTORY_TABLE)) await this.changeSchema({ keepsTables: true });
    return table;
  }

  /** Call before a change of schema or history, once the tables as they were are no longer needed. */
  async changeSchema({ keepsTables = false, keys = this.state.keys } = {}): Promise<void> {
    requireAtomicDdl(this.database);
    if (this.rewriting && !keepsTables) throw rewritingError(this.rewriting);
    const sharesLock = this.mode === 'single' || this.mode === 'concurrent';
    if (sharesLock && !this.state.changed) await this.query(EXCLUSIVE_WRITE_LOCK);
    this.state = { stamp: randomUUID(), changed: true, keys, tables: keepsTables ? this.state.tables : undefined };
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
        await this.client.run([{ text: `ROLLBACK TO ${name}` }, { text: `RELEASE ${name}` }]).catch(() => {});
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

  translate(error: unknown): unknown {
    const translated = translateError(error, this.state.tables);
    if (translated instanceof InstarError && translated.code === 'ABORTED') throwIfAborted(this.transaction.signal);
    return translated;
  }

  async commit(): Promise<void> {
    try {
      if (this.state.keys?.length) await this.tables();
      if (this.state.keys?.length) throw mismatchError(this.state.keys[0]);
      if (this.state.changed) await this.run(newStampSql(this.stamp).map((text) => ({ text })));
      this.requireOpen();
      await this.sendCommit();
    } catch (error) {
      await this.rollback();
      throw this.translate(error);
    }
  }

  rollback(): Promise<void> {
    this.ending ??= this.end(['ROLLBACK']).catch(() => {});
    return this.ending;
  }

  private requireOpen(): void {
    if (this.hasEnded) throw new InstarError('CLOSED', 'The transaction or the read has already ended.');
    throwIfAborted(this.transaction.signal);
  }

  private async sendCommit(): Promise<void> {
    const wasLost = this.client.isLost;
    // COMMIT of a failed transaction rolls back and reports no error, so a statement that would report one goes first.
    const committed = this.end(['SELECT', 'COMMIT']);
    this.ending = committed.catch(() => {});
    await committed.catch((error) => {
      if (wasLost || !this.client.isLost) throw error;
      const message =
        'The connection to PostgreSQL was lost during the commit, so it is unknown whether the work was kept. ' +
        'It was kept whole or not at all: read the data to find out before you repeat it.';
      throw new InstarError('IO', message, { outcome: 'unknown', cause: error.cause });
    });
  }

  private async end(statements: string[]): Promise<void> {
    const { signal } = this.transaction;
    signal?.removeEventListener('abort', this.onAbort);
    // A cancel request that is still on its way must not meet the connection's next user.
    let discard = signal?.aborted ?? false;
    try {
      await this.client.run(statements.map((text) => ({ text })));
    } catch (error) {
      discard = true;
      throw error;
    } finally {
      this.client.release(discard);
    }
  }

  private async begin(): Promise<void> {
    const { begin, locks } = MODES[this.mode];
    const { signal } = this.transaction;
    const setUp = settings(this.database, this.options);
    let statements: Statement[] = [{ text: `BEGIN ISOLATION LEVEL ${begin}` }, setUp];
    if (signal) {
      this.backendPid = (await this.run(statements))[1].rows[0][0]!;
      signal.addEventListener('abort', this.onAbort);
      statements = [];
    }
    if (this.transaction.purpose) statements.push({ text: NO_HIDDEN_ROWS });
    if (this.mode === 'upgrade') statements.push(...AWAIT_OTHER_UPGRADE.map((text) => ({ text })), setUp);
    // The stamp is read by a statement of its own, to see what the lock's last holder committed.
    const stamp = `SELECT ${STAMP_SQL}, ${this.mode === 'concurrent' ? OUTDATED_SQL : 'false'}`;
    const results = await this.run([...statements, ...[...locks, stamp].map((text) => ({ text }))]);
    const [found, outdated] = results.at(-1)!.rows[0];
    this.isOutdated = outdated === 't';

    // An upgrade reads the catalog afresh, in case another tool has changed it.
    const { known } = this.database;
    const isKnown = known?.stamp === found && this.transaction.purpose === undefined;
    this.state = { stamp: found!, tables: isKnown ? known.tables : undefined };
  }
}

function rewritingError(table: string): InstarError {
  const message =
    `${table} is being rewritten, so its callback can neither write to it nor change the schema. ` +
    'Set the values on the new row, or do this after alterTable.';
  return new InstarError('INVALID_QUERY', message, { table });
}
