// Tells whether a Date, bytes or json value has been changed in place, for less than it costs to decode it again.
import type { ColumnType } from '../../model/schema.js';

/** A Date's time, a copy of the bytes, or json's keys and values in the order of its text. */
export type Snapshot = number | Uint8Array | unknown[];

const [ARRAY, OBJECT, END] = [Symbol('['), Symbol('{'), Symbol('}')];

export function snapshotOf(type: ColumnType, value: object): Snapshot {
  if (type === 'dateTime') return (value as Date).getTime();
  return type === 'binary' ? new Uint8Array(value as Uint8Array) : addTokens(value, []);
}

export function differsFrom(snapshot: Snapshot, value: object): boolean {
  if (typeof snapshot === 'number') return (value as Date).getTime() !== snapshot;
  if (Array.isArray(snapshot)) return skipTokens(value, snapshot, 0) < 0;
  return Buffer.compare(value as Uint8Array, snapshot) !== 0;
}

function addTokens(value: unknown, tokens: unknown[]): unknown[] {
  if (typeof value !== 'object' || value === null) {
    tokens.push(value);
  } else if (Array.isArray(value)) {
    tokens.push(ARRAY, value.length);
    for (let index = 0; index < value.length; index++) addTokens(value[index], tokens);
  } else {
    tokens.push(OBJECT);
    for (const key in value) {
      tokens.push(key);
      addTokens(value[key as never], tokens);
    }
    tokens.push(END);
  }
  return tokens;
}

/** The position after the value's tokens, or -1 where it differs from them. The order of keys counts, as it is stored. */
function skipTokens(value: unknown, tokens: readonly unknown[], at: number): number {
  const token = tokens[at++];
  if (typeof value !== 'object' || value === null) return Object.is(value, token) ? at : -1;
  if (Array.isArray(value)) {
    if (token !== ARRAY || tokens[at++] !== value.length) return -1;
    for (let index = 0; index < value.length && at >= 0; index++) at = skipTokens(value[index], tokens, at);
    return at;
  }
  if (token !== OBJECT || Object.getPrototypeOf(value) !== Object.prototype) return -1;
  for (const key in value) {
    if (tokens[at] !== key || (at = skipTokens(value[key as never], tokens, at + 1)) < 0) return -1;
  }
  return tokens[at] === END ? at + 1 : -1;
}
