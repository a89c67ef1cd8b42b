import type { RawRecords } from '../../formats/decoder.js';
import { ByteWriter } from '../../formats/encode/byte-writer.js';
import { CHUNK } from '../../formats/limits.js';
import { nameOf, type TopicPartition } from './calls.js';
import type { Fetched } from './fetch.js';
import { type RecordBatch, RecordCursor, splitBatches } from './record-batches.js';

/** Consecutive messages of one partition. Those with a null value are only in `tombstones`. */
export interface Messages {
  readonly records: RawRecords & Required<Pick<RawRecords, 'keys' | 'timestamps'>>;
  readonly tombstones: readonly number[];
}

const [values, keys, headers] = [new ByteWriter(), new ByteWriter(), new ByteWriter()];

/** What has been fetched from a partition and not yet taken. */
export class PartitionLog implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly name: string;
  /** The next offset to fetch. */
  fetchAt: number;
  /** The end of what can be read, and when the broker last said so. */
  stableEnd = Infinity;
  heardAt = -Infinity;
  bytes = 0;
  /** The leader epoch of the last batch fetched, and the one in which the log was last found to have that batch. */
  lastEpoch = -1;
  checkedEpoch = -1;
  private readonly batches: RecordBatch[] = [];
  /** In the first batch, and at a record that is still to be taken. */
  private cursor?: RecordCursor;

  constructor(
    place: TopicPartition,
    /** The next offset to take. */
    public next: number,
  ) {
    this.topic = place.topic;
    this.partition = place.partition;
    this.name = nameOf(place);
    this.fetchAt = next;
  }

  /** The time of the next record, roughly. */
  get nextTime(): number {
    return this.cursor?.timestamp ?? this.batches.at(0)?.firstTimestamp ?? -Infinity;
  }

  receive(fetched: Fetched): void {
    for (const batch of splitBatches(fetched)) {
      if (batch.nextOffset <= this.fetchAt) continue;
      this.fetchAt = batch.nextOffset;
      this.lastEpoch = batch.epoch;
      if (batch.count === 0) continue;
      this.batches.push(batch);
      this.bytes += batch.body.length;
    }
    this.stableEnd = fetched.stableEnd;
    this.heardAt = performance.now();
  }

  /** Takes at most `most` messages before the offset `limit`, and moves `next` past any gaps. */
  async take(limit: number, most: number): Promise<Messages> {
    const cursors = await this.openAhead(most);
    const size = Math.min(
      most,
      cursors.reduce((sum, { batch }) => sum + batch.count, 0),
    );
    const [positions, timestamps] = [new Float64Array(size), new Float64Array(size)];
    const [starts, ends, keyStarts, keyEnds] = [0, 0, 0, 0].map(() => new Int32Array(size));
    const tombstones: number[] = [];
    let headerSpans: { starts: Int32Array; ends: Int32Array } | undefined;
    let count = 0;
    values.length = keys.length = headers.length = 0;
    filling: for (const cursor of cursors) {
      for (let more = cursor === this.cursor || cursor.next(); more; more = cursor.next()) {
        if (cursor.offset < this.next) continue;
        if (cursor.offset >= limit || count === size || values.length >= CHUNK.bytes) {
          this.cursor = cursor;
          break filling;
        }
        if (cursor.valueStart < 0) {
          tombstones.push(cursor.offset);
          continue;
        }
        [positions[count], timestamps[count]] = [cursor.offset, cursor.timestamp];
        starts[count] = values.length;
        values.copy(cursor.view, cursor.valueStart, cursor.valueEnd);
        ends[count] = values.length;
        keyStarts[count] = cursor.keyStart < 0 ? -1 : keys.length;
        if (cursor.keyStart >= 0) keys.copy(cursor.view, cursor.keyStart, cursor.keyEnd);
        if (cursor.end - cursor.valueEnd > 1) {
          headerSpans ??= { starts: new Int32Array(size).fill(-1), ends: new Int32Array(size) };
          headerSpans.starts[count] = headers.length;
          headers.copy(cursor.view, cursor.valueEnd, cursor.end);
          headerSpans.ends[count] = headers.length;
        }
        keyEnds[count++] = keys.length;
      }
      this.cursor = undefined;
      this.bytes -= this.batches.shift()!.body.length;
    }
    const reached = this.cursor?.offset ?? this.batches.at(0)?.baseOffset ?? this.fetchAt;
    this.next = Math.max(this.next, Math.min(limit, reached));

    const cut = (numbers: Int32Array): Int32Array => numbers.subarray(0, count);
    const records = {
      source: this.name,
      unit: 'offset' as const,
      positions: positions.subarray(0, count),
      timestamps: timestamps.subarray(0, count),
      raw: { bytes: new Uint8Array(values.written()), starts: cut(starts), ends: cut(ends) },
      keys: { bytes: new Uint8Array(keys.written()), starts: cut(keyStarts), ends: cut(keyEnds) },
      headers: headerSpans && {
        bytes: new Uint8Array(headers.written()),
        starts: cut(headerSpans.starts),
        ends: cut(headerSpans.ends),
      },
    };
    return { records, tombstones };
  }

  /** Moves on to an offset, without unpacking what lies before it. */
  skipTo(offset: number): void {
    this.next = offset;
    this.fetchAt = Math.max(this.fetchAt, offset);
    while (this.batches.length > 0 && this.batches[0].nextOffset <= offset) {
      this.cursor = undefined;
      this.bytes -= this.batches.shift()!.body.length;
    }
  }

  /** Unpacks the batches that a chunk needs. Copying then needs no pause, so it can share buffers. */
  private async openAhead(most: number): Promise<RecordCursor[]> {
    const cursors: RecordCursor[] = [];
    let [count, bytes] = [0, 0];
    for (const batch of this.batches) {
      if (count >= most || bytes >= CHUNK.bytes) break;
      const resumed = batch === this.cursor?.batch ? this.cursor : undefined;
      const cursor = resumed ?? (await RecordCursor.open(batch, this.name));
      cursors.push(cursor);
      count += cursor.left + (resumed ? 1 : 0);
      bytes += (cursor.bytes.length * cursor.left) / batch.count;
    }
    return cursors;
  }
}

/** The first `count` messages and the rest, each with its own tombstones. */
export function splitMessages(messages: Messages, count: number): [Messages, Messages] {
  const { records, tombstones } = messages;
  const boundary = records.positions[count] ?? Infinity;
  const part = (start: number, end: number | undefined, dead: number[]): Messages => {
    const spans = ({ bytes, starts, ends }: RawRecords['raw']): RawRecords['raw'] => ({
      bytes,
      starts: starts.subarray(start, end),
      ends: ends.subarray(start, end),
    });
    return {
      records: {
        ...records,
        positions: records.positions.subarray(start, end),
        timestamps: records.timestamps.subarray(start, end),
        raw: spans(records.raw),
        keys: spans(records.keys),
        headers: records.headers && spans(records.headers),
      },
      tombstones: dead,
    };
  };
  return [
    part(
      0,
      count,
      tombstones.filter((offset) => offset < boundary),
    ),
    part(
      count,
      undefined,
      tombstones.filter((offset) => offset > boundary),
    ),
  ];
}
