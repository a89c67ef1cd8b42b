import type { Batch } from '../../src/batch/batch.js';
import { type Partition, spanAt } from '../../src/batch/origin.js';
import { ResumeError, UsageError } from '../../src/errors.js';
import type { SinkContext, SinkWriter } from '../../src/runtime/sink.js';
import { viewOf } from '../../src/util/bytes.js';
import { Wakeup } from '../../src/util/wakeup.js';
import type { KafkaAddress } from './address.js';
import { LATEST } from './client/cluster.js';
import { partitionOfKey } from './client/partitioner.js';
import { type Destination, PlainSender } from './client/produce.js';
import {
  compareMarks,
  forgetMarks,
  type Mark,
  type MarkedBatch,
  type Marks,
  type Seal,
  TransactionalSender,
} from './client/transactions.js';
import { connectTo } from './destination.js';
import { type RowEncoder, rowEncoder } from './row-encoder.js';
import { BATCH_BYTES, SendQueue } from './send-queue.js';
import type { KafkaSinkOptions } from './sink.js';

/** The job waits when this much is unacknowledged. */
const MAX_BYTES = 8 << 20;

interface Marking {
  /** The batch's first row that the topic lacks. */
  readonly first: number;
  readonly markAt?: (row: number) => Mark;
}

const NO_TIMES = new Float64Array(0);
const UNMARKED: Marking = { first: 0 };

/**
 * After a crash the job writes again what followed its checkpoint. The marks in Kafka say which of
 * those rows the topic has already, and they are left out.
 */
export class RowWriter implements SinkWriter<null> {
  /** By the group that has their marks, if any does. */
  private readonly queues = new Map<string | undefined, SendQueue>();
  private readonly progress = new Wakeup();
  /** The last row of each input partition, whether or not it had been written before. */
  private readonly offered: Marks = new Map();
  private batches = 0;
  private saidWritten = false;

  private constructor(
    private readonly to: Destination,
    /** Whether nothing was ever written to the topic, so that any marks are of an earlier one. */
    private readonly isNew: boolean,
    private readonly encoder: RowEncoder,
    private readonly kept: NonNullable<KafkaSinkOptions['metadata']>,
    private readonly context: SinkContext<unknown>,
  ) {}

  static async open(
    url: KafkaAddress,
    options: KafkaSinkOptions,
    context: SinkContext<unknown>,
  ): Promise<RowWriter> {
    const to = await connectTo(url, options, context);
    try {
      const encoder = await rowEncoder(to.topic, options, {
        ...context,
        signal: to.cluster.signal,
      });
      return new RowWriter(to, await isEmpty(to), encoder, options.metadata ?? [], context);
    } catch (error) {
      to.cluster.close();
      throw error;
    }
  }

  async write(batch: Batch): Promise<void> {
    const { cluster, topic } = this.to;
    await cluster.keepFresh();
    const from = batch.origin?.records.partition;
    const input = from?.cluster === cluster.id ? from : undefined;
    const group = input && `${input.group ?? `freshet-${input.topic}`}-to-${topic}`;
    if (!this.queues.has(group))
      this.queues.set(
        group,
        await this.queueFor(group, input?.shared ? batch.origin!.records.source : undefined),
      );
    const queue = this.queues.get(group)!;
    const { first, markAt } = input ? this.mark(batch, queue, input) : UNMARKED;
    if (first > 0 && !input?.shared && this.context.position === undefined && !this.saidWritten) {
      this.saidWritten = true;
      this.context.log.warn(
        `${topic} has some of these rows already, as the group ${group} shows, and they are not written again. To write them anew, give another --group.`,
        'rows_already_written',
      );
    }
    await this.pack(batch, queue, first, markAt);
    queue.post();
    // Under a quota, a long queue would only hold up the next checkpoint.
    await this.drainTo(cluster.throttledFor > 0 ? BATCH_BYTES : MAX_BYTES);
  }

  async flush(): Promise<null> {
    await this.drainTo(0);
    return null;
  }

  close(): void {
    this.to.cluster.close();
  }

  private async queueFor(group: string | undefined, only: string | undefined): Promise<SendQueue> {
    const { to, progress } = this;
    if (group === undefined) {
      const plain = new PlainSender(to);
      this.context.log.info(
        `Rows for ${to.topic} do not come from its cluster, so after a crash some may be written twice.`,
      );
      const send = async (seal: Seal): Promise<number> => {
        const batches = seal();
        for (const { rows } of batches) await plain.send(rows);
        return batches.length;
      };
      return new SendQueue(send, new Map(), progress);
    }
    // Another worker may have written since the topic was found empty.
    if (this.isNew && only === undefined) await forgetMarks(to.cluster, group);
    const sender = new TransactionalSender(to, group, only);
    const written = await sender.open();
    // A worker cannot forget marks for the others, and they would then leave out rows that the topic lacks.
    if (this.isNew && only !== undefined && written.has(only) && (await isEmpty(to)))
      throw new ResumeError(
        `${to.topic} is empty, but the group ${group} shows rows written to it, so it was made anew. Delete that group, or give another --group.`,
      );
    return new SendQueue((seal) => sender.send(seal), written, progress);
  }

  private mark({ origin }: Batch, queue: SendQueue, { topic, index }: Partition): Marking {
    const { source, positions } = origin!.records;
    const mark = { topic, partition: index, offset: -1, rows: 0, ...this.offered.get(source) };
    const written = queue.written.get(source);
    const counts = new Int32Array(origin!.rows.length);
    let first = 0;
    origin!.rows.forEach((record, row) => {
      if (positions[record] < mark.offset) {
        throw new UsageError(
          `Rows of ${source} reach ${this.to.topic} out of order, so they cannot be written exactly once. Give each branch a topic of its own.`,
        );
      }
      counts[row] = mark.rows = positions[record] === mark.offset ? mark.rows + 1 : 1;
      mark.offset = positions[record];
      if (first === row && compareMarks(mark, written) <= 0) first++;
    });
    this.offered.set(source, mark);
    return {
      first,
      markAt: (row) => ({ ...mark, offset: positions[origin!.rows[row]], rows: counts[row] }),
    };
  }

  private async pack(
    batch: Batch,
    queue: SendQueue,
    first: number,
    markAt: Marking['markAt'],
  ): Promise<void> {
    if (first === batch.numRows) return;
    const partitions = this.to.cluster.partitions().length;
    const ends = new Int32Array(batch.numRows);
    const value = { view: viewOf(await this.encoder.encode(batch, ends)), start: 0, end: 0 };
    const { records, rows } = batch.origin ?? {};
    const { keys, partition } = records ?? {};
    const headers = this.kept.includes('headers') ? records?.headers : undefined;
    const times = this.kept.includes('timestamp') ? (records?.timestamps ?? NO_TIMES) : undefined;
    const key = { view: keys ? viewOf(keys.bytes) : value.view, start: -1, end: 0 };
    // Rows without a key keep their partition's order, or else go to each partition in turn.
    const unkeyed = (partition?.index ?? this.batches++) % partitions;
    let open: MarkedBatch | undefined;
    for (let row = first; row < batch.numRows; row++) {
      open ??= queue.open();
      value.start = row === 0 ? 0 : ends[row - 1];
      value.end = ends[row] - this.encoder.separator;
      const record = rows?.[row] ?? -1;
      if (keys) {
        key.start = keys.starts[record];
        key.end = keys.ends[record];
      }
      open.rows.add(
        key.start < 0 ? unkeyed : partitionOfKey(key.view, key.start, key.end, partitions),
        key,
        value,
        headers && spanAt(headers, record),
        // A message with no time has -1.
        times && (times[record] >= 0 ? times[record] : Date.now()),
      );
      if (open.rows.bytes < BATCH_BYTES && row < batch.numRows - 1) continue;
      if (markAt) open.marks.set(batch.origin!.records.source, markAt(row));
      open = undefined;
    }
  }

  private async drainTo(most: number): Promise<void> {
    for (;;) {
      let bytes = 0;
      for (const queue of this.queues.values()) {
        if (queue.failure) throw queue.failure.error;
        bytes += queue.bytes;
      }
      if (bytes <= most) return;
      await this.progress.wait();
    }
  }
}

async function isEmpty({ cluster }: Destination): Promise<boolean> {
  const ends = await cluster.offsets(cluster.partitions(), LATEST, true);
  return [...ends.values()].every((end) => end === 0);
}
