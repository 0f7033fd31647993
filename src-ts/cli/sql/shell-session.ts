import { InstarError, throwIfAborted } from '../../errors.js';
import { sqlWords } from '../../sql/text.js';
import type { Connection, Session, SqlResult, Transaction } from '../../providers/provider.js';

/** The shell's use of the database. Only a transaction takes a signal, so every statement runs in one. */
export class ShellSession {
  private transaction?: Transaction;
  /** Serves the open transaction, or else the running statement. */
  private cancellation = new AbortController();

  constructor(private readonly connection: Connection) {}

  get isInTransaction(): boolean {
    return this.transaction !== undefined;
  }

  get isCancelled(): boolean {
    return this.cancellation.signal.aborted;
  }

  /** Stops what is running, and fails whatever follows until `reset`. */
  cancel(): void {
    this.cancellation.abort();
  }

  /** Rolls back the open transaction, and resolves to whether there was one. */
  async reset(): Promise<boolean> {
    const open = this.transaction;
    this.transaction = undefined;
    await open?.rollback();
    this.cancellation = new AbortController();
    return open !== undefined;
  }

  schema(): ReturnType<Session['schema']> {
    return (this.transaction ?? this.connection).schema();
  }

  async sql(statement: string): Promise<SqlResult> {
    const { signal } = this.cancellation;
    throwIfAborted(signal);
    if (this.transaction) return this.transaction.sql(statement, []);
    const isRead = onlyReads(statement);
    const transaction = await (isRead ? this.beginReading(signal) : this.connection.begin({ signal }));
    try {
      const result = await transaction.sql(statement, []);
      throwIfAborted(signal);
      if (!isRead) await transaction.commit();
      return result;
    } finally {
      await transaction.rollback();
    }
  }

  async begin(): Promise<void> {
    if (this.transaction) {
      throw new InstarError('INVALID_QUERY', 'A transaction is open already. COMMIT or ROLLBACK it first.');
    }
    this.transaction = await this.connection.begin({ signal: this.cancellation.signal });
  }

  async end(commits: boolean): Promise<void> {
    const open = this.transaction;
    if (!open) throw new InstarError('INVALID_QUERY', 'No transaction is open. Start one with BEGIN.');
    throwIfAborted(this.cancellation.signal);
    this.transaction = undefined;
    try {
      if (commits) await open.commit();
    } finally {
      await open.rollback();
    }
  }

  /** A rehearsal is the one kind of transaction that neither waits for a writer nor holds one up. Not every server has it. */
  private beginReading(signal: AbortSignal): Promise<Transaction> {
    return this.connection.begin({ purpose: 'rehearsal', signal }).catch((error: InstarError) => {
      if (error.code !== 'UNSUPPORTED') throw error;
      return this.connection.begin({ signal });
    });
  }
}

/** Errs on the side of a write, whose result is kept. */
function onlyReads(statement: string): boolean {
  const words = sqlWords(statement);
  const isQuery = ['select', 'with', 'values', 'explain', '('].includes(words[0]);
  return isQuery && !words.some((word) => ['insert', 'update', 'delete', 'into', 'go'].includes(word));
}
