// The PostgreSQL provider. Each call of a context becomes one batch of statements on a pooled connection:
//
//   db.orders.find(7)  ->  BEGIN; settings; SELECT ... WHERE "orderId" = $1; the schema's stamp; COMMIT
//
//   connection.ts, opener.ts       one context's use of a database: picks a kind of transaction, and retries
//   snapshot.ts, transaction.ts    the calls inside one
//   rewrite/  write/  read/  ddl/  callbacks, changes, queries and schema operations as statements
//   server/                        the pool, the protocol and the locks
//   catalog/                       the tables, as read from the server
//   sql/                           names, types and values as PostgreSQL spells them
import { InstarError } from '../../errors.js';
import { describeLocation } from '../location.js';
import type { ConnectOptions, Provider } from '../provider.js';
import { PostgresConnection } from './connection.js';
import { type Database, ensureSchema } from './server/database.js';
import { parseLocation } from './server/location.js';
import { translateError } from './server/server-errors.js';
import { Server } from './server/server.js';

const databases = new Map<Server, Map<string, Database>>();

export const postgresProvider: Provider = {
  async connect(url, options) {
    const location = parseLocation(url);
    const database = await findDatabase(Server.at(location), location.schema, url, options).catch((error) => {
      throw translateError(error);
    });
    return new PostgresConnection(database, options, location.concurrentTransactions ? 'concurrent' : 'serial');
  },
};

/** Asks the server nothing once the schema exists, since there may be a context for each request. */
async function findDatabase(
  server: Server,
  schema: string | undefined,
  url: string,
  options: ConnectOptions,
): Promise<Database> {
  const facts = await server.facts();
  const schemaName = schema ?? facts.defaultSchema;
  if (!databases.has(server)) databases.set(server, new Map());
  const known = databases.get(server)!;

  if (!known.has(schemaName)) known.set(schemaName, { server, facts, schemaName, exists: false });
  const database = known.get(schemaName)!;

  if (!database.exists && (await ensureSchema(server, schemaName, { create: false }))) database.exists = true;
  if (!database.exists && (options.create === false || options.readOnly)) {
    throw new InstarError('IO', `${describeLocation(url)} has no schema named ${schemaName}. Check the URL.`);
  }
  return database;
}
