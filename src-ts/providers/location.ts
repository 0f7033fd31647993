// A location is a path, ':memory:' or a server's URL.
import { statSync } from 'node:fs';
import { InstarError } from '../errors.js';

/** The scheme, the host with the database, and the options. */
export const URL_PARTS = /^(postgres(?:ql)?:\/\/)(?:[^/?#]*@)?([^@?#]*)(?:\?([^@#]*))?$/is;
/** One letter is a drive on Windows. */
export const ANY_URL = /^\s*[a-z][a-z\d+.:-]+:\/\//i;

export function isServerUrl(location: string): boolean {
  return /^postgres(?:ql)?:\/\//i.test(location);
}

export function isPath(location: string): boolean {
  return location !== ':memory:' && !ANY_URL.test(location);
}

/** The target is not shown, since a URL may hold a password. */
export function checkBackupTarget(target: string, kind = 'a new file'): void {
  if (isPath(target)) return;
  const message = `A backup goes to the path of ${kind}, not to a URL or ':memory:'.`;
  throw new InstarError('INVALID_VALUE', `${message} \`instardb copy\` moves a database to PostgreSQL.`);
}

/** False where that cannot be told, as in a folder that may not be read, so that opening gives the reason. */
export function isMissingFile(location: string): boolean {
  try {
    if (isPath(location)) statSync(location);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
}

/** Differs once the path names another file, or none. */
export function fileId(path: string | undefined): string {
  try {
    const { dev, ino } = statSync(path ?? '', { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return '';
  }
}

/** A location as messages and logs may show it: a path as it is, and a URL without its user, password and options. */
export function describeLocation(location: string): string {
  if (!/^\s*postgres(?:ql)?:\/\//i.test(location)) return location;
  const parts = URL_PARTS.exec(location);
  if (!parts) return 'postgres://...';
  const schema = new URLSearchParams(parts[3]).get('schema');
  return `${parts[1]}${parts[2]}${schema ? `?schema=${schema}` : ''}`;
}
