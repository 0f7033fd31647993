// What stands between a call and the server. Each line has many of the next:
//
//   Server               one URL's pool, which lasts as long as the process
//   Database             one schema there, with its catalog as last read
//   ServerTransaction    one BEGIN ... COMMIT, with its locks and savepoints
//   PooledClient.run     one batch of statements, which is one round trip
import { clearInterval, setInterval } from 'node:timers';
import type * as Driver from 'pg';
import { InstarError } from '../../../errors.js';
import { type Claim, Turns } from '../../../turns.js';
import { describeLocation } from '../../location.js';
import { PooledClient } from './client.js';
import { badUrl, type PostgresLocation } from './location.js';

const CONNECT_TIMEOUT_MS = 30_000;
const WRITERS_SHARE = 0.8;
const WRITERS_BUSY = 'Other writers kept the connections for longer than lockTimeoutMs. Try again, or raise pool_size.';

export interface ServerFacts {
  /** The first schema on the search path that exists, or else the first that it names. */
  defaultSchema: string;
  /** Quoted. */
  caseCollation: string;
  /** Why this engine could leave a change of schema half applied, when it could. */
  nonAtomicDdl?: string;
}

/** Collations that know the case of every letter, best first. The first two agree with the engine on ß too. */
export const CASE_COLLATION_SQL = `coalesce((SELECT quote_ident(name)
  FROM unnest(ARRAY['pg_c_utf8', 'C.utf8', 'und-x-icu']) WITH ORDINALITY AS wanted(name, place)
  JOIN pg_collation ON collname = name ORDER BY place LIMIT 1), '"default"')`;

const FACTS_SQL = `SELECT current_schema(), current_setting('search_path'), version(), current_setting('server_encoding'),
  current_setting('yb_ddl_transaction_block_enabled', true), ${CASE_COLLATION_SQL}`;

const servers = new Map<string, Server>();

/** The pool for one URL. It lasts as long as the process, since contexts come and go with each request. */
export class Server {
  private readonly pool: Driver.Pool;
  private readonly description: string;
  private readonly writerQueue = new Turns(WRITERS_BUSY);
  private writers = 0;
  private knownFacts?: Promise<ServerFacts>;

  static at(location: PostgresLocation): Server {
    const key = `${location.poolSize} ${location.connectionString}`;
    if (!servers.has(key)) servers.set(key, new Server(loadDriver(), location));
    return servers.get(key)!;
  }

  private constructor(
    private readonly driver: typeof Driver,
    private readonly location: PostgresLocation,
  ) {
    this.description = describeLocation(location.connectionString);
    this.pool = new driver.Pool({ ...this.clientConfig(), max: location.poolSize, allowExitOnIdle: true });
    // The pool drops an idle connection that breaks. Unheard, the event would end the process.
    this.pool.on('error', () => {});
  }

  /** A writer says how long it will wait for its share of the pool. */
  async checkOut(writer?: Claim<never>): Promise<PooledClient> {
    const onRelease = writer && (await this.admitWriter(writer));
    // Nothing of the pool's keeps the process alive while it waits for a connection to come free.
    const keepAlive = setInterval(() => {}, CONNECT_TIMEOUT_MS);
    try {
      return new PooledClient(await this.pool.connect(), this.description, onRelease);
    } catch (error) {
      onRelease?.();
      throw this.connectError(error as NodeJS.ErrnoException);
    } finally {
      clearInterval(keepAlive);
    }
  }

  /**
   * Waits until a writer may take a connection, and gives the function to call once it has let go of it. Writers that
   * wait for a lock get most of the pool but not all, so reads go on, the lock holder's among them.
   */
  private async admitWriter(claim: Claim<never>): Promise<() => void> {
    const most = Math.floor(this.location.poolSize * WRITERS_SHARE);
    await this.writerQueue.take(claim);
    if (++this.writers < most) this.writerQueue.pass();
    return () => {
      if (this.writers-- === most) this.writerQueue.pass();
    };
  }

  facts(): Promise<ServerFacts> {
    this.knownFacts ??= this.readFacts().catch((error) => {
      this.knownFacts = undefined;
      throw error;
    });
    return this.knownFacts;
  }

  /** Asks the server to stop a statement, over a connection of its own, since the pool may have none to spare. */
  async cancel(backendPid: string): Promise<void> {
    const client = new this.driver.Client(this.clientConfig());
    client.on('error', () => {});
    try {
      await client.connect();
      await client.query('SELECT pg_cancel_backend($1)', [backendPid]);
    } catch {
      // The statement then runs to its end, and the abort is noticed after it.
    } finally {
      await client.end();
    }
  }

  private clientConfig(): Driver.ClientConfig {
    return {
      connectionString: this.location.connectionString,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      fallback_application_name: 'instardb',
      keepAlive: true,
      keepAliveInitialDelayMillis: CONNECT_TIMEOUT_MS,
    };
  }

  private async readFacts(): Promise<ServerFacts> {
    const client = await this.checkOut();
    const [{ rows }] = await client.run([{ text: FACTS_SQL }]).finally(() => client.release(false));
    const [currentSchema, searchPath, version, encoding, yugabyteDdl, caseCollation] = rows[0];
    if (encoding !== 'UTF8') {
      const message = `${this.description} has the encoding ${encoding}. Use a database made with ENCODING 'UTF8'.`;
      throw new InstarError('UNSUPPORTED', message);
    }
    const defaultSchema = currentSchema ?? firstSchemaNamed(searchPath!) ?? 'public';
    return { defaultSchema, caseCollation: caseCollation!, nonAtomicDdl: nonAtomicDdl(version ?? '', yugabyteDdl) };
  }

  private connectError(error: NodeJS.ErrnoException): InstarError {
    // These carry the URL itself, so they are not passed on as the cause.
    if (error.code === 'ERR_INVALID_URL' || error instanceof URIError) {
      return badUrl('write it as postgres://user:password@host:port/database, percent-encoding special characters');
    }
    if (error.message === 'timeout exceeded when trying to connect') {
      const message =
        `All ${this.location.poolSize} connections to ${this.description} stayed in use for ` +
        `${CONNECT_TIMEOUT_MS / 1000} s. End open transactions and loops sooner, or raise pool_size in the URL.`;
      return new InstarError('BUSY', message);
    }
    const advice = error.code === '3D000' ? 'Create the database first.' : 'Check the URL, and that the server is up.';
    const message = `Could not connect to ${this.description}: ${error.message || error.code}. ${advice}`;
    return new InstarError(error.code === '53300' ? 'BUSY' : 'IO', message, { cause: error });
  }
}

function firstSchemaNamed(searchPath: string): string | undefined {
  const names = Array.from(searchPath.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g), ([bare, quoted]) => {
    return quoted?.replaceAll('""', '"') ?? bare.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  });
  return names.find((name) => name !== '' && name !== '$user' && !name.startsWith('pg_'));
}

function nonAtomicDdl(version: string, yugabyteDdl: string | null): string | undefined {
  if (version.includes('CockroachDB')) return 'CockroachDB may commit part of a transaction that changes the schema';
  if (version.includes('-YB-') && yugabyteDdl !== 'on') {
    return 'YugabyteDB commits each change of schema at once unless ysql_yb_ddl_transaction_block_enabled is set';
  }
  return undefined;
}

function loadDriver(): typeof Driver {
  try {
    return require('pg');
  } catch (cause) {
    const message = 'A postgres:// location needs the pg package, which could not be loaded. Run: npm install pg';
    throw new InstarError('UNSUPPORTED', message, { cause });
  }
}
