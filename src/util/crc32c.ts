import { createRequire } from 'node:module';
import type * as Crc from '@node-rs/crc32';

let native: typeof Crc | undefined;

/** The checksum that Kafka and TensorBoard use, as a signed integer. */
export function crc32c(bytes: Uint8Array): number {
  native ??= createRequire(import.meta.url)('@node-rs/crc32') as typeof Crc;
  return native.crc32c(bytes) | 0;
}
