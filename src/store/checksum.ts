// A stored value is followed by the CRC-32C of its key and itself, so a damaged key shows too.
import { crc32c } from '../util/crc32c.js';

export const CHECKSUM_BYTES = 4;

/** More than LMDB allows a key. */
const KEY_ROOM = 4096;

/** Writes a key as LMDB stores it, and returns where it ends. */
export type KeyWriter<Key> = (key: Key, target: Buffer, start: number) => number;

/** Whether `stored` ends in the checksum that belongs to it under this encoded key. */
export function isWhole(key: Uint8Array, stored: Buffer): boolean {
  const end = stored.length - CHECKSUM_BYTES;
  return end >= 0 && crc32c(stored.subarray(0, end), crc32c(key)) === stored.readInt32LE(end);
}

/** Adds and checks checksums, in one buffer that it reuses. */
export class Checksums<Key> {
  private buffer = Buffer.allocUnsafeSlow(32 << 10);

  constructor(private readonly writeKey: KeyWriter<Key>) {}

  /** The bytes to store. Valid until the next call. */
  added(key: Key, value: Uint8Array): Buffer {
    if (this.buffer.length < KEY_ROOM + value.length)
      this.buffer = Buffer.allocUnsafeSlow(2 * (KEY_ROOM + value.length));
    const { buffer } = this;
    const start = this.writeKey(key, buffer, 0);
    const end = start + value.length;
    buffer.set(value, start);
    buffer.writeInt32LE(crc32c(new Uint8Array(buffer.buffer, 0, end)), end);
    return buffer.subarray(start, end + CHECKSUM_BYTES);
  }

  /** The value in stored bytes, or undefined if they are damaged. */
  removed(key: Key, stored: Buffer): Buffer | undefined {
    const encoded = this.buffer.subarray(0, this.writeKey(key, this.buffer, 0));
    return isWhole(encoded, stored) ? stored.subarray(0, -CHECKSUM_BYTES) : undefined;
  }
}
