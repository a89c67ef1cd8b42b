import type { Batch } from '../../src/batch/batch.js';
import type { Partition } from '../../src/batch/origin.js';
import { UsageError } from '../../src/errors.js';
import type { SinkContext, SinkWriter } from '../../src/runtime/sink.js';
import { Wakeup } from '../../src/util/wakeup.js';
import { viewOf } from '../formats/encode/byte-writer.js';
import { JsonLinesEncoder } from '../formats/encode/jsonl.js';
import type { KafkaAddress } from './address.js';
import { LATEST } from './client/cluster.js';
import { partitionOfKey } from './client/hashes.js';
import { type Destination, PlainSender } from './client/produce.js';
import { compareMarks, forgetMarks, NOTHING, TransactionalSender } from './client/transactions.js';
import { connectTo } from './destination.js';
import { Outbox } from './outbox.js';
import type { KafkaSinkOptions } from './sink.js';

/** The job waits when this much is unacknowledged. */
const MAX_BYTES = 16 << 20;
/** A broker answers each connection's requests one at a time, so input partitions share several. */
const CONNECTIONS = 8;
/** Each partition's transactions are this far apart, or more, so that all make 200 a second at most. */
const PACE_MS = { least: 20, perPartition: 5 } as const;

/**
 * After a crash the job writes again what followed its checkpoint. The marks in Kafka say which of
 * those rows the topic has already, and they are left out.
 */
export class RowWriter implements SinkWriter<null> {
  private readonly outboxes = new Map<string, Outbox>();
  private readonly encoder = new JsonLinesEncoder();
  private readonly progress = new Wakeup();
  private readonly groups = new Set<string>();
  private batches = 0;
  private saidWritten = false;

  private constructor(
    private readonly destinations: Destination[],
    private readonly connect: () => Promise<Destination>,
    /** Whether nothing was ever written to the topic, so that any marks are of an earlier one. */
    private readonly isNew: boolean,
    private readonly context: SinkContext<unknown>,
  ) {}

  static async open(
    url: KafkaAddress,
    options: KafkaSinkOptions,
    context: SinkContext<unknown>,
  ): Promise<RowWriter> {
    const first = await connectTo(url, options, context);
    try {
      const ends = await first.cluster.offsets(first.cluster.partitions(), LATEST, true);
      const isNew = [...ends.values()].every((end) => end === 0);
      return new RowWriter([first], () => connectTo(url, options, context, true), isNew, context);
    } catch (error) {
      first.cluster.close();
      throw error;
    }
  }

  async write(batch: Batch): Promise<void> {
    const from = batch.origin?.records.partition;
    const input = from?.cluster === this.destinations[0].cluster.id ? from : undefined;
    const name = input ? batch.origin!.records.source : '';
    if (!this.outboxes.has(name)) this.outboxes.set(name, await this.outboxFor(input));
    const outbox = this.outboxes.get(name)!;
    this.pack(batch, outbox, input ? this.firstUnwritten(batch, outbox, input) : 0);
    outbox.post(Math.max(PACE_MS.least, PACE_MS.perPartition * this.outboxes.size));
    await this.drainTo(MAX_BYTES);
  }

  async flush(): Promise<null> {
    await this.drainTo(0);
    return null;
  }

  close(): void {
    for (const { cluster } of this.destinations) cluster.close();
  }

  private async outboxFor(input: Partition | undefined): Promise<Outbox> {
    const { destinations, outboxes, progress } = this;
    if (!input) {
      const plain = new PlainSender(destinations[0]);
      this.context.log.info(
        `Rows for ${destinations[0].topic} do not come from its cluster, so after a crash some may be written twice.`,
      );
      return new Outbox((parcel) => plain.send(parcel), NOTHING, progress);
    }
    const to = (destinations[outboxes.size % CONNECTIONS] ??= await this.connect());
    const group = this.groupFor(input);
    if (this.isNew && !this.groups.has(group)) await forgetMarks(to.cluster, group);
    this.groups.add(group);
    const sender = new TransactionalSender(
      to,
      { topic: input.topic, partition: input.index },
      group,
    );
    return new Outbox((parcel, mark) => sender.send(parcel, mark), await sender.open(), progress);
  }

  private groupFor({ group, topic }: Partition): string {
    return `${group ?? `freshet-${topic}`}-to-${this.destinations[0].topic}`;
  }

  /** Moves the outbox's mark past the batch, and returns the first row that the topic lacks. */
  private firstUnwritten({ origin }: Batch, outbox: Outbox, input: Partition): number {
    const { records, rows } = origin!;
    const { topic } = this.destinations[0];
    const mark: [number, number] = [...outbox.mark];
    let first = 0;
    for (let row = 0; row < rows.length; row++) {
      const offset = records.positions[rows[row]];
      if (offset < mark[0]) {
        throw new UsageError(
          `Rows of ${records.source} reach ${topic} out of order, so they cannot be written exactly once. Give each branch a topic of its own.`,
        );
      }
      mark[1] = offset === mark[0] ? mark[1] + 1 : 1;
      mark[0] = offset;
      if (first === row && compareMarks(mark, outbox.written) <= 0) first++;
    }
    outbox.mark = mark;
    if (first > 0 && this.context.position === undefined && !this.saidWritten) {
      this.saidWritten = true;
      this.context.log.warn(
        `${topic} has some of these rows already, as the group ${this.groupFor(input)} shows, and they are not written again. To write them anew, give another --group.`,
      );
    }
    return first;
  }

  private pack(batch: Batch, { parcel }: Outbox, first: number): void {
    if (first === batch.numRows) return;
    const partitions = this.destinations[0].cluster.partitions().length;
    const ends = new Int32Array(batch.numRows);
    const value = { view: viewOf(this.encoder.encode(batch, ends)), start: 0, end: 0 };
    const { keys, partition } = batch.origin?.records ?? {};
    const key = { view: keys ? viewOf(keys.bytes) : value.view, start: -1, end: 0 };
    // Rows without a key keep their partition's order, or else go to each partition in turn.
    const unkeyed = (partition?.index ?? this.batches++) % partitions;
    for (let row = first; row < batch.numRows; row++) {
      value.start = row === 0 ? 0 : ends[row - 1];
      value.end = ends[row] - 1;
      if (keys) {
        key.start = keys.starts[batch.origin!.rows[row]];
        key.end = keys.ends[batch.origin!.rows[row]];
      }
      parcel.add(
        key.start < 0 ? unkeyed : partitionOfKey(key.view, key.start, key.end, partitions),
        key,
        value,
      );
    }
  }

  private async drainTo(most: number): Promise<void> {
    for (;;) {
      let bytes = 0;
      for (const outbox of this.outboxes.values()) {
        if (outbox.failure) throw outbox.failure.error;
        bytes += outbox.bytes;
      }
      if (bytes <= most) return;
      await this.progress.wait();
    }
  }
}
