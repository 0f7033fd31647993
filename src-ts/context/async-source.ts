import { clearTimeout, setTimeout } from '../timers.js';
import { InstarError } from '../errors.js';

type Step = IteratorResult<object>;

const DONE: Step = { value: undefined, done: true };

/** An iterator, and its first step until that is handed on. */
interface Reading {
  iterator: AsyncIterator<object>;
  first?: Promise<Step>;
}

/** Left by a bulkInsert that failed before it took a row, as with BUSY, so that its repeat misses none. */
const unread = new WeakMap<AsyncIterable<object>, Reading>();

/**
 * The async iterable of a bulkInsert, with each row checked. Closing the context waits for the bulkInsert, whose source
 * may be waiting for that very close, or for something that never comes. So a wait for it can be given an end.
 */
export class AsyncSource implements AsyncIterableIterator<object> {
  readonly #rows: AsyncIterable<object>;
  readonly #check: (row: unknown) => object;
  #reading: Reading | undefined;
  /** Fails the call that is waiting for the source, while one is. */
  #fail: ((error: unknown) => void) | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(rows: AsyncIterable<object>, check: (row: unknown) => object) {
    this.#rows = rows;
    this.#check = check;
  }

  /** Asks for the first row before the insert has its turn: a source such as readline drops what comes until then. */
  start(): Reading {
    if (this.#reading) return this.#reading;
    this.#reading = unread.get(this.#rows);
    unread.delete(this.#rows);
    if (this.#reading) return this.#reading;
    const iterator = this.#rows[Symbol.asyncIterator]();
    const first = Promise.resolve(iterator.next());
    first.catch(() => {});
    return (this.#reading = { iterator, first });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Step> {
    return new Promise((resolve, reject) => {
      this.#beginWait(reject);
      const reading = this.start();
      const next = reading.first ?? Promise.resolve(reading.iterator.next());
      reading.first = undefined;
      next.then((step) => {
        this.#fail = undefined;
        try {
          resolve(step.done ? step : { value: this.#check(step.value), done: false });
        } catch (error) {
          const refuse = (): void => reject(error);
          this.return().then(refuse, refuse);
        }
      }, reject);
    });
  }

  return(): Promise<Step> {
    return new Promise((resolve, reject) => {
      this.#beginWait(reject);
      Promise.resolve(this.#reading?.iterator.return?.()).then(() => resolve(DONE), reject);
    });
  }

  /** From now until `dispose`, a wait that lasts this long fails with CLOSED. */
  limitWaits(timeoutMs: number): void {
    this.#timer = setTimeout(() => this.#giveUp(), timeoutMs);
  }

  dispose(): void {
    if (this.#reading?.first) unread.set(this.#rows, this.#reading);
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #beginWait(fail: (error: unknown) => void): void {
    this.#fail = fail;
    this.#timer?.refresh();
  }

  #giveUp(): void {
    if (!this.#fail) return;
    const message =
      'The context was closed, and the source of this bulkInsert then gave nothing for lockTimeoutMs, so no row was ' +
      'kept. Await the bulkInsert before closing the context, and never close it from the source.';
    this.#fail(new InstarError('CLOSED', message));
    // Lets the source free what it holds, if it ever goes on.
    this.return().catch(() => {});
  }
}
