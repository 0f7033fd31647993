import { connect } from '../providers/connect.js';
import type { Connection, ConnectOptions } from '../providers/provider.js';
import { keyFor } from './keys.js';

/** Opens a database for one piece of work. A file that does not exist is refused unless `create` is set. */
export async function withConnection<T>(
  location: string,
  options: ConnectOptions,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = await connect(location, { create: false, encryptionKey: keyFor(location), ...options });
  try {
    return await work(connection);
  } finally {
    await connection.close();
  }
}
