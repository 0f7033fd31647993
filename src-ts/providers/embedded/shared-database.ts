// One engine for all the connections to a file, with its statements and its queue of writers.
import { statSync } from 'node:fs';
import { resolve as absolutePath } from 'node:path';
import { InstarError } from '../../errors.js';
import { Lane } from '../native/addon.js';
import { Engine } from '../native/engine.js';
import type { ConnectOptions } from '../provider.js';
import { CommitQueue } from './commit-queue.js';
import { Statements } from './statements.js';

const byPath = new Map<string, SharedDatabase>();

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
    const path = location === ':memory:' ? undefined : absolutePath(location);
    const key = path && `${options.readOnly ? 'read' : 'write'} ${path}`;
    let database = key === undefined ? undefined : byPath.get(key);
    // The path may name another file by now, or the disk may have failed. Whoever has the old handle keeps it.
    const isReplaced = database && database.#fileId !== undefined && database.#fileId !== fileId(path);
    if (!database || isReplaced || database.engine.refusesWrites) {
      database = new SharedDatabase(path, key, options);
    }
    database.#users++;
    try {
      await database.#opened;
      return database;
    } catch (error) {
      await database.leave();
      throw error;
    }
  }

  private constructor(path: string | undefined, key: string | undefined, options: ConnectOptions) {
    const { readOnly = false, create = true, cacheBytes } = options;
    this.#registryKey = key;
    if (key !== undefined) byPath.set(key, this);
    this.#opened = this.engine
      .call(Lane.Write, this.engine.control, { open: { path, readOnly, create, cacheBytes } })
      .then(
        () => void (this.#fileId = fileId(path)),
        (error: InstarError) => {
          const named = path === undefined || error.message.includes(path);
          throw named ? error : new InstarError(error.code, `Cannot open ${path}. ${error.message}`);
        },
      );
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

function fileId(path: string | undefined): string {
  try {
    const { dev, ino } = statSync(path ?? '', { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return '';
  }
}
