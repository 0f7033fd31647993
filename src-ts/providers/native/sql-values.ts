// Parameters on their way to a statement, and rows on their way back.
import { isDate, isUint8Array } from 'node:util/types';
import { compile } from '../../compile.js';
import type { ColumnType } from '../../model/schema.js';
import { nextTurn } from '../../timers.js';
import { listParameters } from '../list-parameter.js';
import type { SqlResult } from '../provider.js';
import type { Reply } from './engine.js';
import { FieldReader, readMethodOf } from './field-reader.js';
import type { FieldWriter } from './field-writer.js';

type Row = Record<string, unknown>;
type Columns = readonly (readonly [name: string, type: ColumnType])[];

export interface OutputHeader {
  columns: Columns;
  rows: number;
  rowsAffected: number;
}

/** A statement's result, with its rows yet to be read. */
export interface Output {
  readonly reader: FieldReader;
  readonly layout: Layout;
  readonly rows: number;
  readonly rowsAffected: number;
}

/** A millisecond or two of decoding. */
const BYTES_PER_SLICE = 192 * 1024;
/** Generating code for a layout takes as long as reading about this many rows without it. */
const ROWS_BEFORE_COMPILING = 100;
/** In the order of crates/instar-node/src/parameters.rs. */
const PARAMETER_TYPES = ['long', 'string', 'double', 'boolean', 'dateTime', 'decimal', 'binary', 'json'] as const;
type ParameterType = (typeof PARAMETER_TYPES)[number];

/** As crates/instar-node/src/parameters.rs reads them. */
export function writeParameters(writer: FieldWriter, text: string, parameters: readonly unknown[]): void {
  const lists = listParameters(text, parameters);
  for (let index = 0; index < parameters.length; index++) {
    if (!lists?.has(index)) {
      writeParameter(writer, index, parameters[index]);
      continue;
    }
    writer.absent();
    for (const item of parameters[index] as Iterable<unknown>) writeParameter(writer, index, item);
    writer.absent();
  }
}

function writeParameter(writer: FieldWriter, index: number, value: unknown): void {
  const type = typeOfParameter(value);
  writer.int(PARAMETER_TYPES.indexOf(type));
  if (type === 'long' ? writer.tryInt(value) : writer.tryString(value)) return;
  writer.write('SQL', { name: `$${index + 1}`, type, nullable: true }, value);
}

function typeOfParameter(value: unknown): ParameterType {
  switch (typeof value) {
    case 'number':
      return Number.isSafeInteger(value) && !Object.is(value, -0) ? 'long' : 'double';
    case 'bigint':
      return BigInt.asIntN(64, value) === value ? 'long' : 'decimal';
    case 'boolean':
      return 'boolean';
    case 'string':
      return 'string';
    default:
      return isDate(value) ? 'dateTime' : isUint8Array(value) ? 'binary' : 'json';
  }
}

/** The columns of a result, and how to make an object of them. The engine names none `__proto__`. */
export class Layout {
  static readonly NONE = new Layout([]);
  readonly columns: SqlResult['columns'];
  #readRow: (reader: FieldReader) => Row;
  #rowsRead = 0;

  constructor(pairs: Columns) {
    const columns = (this.columns = pairs.map(([name, type]) => ({ name, type })));
    const template = Object.fromEntries(pairs.map(([name]) => [name, null]));
    this.#readRow = (reader) => {
      const row: Row = { ...template };
      for (const { name, type } of columns) row[name] = reader.value(type);
      return row;
    };
  }

  readRow(reader: FieldReader): Row {
    if (++this.#rowsRead === ROWS_BEFORE_COMPILING) this.#compile();
    return this.#readRow(reader);
  }

  #compile(): void {
    const properties = this.columns.map(({ name, type }) => `${JSON.stringify(name)}: reader.${readMethodOf(type)}(),`);
    this.#readRow = compile({}, 'reader', ['return {', ...properties, '};']) ?? this.#readRow;
  }
}

export function outputOf({ value: { columns, rows, rowsAffected }, bytes }: Reply<OutputHeader>): Output {
  const layout = columns.length === 0 ? Layout.NONE : new Layout(columns);
  return { reader: new FieldReader(bytes), layout, rows, rowsAffected };
}

/** A small result is read before this returns, and a large one a slice at a time. */
export function decodeSql(output: Output): SqlResult | Promise<SqlResult> {
  const result: SqlResult = { columns: output.layout.columns, rows: [], rowsAffected: output.rowsAffected };
  const readSlice = (): SqlResult | Promise<SqlResult> => {
    const { reader, layout, rows } = output;
    const end = reader.position + BYTES_PER_SLICE;
    while (result.rows.length < rows && reader.position < end) result.rows.push(layout.readRow(reader));
    return result.rows.length < rows ? nextTurn().then(readSlice) : result;
  };
  return readSlice();
}
