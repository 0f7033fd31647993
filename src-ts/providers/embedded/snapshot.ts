import type { Snapshot } from '../provider.js';
import { Lane, type NativeControl } from '../native/addon.js';
import { type Engine, newControl, newHandle, type Reply } from '../native/engine.js';
import { type Lease, Reader } from './reader.js';
import type { Read } from '../native/requests.js';

export class EmbeddedSnapshot extends Reader implements Snapshot, Lease {
  readonly #handle = newHandle();
  readonly #control = newControl();
  readonly #owner: Set<Lease>;

  static async take(engine: Engine, stamp: number | undefined, owner: Set<Lease>): Promise<EmbeddedSnapshot> {
    const snapshot = new EmbeddedSnapshot(engine, owner);
    await engine.call(Lane.Any, snapshot.#control, { snapshot: { handle: snapshot.#handle, stamp } });
    owner.add(snapshot);
    return snapshot;
  }

  private constructor(engine: Engine, owner: Set<Lease>) {
    super(engine);
    this.#owner = owner;
  }

  release(): Promise<void> {
    return this.end();
  }

  async end(): Promise<void> {
    if (!this.#owner.delete(this)) return;
    this.#control.cancel();
    await Promise.all([this.endLeases(), this.engine.release(this.#handle)]);
  }

  protected read<T>(read: Read, bytes?: Uint8Array, control: NativeControl = this.#control): Promise<Reply<T>> {
    return this.engine.call(Lane.Any, control, { read: { from: { snapshot: this.#handle }, read } }, bytes);
  }
}
