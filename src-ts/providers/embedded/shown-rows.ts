// The old rows that a rewrite's callback reads. crates/instar-node/src/rewrite/shown.rs describes the bytes.
import type { TableSchema } from '../../model/schema.js';
import type { RowBatch } from '../rewrite-plan.js';
import { FieldReader, readMethodOf } from '../native/field-reader.js';

/** Where each old column is among those that a batch holds, and how to read it. */
export class ShownLayout {
  readonly width: number;
  readonly places: number[];
  readonly decoders: ((this: FieldReader) => unknown)[];

  constructor(old: TableSchema, shown: readonly number[]) {
    this.width = shown.length;
    this.places = old.columns.map((_, column) => shown.indexOf(column));
    this.decoders = old.columns.map(({ type }) => FieldReader.prototype[readMethodOf(type)]);
  }
}

export class ShownRows implements RowBatch {
  readonly length: number;
  readonly #layout: ShownLayout;
  readonly #cells: Int32Array;
  readonly #fields: FieldReader;

  constructor(layout: ShownLayout, bytes: Buffer, rows: number) {
    this.length = rows;
    this.#layout = layout;
    this.#cells = new Int32Array(bytes.buffer, bytes.byteOffset, rows * layout.width);
    this.#fields = new FieldReader(bytes.subarray(this.#cells.byteLength));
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
