import { ByteWriter } from '../../formats/encode/byte-writer.js';

/** Reads the protocol's big-endian values in order. Offsets and times fit in a double. */
export class WireReader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
    /** Whether lengths are varints and structures end in tagged fields, as in newer versions (KIP-482). */
    readonly compact = false,
  ) {}

  skip(bytes: number): this {
    this.at += bytes;
    return this;
  }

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
    return this.take(this.compact ? this.count() : this.int16()).toString();
  }

  /** The length of an array or of some bytes, which is -1 for null. */
  count(): number {
    return this.compact ? this.unsigned() - 1 : this.int32();
  }

  array<Item>(item: () => Item): Item[] {
    return Array.from({ length: Math.max(0, this.count()) }, item);
  }

  /** An array whose items may end in tagged fields. */
  structs<Item>(read: () => Item): Item[] {
    return this.array(() => {
      const item = read();
      this.tags();
      return item;
    });
  }

  /** Passes over tagged fields. */
  tags(): this {
    for (let left = this.compact ? this.unsigned() : 0; left > 0; left--) {
      this.unsigned();
      this.skip(this.unsigned());
    }
    return this;
  }

  private unsigned(): number {
    const signed = this.varint();
    return signed < 0 ? -2 * signed - 1 : 2 * signed;
  }
}

export class WireWriter extends ByteWriter {
  constructor(
    capacity?: number,
    /** See `WireReader`. */
    private readonly compact = false,
  ) {
    super(capacity);
  }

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
    return this.unsigned(((value << 1) ^ (value >> 31)) >>> 0);
  }

  /** For values that fit in 52 bits. */
  varlong(value: number): this {
    let rest = zigzag(value);
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.byte((rest % 0x80) | 0x80);
    return this.int8(rest);
  }

  append(bytes: Uint8Array): this {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  string(text: string | null): this {
    const length = text === null ? -1 : Buffer.byteLength(text);
    if (this.compact) this.unsigned(length + 1);
    else this.int16(length);
    return this.append(Buffer.from(text ?? ''));
  }

  array<Item>(items: readonly Item[] | null, write: (item: Item) => void): this {
    const length = items?.length ?? -1;
    if (this.compact) this.unsigned(length + 1);
    else this.int32(length);
    for (const item of items ?? []) write(item);
    return this;
  }

  /** Ends a structure, with no tagged fields. */
  tags(): this {
    return this.compact ? this.int8(0) : this;
  }

  /** A view of what was written. */
  buffer(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  private unsigned(value: number): this {
    this.reserve(5);
    let rest = value;
    for (; rest >= 0x80; rest >>>= 7) this.bytes[this.length++] = rest | 0x80;
    this.bytes[this.length++] = rest;
    return this;
  }
}

const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

export function varlongSize(value: number): number {
  let size = 1;
  for (let rest = zigzag(value); rest >= 0x80; rest /= 0x80) size++;
  return size;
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
