// When the rounds of a continuous backup run. What a round does is in crates/instar-store/src/archive.
import { resolve } from 'node:path';
import { clearTimeout, setTimeout } from '../../timers.js';
import {
  type ContinuousBackup,
  type ContinuousBackupOptions,
  DEFAULT_BACKUP_INTERVAL_MS,
  DEFAULT_RETENTION_MS,
} from '../continuous-backup.js';
import { Lane } from '../native/addon.js';
import { closedError, type Engine, newHandle } from '../native/engine.js';
import type { FileRequest } from '../native/requests.js';
import type { Lease } from './stream.js';

export class BackupRounds implements Lease {
  readonly #engine: Engine;
  /** A function of the connection, which keeps that from being collected, and so closed, while the backup runs. */
  readonly #leases: () => Set<Lease>;
  readonly #folder: string;
  readonly #options: ContinuousBackupOptions;
  readonly #handle = newHandle();
  /** Resolves when the last round that was asked for has ended, however it did. */
  #idle: Promise<unknown> = Promise.resolve();
  /** A round that has not begun, and so can serve any number of callers. */
  #waiting: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #stopped: Promise<void> | undefined;
  /** The warning given since the last round that succeeded, which is not repeated. */
  #warning: string | undefined;

  /** Resolves once the folder has the database as it is now. */
  static async start(
    engine: Engine,
    leases: () => Set<Lease>,
    folder: string,
    options: ContinuousBackupOptions,
  ): Promise<ContinuousBackup> {
    const rounds = new BackupRounds(engine, leases, resolve(folder), options);
    const { retentionMs = DEFAULT_RETENTION_MS } = options;
    await rounds.#call({ openBackup: { handle: rounds.#handle, folder: rounds.#folder, retentionMs } });
    try {
      await rounds.#flush();
    } catch (error) {
      await engine.release(rounds.#handle);
      throw error;
    }
    leases().add(rounds);
    rounds.#schedule();
    const stop = (): Promise<void> => rounds.#stop();
    return { flush: () => rounds.#flush(), stop, [Symbol.asyncDispose]: stop };
  }

  private constructor(engine: Engine, leases: () => Set<Lease>, folder: string, options: ContinuousBackupOptions) {
    this.#engine = engine;
    this.#leases = leases;
    this.#folder = folder;
    this.#options = options;
  }

  /** A context closes whether or not its last round succeeds. */
  async end(): Promise<void> {
    const isAwaited = this.#stopped !== undefined;
    await this.#stop().catch((error: Error) => isAwaited || this.#report(error));
  }

  #flush(): Promise<void> {
    if (this.#stopped) return Promise.reject(closedError('This backup has stopped. Call backupContinuously again.'));
    if (!this.#waiting) {
      this.#waiting = this.#idle.then(async () => {
        this.#waiting = undefined;
        await this.#call({ ship: { handle: this.#handle } });
        this.#warning = undefined;
      });
      this.#idle = this.#waiting.catch(() => undefined);
    }
    return this.#waiting;
  }

  #stop(): Promise<void> {
    clearTimeout(this.#timer);
    return (this.#stopped ??= this.#flush().finally(async () => {
      await this.#engine.release(this.#handle);
      this.#leases().delete(this);
    }));
  }

  #schedule(): void {
    const run = async (): Promise<void> => {
      await this.#flush().catch((error: Error) => this.#report(error));
      if (!this.#stopped) this.#schedule();
    };
    this.#timer = setTimeout(run, this.#options.intervalMs ?? DEFAULT_BACKUP_INTERVAL_MS).unref();
  }

  #report(error: Error): void {
    const warn = (cause: unknown): void => {
      const warning = `The backup to ${this.#folder} is falling behind. ${String(cause)}`;
      if (warning !== this.#warning) process.emitWarning((this.#warning = warning));
    };
    const { onError = warn } = this.#options;
    // Not awaited, so that the listener may itself await `stop` or `close`.
    Promise.resolve(error).then(onError).catch(warn);
  }

  #call(file: FileRequest): Promise<unknown> {
    return this.#engine.call(Lane.Any, this.#engine.control, { file });
  }
}
