// Commands take keys from the environment, since other users can see a process's arguments.
import { checkKey } from '../providers/encryption-key.js';
import { isPath } from '../providers/location.js';

/** The key for `location`, if that is a file. An empty one is refused, lest a new file be left unencrypted. */
export function keyFor(location: string): string | undefined {
  const key = process.env.INSTARDB_KEY;
  return key !== undefined && isPath(location) ? checkKey('INSTARDB_KEY', key) : undefined;
}

/** An empty one is refused: a variable that failed to expand must not give a copy that is not encrypted. */
export function newKey(): string | undefined {
  const key = process.env.INSTARDB_NEW_KEY;
  return key === undefined ? undefined : checkKey('INSTARDB_NEW_KEY', key);
}
