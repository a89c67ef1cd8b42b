import { expect } from 'vitest';
import { ValueDecoder } from '../../../connectors/kafka/values.js';
import { decode, encode } from '../../../src/store/codec.js';

export const using = ({ url }, more = {}) => ({ schemaRegistry: { url, ...more } });

export const contextOf = (warn = () => {}, signal = new AbortController().signal) => ({
  log: { info() {}, warn },
  signal,
});

export function recordsOf(values, first = 0) {
  const buffers = values.map((value) => Buffer.from(value));
  let length = 0;
  const ends = Int32Array.from(buffers, (value) => (length += value.length));
  const starts = ends.map((end, i) => end - buffers[i].length);
  const positions = Float64Array.from(buffers, (_, i) => first + i);
  return {
    source: 't/0',
    unit: 'offset',
    positions,
    raw: { bytes: Buffer.concat(buffers), starts, ends },
  };
}

/** Decodes values in groups of at most `size`, with a new decoder from the last one's state for each. */
export async function decodeAll(values, options = {}, size = Infinity) {
  const [rows, rejected] = [[], []];
  let skipped = 0;
  let decoder = new ValueDecoder(options, contextOf());
  for (let at = 0; at < values.length;) {
    const records = recordsOf(values.slice(at, at + size), at);
    const decoded = await decoder.decode(records);
    expect(decoded.batch.origin.records).toBe(records);
    expect(decoded.count).toBeGreaterThan(0);
    for (const row of decoded.batch.rows())
      rows.push(Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null)));
    rejected.push(...decoded.rejected);
    at += decoded.count;
    skipped += decoded.skipped ?? 0;
    if (size < Infinity)
      decoder = new ValueDecoder(options, contextOf(), decode(encode(decoder.snapshot())));
  }
  return { rows, rejected, ...(skipped > 0 && { skipped }) };
}
