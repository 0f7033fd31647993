// A test's fake timers replace the globals and the exports of node:timers. A call that waited on those would never end.
import * as timers from 'node:timers';
import { scheduler } from 'node:timers/promises';

/** As they were when this module was loaded. */
export const { setTimeout, clearTimeout, setInterval, clearInterval } = timers;

/** Resolves once the event loop has turned. No library fakes this, even before the module loads. */
export function nextTurn(): Promise<void> {
  return scheduler.yield();
}
