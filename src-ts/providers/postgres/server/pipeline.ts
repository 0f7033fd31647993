// Many statements, COPY included, in one round trip. Rows stay text, so pg's type parsers, which the application may
// have changed, play no part.
import type { DatabaseError } from 'pg';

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

/** A custom query of pg's. The first statement that fails ends it. */
export class Pipeline {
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

/** Roughly what a row takes in memory. */
export function rowCharacters(row: TextRow): number {
  let characters = 48;
  for (const text of row) characters += 24 + (text?.length ?? 0);
  return characters;
}
