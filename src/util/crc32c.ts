import { createRequire } from 'node:module';
import type * as Crc from '@node-rs/crc32';

let native: typeof Crc | undefined;

/** The checksum that Kafka and TensorBoard use, as a signed integer. `before` is that of any bytes that precede these. */
export function crc32c(bytes: Uint8Array, before = 0): number {
  native ??= createRequire(import.meta.url)('@node-rs/crc32') as typeof Crc;
  return native.crc32c(bytes, before >>> 0) | 0;
}
