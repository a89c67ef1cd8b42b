import { MAX_NESTING, MAX_RECORD_BYTES } from '../limits.js';
import { BadValue } from '../schemas/value-schema.js';

/**
 * Reads Avro's binary encoding, and never past the end of the value. `avsc` trusts the counts that
 * it reads, so one damaged message could hang a job or exhaust its memory.
 */
export class AvroInput {
  private at = 0;
  private depth = 0;
  /** Items such as nulls take no bytes, so the length alone does not bound them. */
  private itemsLeft = MAX_RECORD_BYTES / 8;

  constructor(private readonly bytes: Buffer) {}

  get ended(): boolean {
    return this.at === this.bytes.length;
  }

  take(length: number): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  rest(): Buffer {
    return this.take(this.bytes.length - this.at);
  }

  float(): number {
    return this.bytes.readFloatLE(this.skip(4));
  }

  double(): number {
    return this.bytes.readDoubleLE(this.skip(8));
  }

  /** An int or a long: a bigint only if it must be. */
  long(): number | bigint {
    const { bytes, at: start } = this;
    let value = 0;
    for (let scale = 1, more = true; more; scale *= 0x80) {
      if (this.at >= bytes.length || this.at - start >= 10)
        throw new BadValue('a number in it is cut short or too long');
      value += (bytes[this.at] & 0x7f) * scale;
      more = bytes[this.at++] >= 0x80;
    }
    if (value <= Number.MAX_SAFE_INTEGER) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    const big = bytes
      .subarray(start, this.at)
      .reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 0x7f), 0n);
    return (big >> 1n) ^ -(big & 1n);
  }

  sized(): Buffer {
    return this.take(Number(this.long()));
  }

  /** One of `choices`, by its index. */
  choice<Choice>(choices: readonly Choice[]): Choice {
    const index = Number(this.long());
    if (index >= 0 && index < choices.length) return choices[index];
    throw new BadValue(`it has choice ${index} where there are ${choices.length}`);
  }

  /** The items of an array or a map. */
  items(read: () => string): string[] {
    const items: string[] = [];
    let length = 0;
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      // A negative count is followed by the block's size in bytes.
      if (count < 0) this.long();
      if ((this.itemsLeft -= Math.abs(count)) < 0) throw new BadValue('a list in it is too long');
      for (let i = Math.abs(count); i > 0; i--) {
        const item = read();
        // An item of one byte may stand for a long symbol, or for many field names.
        if ((length += item.length) > MAX_RECORD_BYTES)
          throw new BadValue('a list in it is too long');
        items.push(item);
      }
    }
    return items;
  }

  nested(read: () => string): string {
    if (++this.depth >= MAX_NESTING)
      throw new BadValue(`it nests deeper than ${MAX_NESTING} levels`);
    const json = read();
    this.depth--;
    return json;
  }

  /** Moves past some bytes, and returns where they began. */
  private skip(length: number): number {
    if (!(length >= 0 && this.at + length <= this.bytes.length))
      throw new BadValue('it ends too soon');
    return (this.at += length) - length;
  }
}
