// Chooses where a file's statements run, which is otherwise a matter of how long they take.
import { budget } from '../../dist/providers/embedded/exchange.js';
import { Engine } from '../../dist/providers/native/engine.js';

/** In microseconds. With the last, a statement of more than a few rows starts on this thread and moves to another. */
export const BUDGETS = { thisThread: 60_000_000, otherThread: 0, either: 1 };

/** For serial tests. */
export function setBudget(t, micros) {
  const before = budget.micros;
  budget.micros = micros;
  t?.teardown(() => (budget.micros = before));
}

/** The requests that `work` sends to other threads. */
export async function requestsOf(work) {
  const [requests, { call }] = [[], Engine.prototype];
  Engine.prototype.call = function (...args) {
    requests.push(args[2]);
    return call.apply(this, args);
  };
  try {
    await work();
    return requests;
  } finally {
    Engine.prototype.call = call;
  }
}
