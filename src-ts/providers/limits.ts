// Ending a statement early: by the caller's signal, or after queryTimeoutMs.
import { aborted, InstarError, throwIfAborted } from '../errors.js';
import { clearTimeout, setTimeout } from '../timers.js';

export interface Limits {
  readonly signal?: AbortSignal;
  /** Counts from the call, so waits for a lock or a connection are part of it. */
  readonly timeoutMs?: number;
}

/** One listener serves all the statements that share a signal, since Node warns of an eleventh. */
const watchers = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Gives `work` one signal for both limits, or none if there are none. When it fires, `work` is to stop and fail with
 * ABORTED. Work that is past stopping, such as a commit, succeeds.
 */
export function withinLimits<T>(limits: Limits | undefined, work: (signal?: AbortSignal) => Promise<T>): Promise<T> {
  return limits?.signal || limits?.timeoutMs !== undefined ? supervise(limits, work) : work();
}

async function supervise<T>({ signal, timeoutMs }: Limits, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  throwIfAborted(signal);
  const own = new AbortController();
  const follow = (): void => own.abort(aborted(signal!));
  const timer = timeoutMs === undefined ? undefined : setTimeout(() => own.abort(timedOut(timeoutMs)), timeoutMs);
  const listeners = signal && watchersOf(signal).add(follow);
  try {
    return await work(own.signal);
  } catch (error) {
    throw own.signal.aborted && error instanceof InstarError && error.code === 'ABORTED' ? own.signal.reason : error;
  } finally {
    clearTimeout(timer);
    listeners?.delete(follow);
  }
}

function watchersOf(signal: AbortSignal): Set<() => void> {
  const known = watchers.get(signal);
  if (known) return known;
  const listeners = new Set<() => void>();
  signal.addEventListener('abort', () => listeners.forEach((listener) => listener()), { once: true });
  watchers.set(signal, listeners);
  return listeners;
}

function timedOut(timeoutMs: number): InstarError {
  const problem = `The statement took longer than queryTimeoutMs (${timeoutMs} ms), so it was ended and undone.`;
  return new InstarError('ABORTED', `${problem} Add an index, narrow the statement, or raise queryTimeoutMs.`);
}
