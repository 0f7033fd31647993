// A writer for many rows, which gathers their strings as crates/instar-node/src/gathered.rs describes.
import { FieldWriter } from '../native/field-writer.js';
import { GatheredText, MAX_GATHERED_UNITS } from './gathered-text.js';

export class BatchWriter extends FieldWriter {
  readonly #text = new GatheredText();
  /** For each string, its offset and its length. */
  #places = new Uint32Array(32 * 1024);
  #placeCount = 0;

  /** About what `take` would give. */
  get size(): number {
    return this.length + this.#text.units;
  }

  override tryString(value: unknown): boolean {
    if (typeof value !== 'string' || value.length > MAX_GATHERED_UNITS) return false;
    if (this.#placeCount === this.#places.length) this.#growPlaces();
    this.#places[this.#placeCount++] = this.length;
    this.#places[this.#placeCount++] = value.length;
    this.#text.add(value);
    return true;
  }

  override take(): Buffer {
    const { bytes, isWide } = this.#text.take();
    const trailer = Uint32Array.of(this.length, this.#placeCount / 2, isWide ? 1 : 0);
    this.raw(new Uint8Array(this.#places.buffer, 0, 4 * this.#placeCount));
    this.raw(bytes);
    this.raw(new Uint8Array(trailer.buffer));
    this.#placeCount = 0;
    return super.take();
  }

  #growPlaces(): void {
    const grown = new Uint32Array(2 * this.#placeCount);
    grown.set(this.#places);
    this.#places = grown;
  }
}
