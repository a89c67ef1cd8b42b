import type { Compression } from '../compression.js';
import type { Producer } from './calls.js';
import { crc32c } from '../../../src/util/crc32c.js';
import { ATTRIBUTES, HEADER } from './record-batches.js';
import { recycleWriter, spareWriter, varintSize, WireWriter } from './wire.js';

/** Half of what a broker takes by default. */
const BATCH_BYTES = 500_000;
const NO_HEADERS = Uint8Array.of(0);

/** Some bytes of a buffer. A start of -1 stands for null. */
export interface Span {
  view: DataView;
  start: number;
  end: number;
}

/** The records of one batch, which gets its header when the producer's numbers are known. */
export interface OpenBatch {
  readonly records: WireWriter;
  count: number;
}

/** Records on their way to a topic, by partition. */
export class ProduceBatch {
  readonly batches = new Map<number, OpenBatch[]>();
  bytes = 0;

  add(partition: number, key: Span, value: Span, headers: Uint8Array = NO_HEADERS): void {
    const keySize = key.start < 0 ? -1 : key.end - key.start;
    const valueSize = value.end - value.start;
    const size =
      varintSize(keySize) +
      Math.max(0, keySize) +
      varintSize(valueSize) +
      valueSize +
      headers.length;
    const batch = this.batchWithRoom(partition, size);
    const { records } = batch;
    // No attributes, and the time of the batch.
    records
      .varint(2 + varintSize(batch.count) + size)
      .int8(0)
      .int8(0)
      .varint(batch.count++);
    records.varint(keySize);
    if (keySize > 0) records.copy(key.view, key.start, key.end);
    records.varint(valueSize).copy(value.view, value.start, value.end);
    if (headers === NO_HEADERS) records.byte(0);
    else records.append(headers);
    this.bytes += size;
  }

  /** Call once it has been sent. */
  recycle(): void {
    for (const batches of this.batches.values())
      for (const { records } of batches) recycleWriter(records);
  }

  private batchWithRoom(partition: number, size: number): OpenBatch {
    let batches = this.batches.get(partition);
    if (!batches) this.batches.set(partition, (batches = []));
    const last = batches.at(-1);
    if (last && last.records.length + size <= BATCH_BYTES) return last;
    const batch = { records: spareWriter(), count: 0 };
    batches.push(batch);
    return batch;
  }
}

export function encodeHeaders(headers: Readonly<Record<string, string>>): Uint8Array {
  const out = new WireWriter().varint(Object.keys(headers).length);
  for (const text of Object.entries(headers).flat())
    out.varint(Buffer.byteLength(text)).append(Buffer.from(text));
  return out.written();
}

export interface Packing {
  readonly codec: number;
  readonly compression: Compression;
}

/** Appends a whole record batch, after its length. */
export function writeBatch(
  out: WireWriter,
  { records, count }: OpenBatch,
  { codec, compression }: Packing,
  producer: Producer,
  sequence: number,
): void {
  const body = compression.compress(records.written());
  const start = out.int32(HEADER.size + body.length).length;
  const attributes = codec | (producer.transactionalId === null ? 0 : ATTRIBUTES.transactional);
  const now = Date.now();
  out
    .int64(0)
    .int32(HEADER.size + body.length - HEADER.length - 4)
    .int32(-1)
    .int8(2)
    .int32(0);
  out
    .int16(attributes)
    .int32(count - 1)
    .int64(now)
    .int64(now);
  out
    .int64(producer.producerId)
    .int16(producer.producerEpoch)
    .int32(sequence)
    .int32(count)
    .append(body);
  out.bytes.writeInt32BE(
    crc32c(out.bytes.subarray(start + HEADER.attributes, out.length)),
    start + HEADER.crc,
  );
}
