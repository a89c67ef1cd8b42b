import type { Compression } from '../compression.js';
import type { Producer } from './calls.js';
import { crc32c } from '../../../src/util/crc32c.js';
import { ATTRIBUTES, HEADER } from './record-batches.js';
import {
  recycleWriter,
  spareWriter,
  varintSize,
  varlongSize,
  WireReader,
  WireWriter,
} from './wire.js';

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
  /** If its records have times of their own: the one that they count from, and the latest. */
  times?: { readonly first: number; latest: number };
}

/** Records on their way to a topic, by partition. */
export class ProduceBatch {
  readonly batches = new Map<number, OpenBatch[]>();
  bytes = 0;

  /** Give a `time` for all records or for none, which then get that of their sending. */
  add(
    partition: number,
    key: Span,
    value: Span,
    headers: Uint8Array = NO_HEADERS,
    time?: number,
  ): void {
    const keySize = key.start < 0 ? -1 : key.end - key.start;
    const valueSize = value.end - value.start;
    const size =
      varintSize(keySize) +
      Math.max(0, keySize) +
      varintSize(valueSize) +
      valueSize +
      headers.length;
    const records = beginRecord(this.batchWithRoom(partition, size), size, time);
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

/** Writes what comes before a record's key. `size` is that of the rest. */
function beginRecord(batch: OpenBatch, size: number, time: number | undefined): WireWriter {
  const { records } = batch;
  const rest = 1 + varintSize(batch.count) + size;
  // After the length come no attributes, and the differences in time and offset.
  if (time === undefined)
    return records
      .varint(1 + rest)
      .int8(0)
      .int8(0)
      .varint(batch.count++);
  const times = (batch.times ??= { first: time, latest: time });
  times.latest = Math.max(times.latest, time);
  const delta = time - times.first;
  return records
    .varint(varlongSize(delta) + rest)
    .int8(0)
    .varlong(delta)
    .varint(batch.count++);
}

/** The same records in batches of at most `bytes`, or else of one record. */
export function splitBatch({ records, count, times }: OpenBatch, bytes: number): OpenBatch[] {
  const wire = new WireReader(records.buffer());
  const parts: OpenBatch[] = [];
  for (let i = 0; i < count; i++) {
    const start = wire.at;
    const end = wire.varint() + wire.at;
    const delta = wire.skip(1).varint();
    wire.varint();
    if (i === 0 || parts.at(-1)!.records.length + end - start > bytes)
      parts.push({ records: new WireWriter(), count: 0 });
    const rest = wire.take(end - wire.at);
    beginRecord(parts.at(-1)!, rest.length, times && times.first + delta).append(rest);
  }
  return parts;
}

export interface Packing {
  readonly codec: number;
  readonly compression: Compression;
}

/** Appends a whole record batch, after its length. */
export function writeBatch(
  out: WireWriter,
  { records, count, times }: OpenBatch,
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
    .int64(times?.first ?? now)
    .int64(times?.latest ?? now);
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
