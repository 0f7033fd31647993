// The values behind one row's pair of proxies. Nothing is decoded until it is asked for.
import { inspect } from 'node:util';
import type { EditSink, RowBatch } from '../rewrite-plan.js';
import type { RewriteState } from './rewrite-state.js';

const UNTOUCHED = 0;
const LENT = 1;
const ASSIGNED = 2;

/** The current row's columns that were assigned, or that handed out a value which can change in place. */
export class RowEdits {
  readonly #touched: Int32Array;
  #touchedCount = 0;
  readonly #marks: Uint8Array;
  readonly #values: unknown[];

  constructor(readonly rewrite: RewriteState) {
    const { columns } = rewrite.plan;
    this.#touched = new Int32Array(columns.length);
    this.#marks = new Uint8Array(columns.length);
    this.#values = columns.map(() => undefined);
  }

  get hasAssignment(): boolean {
    return this.#marks.includes(ASSIGNED);
  }

  touch(column: number, value: unknown, mark: typeof LENT | typeof ASSIGNED): void {
    if (this.#marks[column] === UNTOUCHED) this.#touched[this.#touchedCount++] = column;
    this.#marks[column] = mark;
    this.#values[column] = value;
  }

  /** Hands the row's changes to the sink. Until now a value was free not to fit, as on any object. */
  endRow(row: RowState, sink: EditSink): void {
    row.isOpen = false;
    for (let at = 0; at < this.#touchedCount; at++) {
      const column = this.#touched[at];
      const value = this.#values[column];
      if (this.#marks[column] === ASSIGNED || this.rewrite.changedInPlace(row.batch, column, value)) {
        this.rewrite.assignments[column]++;
        sink.set(column, value);
      }
      this.#marks[column] = UNTOUCHED;
    }
    this.#touchedCount = 0;
    sink.endRow();
  }
}

/** Also the target of both proxies. */
export class RowState {
  declare readonly edits: RowEdits;
  declare readonly batch: RowBatch;
  declare readonly index: number;
  declare isOpen: boolean;
  /** Objects that were handed out, so that each read gives the same one. */
  declare oldValues: unknown[] | undefined;
  declare newValues: unknown[] | undefined;
  /** A real instance of the class, made when something other than a column is wanted of it. */
  declare instance: object | undefined;

  constructor(edits: RowEdits, batch: RowBatch, index: number) {
    this.edits = edits;
    this.batch = batch;
    this.index = index;
    this.isOpen = true;
    this.oldValues = undefined;
    this.newValues = undefined;
    this.instance = undefined;
  }

  readOld(column: number): unknown {
    this.edits.rewrite.readFromRow[column] = 1;
    const value = this.oldValues?.[column] ?? this.batch.read(this.index, column);
    if (typeof value === 'object' && value !== null) (this.oldValues ??= [])[column] = value;
    return value;
  }

  readNew(column: number): unknown {
    const kept = this.newValues?.[column];
    if (kept !== undefined) return kept;
    const { rewrite } = this.edits;
    rewrite.readFromTarget[column] = 1;
    const value = rewrite.initialValues[column](this.batch, this.index);
    if (typeof value === 'object' && value !== null) {
      if (this.isOpen) this.edits.touch(column, value, LENT);
      this.keep(column, value);
    }
    return value;
  }

  assign(column: number, value: unknown): void {
    if (this.isOpen && value !== undefined) this.edits.touch(column, value, ASSIGNED);
    else this.edits.rewrite.refuseAssignment(column, value);
    this.keep(column, value);
  }

  private keep(column: number, value: unknown): void {
    // oxlint-disable-next-line unicorn/no-new-array -- a sparse array of known length is the cheapest to make
    (this.newValues ??= new Array(this.edits.rewrite.initialValues.length))[column] = value;
  }

  /** Node prints a proxy by looking at its target, past the traps. `this` is the proxy. */
  [inspect.custom](): object {
    const copy = Object.create(Object.getPrototypeOf(this));
    for (const key of Object.keys(this)) {
      try {
        Object.defineProperty(copy, key, dataProperty(Reflect.get(this, key), true));
      } catch {
        // A value that awaits its conversion must not make logging fail.
        Object.defineProperty(copy, key, { get: () => undefined, enumerable: true });
      }
    }
    return copy;
  }
}

export function dataProperty(value: unknown, enumerable: boolean): PropertyDescriptor {
  return { value, enumerable, writable: true, configurable: true };
}
