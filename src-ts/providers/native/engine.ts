import { performance } from 'node:perf_hooks';
import { MessageChannel } from 'node:worker_threads';
import { InstarError } from '../../errors.js';
import { nextTurn } from '../../timers.js';
import {
  addon,
  Lane,
  type NativeControl,
  type NativeEngine,
  type NativeRunner,
  type NativeStatement,
  type StatementKind,
} from './addon.js';
import { toInstarError } from './errors.js';
import type { Request } from './requests.js';

export interface Reply<T = unknown> {
  value: T;
  bytes: Buffer;
}

const NO_BYTES = Buffer.alloc(0);
/** How long replies may follow one another before the event loop gets a turn. */
const SLICE_MS = 2;

let lastHandle = 0;

/** A number for something that the addon keeps between calls. */
export function newHandle(): number {
  return ++lastHandle;
}

export function newControl(): NativeControl {
  return new (addon().Control)();
}

export function closedError(what = 'The database is closed. Open a new context to use it.'): InstarError {
  return new InstarError('CLOSED', what);
}

/** The addon's engine, with promises. It keeps the process alive exactly while a reply is awaited. */
export class Engine {
  /** For calls that nobody cancels. */
  readonly control = newControl();
  /** True after a failed sync, when only a new engine can write to the file. */
  refusesWrites = false;
  readonly runAtOnce: NativeRunner;
  readonly #native: NativeEngine;
  readonly #awaited = new Map<number, { resolve(reply: Reply<never>): void; reject(error: InstarError): void }>();
  /** Not a timer, which a test may have faked. */
  readonly #keepAlive = new MessageChannel().port1;
  #lastId = 0;
  #lastTurnMs = 0;
  #heldReplies = 0;
  #onIdle: (() => void) | undefined;
  #closed = false;

  constructor() {
    this.#native = new (addon().Engine)((id, succeeded, json, bytes = NO_BYTES) => {
      // Node hands over replies for as long as they keep coming, which would starve timers and sockets during a scan.
      if (this.#heldReplies === 0 && performance.now() - this.#lastTurnMs < SLICE_MS) {
        return this.#settle(id, succeeded, json, bytes);
      }
      this.#heldReplies++;
      void nextTurn().then(() => {
        this.#heldReplies--;
        this.#lastTurnMs = performance.now();
        this.#settle(id, succeeded, json, bytes);
      });
    });
    this.runAtOnce = this.#native.runner();
  }

  /** The request and the bytes are copied before this returns. */
  call<T>(
    lane: Lane,
    control: NativeControl,
    request: Request,
    bytes?: Uint8Array,
    statements?: NativeStatement[],
  ): Promise<Reply<T>> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw closedError();
      const id = (this.#lastId = (this.#lastId + 1) >>> 0);
      const json = JSON.stringify(request);
      try {
        this.#native.call(id, lane, control, json, bytes?.length ? bytes : undefined, statements);
      } catch (cause) {
        throw new InstarError('IO', `The database could not start a thread: ${(cause as Error).message}.`, { cause });
      }
      this.#awaited.set(id, { resolve, reject });
      this.#keepAlive.ref();
    });
  }

  /** Never fails: closing the engine releases everything. */
  async release(handle: number, lane: Lane = Lane.Any): Promise<void> {
    await this.call(lane, this.control, { release: { handle } }).catch(() => {});
  }

  prepare(kind: StatementKind, text: string): NativeStatement {
    return this.#native.prepare(kind, text);
  }

  /** Calls that are under way keep the statement until they end. */
  forget(statement: NativeStatement): void {
    this.#native.forget(statement);
  }

  /** Whether the latest commit has this schema. False too where that cannot be told at once. */
  hasStamp(stamp: number): boolean {
    return this.#native.hasStamp(stamp);
  }

  /** Takes a snapshot at once, if the latest commit has this schema. */
  pin(handle: number, stamp: number): boolean {
    return this.#native.pin(handle, stamp);
  }

  unpin(handle: number): void {
    this.#native.unpin(handle);
  }

  /** Waits for the calls that are under way, so that joining their threads does not hold the event loop. */
  async close(): Promise<void> {
    this.#closed = true;
    if (this.#awaited.size > 0) await new Promise<void>((resolve) => (this.#onIdle = resolve));
    this.#keepAlive.close();
    this.#native.close();
  }

  #settle(id: number, succeeded: boolean, json: string, bytes: Buffer): void {
    const { resolve, reject } = this.#awaited.get(id)!;
    this.#awaited.delete(id);
    const value = json === '' ? undefined : JSON.parse(json);
    if (!succeeded && value.code === 'IO') this.refusesWrites = this.#native.refusesWrites();
    if (succeeded) resolve({ value: value as never, bytes });
    else reject(toInstarError(value));
    if (this.#awaited.size === 0) {
      this.#keepAlive.unref();
      this.#onIdle?.();
    }
  }
}
