import { performance } from 'node:perf_hooks';
import { aborted, InstarError, throwIfAborted } from './errors.js';
import { clearTimeout, setTimeout } from './timers.js';

export interface Claim<T> {
  timeoutMs: number;
  signal?: AbortSignal;
  /** Asked at each timeout. True waits as long again. */
  isWorthWaiting?: () => boolean;
  /** Work that the holder of an earlier turn may take over. */
  shareable?: T;
}

interface Waiter<T> {
  claim: Claim<T>;
  deadlineMs: number;
  resolve(hasTurn: boolean): void;
  reject(error: unknown): void;
  onAbort: (() => void) | undefined;
}

const RECHECK_MS = 50;

/** A first-come, first-served lock whose waits end. */
export class Turns<T = never> {
  readonly #busyMessage: string;
  readonly #waiters: Waiter<T>[] = [];
  #isTaken = false;
  /** One timer serves all the waiters, since setting and clearing one is much of the cost of a short wait. */
  #timer: NodeJS.Timeout | undefined;
  #timerDeadlineMs = Infinity;

  constructor(busyMessage: string) {
    this.#busyMessage = busyMessage;
  }

  get waiting(): number {
    return this.#waiters.length;
  }

  get isTaken(): boolean {
    return this.#isTaken;
  }

  /** Takes a free turn at the cost of no promise. */
  tryTake(): boolean {
    return !this.#isTaken && (this.#isTaken = true);
  }

  /** Resolves to true with the turn, which `pass` ends; or to false, when another holder took the shareable work over. */
  take(claim: Claim<T>): Promise<boolean> {
    const { signal, timeoutMs } = claim;
    return new Promise((resolve, reject) => {
      throwIfAborted(signal);
      if (this.tryTake()) return resolve(true);

      const deadlineMs = performance.now() + timeoutMs;
      const waiter: Waiter<T> = { claim, deadlineMs, resolve, reject, onAbort: undefined };
      signal?.addEventListener('abort', (waiter.onAbort = () => this.#refuse(waiter, aborted(signal))));
      this.#waiters.push(waiter);
      if (deadlineMs < this.#timerDeadlineMs) this.#setTimer(deadlineMs);
    });
  }

  pass(): void {
    if (this.#waiters.length > 0) this.#remove(0, 1)[0].resolve(true);
    else this.#isTaken = false;
  }

  /** Takes over the shareable work at the front of the queue, for as long as `accept` says yes. */
  absorb(accept: (work: T) => boolean): void {
    const end = this.#waiters.findIndex(({ claim }) => claim.shareable === undefined || !accept(claim.shareable));
    for (const waiter of this.#remove(0, end < 0 ? Infinity : end)) waiter.resolve(false);
  }

  #refuse(waiter: Waiter<T>, error: InstarError): void {
    this.#remove(this.#waiters.indexOf(waiter), 1);
    waiter.reject(error);
  }

  #remove(start: number, count: number): Waiter<T>[] {
    const removed = this.#waiters.splice(start, count);
    for (const { claim, onAbort } of removed) claim.signal?.removeEventListener('abort', onAbort!);
    if (this.#waiters.length === 0) this.#setTimer(Infinity);
    return removed;
  }

  #setTimer(deadlineMs: number): void {
    clearTimeout(this.#timer);
    this.#timerDeadlineMs = deadlineMs;
    const delayMs = Math.max(Math.floor(deadlineMs - performance.now()), 1);
    this.#timer = deadlineMs === Infinity ? undefined : setTimeout(() => this.#expire(), delayMs);
  }

  #expire(): void {
    const nowMs = performance.now();
    for (const waiter of this.#waiters.filter(({ deadlineMs }) => deadlineMs <= nowMs)) {
      if (waiter.claim.isWorthWaiting?.()) waiter.deadlineMs = nowMs + Math.max(waiter.claim.timeoutMs, RECHECK_MS);
      else this.#refuse(waiter, new InstarError('BUSY', this.#busyMessage));
    }
    this.#setTimer(this.#waiters.reduce((earliestMs, { deadlineMs }) => Math.min(earliestMs, deadlineMs), Infinity));
  }
}
