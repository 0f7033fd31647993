import { aborted } from '../../errors.js';

interface Source<T> {
  batches: AsyncIterator<T[]>;
  signal: AbortSignal | undefined;
}

/** Hands out the rows of batches one by one, at the cost of one promise a row. An async generator takes three. */
export class RowIterator<T> implements AsyncIterableIterator<T> {
  readonly #start: () => Source<T>;
  #source: Source<T> | undefined;
  #rows: T[] = [];
  #position = 0;
  #done = false;
  #loading: Promise<void> | undefined;

  constructor(start: () => Source<T>) {
    this.#start = start;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T>> {
    const signal = this.#source?.signal;
    if (signal?.aborted && !this.#done) return this.return().then(() => Promise.reject(aborted(signal)));
    if (this.#position < this.#rows.length)
      return Promise.resolve({ value: this.#rows[this.#position++], done: false });
    if (this.#done) return Promise.resolve({ value: undefined, done: true });
    this.#loading ??= this.#load().finally(() => (this.#loading = undefined));
    return this.#loading.then(() => this.next());
  }

  async return(): Promise<IteratorResult<T>> {
    this.#done = true;
    this.#rows = [];
    await this.#source?.batches.return?.();
    return { value: undefined, done: true };
  }

  async #load(): Promise<void> {
    try {
      const { value, done } = await (this.#source ??= this.#start()).batches.next();
      this.#done ||= done === true;
      this.#rows = this.#done ? [] : value;
      this.#position = 0;
    } catch (error) {
      this.#done = true;
      throw error;
    }
  }
}
