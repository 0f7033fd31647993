import { connect } from 'node:net';
import type * as Driver from 'pg';
import { describeLocation } from '../../location.js';
import { type DriverClient, PooledClient } from './client.js';
import { connectError, POOL_TIMEOUT_MS } from './connect-errors.js';
import type { PostgresLocation } from './location.js';

const KEEP_ALIVE_MS = 30_000;
const CANCEL_REQUEST_CODE = 80_877_102;

/** One of a URL's hosts, with its pool. */
export class Host {
  readonly description: string;
  private readonly pool: Driver.Pool;
  /** The connections that were opened since the others were retired. */
  private trusted = new WeakSet<object>();

  constructor(
    private readonly driver: typeof Driver,
    private readonly connectionString: string,
    private readonly location: PostgresLocation,
    private readonly onDistrust: () => void,
  ) {
    this.description = describeLocation(connectionString);
    const config = this.clientConfig(location.connectTimeoutMs);
    // The pool would give its clients its own timeout, which also covers the wait for one to come free.
    class Client extends driver.Client {
      constructor() {
        super(config);
      }
    }
    const connectionTimeoutMillis = POOL_TIMEOUT_MS;
    this.pool = new driver.Pool({ Client, connectionTimeoutMillis, max: location.poolSize, allowExitOnIdle: true });
    this.pool.on('connect', (client) => this.trusted.add(client));
    // The pool drops an idle connection that breaks. Unheard, the event would end the process.
    this.pool.on('error', () => {});
  }

  async checkOut(): Promise<PooledClient> {
    try {
      for (;;) {
        const client = await this.pool.connect();
        if (this.trusted.has(client)) return new PooledClient(client as DriverClient, this);
        client.release(true);
      }
    } catch (error) {
      throw connectError(error as NodeJS.ErrnoException, this.description, this.location.poolSize);
    }
  }

  /** No connection from before now is handed out again. */
  retireConnections(): void {
    this.trusted = new WeakSet();
  }

  /** For the signs of a failover, after which the name may lead to another machine, or another host takes the writes. */
  distrust(): void {
    this.retireConnections();
    this.onDistrust();
  }

  /** Whether a new connection is accepted or refused in time. A pooler answers that even when its pool is empty. */
  async answers(timeoutMs: number): Promise<boolean> {
    let client: Driver.Client | undefined;
    try {
      client = new this.driver.Client(this.clientConfig(timeoutMs)).on('error', () => {});
      await client.connect();
      return true;
    } catch (error) {
      // A server that is shutting down takes no connection, but lets its sessions finish.
      return (error as Error).message !== 'timeout expired';
    } finally {
      client?.end().catch(() => {});
    }
  }

  /** Sends the protocol's own request, which needs no free connection and which poolers pass on. */
  cancel({ host, port, processID, secretKey }: DriverClient, timeoutMs: number): Promise<boolean> {
    const request = Buffer.alloc(16);
    [request.length, CANCEL_REQUEST_CODE, processID, secretKey].forEach((field, place) =>
      request.writeInt32BE(field, 4 * place),
    );
    return new Promise((resolve) => {
      const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
      socket.setTimeout(timeoutMs, () => socket.destroy(new Error('timeout')));
      // The server closes the socket once it has signalled the session.
      socket.on('error', ({ code }: NodeJS.ErrnoException) => resolve(code === 'ECONNRESET'));
      socket.on('close', () => resolve(true));
      socket.resume().write(request);
    });
  }

  private clientConfig(connectionTimeoutMillis: number): Driver.ClientConfig {
    return {
      connectionString: this.connectionString,
      connectionTimeoutMillis,
      fallback_application_name: 'instardb',
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
    };
  }
}
