import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers/promises';
import { InstarError, throwIfAborted } from '../../errors.js';
import { describeValue, keyOf } from '../../model/describe-value.js';
import type { TableSchema } from '../../model/schema.js';
import type { EditSink, RewritePlan, RewriteResult, RowBatch } from '../rewrite-plan.js';
import { accessorLoop } from './accessors.js';
import { findColumnUse } from './callback-source.js';
import { withDerivedValues } from './derived-values.js';
import { proxyLoop } from './proxies.js';
import { indexOf, RewriteState, type RowLoop } from './rewrite-state.js';
import { atKey } from '../row-error.js';

/** How long callbacks may hold the event loop. */
const SLICE_MS = 2;
const MAX_ROWS_BETWEEN_CLOCK_READINGS = 2048;

/** The next slice waits for a promise that it returns. */
type SliceListener = (rowsDone: number, endsBatch: boolean) => Promise<void> | void;

/** Runs a plan's callback over batches of rows, for any provider. */
export class CallbackRunner {
  /** The old columns that a batch must be able to read, in ascending order. */
  readonly neededColumns: number[];
  readonly #state: RewriteState;
  readonly #loop: RowLoop;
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

    const use = findColumnUse(state.callback.run, state.rowColumns, state.targetColumns);
    this.#loop = (use && accessorLoop(state, use)) ?? proxyLoop(state);
    const needed = new Set(use && state.version === undefined ? this.#keyColumns : oldTable.columns.keys());
    for (const name of use?.row ?? []) needed.add(state.rowColumns.get(name)!);
    for (const name of use?.readFromTarget ?? []) {
      const { from } = plan.columns[state.targetColumns.get(name)!];
      if (from !== undefined) needed.add(indexOf(oldTable.columns, from));
    }
    this.neededColumns = [...needed].sort((left, right) => left - right);
  }

  /** Yields to the event loop between short slices. Errors carry the row's key. */
  async run(batch: RowBatch, edits: EditSink): Promise<void> {
    const [state, rowsBefore] = [this.#state, this.#rowsDone];
    const sink = withDerivedValues(state, edits);
    state.batch = batch;
    for (state.index = 0; state.index < batch.length;) {
      throwIfAborted(this.#signal);
      const deadlineMs = performance.now() + SLICE_MS;
      try {
        for (let pending; (pending = this.#runUntil(deadlineMs, batch, sink));) {
          this.#loop.endPendingRow(sink, await pending);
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
      if (!endsBatch) await setImmediate();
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

  /** Stops early at the batch's end, on an abort or a full sink, and at a callback that returns a promise, which it gives. */
  #runUntil(deadlineMs: number, batch: RowBatch, sink: EditSink): PromiseLike<unknown> | undefined {
    const state = this.#state;
    for (let lastMs; state.index < batch.length;) {
      const pending = this.#loop.run(batch, sink, Math.min(batch.length, state.index + this.#stride));
      if (pending) return pending;
      // Reading the clock costs as much as a quick callback, so the stride grows until it is a fair share of a slice.
      const nowMs = performance.now();
      const wasSlow = nowMs - (lastMs ?? deadlineMs - SLICE_MS) > SLICE_MS / 4;
      this.#stride = Math.min(
        wasSlow ? Math.ceil(this.#stride / 4) : this.#stride * 2,
        MAX_ROWS_BETWEEN_CLOCK_READINGS,
      );
      if (nowMs >= deadlineMs || sink.isFull || this.#signal?.aborted) break;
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
