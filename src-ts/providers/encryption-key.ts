import { types } from 'node:util';
import { InstarError } from '../errors.js';

const KEY_BYTES = 32;

/** Returns the key as hexadecimal digits. An error never shows it, since a key with a typo is still most of a secret. */
export function checkKey(name: string, key: unknown): string {
  if (typeof key === 'string' && /^[\da-f]{64}$/i.test(key)) return key.toLowerCase();
  if (types.isUint8Array(key) && key.length === KEY_BYTES) return Buffer.from(key).toString('hex');
  throw new InstarError(
    'INVALID_VALUE',
    `${name} takes 32 bytes, or 64 hexadecimal digits, not ${describeKey(key)}. ` +
      'Make a key with `openssl rand -hex 32`, or derive one from a passphrase with scrypt.',
  );
}

function describeKey(key: unknown): string {
  if (types.isUint8Array(key)) return `${key.length} bytes`;
  if (typeof key !== 'string') return key === null ? 'null' : `a value of type ${typeof key}`;
  return key.length === 2 * KEY_BYTES ? 'text with other characters' : `text of ${key.length} characters`;
}
