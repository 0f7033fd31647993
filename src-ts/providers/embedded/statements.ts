// The statements that a database has run lately. The addon keeps each one's syntax tree, binding and plan.
import { COMMENT_OR_STRING, QUOTED_NAME } from '../../sql/quoting.js';
import { type NativeStatement, StatementKind } from '../native/addon.js';
import type { Engine } from '../native/engine.js';
import { Layout } from '../native/sql-values.js';

const MAX_STATEMENTS = 1000;
/** A statement's memory grows with its text. */
const MAX_TEXT_UNITS = 512 * 1024;
const MAX_KEPT_UNITS = MAX_TEXT_UNITS / 8;

/** How a statement is sent. A `change` can share a commit with others, and a `script` may hold transactions of its own. */
export type Effect = 'read' | 'change' | 'script';

/** A statement with its arguments, as fields. */
export interface Call {
  statement: Prepared;
  bytes: Buffer;
}

export class Prepared {
  /** The columns that it last gave on this thread. */
  layout = Layout.NONE;
  /** How many of its next runs go straight to a thread, and how many did after its last long one. */
  skips = 0;
  penalty = 0;
  /** Zero unless the cache holds it. */
  usedAt = 0;
  #native: NativeStatement | undefined;

  constructor(
    readonly engine: Engine,
    readonly kind: StatementKind,
    readonly text: string,
    public effect: Effect,
  ) {}

  get native(): NativeStatement {
    return (this.#native ??= this.engine.prepare(this.kind, this.text));
  }

  /** Frees the addon's part. A call that is still waiting to be sent prepares it afresh. */
  forget(): void {
    if (this.#native !== undefined) this.engine.forget(this.#native);
    this.usedAt = 0;
    this.#native = undefined;
  }
}

export class Statements {
  /** By `StatementKind`, and then by text. */
  readonly #kept = Object.values(StatementKind).map(() => new Map<string, Prepared>());
  #count = 0;
  #units = 0;
  #clock = 0;

  constructor(readonly engine: Engine) {}

  sql(text: string): Prepared {
    return this.#find(StatementKind.Sql, text) ?? this.#add(StatementKind.Sql, text, effectOf(text));
  }

  typed(json: string, effect: Effect): Prepared {
    return this.#find(StatementKind.Typed, json) ?? this.#add(StatementKind.Typed, json, effect);
  }

  /** Running a shape finds a row by its key. */
  shape(json: string): Prepared {
    return this.#find(StatementKind.Shape, json) ?? this.#add(StatementKind.Shape, json, 'read');
  }

  #find(kind: StatementKind, text: string): Prepared | undefined {
    const statement = text.length > MAX_KEPT_UNITS ? undefined : this.#kept[kind].get(text);
    if (statement) statement.usedAt = ++this.#clock;
    return statement;
  }

  #add(kind: StatementKind, text: string, effect: Effect): Prepared {
    const statement = new Prepared(this.engine, kind, text, effect);
    if (text.length > MAX_KEPT_UNITS) return Object.assign(statement, { skips: Infinity });
    if (this.#count === MAX_STATEMENTS || this.#units + text.length > MAX_TEXT_UNITS) this.#shrink();
    statement.usedAt = ++this.#clock;
    this.#kept[kind].set(text, statement);
    this.#count++;
    this.#units += text.length;
    return statement;
  }

  /** Drops the least recently used, a quarter of each limit at a time. */
  #shrink(): void {
    const statements = this.#kept.flatMap((kept) => [...kept.values()]);
    for (const statement of statements.sort((left, right) => left.usedAt - right.usedAt)) {
      if (this.#count <= 0.75 * MAX_STATEMENTS && this.#units <= 0.75 * MAX_TEXT_UNITS) return;
      this.#kept[statement.kind].delete(statement.text);
      this.#count--;
      this.#units -= statement.text.length;
      statement.forget();
    }
  }
}

/** The addon's statements for a call that is sent now. One that is not cached is freed with the call. */
export function sending<T>(statements: readonly Prepared[], send: (natives: NativeStatement[]) => T): T {
  try {
    return send(statements.map(({ native }) => native));
  } finally {
    for (const statement of statements) if (statement.usedAt === 0) statement.forget();
  }
}

const NOT_WORDS = new RegExp(`${COMMENT_OR_STRING}|${QUOTED_NAME}`, 'g');
const CHANGE = /^\s*(?:with\b[^]*\)\s*)?(?:insert|update|delete)\b/i;
const SCRIPT = /(?:^|;)\s*(?:insert|update|delete|create|alter|drop|begin)\b/i;
const SEPARATOR = /;\s*\S|\bgo\s*\n/i;
/** Scanning text with unclosed quotes takes quadratic time. */
const SCANNED_UNITS = 4096;

/**
 * A write must take its place in the queue when it is called, and the parser runs later, on a thread. So this goes by
 * the words. A write that it takes for a read is found out by the parser, and queued then.
 */
function effectOf(text: string): Effect {
  const words = text.slice(0, SCANNED_UNITS).replace(NOT_WORDS, ' ');
  // A quote that is still there opens a string that the scan cut short.
  const [outside] = words.split("'", 1);
  if (CHANGE.test(outside)) return text.length > MAX_KEPT_UNITS || SEPARATOR.test(text) ? 'script' : 'change';
  return SCRIPT.test(outside) ? 'script' : 'read';
}
