import { createHash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { type Input, unreadable } from '../shared/listing.js';

/** Recognises the first `size` bytes of a file, whatever is appended to them. */
export interface Fingerprint {
  readonly size: number;
  readonly digest: string;
}

const PROBES = 8;
const PROBE_BYTES = 2 ** 15;

/** Hashes evenly spread stretches, the first and last included, so its cost has a bound. */
export async function fingerprint(input: Input, size: number): Promise<Fingerprint> {
  const probes = size > PROBES * PROBE_BYTES ? PROBES : 1;
  const buffer = Buffer.allocUnsafe(probes > 1 ? PROBE_BYTES : size);
  const hash = createHash('sha256');
  let file;
  try {
    file = await open(input.path);
    for (let probe = 0; probe < probes; probe++) {
      const at = Math.floor(((size - buffer.length) * probe) / (PROBES - 1));
      const { bytesRead } = await file.read(buffer, 0, buffer.length, at);
      hash.update(buffer.subarray(0, bytesRead));
    }
  } catch (error) {
    throw unreadable(input.name, error);
  } finally {
    await file?.close();
  }
  return { size, digest: hash.digest('base64').slice(0, 16) };
}

export async function beginsWith(input: Input, { size, digest }: Fingerprint): Promise<boolean> {
  return input.size >= size && (await fingerprint(input, size)).digest === digest;
}
