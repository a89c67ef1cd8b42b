// A record's headers, as the log encodes them: a count, and then names and values with their lengths.
import { isUtf8 } from 'node:buffer';
import type { Spans } from '../../../src/batch/origin.js';
import { bufferOf } from '../../../src/util/bytes.js';
import { WireReader, WireWriter } from './wire.js';

export function encodeHeaders(headers: Readonly<Record<string, string>>): Uint8Array {
  const out = new WireWriter().varint(Object.keys(headers).length);
  for (const text of Object.entries(headers).flat())
    out.varint(Buffer.byteLength(text)).append(Buffer.from(text));
  return out.written();
}

/** One record's headers as text. Of two with one name, the last counts. */
export function headersAt(spans: Spans | undefined, index: number): Record<string, string | null> {
  if (!spans || spans.starts[index] < 0) return {};
  const wire = new WireReader(bufferOf(spans.bytes), spans.starts[index]);
  const next = (): string | null => {
    const length = wire.varint();
    return length < 0 ? null : textOf(wire.take(length));
  };
  const pairs = Array.from({ length: wire.varint() }, () => [next(), next()]);
  return Object.fromEntries(pairs) as Record<string, string | null>;
}

/** Bytes that are not UTF-8 are spelled in hexadecimal, so that different ones stay different. */
export function textOf(bytes: Buffer): string {
  return isUtf8(bytes) ? bytes.toString() : `0x${bytes.toString('hex')}`;
}
