// The old rows that a rewrite's callback reads. crates/instar-node/src/rewrite/shown.rs describes the bytes.
import type { TableSchema } from '../../model/schema.js';
import type { RowBatch } from '../rewrite-plan.js';
import { FieldReader, readMethodOf } from '../native/field-reader.js';

type Decoder = (this: FieldReader) => unknown;

/** How to read the batches of a rewrite that shows these columns, given in ascending order. */
export function batchReader(old: TableSchema, shown: readonly number[]): (bytes: Buffer, rows: number) => RowBatch {
  const decoders = old.columns.map(({ type }): Decoder => FieldReader.prototype[readMethodOf(type)]);
  if (shown.length === old.columns.length) return (bytes, rows) => new WholeRows(decoders, bytes, rows);
  const layout = { width: shown.length, places: old.columns.map((_, column) => shown.indexOf(column)), decoders };
  return (bytes, rows) => new SomeColumns(layout, bytes, rows);
}

interface Layout {
  width: number;
  /** Where each old column is among those that are shown. */
  places: number[];
  decoders: Decoder[];
}

class SomeColumns implements RowBatch {
  readonly length: number;
  readonly #layout: Layout;
  readonly #cells: Int32Array;
  readonly #fields: FieldReader;

  constructor(layout: Layout, bytes: Buffer, rows: number) {
    this.length = rows;
    this.#layout = layout;
    this.#cells = new Int32Array(bytes.buffer, bytes.byteOffset, rows * layout.width);
    this.#fields = new FieldReader(bytes);
  }

  /** Small enough to be inlined into a callback, which the decoders are not. */
  read(row: number, column: number): unknown {
    const layout = this.#layout;
    const cell = this.#cells[row * layout.width + layout.places[column]];
    if ((cell & 1) === 0) return cell >> 1;
    this.#fields.position = cell >> 1;
    return layout.decoders[column].call(this.#fields);
  }
}

class WholeRows implements RowBatch {
  readonly length: number;
  readonly #decoders: Decoder[];
  readonly #bytes: Buffer;
  readonly #cells: Int32Array;
  readonly #fields: FieldReader;
  /** The row that was read last, and where its fields start, as far as they have been found. */
  #row = -1;
  readonly #starts: Int32Array;
  #lastFound = 0;

  constructor(decoders: Decoder[], bytes: Buffer, rows: number) {
    this.length = rows;
    this.#decoders = decoders;
    this.#bytes = bytes;
    this.#cells = new Int32Array(bytes.buffer, bytes.byteOffset, rows);
    this.#fields = new FieldReader(bytes);
    this.#starts = new Int32Array(decoders.length);
  }

  read(row: number, column: number): unknown {
    if (row !== this.#row) {
      this.#row = row;
      this.#starts[0] = this.#cells[row] >> 1;
      this.#lastFound = 0;
    }
    if (column > this.#lastFound) this.#findStarts(column);
    this.#fields.position = this.#starts[column];
    const decoder = this.#decoders[column];
    return decoder === FieldReader.prototype.int ? this.#fields.int() : decoder.call(this.#fields);
  }

  #findStarts(column: number): void {
    const bytes = this.#bytes;
    let position = this.#starts[this.#lastFound];
    for (let next = this.#lastFound + 1; next <= column; next++) {
      let header = 0;
      for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) header |= ((byte = bytes[position++]) & 0x7f) << shift;
      if (header > 0) position += (header >> 1) - 1;
      this.#starts[next] = position;
    }
    this.#lastFound = column;
  }
}
