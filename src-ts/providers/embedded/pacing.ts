// A statement that runs where it is called resolves with no turn of the event loop, so a loop of them would starve
// timers and sockets. Once a slice of time has passed with no turn, results wait for the next one.
import { performance } from 'node:perf_hooks';
import { nextTurn } from '../../timers.js';

const SLICE_MS = 2;
/** What it costs this thread to hand a statement to another. Quicker ones are best run here, however many there are. */
const HAND_OVER_MS = 0.05;

/** The end of the current slice, if one has begun. */
let turn: Promise<void> | undefined;
let sliceStartMs = 0;
let isOverdue = false;
/** Spent on statements since the slice ran out, as happens when many are started with no await between. */
let overtimeMs = 0;
let workStartMs = 0;

/** False when this thread has done its share until the next turn. After true, call `endWork`. */
export function beginWork(): boolean {
  if (!isOverdue) return true;
  workStartMs = performance.now();
  return overtimeMs < SLICE_MS;
}

export function endWork(): void {
  const nowMs = performance.now();
  if (!turn) {
    sliceStartMs = nowMs;
    turn = nextTurn().then(endSlice);
  } else if (!isOverdue) {
    isOverdue = nowMs - sliceStartMs >= SLICE_MS;
  } else if (nowMs - workStartMs > HAND_OVER_MS) {
    overtimeMs += nowMs - workStartMs;
  }
}

export function paced<T>(result: T | Promise<T>): Promise<T> {
  return isOverdue ? turn!.then(() => result) : Promise.resolve(result);
}

function endSlice(): void {
  turn = undefined;
  isOverdue = false;
  overtimeMs = 0;
}
