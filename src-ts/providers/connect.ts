import { statSync } from 'node:fs';
import { embeddedProvider } from './embedded/index.js';
import type { Connection, ConnectOptions, Provider } from './provider.js';

export function isPostgresUrl(location: string): boolean {
  return /^postgres(?:ql)?:\/\//i.test(location);
}

export function isPath(location: string): boolean {
  return location !== ':memory:' && !isPostgresUrl(location);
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
  const provider: Provider = isPostgresUrl(location)
    ? require('./postgres/index.js').postgresProvider
    : embeddedProvider;
  return provider.connect(location, options);
}
