// Encodes fields, whose format crates/instar-engine/src/row/field.rs describes.
import { InstarError } from '../../errors.js';
import type { ColumnSchema, ColumnType } from '../../model/schema.js';
import { checkValue, MAX_INSTANT_MS, MIN_INSTANT_MS } from '../../model/values.js';
import { MS_PER_DAY } from './field-reader.js';

const NULL = 0;
const ABSENT = 1;
/** The longest payload whose header is one byte. */
const SHORT_BYTES = 62;
/** Room for any field but a long text, binary or decimal, and for what is written around it. */
const SMALL_FIELD_BYTES = 96;
const MAX_BUFFER_BYTES = 1024 * 1024 * 1024;

/** A column less the rules that the engine checks, with the row's key at hand: nulls and lengths. */
export function typeOnly({ name, type, precision, scale }: ColumnSchema): ColumnSchema {
  return { name, type, nullable: true, precision, scale };
}

/** The method that is a type's short cut, where it has one. */
export const SHORT_CUTS: Partial<Record<ColumnType, keyof FieldWriter>> = {
  int: 'tryInt',
  double: 'tryDouble',
  boolean: 'tryBoolean',
  dateTime: 'tryDateTime',
  string: 'tryString',
};

export class FieldWriter {
  length = 0;
  #bytes: Buffer;
  #view: DataView;

  constructor(capacity: number) {
    this.#bytes = Buffer.allocUnsafe(capacity);
    this.#view = new DataView(this.#bytes.buffer, this.#bytes.byteOffset, capacity);
  }

  /** The whole buffer, which a later write may replace. */
  get buffer(): Buffer {
    return this.#bytes;
  }

  /** What was written, valid until the next write. The writer starts again. */
  take(): Buffer {
    const written = this.#bytes.subarray(0, this.length);
    this.length = 0;
    return written;
  }

  /** Checks a value against a column that `typeOnly` made, and writes it. */
  write(table: string, column: ColumnSchema, value: unknown): void {
    const { type } = column;
    if (type === 'int' ? this.tryInt(value) : type === 'string' ? this.tryString(value) : this.#tryOther(type, value))
      return;
    const checked = checkValue(table, column, value);
    this.reserve(SMALL_FIELD_BYTES);
    if (checked === null) this.#bytes[this.length++] = NULL;
    else this.#checked(type, checked);
  }

  // Short cuts for the commonest types. Each writes a value that plainly fits, or returns false.

  tryInt(value: unknown): boolean {
    if (typeof value !== 'number' || (value | 0) !== value) return false;
    this.reserve(SMALL_FIELD_BYTES);
    this.#int32(value);
    return true;
  }

  tryDouble(value: unknown): boolean {
    if (typeof value !== 'number') return false;
    this.reserve(SMALL_FIELD_BYTES);
    this.#double(value);
    return true;
  }

  tryBoolean(value: unknown): boolean {
    return typeof value === 'boolean' && this.tryInt(value ? 1 : 0);
  }

  tryDateTime(value: unknown): boolean {
    const ms = value instanceof Date ? value.getTime() : NaN;
    if (!(ms >= MIN_INSTANT_MS && ms <= MAX_INSTANT_MS)) return false;
    this.int(ms);
    return true;
  }

  tryString(value: unknown): boolean {
    if (typeof value !== 'string' || value.length > SHORT_BYTES) return false;
    this.reserve(SMALL_FIELD_BYTES);
    const bytes = this.#bytes;
    const start = this.length + 1;
    let allBits = 0;
    for (let index = 0; index < value.length; index++) allBits |= bytes[start + index] = value.charCodeAt(index);
    if (allBits >= 0x80) return false;
    bytes[start - 1] = (value.length + 1) << 1;
    this.length = start + value.length;
    return true;
  }

  #tryOther(type: ColumnType, value: unknown): boolean {
    if (type === 'double') return this.tryDouble(value);
    return type === 'boolean' ? this.tryBoolean(value) : type === 'dateTime' && this.tryDateTime(value);
  }

  /** Asks the engine for the column's default, or to leave the column alone. */
  absent(): void {
    this.reserve(1);
    this.#bytes[this.length++] = ABSENT;
  }

  int(value: number | null): void {
    this.reserve(SMALL_FIELD_BYTES);
    if (value === null) this.#bytes[this.length++] = NULL;
    else this.#int(value);
  }

  /** A string that is known to be well formed. */
  text(value: string): void {
    if (!this.tryString(value)) this.#text(value);
  }

  /** Not a field: the bytes as they are. */
  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.#bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  #checked(type: ColumnType, value: unknown): void {
    switch (type) {
      case 'long':
        return this.#bigint(value as bigint, undefined);
      case 'single':
      case 'double':
        return this.#double(value as number);
      case 'decimal': {
        const [whole, fraction = ''] = (value as string).split('.');
        return this.#bigint(BigInt(whole + fraction), fraction.length);
      }
      case 'string':
        return this.#text(value as string);
      case 'json':
        return this.#text(JSON.stringify(value));
      case 'uuid':
        return this.#payload(Buffer.from((value as string).replaceAll('-', ''), 'hex'));
      case 'binary':
        return this.#payload(value as Uint8Array);
      case 'date':
        return this.#int(Date.parse(value as string) / MS_PER_DAY);
      case 'time': {
        const [clock, fraction = ''] = (value as string).split('.');
        return this.#int(Date.parse(`1970-01-01T${clock}Z`) * 1000 + Number(fraction.padEnd(6, '0')));
      }
      default:
        return this.#int(Number(value));
    }
  }

  /** A safe integer, in the fewest bytes of two's complement. */
  #int(value: number): void {
    if ((value | 0) === value) return this.#int32(value);
    const high = Math.floor(value / 2 ** 32);
    const size = ((32 - Math.clz32(high ^ (high >> 31))) >> 3) + 5;
    this.#bytes[this.length] = (size + 1) << 1;
    this.#view.setInt32(this.length + 1, value | 0, true);
    this.#view.setInt32(this.length + 5, high, true);
    this.length += 1 + size;
  }

  #int32(value: number): void {
    const size = value === 0 ? 0 : ((32 - Math.clz32(value ^ (value >> 31))) >> 3) + 1;
    this.#bytes[this.length] = (size + 1) << 1;
    this.#view.setInt32(this.length + 1, value, true);
    this.length += 1 + size;
  }

  #double(value: number): void {
    this.#bytes[this.length] = (8 + 1) << 1;
    this.#view.setFloat64(this.length + 1, value, true);
    this.length += 9;
  }

  /** A long, or with a scale the digits of a decimal, which take at least one byte. */
  #bigint(value: bigint, scale: number | undefined): void {
    if (scale === undefined && Number.isSafeInteger(Number(value))) return this.#int(Number(value));
    const payload = scale === undefined ? [] : [scale];
    for (let rest = value; ; rest >>= 8n) {
      payload.push(Number(rest & 0xffn));
      if (rest >= -128n && rest <= 127n) break;
    }
    this.#payload(Uint8Array.from(payload));
  }

  #text(text: string): void {
    const size = Buffer.byteLength(text);
    this.#header(size, size !== text.length);
    this.length += this.#bytes.write(text, this.length, size);
  }

  #payload(payload: Uint8Array): void {
    this.#header(payload.length, false);
    this.raw(payload);
  }

  /** Also makes room for the payload. */
  #header(size: number, nonAscii: boolean): void {
    this.reserve(size + 5);
    let header = (size + 1) * 2 + (nonAscii ? 1 : 0);
    for (; header >= 0x80; header >>>= 7) this.#bytes[this.length++] = header | 0x80;
    this.#bytes[this.length++] = header;
  }

  protected reserve(size: number): void {
    if (this.length + size > this.#bytes.length) this.#grow(this.length + size);
  }

  #grow(needed: number): void {
    if (needed > MAX_BUFFER_BYTES) {
      throw new InstarError('LIMIT', 'One call can carry 1 GiB of values at most. Split it, or use bulkInsert.');
    }
    const grown = Buffer.allocUnsafe(Math.min(Math.max(needed, 2 * this.#bytes.length), MAX_BUFFER_BYTES));
    this.#bytes.copy(grown, 0, 0, this.length);
    this.#bytes = grown;
    this.#view = new DataView(grown.buffer, grown.byteOffset, grown.length);
  }
}
