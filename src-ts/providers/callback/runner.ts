/**
 * Runs a migration's row callback, for any provider. The provider reads batches of old rows and takes the edits; this
 * folder makes the `row` and `target` in between, which decode a value only when it is asked for.
 *
 *   RowBatch --> row ----> callback ----> target --> derived-values.ts --> EditSink
 *
 * There are two kinds of object, which a callback cannot tell apart. Its text picks the cheapest (callback-source.ts):
 *
 *   callback                                  row                       target
 *   (row, to) => (to.tax = row.total / 5)     generated, accessors.ts   generated, accessors.ts
 *   (row, to) => (to.tax = taxOn(row))        row-proxy.ts              generated, accessors.ts
 *   (row, to) => addTax(row, to)              row-proxy.ts              target-proxy.ts
 *
 * Both kinds note in rewrite-state.ts what was read and set, and refuse work that would be lost: a misspelt column, an
 * edit inside the old row (old-values.ts), a relation (navigations.ts).
 */
import { performance } from 'node:perf_hooks';
import { nextTurn } from '../../timers.js';
import { InstarError, throwIfAborted } from '../../errors.js';
import { describeValue, keyOf } from '../../model/describe-value.js';
import type { TableSchema } from '../../model/schema.js';
import type { EditSink, RewritePlan, RewriteResult, RowBatch } from '../rewrite-plan.js';
import { accessorLoop } from './accessors.js';
import { type ColumnUse, findColumnUse } from './callback-source.js';
import { withDerivedValues } from './derived-values.js';
import { OldValues } from './old-values.js';
import { indexOf, RewriteState, type RowLoop } from './rewrite-state.js';
import { proxyLoop } from './target-proxy.js';
import { atKey } from '../row-error.js';

/** How long callbacks may hold the event loop. */
const SLICE_MS = 2;
/** Reading the clock costs as much as a few quick rows. This many may overrun a slice when rows suddenly turn slow. */
const QUICK_ROWS_BETWEEN_CLOCK_READINGS = 16;
const QUICK_MS = 0.1;

/** The next slice waits for a promise that it returns. */
type SliceListener = (rowsDone: number, endsBatch: boolean) => Promise<void> | void;

/** Runs a plan's callback over batches of rows, for any provider. */
export class CallbackRunner {
  /** The old columns that a batch must be able to read, in ascending order. */
  readonly neededColumns: number[];
  readonly #state: RewriteState;
  readonly #use: ColumnUse | undefined;
  #loop: RowLoop | undefined;
  readonly #keyColumns: number[];
  readonly #signal: AbortSignal | undefined;
  readonly #onSlice: SliceListener;
  #rowsDone = 0;
  #stride = 1;

  constructor(plan: RewritePlan, oldTable: TableSchema, signal: AbortSignal | undefined, onSlice: SliceListener) {
    const state = (this.#state = new RewriteState(plan, plan.callback!, oldTable));
    this.#signal = signal;
    this.#onSlice = onSlice;
    this.#keyColumns = oldTable.primaryKey.map((name) => indexOf(oldTable.columns, name));

    const use = (this.#use = findColumnUse(state.callback.run, state.rowColumns, state.targetColumns));
    // Whether a row's version rises depends on the old values of whatever is assigned.
    const needed = new Set(use?.row && state.version === undefined ? this.#keyColumns : oldTable.columns.keys());
    for (const name of use?.row ?? []) needed.add(state.rowColumns.get(name)!);
    for (const name of use?.readFromTarget ?? []) {
      const { from } = plan.columns[state.targetColumns.get(name)!];
      if (from !== undefined) needed.add(indexOf(oldTable.columns, from));
    }
    this.neededColumns = [...needed].sort((left, right) => left - right);
  }

  /** Yields to the event loop between short slices. Errors carry the row's key. Give every batch the same sink. */
  async run(batch: RowBatch, sink: EditSink): Promise<void> {
    const [state, rowsBefore] = [this.#state, this.#rowsDone];
    const loop = (this.#loop ??= this.#makeLoop(withDerivedValues(state, sink)));
    state.batch = batch;
    for (state.index = 0; state.index < batch.length;) {
      throwIfAborted(this.#signal);
      const deadlineMs = performance.now() + SLICE_MS;
      try {
        for (let pending; (pending = this.#runUntil(deadlineMs, loop, sink));) {
          loop.endPendingRow(await pending);
          state.index++;
          if (sink.isFull || this.#signal?.aborted || performance.now() >= deadlineMs) break;
        }
      } catch (error) {
        throw this.#blame(error, batch);
      }
      this.#rowsDone = rowsBefore + state.index;

      const endsBatch = state.index === batch.length;
      // Each `await` costs calls to the upgrade's async hooks, even of no promise.
      const asked = state.callback.afterSlice?.();
      if (asked) await asked;
      const sent = this.#onSlice(this.#rowsDone, endsBatch);
      if (sent) await sent;
      if (!endsBatch) await nextTurn();
    }
    throwIfAborted(this.#signal);
  }

  /** Call once, when the rewrite has ended in any way. */
  finish(): RewriteResult {
    const state = this.#state;
    state.running = false;
    const newNames = (test: (index: number) => unknown): string[] =>
      state.plan.columns.filter((_, index) => test(index)).map(({ column }) => column.name);
    return {
      rows: this.#rowsDone,
      readFromRow: state.oldTable.columns.filter((_, index) => state.readFromRow[index]).map(({ name }) => name),
      readFromTarget: newNames((index) => state.readFromTarget[index]),
      assigned: newNames((index) => state.assignments[index] > 0),
      partlyAssigned: newNames((index) => state.assignments[index] > 0 && state.assignments[index] < this.#rowsDone),
      listedRow: state.listedRow,
    };
  }

  #makeLoop(sink: EditSink): RowLoop {
    const [state, oldValues] = [this.#state, new OldValues(this.#state)];
    return (this.#use && accessorLoop(state, oldValues, sink, this.#use)) ?? proxyLoop(state, oldValues, sink);
  }

  /** Stops early at the batch's end, on a full sink, and at a callback that returns a promise, which it gives. */
  #runUntil(deadlineMs: number, loop: RowLoop, sink: EditSink): PromiseLike<unknown> | undefined {
    const state = this.#state;
    const { batch } = state;
    for (let lastMs = deadlineMs - SLICE_MS; state.index < batch.length;) {
      const pending = loop.run(batch, Math.min(batch.length, state.index + this.#stride));
      if (pending) return pending;
      const nowMs = performance.now();
      this.#stride = nowMs - lastMs > QUICK_MS ? 1 : Math.min(2 * this.#stride, QUICK_ROWS_BETWEEN_CLOCK_READINGS);
      if (nowMs >= deadlineMs || sink.isFull) break;
      lastMs = nowMs;
    }
    return undefined;
  }

  #blame(error: unknown, batch: RowBatch): InstarError {
    const { table, index } = this.#state;
    const key = keyOf(this.#keyColumns.map((column) => batch.read(index, column)));
    if (error instanceof InstarError && (error.table ?? table) === table) return atKey(error, table, key);
    if (error instanceof InstarError) return error;
    const said = error instanceof Error ? String(error.message) : describeValue(error);
    const advice = (error as Error)?.name === 'DataCloneError' ? ' To clone a row, copy it with { ...row } first.' : '';
    const message = `The callback for ${table} threw: ${said.replace(/\.?$/, '.')}${advice}`;
    return atKey(new InstarError('MIGRATION_FAILED', message, { cause: error }), table, key);
  }
}
