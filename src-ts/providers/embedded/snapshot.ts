import { Lane, type NativeControl } from '../native/addon.js';
import { newHandle, type Reply } from '../native/engine.js';
import type { Read } from '../native/requests.js';
import type { Snapshot } from '../provider.js';
import { type Place, PlaceKind } from './exchange.js';
import { Reader } from './reader.js';
import type { SharedDatabase } from './shared-database.js';
import type { Call } from './statements.js';
import type { Lease } from './stream.js';

export class EmbeddedSnapshot extends Reader implements Snapshot, Lease {
  readonly #place = { kind: PlaceKind.Snapshot, id: newHandle() };
  readonly #owner: Set<Lease>;

  /** Undefined when `take` must answer, as it does for every error. */
  static takeAtOnce(database: SharedDatabase, stamp: number, owner: Set<Lease>): EmbeddedSnapshot | undefined {
    const snapshot = new EmbeddedSnapshot(database, owner);
    if (!database.engine.pin(snapshot.#place.id, stamp)) return undefined;
    owner.add(snapshot);
    return snapshot;
  }

  static async take(database: SharedDatabase, stamp: number | undefined, owner: Set<Lease>): Promise<EmbeddedSnapshot> {
    const snapshot = new EmbeddedSnapshot(database, owner);
    await database.engine.call(Lane.Any, snapshot.control, { snapshot: { handle: snapshot.#place.id, stamp } });
    owner.add(snapshot);
    return snapshot;
  }

  private constructor(database: SharedDatabase, owner: Set<Lease>) {
    super(database);
    this.#owner = owner;
  }

  release(): Promise<void> {
    return this.end();
  }

  async end(): Promise<void> {
    if (!this.#owner.delete(this)) return;
    this.cancel();
    this.engine.unpin(this.#place.id);
    await this.endLeases();
  }

  protected placeFor(): Place {
    return this.#place;
  }

  protected read<T>(read: Read, call?: Call, control: NativeControl = this.control): Promise<Reply<T>> {
    return this.send(Lane.Any, control, { read: { from: { snapshot: this.#place.id }, read } }, call);
  }
}
