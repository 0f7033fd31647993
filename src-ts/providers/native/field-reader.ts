// Decodes fields, whose format crates/instar-engine/src/row/field.rs describes. Each method takes one, or a null.
import { InstarError } from '../../errors.js';
import type { ColumnType } from '../../model/schema.js';

/** Buffer's own decoders, without the argument checks of `toString`. */
interface Slices {
  latin1Slice(start: number, end: number): string;
  utf8Slice(start: number, end: number): string;
}

/**
 * ASCII text is cut from a decoded window of the buffer, which saves a native call for each string. A string may keep its
 * window alive, so the window is small.
 */
const WINDOW_BYTES = 1024;
export const MS_PER_DAY = 86_400_000;

const HEX_CODES = Buffer.from('0123456789abcdef');
/** Where each byte's two digits go among the hyphens. One flat string is quicker to make than five pieces joined. */
const UUID_PLACES = Uint8Array.of(0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34);
const uuidCodes = Array.from('-'.repeat(36), (hyphen) => hyphen.charCodeAt(0));

export type ReadMethod = 'int' | 'long' | 'double' | Exclude<ColumnType, 'byte' | 'short' | 'version' | 'single'>;

export function readMethodOf(type: ColumnType): ReadMethod {
  if (type === 'byte' || type === 'short' || type === 'version') return 'int';
  return type === 'single' ? 'double' : type;
}

export class FieldReader {
  position = 0;
  readonly #bytes: Buffer & Slices;
  readonly #view: DataView;
  #end: number;
  #window = '';
  #windowStart = 0;
  #windowEnd = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes as Buffer & Slices;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#end = bytes.length;
  }

  /** Starts again on a buffer whose first `length` bytes are new. */
  restart(length: number): void {
    this.position = this.#windowEnd = 0;
    this.#end = length;
  }

  value(type: ColumnType): unknown {
    switch (type) {
      case 'int':
        return this.int();
      case 'string':
        return this.string();
      case 'double':
        return this.double();
      default:
        return this[readMethodOf(type)]();
    }
  }

  int(): number | null {
    const header = this.#bytes[this.position++];
    if (header === 0) return null;
    const start = this.position;
    let index = (this.position += (header >> 1) - 1) - 1;
    if (index < start) return 0;
    let value = (this.#bytes[index] << 24) >> 24;
    while (--index >= start) value = value * 256 + this.#bytes[index];
    return value;
  }

  long(): bigint | null {
    const header = this.#bytes[this.position];
    if (header === 0) this.position++;
    return header === 0 ? null : this.#bigint((this.#header() >> 1) - 1);
  }

  double(): number | null {
    if (this.#bytes[this.position++] === 0) return null;
    this.position += 8;
    return this.position <= this.#end ? this.#view.getFloat64(this.position - 8, true) : malformed();
  }

  decimal(): string | null {
    const header = this.#header();
    if (header === 0) return null;
    const scale = this.#bytes[this.position++];
    const unscaled = this.#bigint((header >> 1) - 2);
    const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
    const point = digits.length - scale;
    return `${unscaled < 0n ? '-' : ''}${digits.slice(0, point)}${scale > 0 ? '.' : ''}${digits.slice(point)}`;
  }

  boolean(): boolean | null {
    const value = this.int();
    return value === null ? null : value !== 0;
  }

  string(): string | null {
    const header = this.#header();
    if (header === 0) return null;
    const start = this.position;
    const end = (this.position += (header >> 1) - 1);
    if (end > this.#windowEnd || start < this.#windowStart || (header & 1) === 1) {
      if (end > this.#end || end < start) malformed();
      if ((header & 1) === 1) return this.#bytes.utf8Slice(start, end);
      this.#windowStart = start;
      this.#windowEnd = Math.max(end, Math.min(start + WINDOW_BYTES, this.#end));
      this.#window = this.#bytes.latin1Slice(start, this.#windowEnd);
    }
    return this.#window.substring(start - this.#windowStart, end - this.#windowStart);
  }

  uuid(): string | null {
    if (this.#header() === 0) return null;
    const at = this.position;
    const bytes = (this.position += 16) <= this.#end ? this.#bytes : malformed();
    for (let index = 0; index < 16; index++) {
      const byte = bytes[at + index];
      const place = UUID_PLACES[index];
      uuidCodes[place] = HEX_CODES[byte >> 4];
      uuidCodes[place + 1] = HEX_CODES[byte & 15];
    }
    return String.fromCharCode(...uuidCodes);
  }

  binary(): Uint8Array | null {
    const header = this.#header();
    return header === 0
      ? null
      : new Uint8Array(this.#bytes.subarray(this.position, (this.position += (header >> 1) - 1)));
  }

  json(): unknown {
    const text = this.string();
    return text === null ? null : JSON.parse(text);
  }

  dateTime(): Date | null {
    const ms = this.int();
    return ms === null ? null : new Date(ms);
  }

  date(): string | null {
    const days = this.int();
    return days === null ? null : new Date(days * MS_PER_DAY).toISOString().slice(0, -14);
  }

  time(): string | null {
    const micros = this.int();
    if (micros === null) return null;
    const fraction = String(micros % 1e6)
      .padStart(6, '0')
      .replace(/0+$/, '');
    return new Date(Math.floor(micros / 1000)).toISOString().slice(11, 19) + (fraction && `.${fraction}`);
  }

  #header(): number {
    let byte = this.#bytes[this.position++];
    let header = byte & 0x7f;
    for (let shift = 7; byte >= 0x80; shift += 7) {
      byte = this.#bytes[this.position++];
      header |= (byte & 0x7f) << shift;
    }
    return header;
  }

  #bigint(size: number): bigint {
    const start = this.position;
    if (size < 0 || (this.position += size) > this.#end) malformed();
    if (size <= 6) return size === 0 ? 0n : BigInt(this.#bytes.readIntLE(start, size));
    const bigEndian = Buffer.from(this.#bytes.subarray(start, this.position)).reverse();
    return BigInt.asIntN(8 * size, BigInt(`0x${bigEndian.toString('hex')}`));
  }
}

function malformed(): never {
  throw new InstarError(
    'CORRUPT',
    'The database is damaged: a value does not match its type. Restore it from a backup.',
  );
}
