import { ByteWriter } from '../../formats/encode/byte-writer.js';

/** Reads the protocol's big-endian values in order. Offsets and times fit in a double. */
export class WireReader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  int16(): number {
    return this.bytes.readInt16BE((this.at += 2) - 2);
  }

  int32(): number {
    return this.bytes.readInt32BE((this.at += 4) - 4);
  }

  int64(): number {
    return this.int32() * 2 ** 32 + (this.int32() >>> 0);
  }

  /** A zigzag varint. */
  varint(): number {
    const { bytes } = this;
    let byte = bytes[this.at++];
    let value = byte & 0x7f;
    if (byte < 0x80) return (value >> 1) ^ -(value & 1);
    for (let scale = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = bytes[this.at++];
      value += (byte & 0x7f) * scale;
    }
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  /** A view of the next bytes. A negative length stands for none. */
  take(length: number): Buffer {
    return this.bytes.subarray(this.at, (this.at += Math.max(0, length)));
  }

  string(): string {
    return this.take(this.int16()).toString();
  }

  array<Item>(item: () => Item): Item[] {
    return Array.from({ length: Math.max(0, this.int32()) }, item);
  }
}

export class WireWriter extends ByteWriter {
  int8(value: number): this {
    this.byte(value);
    return this;
  }

  int16(value: number): this {
    this.reserve(2);
    this.length = this.bytes.writeInt16BE(value, this.length);
    return this;
  }

  int32(value: number): this {
    this.reserve(4);
    this.length = this.bytes.writeInt32BE(value, this.length);
    return this;
  }

  int64(value: number | string): this {
    this.reserve(8);
    this.length = this.bytes.writeBigInt64BE(BigInt(value), this.length);
    return this;
  }

  /** For values that fit in 31 bits. */
  varint(value: number): this {
    this.reserve(5);
    let rest = ((value << 1) ^ (value >> 31)) >>> 0;
    for (; rest >= 0x80; rest >>>= 7) this.bytes[this.length++] = rest | 0x80;
    this.bytes[this.length++] = rest;
    return this;
  }

  append(bytes: Uint8Array): this {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  string(text: string | null): this {
    return text === null
      ? this.int16(-1)
      : this.int16(Buffer.byteLength(text)).append(Buffer.from(text));
  }

  array<Item>(items: readonly Item[], write: (item: Item) => void): this {
    this.int32(items.length);
    for (const item of items) write(item);
    return this;
  }

  /** A view of what was written. */
  buffer(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}

export function varintSize(value: number): number {
  return ((38 - Math.clz32(((value << 1) ^ (value >> 31)) | 1)) / 7) | 0;
}

/** Large buffers that come and go make the collector run in full, so some are kept. */
const SPARE_BYTES = 32 << 20;
const spare = { writers: [] as WireWriter[], bytes: 0 };

export function spareWriter(): WireWriter {
  const writer = spare.writers.pop();
  spare.bytes -= writer?.bytes.length ?? 0;
  return writer ?? new WireWriter(4096);
}

/** Nothing may look at its bytes afterwards. */
export function recycleWriter(writer: WireWriter): void {
  if (spare.bytes + writer.bytes.length > SPARE_BYTES) return;
  writer.length = 0;
  spare.writers.push(writer);
  spare.bytes += writer.bytes.length;
}
