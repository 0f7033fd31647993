// The old rows that a rewrite's callback reads, and its edits. crates/instar-node/src/rewrite.rs describes the bytes.
import type { ColumnSchema, TableSchema } from '../../model/schema.js';
import type { EditSink, RewritePlan, RowBatch } from '../rewrite-plan.js';
import { BatchWriter } from './batch-writer.js';
import { FieldReader, readMethodOf } from './field-reader.js';
import { SHORT_CUTS, typeOnly } from './field-writer.js';

const END_OF_ROW = 0xffff;

// Each column's method is looked up once and called indirectly. That keeps `read` and `set` small enough for the engine to
// inline them into the callback's loop, and has it compile each method once instead of into every caller.
type Decode = (this: FieldReader) => unknown;
type TryEncode = (this: BatchWriter, value: unknown) => boolean;

/** Where each old column is among those that a batch holds, and how to read it. */
export class BatchLayout {
  readonly width: number;
  readonly places: number[];
  readonly decoders: Decode[];

  constructor(old: TableSchema, shown: readonly number[]) {
    this.width = shown.length;
    this.places = old.columns.map((_, column) => shown.indexOf(column));
    this.decoders = old.columns.map(({ type }) => FieldReader.prototype[readMethodOf(type)]);
  }
}

export class EncodedBatch implements RowBatch {
  readonly length: number;
  readonly #layout: BatchLayout;
  readonly #reader: FieldReader;
  readonly #offsets: Int32Array;

  constructor(layout: BatchLayout, bytes: Buffer, rows: number) {
    const count = rows * layout.width;
    this.length = rows;
    this.#layout = layout;
    this.#reader = new FieldReader(bytes);
    this.#offsets = new Int32Array(bytes.buffer, bytes.byteOffset + bytes.length - 4 * count, count);
  }

  read(row: number, column: number): unknown {
    const layout = this.#layout;
    const reader = this.#reader;
    reader.position = this.#offsets[row * layout.width + layout.places[column]];
    return layout.decoders[column].call(reader);
  }
}

export class EditEncoder implements EditSink {
  readonly writer = new BatchWriter(512 * 1024);
  readonly #table: string;
  readonly #columns: ColumnSchema[];
  readonly #shortCuts: TryEncode[];

  constructor(table: string, plan: RewritePlan) {
    this.#table = table;
    this.#columns = plan.columns.map(({ column }) => typeOnly(column));
    this.#shortCuts = this.#columns.map(({ type }) => {
      const name = SHORT_CUTS[type];
      return name ? this.writer[name] : () => false;
    });
  }

  set(column: number, value: unknown): void {
    const { writer } = this;
    writer.uint16(column);
    if (!this.#shortCuts[column].call(writer, value)) writer.write(this.#table, this.#columns[column], value);
  }

  endRow(): void {
    this.writer.uint16(END_OF_ROW);
  }
}
