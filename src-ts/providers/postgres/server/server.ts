// What stands between a call and the server:
//
//   Server               one URL. It lasts as long as the process, and chooses among the URL's hosts
//   Host                 one host's pool
//   Database             one schema there, with its catalog as last read
//   ServerTransaction    one BEGIN ... COMMIT, with its savepoints and its locks (locks.ts)
//   PooledClient.run     one batch of statements, which is one round trip
import type * as Driver from 'pg';
import { aborted, InstarError, throwIfAborted } from '../../../errors.js';
import { clearInterval, setInterval } from '../../../timers.js';
import { type Claim, Turns } from '../../../turns.js';
import type { PooledClient } from './client.js';
import { POOL_TIMEOUT_MS } from './connect-errors.js';
import { FACTS_SQL, readFacts, type ServerFacts } from './facts.js';
import { Host } from './host.js';
import type { PostgresLocation } from './location.js';
import type { Result } from './pipeline.js';

const WRITERS_SHARE = 0.8;
const WRITERS_BUSY = 'Other writers kept the connections for longer than lockTimeoutMs. Try again, or raise pool_size.';

const servers = new Map<string, Server>();

export class Server {
  private readonly hosts: Host[];
  private chosen?: Promise<Host>;
  private readonly writerQueue = new Turns(WRITERS_BUSY);
  private writers = 0;
  private knownFacts?: Promise<ServerFacts>;

  static at(location: PostgresLocation): Server {
    const key = `${location.poolSize} ${location.connectionStrings.join(' ')}`;
    if (!servers.has(key)) servers.set(key, new Server(loadDriver(), location));
    return servers.get(key)!;
  }

  private constructor(
    driver: typeof Driver,
    private readonly location: PostgresLocation,
  ) {
    this.hosts = location.connectionStrings.map(
      (url) => new Host(driver, url, location, () => (this.chosen = undefined)),
    );
  }

  async checkOut(signal?: AbortSignal): Promise<PooledClient> {
    throwIfAborted(signal);
    // Nothing of the pool's keeps the process alive while it waits for a connection to come free.
    const keepAlive = setInterval(() => {}, POOL_TIMEOUT_MS);
    const connecting = this.connect();
    let onAbort!: () => void;
    try {
      return await new Promise((resolve, reject) => {
        onAbort = () => {
          reject(aborted(signal!));
          connecting.then((client) => client.release(false), nothing);
        };
        signal?.addEventListener('abort', onAbort);
        connecting.then(resolve, reject);
      });
    } finally {
      signal?.removeEventListener('abort', onAbort);
      clearInterval(keepAlive);
    }
  }

  /** Writers that wait for a lock get most of the pool but not all, so reads go on, the lock holder's among them. */
  async checkOutToWrite(claim: Claim<never>): Promise<PooledClient> {
    const most = Math.floor(this.location.poolSize * WRITERS_SHARE);
    await this.writerQueue.take(claim);
    if (++this.writers < most) this.writerQueue.pass();
    const leave = (): void => {
      if (this.writers-- === most) this.writerQueue.pass();
    };
    try {
      const client = await this.checkOut(claim.signal);
      client.onRelease(leave);
      return client;
    } catch (error) {
      leave();
      throw error;
    }
  }

  facts(): Promise<ServerFacts> {
    this.knownFacts ??= this.checkOut()
      .then(async (client) => readFacts(await queryOnce(client, FACTS_SQL), this.location.description))
      .catch((error) => {
        this.knownFacts = undefined;
        throw error;
      });
    return this.knownFacts;
  }

  private async connect(): Promise<PooledClient> {
    if (this.hosts.length === 1 && !this.location.target.isRequired) return this.hosts[0].checkOut();
    for (let attempt = 1; ; attempt++) {
      const choice = (this.chosen ??= this.choose());
      let host: Host | undefined;
      try {
        host = await choice;
        return await host.checkOut();
      } catch (error) {
        if ((error as InstarError).code === 'BUSY' && host) throw error;
        if (this.chosen === choice) this.chosen = undefined;
        if (!host || attempt > 1) throw error;
      }
    }
  }

  /** The first host that has the role which the URL asks for. If that is only preferred, any that answers will do. */
  private async choose(): Promise<Host> {
    const { isReadOnly, isRequired } = this.location.target;
    const problems: InstarError[] = [];
    let fallback: Host | undefined;
    for (const host of this.hosts) {
      try {
        const { rows } = await queryOnce(await host.checkOut(), 'SHOW transaction_read_only');
        if (isReadOnly === undefined || isReadOnly === (rows[0][0] === 'on')) return host;
        // Its role may change, and a session can outlast that.
        host.retireConnections();
        fallback ??= host;
        const role = isReadOnly ? 'takes writes' : 'is read-only';
        problems.push(new InstarError('IO', `${host.description} ${role}, which target_session_attrs rules out.`));
      } catch (error) {
        if (!(error instanceof InstarError) || error.code === 'INVALID_VALUE') throw error;
        problems.push(error);
      }
    }
    if (fallback && !isRequired) return fallback;
    const message = `No host of the URL can be used. ${problems.map((problem) => problem.message).join(' ')}`;
    throw new InstarError('IO', message, { cause: problems[0] });
  }
}

async function queryOnce(client: PooledClient, text: string): Promise<Result> {
  return (await client.run([{ text }]).finally(() => client.release(false)))[0];
}

function nothing(): void {}

function loadDriver(): typeof Driver {
  try {
    return require('pg');
  } catch (cause) {
    const message = 'A postgres:// location needs the pg package, which could not be loaded. Run: npm install pg';
    throw new InstarError('UNSUPPORTED', message, { cause });
  }
}
