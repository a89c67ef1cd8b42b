import { viewOf } from '../../../src/util/bytes.js';

const SHORT_RUN = 12;

/** Text that is written many times, encoded once. */
export class Literal {
  readonly length: number;
  /** Its bytes, eight to a number and padded with zeros. No eight bytes of UTF-8 are a NaN. */
  readonly words: Float64Array;

  constructor(text: string) {
    this.length = Buffer.byteLength(text);
    const padded = Buffer.alloc(8 * Math.ceil(this.length / 8));
    padded.write(text);
    this.words = new Float64Array(padded.length / 8).map((_, i) => padded.readDoubleLE(8 * i));
  }
}

/** A buffer that grows as it is written and keeps its memory when cleared. */
export class ByteWriter {
  bytes: Buffer;
  view: DataView;
  length = 0;
  private capacity: number;

  constructor(capacity = 256) {
    this.capacity = capacity;
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.bytes);
  }

  /** Makes room for `count` more bytes. It may replace `bytes` and `view`. */
  reserve(count: number): void {
    if (this.length + count > this.capacity) this.grow(count);
  }

  private grow(count: number): void {
    const larger = Buffer.allocUnsafeSlow(2 * (this.length + count));
    this.bytes.copy(larger, 0, 0, this.length);
    this.capacity = larger.length;
    this.bytes = larger;
    this.view = viewOf(larger);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  /** Writes UTF-8. Short ASCII is quicker by hand than through a native call. */
  text(text: string): void {
    this.reserve(3 * text.length);
    const { bytes, length } = this;
    let i = 0;
    if (text.length <= 32) {
      for (; i < text.length && text.charCodeAt(i) < 0x80; i++) {
        bytes[length + i] = text.charCodeAt(i);
      }
    }
    this.length += i === text.length ? i : bytes.write(text, length);
  }

  literal({ words, length }: Literal): void {
    this.reserve(length + 8);
    const { view, length: at } = this;
    for (let i = 0; i < words.length; i++) view.setFloat64(at + 8 * i, words[i], true);
    this.length = at + length;
  }

  /**
   * Copies by words: for runs as short as a record, that beats making a view to `set`. Bytes up to
   * `readable` may be read too, which lets a short run be copied with no branch on its length.
   */
  copy(from: DataView, start: number, end: number, readable = end): void {
    if (end - start > SHORT_RUN || start + SHORT_RUN > readable)
      return this.copyLong(from, start, end);
    this.reserve(SHORT_RUN);
    const { view, length } = this;
    view.setInt32(length, from.getInt32(start, true), true);
    view.setInt32(length + 4, from.getInt32(start + 4, true), true);
    view.setInt32(length + 8, from.getInt32(start + 8, true), true);
    this.length = length + end - start;
  }

  private copyLong(from: DataView, start: number, end: number): void {
    this.reserve(end - start);
    if (end - start > 512) {
      this.bytes.set(
        new Uint8Array(from.buffer, from.byteOffset + start, end - start),
        this.length,
      );
      this.length += end - start;
      return;
    }
    const { view } = this;
    let at = this.length;
    let i = start;
    for (; i + 8 <= end; i += 8, at += 8) {
      // A double carries any eight bytes unchanged, except those that make a NaN.
      const word = from.getFloat64(i, true);
      if (Number.isNaN(word)) break;
      view.setFloat64(at, word, true);
    }
    for (; i + 4 <= end; i += 4, at += 4) view.setInt32(at, from.getInt32(i, true), true);
    // The last word overlaps the one before it.
    if (end - start >= 4) view.setInt32(at + end - i - 4, from.getInt32(end - 4, true), true);
    else for (; i < end; i++, at++) view.setUint8(at, from.getUint8(i));
    this.length += end - start;
  }

  /** A view of what was written, valid until the next write. */
  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }
}
