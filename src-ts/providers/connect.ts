// The one place that chooses a provider. PostgreSQL's is loaded on demand, so a program without it does not pay for it.
import { InstarError } from '../errors.js';
import { describeValue } from '../model/describe-value.js';
import type { Dialect, DialectName } from './dialect.js';
import { embeddedDialect } from './embedded/dialect.js';
import { embeddedProvider } from './embedded/index.js';
import { ANY_URL, isServerUrl } from './location.js';
import type { Connection, ConnectOptions, Provider } from './provider.js';

export async function connect(location: string, options: ConnectOptions): Promise<Connection> {
  if (ANY_URL.test(location) && !isServerUrl(location)) {
    const start = JSON.stringify(ANY_URL.exec(location)![0]);
    const message = `A location is a path, ':memory:' or a postgres:// URL, but this one starts with ${start}.`;
    throw new InstarError('INVALID_VALUE', message);
  }
  if (isServerUrl(location) && options.encryptionKey !== undefined) {
    const message =
      "An encryption key is for a file, so leave it out for PostgreSQL. Encrypt the server's disk instead.";
    throw new InstarError('UNSUPPORTED', message);
  }
  const provider: Provider = isServerUrl(location) ? require('./postgres/index.js').postgresProvider : embeddedProvider;
  return await provider.connect(location, options);
}

export const DIALECT_NAMES: readonly DialectName[] = ['instardb', 'postgres'];

export function dialectNamed(name: DialectName = 'instardb'): Dialect {
  if (name === 'instardb') return embeddedDialect;
  if (name === 'postgres') return require('./postgres/script.js').postgresDialect;
  throw new InstarError('UNSUPPORTED', `The dialect is 'instardb' or 'postgres', not ${describeValue(name)}.`);
}
