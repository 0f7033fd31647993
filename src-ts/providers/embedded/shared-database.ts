// One engine for all the connections to a file, with its statements and its queue of writers.
import { resolve as absolutePath } from 'node:path';
import { InstarError } from '../../errors.js';
import { fileId as slowFileId } from '../location.js';
import { addon, Lane } from '../native/addon.js';
import { Engine } from '../native/engine.js';
import type { ConnectOptions } from '../provider.js';
import { CommitQueue } from './commit-queue.js';
import { Statements } from './statements.js';

interface Address {
  path?: string;
  readOnly?: boolean;
  /** In `byPath`. */
  key?: string;
}

let lastAddress: Address = {};
const byPath = new Map<string, SharedDatabase>();
const warned = new Set<string | undefined>();

export class SharedDatabase {
  readonly engine = new Engine();
  readonly statements = new Statements(this.engine);
  readonly writers = new CommitQueue(this.engine, this.statements);
  /** While an upgrade is writing: how long it has been since it last did anything. */
  upgradeIdleMs: (() => number) | undefined;
  readonly #registryKey: string | undefined;
  readonly #opened: Promise<void>;
  /** Unknown while the file is being opened. */
  #fileId: string | undefined;
  #users = 0;

  /** Each call needs a `leave`. */
  static async join(location: string, options: ConnectOptions): Promise<SharedDatabase> {
    const { path, key } = addressOf(location, options);
    let database = key === undefined ? undefined : byPath.get(key);
    // The path may name another file by now, or the disk may have failed. Whoever has the old handle keeps it.
    const isReplaced = database && database.#fileId !== undefined && database.#fileId !== fileId(path);
    if (!database || isReplaced || database.engine.refusesWrites) {
      database = new SharedDatabase(path, key, options);
    }
    database.#users++;
    try {
      if (database.#fileId === undefined) await database.#opened;
      // The file may have been given another key since this engine opened it.
      if (options.encryptionKey)
        await database.engine.call(Lane.Any, database.engine.control, { file: { proveKey: {} } });
      return database;
    } catch (error) {
      await database.leave();
      throw cannotOpen(path, error as InstarError);
    }
  }

  private constructor(path: string | undefined, key: string | undefined, options: ConnectOptions) {
    const { readOnly = false, create = true, cacheBytes } = options;
    this.#registryKey = key;
    if (key !== undefined) byPath.set(key, this);
    const open = { path, readOnly, create, cacheBytes, key: options.encryptionKey };
    this.#opened = this.engine
      .call<string | null>(Lane.Write, this.engine.control, { open })
      .then(({ value: doubt }) => {
        this.#fileId = fileId(path);
        if (doubt) warnOfLocks(path, doubt);
      });
  }

  async leave(): Promise<void> {
    if (--this.#users > 0) return;
    this.#unregister();
    await this.engine.close();
  }

  #unregister(): void {
    if (this.#registryKey !== undefined && byPath.get(this.#registryKey) === this) byPath.delete(this.#registryKey);
  }
}

/** A server asks for the same one with each request, and a string that was seen before is quicker to look up. */
function addressOf(location: string, { readOnly = false, encryptionKey }: ConnectOptions): Address {
  if (location === ':memory:') return {};
  if (location === lastAddress.path && readOnly === lastAddress.readOnly && !encryptionKey) return lastAddress;
  const path = absolutePath(location);
  const address = { path, readOnly, key: `${readOnly ? 'read' : 'write'} ${encryptionKey} ${path}` };
  return encryptionKey ? address : (lastAddress = address);
}

function fileId(path: string | undefined): string {
  return (path && addon().fileId(path)) ?? slowFileId(path);
}

function warnOfLocks(path: string | undefined, doubt: string): void {
  if (warned.has(path)) return;
  warned.add(path);
  const advice = 'One process is safe there, but two that write can lose commits. Use a local disk or a named volume.';
  process.emitWarning(`The database ${path} ${doubt}. ${advice}`, { code: 'INSTARDB_LOCKS' });
}

function cannotOpen(path: string | undefined, error: InstarError): InstarError {
  const isNamed = path === undefined || error.message.includes(path);
  return isNamed ? error : new InstarError(error.code, `Cannot open ${path}. ${error.message}`);
}
