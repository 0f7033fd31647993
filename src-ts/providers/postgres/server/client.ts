// One connection from the pool, spoken to in batches: many statements, COPY included, in one round trip.
// Rows stay text, so pg's type parsers, which the application may have changed, play no part.
import type { DatabaseError, PoolClient, Submittable } from 'pg';
import { InstarError } from '../../../errors.js';

export type TextRow = (string | null)[];

export interface Statement {
  text: string;
  values?: readonly (string | null)[];
  /** The rows of a `COPY ... FROM STDIN`. */
  copyData?: string;
  /** The result's rows may hold this much, or else the batch fails with LIMIT. */
  maxCharacters?: number;
}

export interface Result {
  rows: TextRow[];
  /** Rows returned or written. */
  count: number;
}

/** The server refused the statement that follows those in `results`. */
export class StatementFailure extends Error {
  constructor(
    readonly error: DatabaseError,
    readonly results: Result[],
  ) {
    super(error.message);
  }
}

/** The protocol counts parameters in 16 bits. */
const MAX_PARAMETERS = 65_535;

/** The part of pg's connection that it offers to custom queries such as pg-cursor and pg-copy-streams. */
interface Protocol {
  stream: { cork(): void; uncork(): void };
  parse(message: { text: string }): void;
  bind(message: { values?: Statement['values'] }): void;
  execute(message: object): void;
  sendCopyFromChunk(chunk: Buffer): void;
  endCopyFrom(): void;
  sync(): void;
}

class Batch {
  /** Set by pg when the URL has a `query_timeout`, to stop its timer. */
  callback?: () => void;
  readonly results: Result[] = [];
  overflowed = false;
  private rows: TextRow[] = [];
  private characters = 0;

  constructor(
    private readonly statements: readonly Statement[],
    private readonly onEnd: (error?: Error) => void,
  ) {}

  submit(protocol: Protocol): void {
    protocol.stream.cork();
    let parsed: string | undefined;
    for (const { text, values, copyData } of this.statements) {
      if (text !== parsed) protocol.parse({ text });
      parsed = text;
      protocol.bind({ values });
      protocol.execute({});
      if (copyData === undefined) continue;
      // No need to wait for the server's go-ahead: after an error it drops everything up to the Sync.
      protocol.sendCopyFromChunk(Buffer.from(copyData));
      protocol.endCopyFrom();
    }
    protocol.sync();
    protocol.stream.uncork();
  }

  handleDataRow({ fields }: { fields: TextRow }): void {
    const { maxCharacters } = this.statements[this.results.length];
    if (maxCharacters !== undefined) {
      this.characters += rowCharacters(fields);
      this.overflowed ||= this.characters > maxCharacters;
    }
    if (!this.overflowed) this.rows.push(fields);
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.results.push({ rows: this.rows, count: Number(/\d+$/.exec(text)?.[0] ?? 0) });
    this.rows = [];
  }

  handleCopyInResponse(): void {}

  handleError(error: Error): void {
    this.callback?.();
    this.onEnd(error);
  }

  handleReadyForQuery(): void {
    this.callback?.();
    this.onEnd();
  }
}

export class PooledClient {
  /** Why the connection can no longer be used. */
  private loss?: Error;
  private deferred: Statement[] = [];
  private previous: Promise<unknown> = Promise.resolve();
  private released = false;
  private readonly onError = (error: Error): void => void (this.loss ??= error);

  constructor(
    private readonly client: PoolClient & { ref?(): void; unref?(): void },
    private readonly description: string,
    private readonly onRelease?: () => void,
  ) {
    client.on('error', this.onError);
  }

  get isLost(): boolean {
    return this.loss !== undefined;
  }

  /** Sends a statement that cannot fail ahead of the next batch, saving it a round trip of its own. */
  defer(text: string): void {
    this.deferred.push({ text });
  }

  /** Batches run in the order of the calls. Rejects with a StatementFailure, or with IO when the connection is lost. */
  async run(statements: readonly Statement[]): Promise<Result[]> {
    if (this.released) throw new InstarError('CLOSED', 'The transaction or the read has already ended.');
    if (statements.some(({ values }) => values && values.length > MAX_PARAMETERS)) {
      const message = `PostgreSQL takes at most ${MAX_PARAMETERS} values in a statement. Use oneOf, or bulkInsert.`;
      throw new InstarError('LIMIT', message);
    }
    const prefix = this.deferred.splice(0);
    const results = this.previous.then(() => this.send([...prefix, ...statements], prefix.length));
    this.previous = results.then(nothing, nothing);
    return results;
  }

  /** Gives the connection back to the pool, or closes it. Either way it must have no batch under way. */
  release(discard: boolean): void {
    if (this.released) return;
    this.released = true;
    this.client.removeListener('error', this.onError);
    this.client.release(discard || this.isLost);
    this.onRelease?.();
  }

  private send(statements: Statement[], skipped: number): Promise<Result[]> {
    return new Promise((resolve, reject) => {
      if (this.loss || this.released) return reject(this.lostError());
      const batch = new Batch(statements, (error) => {
        // Only work under way keeps the process alive.
        this.client.unref?.();
        if (!error && batch.overflowed) return reject(overflowError());
        if (!error) return resolve(batch.results.slice(skipped));
        if (leavesSessionAlive(error)) return reject(new StatementFailure(error, batch.results.slice(skipped)));
        this.loss ??= error;
        reject(this.lostError());
      });
      this.client.ref?.();
      this.client.query(batch as unknown as Submittable);
    });
  }

  private lostError(): InstarError {
    const message =
      `The connection to ${this.description} was lost (${this.loss?.message ?? 'closed'}). ` +
      'The work that was under way on it was not kept; try it again.';
    return new InstarError('IO', message, { cause: this.loss });
  }
}

/** Roughly what a row takes in memory. */
export function rowCharacters(row: TextRow): number {
  let characters = 48;
  for (const text of row) characters += 24 + (text?.length ?? 0);
  return characters;
}

function overflowError(): InstarError {
  return new InstarError(
    'LIMIT',
    'The result is too large. Read it in pages, or stream a typed query with `for await`.',
  );
}

/** The severity is translated on some servers, so the classes of error that end a session are named too. */
function leavesSessionAlive(error: Error): error is DatabaseError {
  const { severity, code = '' } = error as DatabaseError;
  return severity !== undefined && !['FATAL', 'PANIC'].includes(severity) && !/^(08|57P|25P0[34])/.test(code);
}

function nothing(): void {}
