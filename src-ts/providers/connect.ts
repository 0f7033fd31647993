import { statSync } from 'node:fs';
import { InstarError } from '../errors.js';
import { embeddedProvider } from './embedded/index.js';
import type { Connection, ConnectOptions, Provider } from './provider.js';

/** One letter is a drive on Windows. */
const ANY_URL = /^\s*[a-z][a-z\d+.:-]+:\/\//i;

export function isPostgresUrl(location: string): boolean {
  return /^postgres(?:ql)?:\/\//i.test(location);
}

export function isPath(location: string): boolean {
  return location !== ':memory:' && !ANY_URL.test(location);
}

/** The target is not shown, since a URL may hold a password. */
export function checkBackupTarget(target: string): void {
  if (isPath(target)) return;
  const message = "A backup goes to the path of a new file, not to a URL or ':memory:'.";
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

export async function connect(location: string, options: ConnectOptions): Promise<Connection> {
  if (ANY_URL.test(location) && !isPostgresUrl(location)) {
    const start = JSON.stringify(ANY_URL.exec(location)![0]);
    const message = `A location is a path, ':memory:' or a postgres:// URL, but this one starts with ${start}.`;
    throw new InstarError('INVALID_VALUE', message);
  }
  const provider: Provider = isPostgresUrl(location)
    ? require('./postgres/index.js').postgresProvider
    : embeddedProvider;
  return provider.connect(location, options);
}
