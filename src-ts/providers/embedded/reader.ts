import { throwIfAborted } from '../../errors.js';
import { type Limits, withinLimits } from '../limits.js';
import type { Lane, NativeControl } from '../native/addon.js';
import { type Engine, newControl, type Reply } from '../native/engine.js';
import { FieldReader } from '../native/field-reader.js';
import { FieldWriter } from '../native/field-writer.js';
import type { Read, Request, TypedAction } from '../native/requests.js';
import { type Output, type OutputHeader, outputOf, writeParameters } from '../native/sql-values.js';
import type { DatabaseSchema, RowShape } from '../provider.js';
import type { Aggregate, QueryPlan, SqlQuery, TableQuery } from '../query-tree.js';
import { Exchange, type Place } from './exchange.js';
import { beginWork, endWork, paced } from './pacing.js';
import { RowCodec } from './row-codec.js';
import type { SharedDatabase } from './shared-database.js';
import { type Call, type Effect, type Prepared, sending } from './statements.js';
import { type Lease, Stream } from './stream.js';
import { splitTyped } from './typed-statement.js';

/** Writes a statement's arguments, and gives the statement. */
type Encode = (writer: FieldWriter) => Prepared;

/** An iterator that is dropped without being finished would otherwise hold its snapshot until the context closes. */
const abandoned = new FinalizationRegistry<Lease>((lease) => void lease.end());

/** The reads that a connection, a snapshot and a transaction have in common. */
export abstract class Reader {
  protected readonly database: SharedDatabase;
  protected readonly engine: Engine;
  #leases: Set<Lease> | undefined;
  #control: NativeControl | undefined;
  /** Of the running statements that have a signal of their own. */
  #ownControls: Set<NativeControl> | undefined;

  constructor(database: SharedDatabase) {
    this.database = database;
    this.engine = database.engine;
  }

  /** Undefined while the statement cannot run on this thread. */
  protected abstract placeFor(statement: Prepared): Place | undefined;

  /** A control that is given cancels the read in place of the reader's own. */
  protected abstract read<T>(read: Read, call?: Call, control?: NativeControl): Promise<Reply<T>>;

  async schema(): Promise<DatabaseSchema> {
    return (await this.read<DatabaseSchema>({ schema: {} })).value;
  }

  async lastIdentity(table: string): Promise<bigint> {
    return BigInt((await this.read<string>({ lastIdentity: { table } })).value);
  }

  find<T extends object>(shape: RowShape<T>, key: readonly unknown[], limits?: Limits): Promise<T | null> {
    const codec = RowCodec.of(shape);
    const encode: Encode = (writer) => {
      codec.writeKey(writer, key);
      return this.database.statements.shape(codec.json);
    };
    return this.run(encode, ({ reader, rows }) => (rows === 0 ? null : codec.readRow(reader)), limits);
  }

  selectShort<T extends object>(
    shape: RowShape<T>,
    query: TableQuery | SqlQuery,
    limits?: Limits,
  ): Promise<T[]> | undefined {
    const codec = RowCodec.of(shape);
    const exchange = Exchange.take();
    try {
      const statement = this.#rowsOf(exchange.writer, query, codec.selectAction, codec.id);
      return this.#runAtOnce(exchange, statement, ({ reader, rows }) => codec.readRows(reader, rows), limits);
    } catch (error) {
      return Promise.reject(error);
    } finally {
      exchange.release();
    }
  }

  select<T extends object>(shape: RowShape<T>, query: TableQuery | SqlQuery, limits?: Limits): AsyncIterable<T[]> {
    const stream = new Stream(this.engine, this.leases);
    const batches = this.#batches(RowCodec.of(shape), query, stream, limits, () => abandoned.register(batches, stream));
    return batches;
  }

  aggregate(query: TableQuery, aggregate: Aggregate, limits?: Limits): Promise<unknown> {
    const encode: Encode = (writer) => this.typed(writer, query, { aggregate }, 'read');
    return this.run(encode, ({ reader, layout }) => reader.value(layout.columns[0].type), limits);
  }

  async explain(query: TableQuery | SqlQuery): Promise<QueryPlan> {
    const writer = new FieldWriter(256);
    const statement = this.#rowsOf(writer, query, { explain: {} });
    return (await this.read<QueryPlan>({ explain: {} }, { statement, bytes: writer.take() })).value;
  }

  /** What ends when this does. */
  protected get leases(): Set<Lease> {
    return (this.#leases ??= new Set());
  }

  protected get control(): NativeControl {
    return (this.#control ??= newControl());
  }

  protected typed(writer: FieldWriter, query: TableQuery, action: TypedAction, effect: Effect, id?: number): Prepared {
    return this.database.statements.typed(splitTyped(writer, query, action, id), effect);
  }

  /** Runs a statement on this thread if it is short, and otherwise on another. */
  protected run<T>(encode: Encode, decode: (output: Output) => T | Promise<T>, limits: Limits | undefined): Promise<T> {
    const exchange = Exchange.take();
    try {
      const statement = encode(exchange.writer);
      const result = this.#runAtOnce(exchange, statement, decode, limits);
      if (result) return result;
      const call = { statement, bytes: Buffer.from(exchange.writer.take()) };
      return withinLimits(limits, (signal) => this.runOnThread(call, signal)).then(decode);
    } catch (error) {
      return Promise.reject(error);
    } finally {
      exchange.release();
    }
  }

  protected async runOnThread(call: Call, signal: AbortSignal | undefined): Promise<Output> {
    return outputOf(await this.stoppable(signal, (control) => this.read<OutputHeader>({ run: {} }, call, control)));
  }

  /** Gives `work` a control that the signal cancels, and so does `cancel`. */
  protected async stoppable<T>(
    signal: AbortSignal | undefined,
    work: (control: NativeControl) => Promise<T>,
  ): Promise<T> {
    if (!signal) return work(this.control);
    const control = newControl();
    const controls = (this.#ownControls ??= new Set()).add(control);
    signal.addEventListener('abort', () => control.cancel());
    return work(control).finally(() => controls.delete(control));
  }

  protected send<T>(lane: Lane, control: NativeControl, request: Request, call: Call | undefined): Promise<Reply<T>> {
    if (!call) return this.engine.call(lane, control, request);
    return sending([call.statement], (statements) => this.engine.call(lane, control, request, call.bytes, statements));
  }

  /** Ends the statements that are running on threads. */
  protected cancel(): void {
    this.#control?.cancel();
    this.#ownControls?.forEach((control) => control.cancel());
  }

  protected endLeases(): Promise<unknown> | undefined {
    return this.#leases?.size ? Promise.all(Array.from(this.#leases, (lease) => lease.end())) : undefined;
  }

  #rowsOf(writer: FieldWriter, query: TableQuery | SqlQuery, action: TypedAction, id?: number): Prepared {
    if (!('text' in query)) return this.typed(writer, query, action, 'read', id);
    writeParameters(writer, query.text, query.parameters);
    return this.database.statements.sql(query.text);
  }

  #runAtOnce<T>(
    exchange: Exchange,
    statement: Prepared,
    decode: (output: Output) => T | Promise<T>,
    limits: Limits | undefined,
  ): Promise<T> | undefined {
    throwIfAborted(limits?.signal);
    const place = this.placeFor(statement);
    if (!place || !beginWork()) return undefined;
    const hasRun = exchange.run(this.engine, statement, place);
    const result = hasRun ? decode(exchange) : undefined;
    endWork();
    return hasRun ? paced(result as T) : undefined;
  }

  async *#batches<T extends object>(
    codec: RowCodec<T>,
    query: TableQuery | SqlQuery,
    stream: Stream,
    limits: Limits | undefined,
    onLong: () => void,
  ): AsyncGenerator<T[]> {
    const writer = new FieldWriter(256);
    const statement = this.#rowsOf(writer, query, codec.selectAction, codec.id);
    try {
      stream.start(this.read({ stream: stream.handle }, { statement, bytes: writer.take() }, stream.control));
      for (let count = 0; ; count++) {
        const { value, bytes } = await stream.next(limits);
        if (count === 0 && !value.done) onLong();
        if (value.rows > 0) yield codec.readRows(new FieldReader(bytes), value.rows);
        if (value.done) return;
      }
    } finally {
      await stream.end();
    }
  }
}
