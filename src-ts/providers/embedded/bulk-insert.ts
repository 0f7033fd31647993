import { compile } from '../../compile.js';
import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { nextTurn } from '../../timers.js';
import { newHandle, type Reply } from '../native/engine.js';
import { SHORT_CUTS } from '../native/field-writer.js';
import type { Step } from '../native/requests.js';
import { propertyOf } from '../properties.js';
import type { BulkInsertOptions, RowShape } from '../provider.js';
import { BatchWriter } from './batch-writer.js';
import { InFlight } from './in-flight.js';
import { RowCodec } from './row-codec.js';

/** About two milliseconds of encoding. */
const CHUNK_BYTES = 384 * 1024;
const CHUNKS_IN_FLIGHT = 4;
const ROWS_WORTH_COMPILING = 200;

type Row = Record<string, unknown>;

export type SendStep = <T>(step: Step, bytes?: Uint8Array) => Promise<Reply<T>>;

export async function bulkInsert(
  send: SendStep,
  shape: RowShape,
  rows: Iterable<object> | AsyncIterable<object>,
  { verbatim = false }: BulkInsertOptions = {},
): Promise<number> {
  const handle = newHandle();
  const encoder = new RowEncoder(shape, verbatim);
  const chunks = new InFlight();
  const flush = async (): Promise<void> => {
    chunks.add(send({ pushBulk: handle }, encoder.writer.take()));
    // Waiting for a reply also lets the event loop turn.
    if (chunks.size > CHUNKS_IN_FLIGHT) await chunks.oldest();
    else await nextTurn();
  };

  await send({ beginBulk: { handle, shape: RowCodec.of(shape).wire } });
  try {
    if (Symbol.asyncIterator in rows) {
      for await (const row of rows) if (encoder.add(row)) await flush();
    } else {
      for (const row of rows) if (encoder.add(row)) await flush();
    }
    chunks.add(send({ pushBulk: handle }, encoder.writer.take()));
    await chunks.drain();
  } catch (error) {
    await send({ abortBulk: handle }).catch(() => {});
    throw error;
  }
  return (await send<number>({ finishBulk: handle })).value;
}

class RowEncoder {
  readonly writer = new BatchWriter(2 * CHUNK_BYTES);
  readonly #shape: RowShape;
  readonly #codec: RowCodec<object>;
  readonly #properties: string[];
  /** By column: whether 0 asks for a generated value. */
  readonly #generatesZero: boolean[];
  #rows = 0;
  #writeRow = (row: Row): void => this.#properties.forEach((name, index) => this.#write(index, row[name], row));

  constructor(shape: RowShape, verbatim: boolean) {
    this.#shape = shape;
    this.#codec = RowCodec.of(shape);
    this.#properties = shape.columns.map((_, index) => propertyOf(shape, index));
    this.#generatesZero = shape.columns.map(({ identity, type }) => !verbatim && (identity || type === 'version'));
  }

  /** True when a chunk is ready. */
  add(row: object): boolean {
    const { wire } = this.#codec;
    if (typeof row !== 'object' || row === null) {
      const message = `A row for ${wire.table} must be an object, not ${describeValue(row)}.`;
      throw new InstarError('INVALID_VALUE', message, { table: wire.table });
    }
    if (++this.#rows === ROWS_WORTH_COMPILING) this.#writeRow = this.#compile() ?? this.#writeRow;
    try {
      this.#writeRow(row as Row);
    } catch (error) {
      throw this.#codec.blame(error, (index) => (row as Row)[this.#properties[index]]);
    }
    return this.writer.size >= CHUNK_BYTES;
  }

  #write(index: number, given: unknown, row: Row): void {
    const value = given === undefined ? this.#shape.initial?.(index, row) : given;
    if (value === null) this.writer.int(null);
    else if (value === undefined || (this.#generatesZero[index] && (value === 0 || value === 0n))) this.writer.absent();
    else this.writer.write(this.#shape.table, this.#codec.columns[index], value);
  }

  #compile(): ((row: Row) => void) | undefined {
    const lines = this.#codec.columns.map(({ type }, index) => {
      const shortCut = SHORT_CUTS[type] ? `value !== 0 && writer.${SHORT_CUTS[type]}(value)` : 'false';
      return `value = row[${JSON.stringify(this.#properties[index])}]; if (!(${shortCut})) write(${index}, value, row);`;
    });
    return compile({ writer: this.writer, write: this.#write.bind(this) }, 'row', ['let value;', ...lines]);
  }
}
