import { throwIfAborted } from '../../errors.js';
import { type Limits, withinLimits } from '../limits.js';
import { Lane } from '../native/addon.js';
import { closedError, type Engine, newControl, newHandle, type Reply } from '../native/engine.js';

export type Batch = Reply<{ rows: number; done: boolean }>;

/** Something that the addon holds for us until `end`, which never fails and may be called twice. */
export interface Lease {
  end(): Promise<void>;
}

/** A query's batches. The next is fetched while the caller works on the last. */
export class Stream implements Lease {
  readonly handle = newHandle();
  readonly control = newControl();
  readonly #engine: Engine;
  readonly #leases: Set<Lease>;
  #next: Promise<Batch> | undefined;

  constructor(engine: Engine, leases: Set<Lease>) {
    this.#engine = engine;
    this.#leases = leases;
  }

  start(first: Promise<Batch>): void {
    this.#leases.add(this);
    this.#await(first);
  }

  /** The time limit is on the wait for this batch. */
  async next(limits: Limits | undefined): Promise<Batch> {
    const batch = await withinLimits(limits, async (signal) => {
      signal?.addEventListener('abort', () => this.control.cancel());
      const arrived = await this.#next?.catch((error: unknown) => {
        if (this.#next) throw error;
      });
      throwIfAborted(signal);
      return arrived;
    });
    if (!batch || !this.#next)
      throw closedError('The context or the transaction ended while this query was being read.');
    if (batch.value.done) this.#next = undefined;
    else this.#await(this.#engine.call(Lane.Any, this.control, { nextRows: { stream: this.handle } }));
    return batch;
  }

  async end(): Promise<void> {
    const next = this.#next;
    this.#next = undefined;
    this.#leases.delete(this);
    if (!next) return;
    this.control.cancel();
    // The addon has released a stream that finished or failed.
    const isHeld = await next.then(
      ({ value }) => !value.done,
      () => false,
    );
    if (isHeld) await this.#engine.release(this.handle);
  }

  #await(batch: Promise<Batch>): void {
    // Its failure is met by the next call, if there is one.
    batch.catch(() => {});
    this.#next = batch;
  }
}
