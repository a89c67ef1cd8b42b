import { InputError, messageOf } from '../../../src/errors.js';
import { bufferOf, viewOf } from '../../../src/util/bytes.js';
import { crc32c } from '../../../src/util/crc32c.js';
import { CODECS, loadCompression } from '../compression.js';
import { nameOf } from './calls.js';
import type { Fetched } from './fetch.js';
import { WireReader } from './wire.js';

/** Where the fields of a record batch's header are, and what its attribute bits mean. */
export const HEADER = {
  length: 8,
  epoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  size: 61,
} as const;
export const ATTRIBUTES = { codec: 7, appendTime: 8, transactional: 16, control: 32 } as const;

/** A record batch as it is in the log. */
export interface RecordBatch {
  readonly baseOffset: number;
  /** Just past its last offset, even if compaction has removed that record. */
  readonly nextOffset: number;
  /** How many records are to be read from it: none if it is a marker or was aborted. */
  readonly count: number;
  /** That of the leader which appended it. */
  readonly epoch: number;
  readonly attributes: number;
  readonly firstTimestamp: number;
  readonly maxTimestamp: number;
  readonly body: Buffer;
}

/** The whole batches in a fetch. What transactions aborted is left in them as a gap. */
export function splitBatches(fetched: Fetched): RecordBatch[] {
  const { records } = fetched;
  // The broker lists them in no particular order, and several may be open at the first offset.
  const upcoming = fetched.aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<number>();
  const batches: RecordBatch[] = [];
  for (let start = 0; start + HEADER.size <= records.length;) {
    const wire = new WireReader(records, start);
    const baseOffset = wire.int64();
    const end = wire.int32() + wire.at;
    if (end > records.length) break;
    const place = `${nameOf(fetched)}, offset ${baseOffset}`;
    if (records[start + HEADER.magic] !== 2) {
      throw new InputError(
        `${place}: the records are in a format from before Kafka 0.11. Start after them with --start.`,
      );
    }
    wire.at = start + HEADER.crc;
    if (wire.int32() !== crc32c(records.subarray(wire.at, end)))
      throw damaged(place, 'its checksum is wrong');
    const attributes = wire.int16();
    const nextOffset = baseOffset + wire.int32() + 1;
    const firstTimestamp = wire.int64();
    const maxTimestamp = wire.int64();
    const producer = wire.int64();
    let count = records.readInt32BE(start + HEADER.size - 4);

    while (upcoming.length > 0 && upcoming.at(-1)!.firstOffset < nextOffset)
      aborting.add(upcoming.pop()!.producer);
    // A marker is known by this bit alone: an ordinary key can look just like a marker's.
    if (attributes & ATTRIBUTES.control) {
      aborting.delete(producer);
      count = 0;
    } else if (attributes & ATTRIBUTES.transactional && aborting.has(producer)) count = 0;
    const body = records.subarray(start + HEADER.size, end);
    const epoch = records.readInt32BE(start + HEADER.epoch);
    batches.push({
      baseOffset,
      nextOffset,
      count,
      epoch,
      attributes,
      firstTimestamp,
      maxTimestamp,
      body,
    });
    start = end;
  }
  return batches;
}

/** Steps through the records of a batch. Its fields describe the current one. */
export class RecordCursor {
  offset = 0;
  timestamp = 0;
  /** Places in `bytes`. A start of -1 marks a key or a value that is null. */
  keyStart = 0;
  keyEnd = 0;
  valueStart = 0;
  valueEnd = 0;
  /** The headers are between `valueEnd` and this, and begin with their count. */
  end = 0;
  readonly bytes: Buffer;
  readonly view: DataView;
  private readonly wire: WireReader;
  /** How many records follow. */
  left: number;

  private constructor(
    readonly batch: RecordBatch,
    body: Uint8Array,
  ) {
    this.bytes = bufferOf(body);
    this.view = viewOf(body);
    this.wire = new WireReader(this.bytes);
    this.left = batch.count;
  }

  static async open(batch: RecordBatch, partition: string): Promise<RecordCursor> {
    const codec = batch.count === 0 ? 0 : batch.attributes & ATTRIBUTES.codec;
    if (codec === 0) return new RecordCursor(batch, batch.body);
    const place = `${partition}, offset ${batch.baseOffset}`;
    if (codec >= CODECS.length) throw damaged(place, `it has the unknown codec ${codec}`);
    const compression = await loadCompression(CODECS[codec]);
    try {
      return new RecordCursor(batch, compression.decompress(batch.body));
    } catch (error) {
      throw damaged(place, messageOf(error));
    }
  }

  /** Moves to the next record, and tells whether there was one. */
  next(): boolean {
    if (this.left <= 0) return false;
    this.left--;
    const { wire, batch } = this;
    const end = wire.varint() + wire.at++;
    const time = batch.firstTimestamp + wire.varint();
    this.timestamp = batch.attributes & ATTRIBUTES.appendTime ? batch.maxTimestamp : time;
    this.offset = batch.baseOffset + wire.varint();
    let length = wire.varint();
    this.keyStart = length < 0 ? -1 : wire.at;
    this.keyEnd = wire.at += Math.max(0, length);
    length = wire.varint();
    this.valueStart = length < 0 ? -1 : wire.at;
    this.valueEnd = wire.at + Math.max(0, length);
    this.end = wire.at = end;
    return true;
  }
}

function damaged(place: string, cause: string): InputError {
  return new InputError(
    `${place}: a record batch cannot be read, because ${cause}. Run the same command again; if it recurs, check the broker's log and disk.`,
  );
}
