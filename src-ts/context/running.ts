import { clearTimeout, setTimeout } from '../timers.js';

/** Counts a context's statements that are under way, so that `close` can wait for them. */
export class Running {
  #count = 0;
  #onIdle: (() => void) | undefined;
  readonly #end = (): void => {
    if (--this.#count === 0) this.#onIdle?.();
  };

  /** This handles a rejection, so give the caller a promise that is derived from the result. */
  add<T>(work: Promise<T>): Promise<T> {
    this.#count++;
    work.then(this.#end, this.#end);
    return work;
  }

  /** Resolves when there are none, or at the timeout. */
  idle(timeoutMs: number): Promise<void> | undefined {
    if (this.#count === 0) return undefined;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, timeoutMs);
      this.#onIdle = () => resolve(clearTimeout(timer));
    });
  }
}
