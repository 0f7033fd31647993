// Joins strings, to encode many with one call. crates/instar-node/src/gathered.rs takes them apart again.

/** A longer string pays for its own call to the encoder. */
export const MAX_GATHERED_UNITS = 512;
/** Strings are joined in pieces of this length, which die young and so cost the garbage collector little. */
const PIECE_UNITS = 4096;

export class GatheredText {
  /** The length of all the strings so far. */
  units = 0;
  /** A new holder for each piece: storing a young string in an old object would take the collector's slow path. */
  #piece = { text: '' };
  /** ASCII until some text is not, and then UTF-16 from its start. */
  #bytes: Buffer = Buffer.allocUnsafeSlow(256 * 1024);
  #length = 0;
  #isWide = false;

  add(value: string): void {
    this.units += value.length;
    if ((this.#piece.text += value).length >= PIECE_UNITS) this.#encodePiece();
  }

  /** The bytes are valid until the next `add`, which starts again. */
  take(): { bytes: Buffer; isWide: boolean } {
    this.#encodePiece();
    const taken = { bytes: this.#bytes.subarray(0, this.#length), isWide: this.#isWide };
    this.units = this.#length = 0;
    this.#isWide = false;
    return taken;
  }

  #encodePiece(): void {
    const { text } = this.#piece;
    const needed = this.#length + 3 * text.length;
    if (needed > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * needed);
    const written = this.#bytes.write(text, this.#length, this.#isWide ? 'utf16le' : 'utf8');
    if (this.#isWide || written === text.length) {
      this.#length += written;
      this.#piece = { text: '' };
      return;
    }
    this.#piece = { text: this.#bytes.toString('latin1', 0, this.#length) + text };
    this.#length = 0;
    this.#isWide = true;
    this.#encodePiece();
  }
}
