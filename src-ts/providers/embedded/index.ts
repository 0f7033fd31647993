// The provider for a file. A short statement runs where it is called, and any other on one of the addon's threads.
//
//   db.users.first({ email })      db.sql`UPDATE ...`       db.saveChanges()
//        | typed-statement.ts           |                        | save.ts
//   shape + arguments              text + parameters          changes as fields
//        '------- statements.ts --------'                        |
//          the addon's parsed, bound and planned statement       |
//        | a read, or in a transaction  | any other write        |
//   exchange.ts: run here, for 1 ms     '---- commit-queue.ts ---'
//        | not done, or an error              many writes, one sync
//   run again on a thread (stream.ts for rows)
//
// A connection, a snapshot and a transaction share that path (reader.ts, writer.ts), and differ in what they read from.
import type { Provider } from '../provider.js';
import { EmbeddedConnection } from './connection.js';
import { SharedDatabase } from './shared-database.js';

export const embeddedProvider: Provider = {
  async connect(location, options) {
    return new EmbeddedConnection(await SharedDatabase.join(location, options), options);
  },
};
