// One engine for all the connections to a file, and the order in which they write.
import { statSync } from 'node:fs';
import { resolve as absolutePath } from 'node:path';
import { performance } from 'node:perf_hooks';
import { InstarError } from '../../errors.js';
import { Turns } from '../../turns.js';
import type { ConnectOptions, SaveResult } from '../provider.js';
import { Lane, type NativeFinder } from '../native/addon.js';
import { Engine } from '../native/engine.js';
import type { RowCodec } from './row-codec.js';
import { decodeGroup, type EncodedSave, type GroupReply, groupOf } from './save.js';

const MAX_GROUP_SAVES = 1000;
const MAX_GROUP_BYTES = 8 * 1024 * 1024;

interface QueuedSave {
  save: EncodedSave;
  deadlineMs: number;
  resolve(result: SaveResult): void;
  reject(error: unknown): void;
}

const byPath = new Map<string, SharedDatabase>();

export class SharedDatabase {
  readonly engine = new Engine();
  readonly writers = new Turns<QueuedSave>(
    'Another writer held the database for longer than lockTimeoutMs. If that is a transaction or a bulkInsert that ' +
      "awaits this very call, make the call before or after it, or as part of it on the transaction's own context.",
  );
  /** While an upgrade is writing: how long it has been since it last did anything. */
  upgradeIdleMs: (() => number) | undefined;
  readonly #finders = new WeakMap<RowCodec<object>, NativeFinder>();
  readonly #registryKey: string | undefined;
  readonly #opened: Promise<void>;
  /** Unknown while the file is being opened. */
  #fileId: string | undefined;
  #users = 0;
  #lastGroupSize = 0;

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

  finder(codec: RowCodec<object>): NativeFinder {
    let finder = this.#finders.get(codec);
    if (!finder) this.#finders.set(codec, (finder = this.engine.finder(JSON.stringify(codec.wire))));
    return finder;
  }

  /** Saves that arrive while a commit is under way go together into the next, and share its sync. */
  save(save: EncodedSave, timeoutMs: number): Promise<SaveResult> {
    return new Promise((resolve, reject) =>
      this.#enqueue({ save, deadlineMs: performance.now() + timeoutMs, resolve, reject }),
    );
  }

  #enqueue(queued: QueuedSave): void {
    if (this.writers.tryTake()) return void this.#commitGroup(queued);
    const claim = { timeoutMs: remainingMs(queued.deadlineMs), shareable: queued };
    this.writers.take(claim).then((hasTurn) => (hasTurn ? this.#commitGroup(queued) : undefined), queued.reject);
  }

  async #commitGroup(first: QueuedSave): Promise<void> {
    const members = [first];
    let size = first.save.bytes.length;
    // The last group's callers will soon be back. Two even groups let JavaScript prepare one while the other syncs.
    const limit = Math.min(MAX_GROUP_SAVES, Math.ceil((1 + this.writers.waiting + this.#lastGroupSize) / 2));
    this.writers.absorb((queued) => {
      size += queued.save.bytes.length;
      return members.length < limit && size <= MAX_GROUP_BYTES && members.push(queued) > 0;
    });

    this.#lastGroupSize = members.length;
    const saves = members.map(({ save }) => save);
    const deadlineMs = Math.min(...members.map((member) => member.deadlineMs));
    try {
      const { group, bytes } = groupOf(saves);
      const request = { saveGroup: { timeoutMs: remainingMs(deadlineMs), group } };
      const reply: GroupReply = await this.engine.call(Lane.Write, this.engine.control, request, bytes);
      decodeGroup(saves, reply).forEach((outcome, index) =>
        outcome instanceof InstarError ? members[index].reject(outcome) : members[index].resolve(outcome),
      );
    } catch (error) {
      const wasBusy = error instanceof InstarError && error.code === 'BUSY';
      for (const member of members) {
        if (wasBusy && member.deadlineMs > Math.max(deadlineMs, performance.now())) this.#enqueue(member);
        else member.reject(error);
      }
    } finally {
      this.writers.pass();
    }
  }

  #unregister(): void {
    if (this.#registryKey !== undefined && byPath.get(this.#registryKey) === this) byPath.delete(this.#registryKey);
  }
}

export function remainingMs(deadlineMs: number): number {
  return Math.max(0, Math.ceil(deadlineMs - performance.now()));
}

function fileId(path: string | undefined): string {
  try {
    const { dev, ino } = statSync(path ?? '', { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return '';
  }
}
