import { clearTimeout, setTimeout } from 'node:timers';
import { aborted, InstarError, throwIfAborted } from './errors.js';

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
  grant(hasTurn: boolean): void;
}

const RECHECK_MS = 50;

/** A first-come, first-served lock whose waits end. */
export class Turns<T = never> {
  readonly #busyMessage: string;
  readonly #waiters: Waiter<T>[] = [];
  #isTaken = false;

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

      const stop = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', giveUp);
      };
      const giveUp = (): void => {
        stop();
        this.#waiters.splice(this.#waiters.indexOf(waiter), 1);
        reject(signal?.aborted ? aborted(signal) : new InstarError('BUSY', this.#busyMessage));
      };
      const expire = (): void => {
        if (claim.isWorthWaiting?.()) timer = setTimeout(expire, Math.max(timeoutMs, RECHECK_MS));
        else giveUp();
      };
      const waiter: Waiter<T> = {
        claim,
        grant(hasTurn) {
          stop();
          resolve(hasTurn);
        },
      };
      let timer = setTimeout(expire, timeoutMs);
      signal?.addEventListener('abort', giveUp);
      this.#waiters.push(waiter);
    });
  }

  pass(): void {
    const next = this.#waiters.shift();
    if (next) next.grant(true);
    else this.#isTaken = false;
  }

  /** Takes over the shareable work at the front of the queue, for as long as `accept` says yes. */
  absorb(accept: (work: T) => boolean): void {
    const end = this.#waiters.findIndex(({ claim }) => claim.shareable === undefined || !accept(claim.shareable));
    for (const waiter of this.#waiters.splice(0, end < 0 ? Infinity : end)) waiter.grant(false);
  }
}
