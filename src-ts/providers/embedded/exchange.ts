// One buffer carries a statement's arguments to the addon, and its result back. See crates/instar-node/src/at_once.rs.
import type { Engine } from '../native/engine.js';
import { FieldReader } from '../native/field-reader.js';
import { FieldWriter } from '../native/field-writer.js';
import { Layout, type Output } from '../native/sql-values.js';
import type { Prepared } from './statements.js';

/** JavaScript decodes this much in under a millisecond. */
const BUFFER_BYTES = 128 * 1024;
const TOO_LONG = -2;
const MAX_SKIPS = 32;

/** How long a statement may hold the JavaScript thread. Tests set it, to choose where statements run. */
export const budget = { micros: 1000 };

/** What a statement reads: the latest commit if its stamp is `id`, or the snapshot or transaction with that handle. */
export interface Place {
  readonly kind: (typeof PlaceKind)[keyof typeof PlaceKind];
  readonly id: number | undefined;
}

export const PlaceKind = { Latest: 0, Snapshot: 1, Session: 2 } as const;

const spares: Exchange[] = [];

export class Exchange implements Output {
  readonly writer = new FieldWriter(BUFFER_BYTES);
  readonly reader = new FieldReader(this.writer.buffer);
  rows = 0;
  rowsAffected = 0;
  layout = Layout.NONE;

  /** It is out of reach until `release`, since a class's constructor runs in the middle and may do anything. */
  static take(): Exchange {
    return spares.pop() ?? new Exchange();
  }

  release(): void {
    this.writer.length = 0;
    if (this.writer.buffer.length === BUFFER_BYTES) spares.push(this);
  }

  /** False, with nothing done and the arguments as they were, when a thread must answer, as it does for every error. */
  run(engine: Engine, statement: Prepared, { kind, id }: Place): boolean {
    const { writer, reader } = this;
    if (statement.skips > 0) return (statement.skips--, false);
    if (writer.buffer.length !== BUFFER_BYTES || budget.micros === 0) return false;
    const length = engine.runAtOnce(statement.native, writer.buffer, writer.length, kind, id ?? -1, budget.micros);
    // A statement that is always long should seldom waste a budget on finding that out.
    if (length === TOO_LONG) statement.skips = statement.penalty = Math.min(2 * statement.penalty || 1, MAX_SKIPS);
    if (length < 0) return false;
    statement.penalty = 0;
    reader.restart(length);
    this.rows = reader.int()!;
    this.rowsAffected = reader.int()!;
    const newColumns = reader.string();
    if (newColumns !== null) statement.layout = new Layout(JSON.parse(newColumns));
    this.layout = statement.layout;
    return true;
  }
}
