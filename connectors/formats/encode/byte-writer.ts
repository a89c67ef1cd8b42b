/** A buffer that grows as it is written and keeps its memory when cleared. */
export class ByteWriter {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity = 256) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.bytes);
  }

  /** Makes room for `count` more bytes. It may replace `bytes` and `view`. */
  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.grow(count);
  }

  private grow(count: number): void {
    const larger = Buffer.allocUnsafeSlow(2 * (this.length + count));
    this.bytes.copy(larger, 0, 0, this.length);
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

  /** Copies by words: for runs as short as a record, that beats making a view to `set`. */
  copy(from: DataView, start: number, end: number): void {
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
    for (; i + 16 <= end; i += 16, at += 16) {
      view.setInt32(at, from.getInt32(i, true), true);
      view.setInt32(at + 4, from.getInt32(i + 4, true), true);
      view.setInt32(at + 8, from.getInt32(i + 8, true), true);
      view.setInt32(at + 12, from.getInt32(i + 12, true), true);
    }
    for (; i + 4 <= end; i += 4, at += 4) view.setInt32(at, from.getInt32(i, true), true);
    for (; i < end; i++) view.setUint8(at++, from.getUint8(i));
    this.length = at;
  }

  /** A view of what was written, valid until the next write. */
  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
