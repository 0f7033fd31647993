import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type ErrorCode, InstarError } from 'instardb';
import { TrackerContext } from './context.js';
import { HttpError } from './http.js';
import { route } from './routes.js';

const { DATABASE = 'tracker.db', PORT = '3000' } = process.env;
const SHUTDOWN_GRACE_MS = 10_000;
const STATUS_BY_CODE: Partial<Record<ErrorCode, number>> = {
  INVALID_VALUE: 400,
  INVALID_QUERY: 400,
  NOT_NULL: 400,
  FOREIGN_KEY: 400,
  UNIQUE: 409,
  CONCURRENCY: 409,
  BUSY: 503,
  DATABASE_NEWER: 503,
};

// Migrates before the first request. While it is open, every request's context shares its handle and its cache.
const startUp = await new TrackerContext(DATABASE).open();

const server = createServer(async (request, response) => {
  const db = new TrackerContext(DATABASE);
  const [status, body] = await route(db, request).catch(describeFailure);
  await db.close();
  if (!server.listening) response.setHeader('connection', 'close');
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
});

function describeFailure(error: unknown): [status: number, body: object] {
  if (error instanceof HttpError) return [error.status, { error: error.message }];
  const status = error instanceof InstarError && STATUS_BY_CODE[error.code];
  if (status) return [status, { error: error.message, constraint: error.constraint }];
  console.error(error);
  return [500, { error: 'The request failed.' }];
}

const stopRequested = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
await once(server.listen(Number(PORT), '127.0.0.1'), 'listening');
console.log(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);

await stopRequested;
server.close();
console.log('Finishing the requests under way');
setTimeout(() => server.closeAllConnections(), SHUTDOWN_GRACE_MS).unref();
await once(server, 'close');
await startUp.close();
