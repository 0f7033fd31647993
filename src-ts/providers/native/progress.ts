import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from '../../timers.js';
import type { TableProgress } from '../provider.js';
import type { NativeControl } from './addon.js';

type Progress = Parameters<TableProgress>[0];

const INTERVAL_MS = 20;

/** Passes progress to a listener at a steady pace. */
export class ProgressReporter {
  readonly #control: NativeControl;
  readonly #listener: TableProgress | undefined;
  #lastReportMs = -Infinity;

  constructor(control: NativeControl, listener: TableProgress | undefined) {
    this.#control = control;
    this.#listener = listener;
  }

  /** The start, the first rows and the end always get through. */
  report(progress: Progress): void {
    const nowMs = performance.now();
    const isEdge = progress.rowsDone === 0 || progress.rowsDone === progress.rowsTotal;
    if (!isEdge && nowMs - this.#lastReportMs < INTERVAL_MS) return;
    this.#lastReportMs = isEdge ? -Infinity : nowMs;
    this.#listener?.(progress);
  }

  /** Reports what the addon says of its own work until that ends. A listener that throws cancels it, and fails the call. */
  async watch<T>(work: Promise<T>): Promise<T> {
    if (!this.#listener) return work;
    let failure: { error: unknown } | undefined;
    const poll = (): void => {
      const json = this.#control.takeProgress();
      try {
        if (json && !failure) this.#listener?.(JSON.parse(json));
      } catch (error) {
        failure = { error };
        this.#control.cancel();
      }
    };
    const timer = setInterval(poll, INTERVAL_MS);
    const [outcome] = await Promise.allSettled([work]);
    clearInterval(timer);
    poll();
    if (failure) throw failure.error;
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  }
}
