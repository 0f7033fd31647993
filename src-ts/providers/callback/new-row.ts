// The values behind the full `target`. Nothing is decoded until it is asked for.
import { inspect } from 'node:util';
import type { EditSink, RowBatch } from '../rewrite-plan.js';
import type { RewriteState } from './rewrite-state.js';
import { printableCopy } from './row-proxy.js';
import { differsFrom, type Snapshot, snapshotOf } from './snapshot.js';

const UNTOUCHED = 0;
const LENT = 1;
const ASSIGNED = 2;

/** The current row's columns that were assigned, or that handed out a value which can change in place. */
export class RowEdits {
  readonly #touched: Int32Array;
  #touchedCount = 0;
  readonly #marks: Uint8Array;
  readonly #snapshots: Snapshot[] = [];

  constructor(readonly rewrite: RewriteState) {
    const { columns } = rewrite.plan;
    this.#touched = new Int32Array(columns.length);
    this.#marks = new Uint8Array(columns.length);
  }

  get hasAssignment(): boolean {
    return this.#marks.includes(ASSIGNED);
  }

  touch(column: number, mark: typeof LENT | typeof ASSIGNED): void {
    if (this.#marks[column] === UNTOUCHED) this.#touched[this.#touchedCount++] = column;
    this.#marks[column] = mark;
  }

  lend(column: number, value: object): void {
    this.touch(column, LENT);
    this.#snapshots[column] = snapshotOf(this.rewrite.plan.columns[column].column.type, value);
  }

  /** By column: what the row was assigned or changed to in place, or undefined. */
  valuesOf({ values = [] }: NewRow): unknown[] {
    return values.map((value, column) => (this.#isSet(column, value) ? value : undefined));
  }

  /** Hands the row's changes to the sink. Until now a value was free not to fit, as on any object. */
  endRow(row: NewRow, sink: EditSink): void {
    row.isOpen = false;
    for (let at = 0; at < this.#touchedCount; at++) {
      const column = this.#touched[at];
      const value = row.values![column];
      if (this.#isSet(column, value)) {
        this.rewrite.assignments[column]++;
        sink.set(column, value);
      }
      this.#marks[column] = UNTOUCHED;
    }
    this.#touchedCount = 0;
    sink.endRow();
  }

  #isSet(column: number, value: unknown): boolean {
    const mark = this.#marks[column];
    return mark === ASSIGNED || (mark === LENT && differsFrom(this.#snapshots[column], value as object));
  }
}

export class NewRow {
  declare readonly edits: RowEdits;
  declare readonly batch: RowBatch;
  declare readonly index: number;
  declare isOpen: boolean;
  /** By column: what was assigned, and the objects that were handed out, so that each read gives the same one. */
  declare values: unknown[] | undefined;
  /** A real instance of the class, made when something other than a column is wanted of it. */
  declare instance: object | undefined;

  constructor(edits: RowEdits, batch: RowBatch, index: number) {
    this.edits = edits;
    this.batch = batch;
    this.index = index;
    this.isOpen = true;
    this.values = undefined;
    this.instance = undefined;
  }

  read(column: number): unknown {
    const kept = this.values?.[column];
    if (kept !== undefined) return kept;
    const { rewrite } = this.edits;
    rewrite.readFromTarget[column] = 1;
    const value = rewrite.initialValues[column](this.batch, this.index);
    if (typeof value === 'object' && value !== null) {
      if (this.isOpen) this.edits.lend(column, value);
      this.keep(column, value);
    }
    return value;
  }

  assign(column: number, value: unknown): void {
    if (this.isOpen && value !== undefined) this.edits.touch(column, ASSIGNED);
    else this.edits.rewrite.refuseAssignment(column, value);
    this.keep(column, value);
  }

  private keep(column: number, value: unknown): void {
    // oxlint-disable-next-line unicorn/no-new-array -- a sparse array of known length is the cheapest to make
    (this.values ??= new Array(this.edits.rewrite.initialValues.length))[column] = value;
  }

  [inspect.custom](): object {
    return printableCopy(this);
  }
}
