// The studio's server. Its pages are in studio-web/, and are bundled into web/ beside this file.
//
//   browser                         server.ts                        api.ts
//   GET /, /main.js  ------------>  Host, Origin  ->  a file of web/
//   POST /api/rows   ------------>  Host, Origin, token  --------->  connect, read a page, close
//   POST /api/rehearse  --------->  Host, Origin, token  --------->  a process that loads the project afresh
//        <--  {"progress": ...}, {"progress": ...}, {"result": ...}
//
// The token travels in the link's fragment, which a browser never sends, and then in a header, which another site
// cannot set. The server keeps nothing between calls, not even a connection. protocol.ts lists the calls.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { InstarError } from '../errors.js';
import { type Api, createApi } from './api.js';
import { readAssets } from './assets.js';
import { checkOrigin, checkToken, LOOPBACK, newToken, Refusal, SECURITY_HEADERS } from './guard.js';
import type { CallName, Failure, Message } from './protocol.js';
import type { Source } from './source.js';

const MAX_REQUEST_BYTES = 32 * 1024 * 1024;

export interface StudioOptions {
  /** 0 takes any free port. */
  port: number;
  /** An error as it may be shown. */
  describe(error: unknown): Failure;
}

interface RunningCall {
  id: unknown;
  cancellation: AbortController;
  ended: Promise<unknown>;
}

export class Studio {
  readonly #token = newToken();
  readonly #assets = readAssets();
  readonly #calls = new Set<RunningCall>();
  readonly #server = createServer((request, response) => void this.#answer(request, response));
  readonly #api: Api;
  readonly #options: StudioOptions;

  static async start(source: Source, options: StudioOptions): Promise<Studio> {
    const studio = new Studio(source, options);
    await once(studio.#server.listen(options.port, LOOPBACK), 'listening').catch((error: NodeJS.ErrnoException) => {
      const reason = error.code === 'EADDRINUSE' ? 'is in use' : `cannot be used (${error.code})`;
      throw new InstarError('IO', `Port ${options.port} ${reason}. Name another with --port, or leave that out.`);
    });
    return studio;
  }

  private constructor(source: Source, options: StudioOptions) {
    this.#options = options;
    this.#api = createApi(source, (id) => {
      for (const call of this.#calls) if (call.id === id) call.cancellation.abort();
    });
  }

  get url(): string {
    return `http://${LOOPBACK}:${(this.#server.address() as AddressInfo).port}/#token=${this.#token}`;
  }

  /** Cancels what is running, and waits for it to roll back. */
  async stop(): Promise<void> {
    this.#server.close();
    for (const { cancellation } of this.#calls) cancellation.abort();
    await Promise.allSettled(Array.from(this.#calls, ({ ended }) => ended));
    this.#server.closeAllConnections();
  }

  async #answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    for (const [name, value] of Object.entries(SECURITY_HEADERS)) response.setHeader(name, value);
    try {
      checkOrigin(request);
      const [path] = request.url!.split('?');
      const asset = request.method === 'GET' ? this.#assets.get(path) : undefined;
      if (asset) return void response.setHeader('Content-Type', asset.type).end(asset.bytes);
      checkToken(request, this.#token);
      const name = path.slice('/api/'.length);
      if (request.method !== 'POST' || !path.startsWith('/api/') || !Object.hasOwn(this.#api, name)) {
        throw new Refusal(404, 'NOT_FOUND', 'The studio has no such call.');
      }
      send(response, { result: await this.#call(name as CallName, request, response) });
    } catch (error) {
      const isRefusal = error instanceof Refusal;
      send(
        response,
        { error: isRefusal ? { code: error.code, message: error.message } : this.#options.describe(error) },
        isRefusal ? error.status : 400,
      );
    }
    response.end();
  }

  #call(name: CallName, request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    const cancellation = new AbortController();
    const ended = readJson(request).then((body): unknown =>
      this.#api[name](body as never, {
        signal: cancellation.signal,
        onProgress: (progress) => send(response, { progress }),
      }),
    );
    const call = { id: request.headers['x-call-id'], cancellation, ended };
    this.#calls.add(call);
    // Nobody is waiting for the answer any more.
    response.once('close', () => cancellation.abort());
    return ended.finally(() => this.#calls.delete(call));
  }
}

function send(response: ServerResponse, message: Message, status = 200): void {
  if (!response.headersSent) response.writeHead(status, { 'Content-Type': 'application/x-ndjson' });
  if (!response.writableEnded) response.write(`${JSON.stringify(message)}\n`);
}

async function readJson(request: IncomingMessage): Promise<object> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    // The rest is read and dropped, since a browser does not look at an answer until it has sent everything.
    if ((size += chunk.length) <= MAX_REQUEST_BYTES) chunks.push(chunk);
  }
  if (size > MAX_REQUEST_BYTES) {
    throw new Refusal(413, 'LIMIT', `One call carries at most ${MAX_REQUEST_BYTES / 1024 / 1024} MiB.`);
  }
  try {
    return { ...JSON.parse(Buffer.concat(chunks).toString()) };
  } catch {
    throw new Refusal(400, 'INVALID_QUERY', 'The request is not JSON.');
  }
}
