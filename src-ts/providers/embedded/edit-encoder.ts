// What a rewrite's callback set. crates/instar-node/src/rewrite/edited.rs describes the bytes.
import type { ColumnSchema } from '../../model/schema.js';
import type { EditSink, RewritePlan } from '../rewrite-plan.js';
import { FieldWriter, typeOnly } from '../native/field-writer.js';
import { GatheredText, MAX_GATHERED_UNITS } from './gathered-text.js';
import type { EditsLayout } from '../native/requests.js';

const [INTEGER, FIELD, STRING] = [1, 2, 3];
const NO_CELLS = new Int32Array(0);
/** A callback can make rows far larger than they were, so this much is sent without waiting for its batch to end. */
export const EDIT_BYTES = 2 * 1024 * 1024;

class ColumnEdits {
  readonly isInt: boolean;
  readonly isString: boolean;
  /** Two numbers for each row, made when the column is first set. */
  cells = NO_CELLS;

  constructor(readonly schema: ColumnSchema) {
    this.isInt = schema.type === 'int';
    this.isString = schema.type === 'string';
  }

  makeRoom(length: number): Int32Array {
    if (length <= this.cells.length) return this.cells;
    const grown = new Int32Array(2 * length);
    grown.set(this.cells);
    return (this.cells = grown);
  }
}

export class EditEncoder implements EditSink {
  isFull = false;
  // These three are public for the code that `shortCut` writes.
  readonly columns: ColumnEdits[];
  readonly text = new GatheredText();
  /** Where the current row's cell is, in each column. */
  at = 0;
  readonly #table: string;
  readonly #fields = new FieldWriter(64 * 1024);
  readonly #message = new FieldWriter(512 * 1024);

  constructor(table: string, plan: RewritePlan) {
    this.#table = table;
    this.columns = plan.columns.map(({ column }) => new ColumnEdits(typeOnly(column)));
  }

  /** About what `take` would give. */
  get size(): number {
    return 4 * this.at * this.#setColumns().length + this.#fields.length + this.text.units;
  }

  set(position: number, value: unknown): void {
    const column = this.columns[position];
    const at = this.at;
    const { cells } = column;
    if (column.isInt && typeof value === 'number' && (value | 0) === value && at < cells.length) {
      cells[at] = INTEGER;
      cells[at + 1] = value;
    } else this.#setOther(column, at, value);
  }

  shortCut(position: number, value: string, general: string): string | undefined {
    const { isInt, isString } = this.columns[position];
    if (!isInt && !isString) return undefined;
    const [isPlain, store] = isInt
      ? [
          `typeof ${value} === 'number' && (${value} | 0) === ${value}`,
          `cells[at] = ${INTEGER}; cells[at + 1] = ${value};`,
        ]
      : [
          `typeof ${value} === 'string' && ${value}.length <= ${MAX_GATHERED_UNITS}`,
          `cells[at] = (${value}.length << 2) | ${STRING}; cells[at + 1] = sink.text.units; sink.text.add(${value});`,
        ];
    return `const { at } = sink, { cells } = sink.columns[${position}];
      if (at < cells.length && ${isPlain}) { ${store} } else ${general}`;
  }

  endRow(): void {
    this.at += 2;
  }

  /** The rows that have ended. The bytes are valid until the next call. */
  take(): { layout: EditsLayout; bytes: Buffer } {
    const [columns, length, message] = [this.#setColumns(), this.at, this.#message];
    for (const position of columns) {
      const cells = this.columns[position].makeRoom(length);
      message.raw(new Uint8Array(cells.buffer, 0, 4 * length));
      cells.fill(0, 0, length);
    }
    const [fields, { bytes: text, isWide }] = [this.#fields.take(), this.text.take()];
    message.raw(fields);
    message.raw(text);
    this.at = 0;
    this.isFull = false;
    return { layout: { rows: length / 2, columns, fieldsBytes: fields.length, isWide }, bytes: message.take() };
  }

  #setOther(column: ColumnEdits, at: number, value: unknown): void {
    const cells = at < column.cells.length ? column.cells : column.makeRoom(at + 2048);
    if (column.isString && typeof value === 'string' && value.length <= MAX_GATHERED_UNITS) {
      cells[at] = (value.length << 2) | STRING;
      cells[at + 1] = this.text.units;
      this.text.add(value);
    } else this.#setField(column, at, value);
  }

  /** Only these can be large, so only these can fill a slice. */
  #setField({ schema, cells }: ColumnEdits, at: number, value: unknown): void {
    const fields = this.#fields;
    const start = fields.length;
    fields.write(this.#table, schema, value);
    cells[at] = ((fields.length - start) << 2) | FIELD;
    cells[at + 1] = start;
    if (fields.length >= EDIT_BYTES) this.isFull = true;
  }

  #setColumns(): number[] {
    return this.columns.flatMap(({ cells }, position) => (cells === NO_CELLS ? [] : [position]));
  }
}
