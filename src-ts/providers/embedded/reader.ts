import type { ColumnType } from '../../model/schema.js';
import type { DatabaseSchema, RowShape } from '../provider.js';
import type { Aggregate, QueryPlan, TableQuery } from '../query-tree.js';
import { Lane, type NativeControl } from '../native/addon.js';
import { closedError, type Engine, newControl, newHandle, type Reply } from '../native/engine.js';
import { FieldReader } from '../native/field-reader.js';
import { FieldWriter } from '../native/field-writer.js';
import type { Read } from '../native/requests.js';
import { RowCodec } from './row-codec.js';

type Batch = Reply<{ rows: number; done: boolean }>;

/** Something that the addon holds for us until `end`, which never fails and may be called twice. */
export interface Lease {
  end(): Promise<void>;
}

/** An iterator that is dropped without being finished would otherwise hold its snapshot until the context closes. */
const abandoned = new FinalizationRegistry<Lease>((lease) => void lease.end());

/** The reads that a connection, a snapshot and a transaction have in common. */
export abstract class Reader {
  protected readonly engine: Engine;
  /** What ends when this does. */
  protected readonly leases = new Set<Lease>();

  constructor(engine: Engine) {
    this.engine = engine;
  }

  /** A control that is given cancels the read in place of the reader's own. */
  protected abstract read<T>(read: Read, bytes?: Uint8Array, control?: NativeControl): Promise<Reply<T>>;

  async schema(): Promise<DatabaseSchema> {
    return (await this.read<DatabaseSchema>({ schema: {} })).value;
  }

  async lastIdentity(table: string): Promise<bigint> {
    return BigInt((await this.read<string>({ lastIdentity: { table } })).value);
  }

  async find<T extends object>(shape: RowShape<T>, key: readonly unknown[]): Promise<T | null> {
    const [codec, writer] = [RowCodec.of(shape), new FieldWriter(128)];
    codec.writeKey(writer, key);
    const { bytes } = await this.read({ find: { shape: codec.wire } }, writer.take());
    return bytes.length === 0 ? null : codec.readRow(new FieldReader(bytes));
  }

  select<T extends object>(shape: RowShape<T>, query: TableQuery): AsyncIterable<T[]> {
    const stream = new Stream(this.engine, this.leases);
    const batches = this.#batches(RowCodec.of(shape), query, stream, () => abandoned.register(batches, stream));
    return batches;
  }

  async aggregate(query: TableQuery, aggregate: Aggregate): Promise<unknown> {
    const { value: type, bytes } = await this.read<ColumnType>({ aggregate: { query, aggregate } });
    return new FieldReader(bytes).value(type);
  }

  async explain(query: TableQuery): Promise<QueryPlan> {
    return (await this.read<QueryPlan>({ explain: { query } })).value;
  }

  protected async endLeases(): Promise<void> {
    await Promise.all(Array.from(this.leases, (lease) => lease.end()));
  }

  async *#batches<T extends object>(
    codec: RowCodec<T>,
    query: TableQuery,
    stream: Stream,
    onLong: () => void,
  ): AsyncGenerator<T[]> {
    try {
      stream.start(
        this.read({ select: { stream: stream.handle, shape: codec.wire, query } }, undefined, stream.control),
      );
      for (let count = 0; ; count++) {
        const { value, bytes } = await stream.next();
        if (count === 0 && !value.done) onLong();
        if (value.rows > 0) yield codec.readRows(new FieldReader(bytes), value.rows);
        if (value.done) return;
      }
    } finally {
      await stream.end();
    }
  }
}

/** A query's batches. The next is fetched while the caller works on the last. */
class Stream implements Lease {
  readonly handle = newHandle();
  readonly control = newControl();
  readonly #engine: Engine;
  readonly #leases: Set<Lease>;
  #next: Promise<Batch> | undefined;

  constructor(engine: Engine, leases: Set<Lease>) {
    this.#engine = engine;
    this.#leases = leases;
  }

  start(first: Promise<Batch>): void {
    this.#leases.add(this);
    this.#next = first;
  }

  async next(): Promise<Batch> {
    const batch = await this.#next?.catch((error: unknown) => {
      if (this.#next) throw error;
    });
    if (!batch || !this.#next)
      throw closedError('The context or the transaction ended while this query was being read.');
    this.#next = batch.value.done
      ? undefined
      : this.#engine.call(Lane.Any, this.control, { nextRows: { stream: this.handle } });
    // Its failure is met by the next call, if there is one.
    this.#next?.catch(() => {});
    return batch;
  }

  async end(): Promise<void> {
    const next = this.#next;
    this.#next = undefined;
    this.#leases.delete(this);
    if (!next) return;
    this.control.cancel();
    // The addon has released a stream that finished or failed.
    if (
      await next.then(
        ({ value }) => !value.done,
        () => false,
      )
    )
      await this.#engine.release(this.handle);
  }
}
