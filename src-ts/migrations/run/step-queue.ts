import { AsyncLocalStorage } from 'node:async_hooks';
import { nextTurn } from '../../timers.js';
import { InstarError } from '../../errors.js';
import type { RowCallback } from '../../providers/rewrite-plan.js';

const MAX_BATCH_ITEMS = 2000;

function ignore(): void {}

/** A promise that nobody need await, since its failure is reported another way. */
export function optional<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(ignore);
  return promise;
}

interface Lane {
  tail: Promise<void>;
  /** The last task, while it is a batch that has not started. */
  batch?: { items: unknown[]; results: Promise<unknown[]> };
}

/**
 * Runs a migration's calls one at a time, in order, and stops at the first failure.
 *
 * A call from a row callback cannot wait for the rewrite that is waiting for it, so such calls get a lane of their own.
 */
export class StepQueue {
  readonly #main: Lane = { tail: Promise.resolve() };
  #callback: { lane: Lane; scope?: AsyncLocalStorage<true> } | undefined;
  #failure: { error: unknown } | undefined;
  #isBodyRunning = true;
  #hasEnded = false;

  /** While this holds, the only tasks that start are a row callback's. */
  get isRewriting(): boolean {
    return this.#callback !== undefined;
  }

  get isInCallback(): boolean {
    const callback = this.#callback;
    return callback !== undefined && (callback.scope === undefined || callback.scope.getStore() === true);
  }

  /** Calls the migration, and waits for it and for everything that it asked for. */
  async run(body: () => unknown): Promise<void> {
    try {
      const result = body();
      if (result !== undefined) await result;
    } catch (error) {
      this.#failure ??= { error };
    }
    this.#isBodyRunning = false;
    // Async functions that the migration did not await may ask for more as each of their calls ends.
    for (let tail; tail !== this.#main.tail; await nextTurn()) await (tail = this.#main.tail);
    this.#hasEnded = true;
    this.#throwIfFailed();
  }

  add<Result>(task: () => Promise<Result>): Promise<Result> {
    const lane = this.#lane();
    const result = lane.tail.then(() => {
      this.#throwIfFailed();
      return task();
    });
    lane.batch = undefined;
    lane.tail = result.then(ignore, (error: unknown) => void (this.#failure ??= { error }));
    return result;
  }

  /** Items that follow one another share one call of `runBatch`, which must be the same function for all. */
  addToBatch<Item, Result>(item: Item, runBatch: (items: Item[]) => Promise<Result[]>): Promise<Result> {
    const lane = this.#lane();
    if (!lane.batch || lane.batch.items.length >= MAX_BATCH_ITEMS) {
      const items: Item[] = [];
      const results = this.add(() => {
        if (lane.batch?.items === items) lane.batch = undefined;
        return runBatch(items);
      });
      lane.batch = { items, results };
    }
    const position = lane.batch.items.push(item) - 1;
    return optional(lane.batch.results.then((results) => results[position] as Result));
  }

  /** Runs a rewrite from within a task. `afterSlice` waits for what the callback has asked for so far. */
  async withCallback<Result>(
    rewrite: (hooks: Pick<RowCallback, 'afterSlice' | 'hasMadeCalls'>) => Promise<Result>,
  ): Promise<Result> {
    const noCalls = Promise.resolve();
    const lane: Lane = { tail: noCalls };
    let awaited = noCalls;
    const drain = async (): Promise<void> => {
      while (awaited !== lane.tail) await (awaited = lane.tail);
      this.#throwIfFailed();
    };
    const afterSlice = (): Promise<void> | undefined => (awaited === lane.tail && !this.#failure ? undefined : drain());
    const hooks = { afterSlice, hasMadeCalls: () => lane.tail !== noCalls };
    // A scope slows every promise, so there is one only while calls can also come from the migration's own body.
    const scope = this.#isBodyRunning ? new AsyncLocalStorage<true>() : undefined;
    this.#callback = { lane, scope };
    try {
      return await (scope ? scope.run(true, rewrite, hooks) : rewrite(hooks));
    } catch (error) {
      this.#failure ??= { error };
      throw error;
    } finally {
      await drain().catch(ignore);
      this.#callback = undefined;
      scope?.disable();
    }
  }

  #lane(): Lane {
    if (!this.#hasEnded) return this.isInCallback ? this.#callback!.lane : this.#main;
    throw new InstarError('CLOSED', 'The migration has ended. Await whatever it starts before it returns.');
  }

  #throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error;
  }
}
