// The values that a typed write fills in.
import { randomUUID } from 'node:crypto';
import type { QueryColumn } from '../../query/columns.js';

const COUNTER_BITS = 12n;
let lastTick = 0n;

/** `nowMs` is the time of the write, which all of its rows share. */
export function filledInValue({ generated }: QueryColumn, nowMs: number): unknown {
  return generated === 'uuid' ? timeOrderedUuid() : new Date(nowMs);
}

/** Version 7 of RFC 9562. Twelve bits count within a millisecond, so one thread's uuids always ascend. */
function timeOrderedUuid(): string {
  const now = BigInt(Date.now()) << COUNTER_BITS;
  lastTick = now > lastTick ? now : lastTick + 1n;
  const tick = lastTick.toString(16).padStart(15, '0');
  return `${tick.slice(0, 8)}-${tick.slice(8, 12)}-7${tick.slice(12)}${randomUUID().slice(18)}`;
}
