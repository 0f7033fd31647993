import { compile } from '../../compile.js';
import { InstarError } from '../../errors.js';
import { keyOf } from '../../model/describe-value.js';
import { type ColumnSchema, findByName } from '../../model/schema.js';
import { type FieldReader, readMethodOf } from '../native/field-reader.js';
import { type FieldWriter, typeOnly } from '../native/field-writer.js';
import type { TypedAction, WireShape } from '../native/requests.js';
import { propertyOf, propertyValue } from '../properties.js';
import { jsonAsString, type RowShape } from '../provider.js';
import { atKey } from '../row-error.js';

type ReadRow<T> = (reader: FieldReader) => T;

const codecs = new WeakMap<RowShape, RowCodec<object>>();
let lastId = 0;

/** What is worked out once for a shape. */
export class RowCodec<T extends object> {
  readonly id = ++lastId;
  readonly wire: WireShape;
  readonly json: string;
  readonly selectAction: TypedAction;
  /** As `FieldWriter.write` takes them. */
  readonly columns: ColumnSchema[];
  readonly keyIndexes: number[];
  readonly #shape: RowShape<T>;
  #readRow: ReadRow<T> | undefined;

  static of<T extends object>(shape: RowShape<T>): RowCodec<T> {
    let codec = codecs.get(shape);
    if (!codec) codecs.set(shape, (codec = new RowCodec(shape)));
    return codec as RowCodec<T>;
  }

  private constructor(shape: RowShape<T>) {
    this.#shape = shape.jsonAsText ? { ...shape, columns: shape.columns.map(jsonAsString) } : shape;
    this.columns = this.#shape.columns.map(typeOnly);
    this.wire = { table: shape.table, columns: shape.columns.map(typeOnly), primaryKey: shape.primaryKey };
    this.json = JSON.stringify(this.wire);
    this.selectAction = { select: this.wire };
    this.keyIndexes = shape.primaryKey.map((name) => this.columns.indexOf(findByName(this.columns, name)!));
  }

  get readRow(): ReadRow<T> {
    return (this.#readRow ??= compileReader(this.#shape) ?? interpretedReader(this.#shape));
  }

  readRows(reader: FieldReader, count: number): T[] {
    const { readRow } = this;
    const rows: T[] = [];
    for (let index = 0; index < count; index++) rows.push(readRow(reader));
    return rows;
  }

  writeKey(writer: FieldWriter, key: readonly unknown[]): void {
    for (let part = 0; part < this.keyIndexes.length; part++) {
      writer.write(this.wire.table, this.columns[this.keyIndexes[part]], key[part]);
    }
  }

  /** Adds to an error about one value the key of its row, as far as that is known. */
  blame(error: unknown, keyPart: (columnIndex: number, part: number) => unknown): unknown {
    if (!(error instanceof InstarError)) return error;
    return atKey(error, this.wire.table, keyOf(this.keyIndexes.map(keyPart)));
  }
}

function compileReader<T extends object>(shape: RowShape<T>): ReadRow<T> | undefined {
  const lines = shape.columns.map(({ type }, position) => {
    const value = `reader.${readMethodOf(type)}()`;
    const held = shape.properties?.[position].asNumber ? `propertyValue(shape, ${position}, ${value})` : value;
    return `row[${JSON.stringify(propertyOf(shape, position))}] = ${held};`;
  });
  return compile({ shape, propertyValue }, 'reader', ['const row = shape.create();', ...lines, 'return row;']);
}

function interpretedReader<T extends object>(shape: RowShape<T>): ReadRow<T> {
  return (reader) => {
    const row = shape.create();
    shape.columns.forEach(({ type }, position) => {
      (row as Record<string, unknown>)[propertyOf(shape, position)] = propertyValue(
        shape,
        position,
        reader.value(type),
      );
    });
    return row;
  };
}
