// Tells a call made by a transaction's callback, however many awaits deep, from one made on the same context meanwhile.
// AsyncLocalStorage slows every promise in the process on Node 20, so it is on only while some scope needs it.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Scope } from './tracking/scope.js';

interface Frame {
  /** The root scope of the context that the scope belongs to. */
  root: Scope;
  scope: Scope;
  outer: Frame | undefined;
}

const storage = new AsyncLocalStorage<Frame>();
const watched = new Set<Scope>();

export function currentScope(root: Scope): Scope {
  if (watched.size === 0) return root;
  for (let frame = storage.getStore(); frame; frame = frame.outer) {
    if (frame.root === root && watched.has(frame.scope)) return frame.scope;
  }
  return root;
}

/** Calls that stem from `work` are in `scope` until `unwatch`, and then in the scope around it. */
export function runInScope<T>(root: Scope, scope: Scope, work: () => T): T {
  let outer = storage.getStore();
  while (outer && !watched.has(outer.scope)) outer = outer.outer;
  watched.add(scope);
  return storage.run({ root, scope, outer }, work);
}

export function unwatch(scope: Scope): void {
  if (watched.delete(scope) && watched.size === 0) storage.disable();
}
