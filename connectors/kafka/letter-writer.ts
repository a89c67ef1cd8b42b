import { createHash } from 'node:crypto';
import type { DeadLetter } from '../../src/batch/origin.js';
import type { Beginning, LetterWriter } from '../../src/runtime/roles.js';
import type { SinkContext } from '../../src/runtime/sink.js';
import { viewOf } from '../../src/util/bytes.js';
import type { KafkaAddress } from './address.js';
import { nameOf } from './client/calls.js';
import { type Cluster, LATEST } from './client/cluster.js';
import { Fetcher } from './client/fetcher.js';
import { partitionOfKey } from './client/partitioner.js';
import { encodeHeaders, headersAt } from './client/headers.js';
import { ProduceBatch, type Span } from './client/produce-batch.js';
import { PartitionLog } from './client/partition-log.js';
import { type Destination, PlainSender } from './client/produce.js';
import { connectTo } from './destination.js';
import type { KafkaSinkOptions } from './sink.js';

/** How many letters are remembered as written ahead of the checkpoint. */
const MAX_AHEAD = 100_000;
/** A longer record is cut, since a broker takes about 1 MB by default. Its place is in the headers. */
const MAX_VALUE_BYTES = 1_000_000;

export interface LettersPosition {
  /** The ends of the topic at the checkpoint. */
  readonly offsets: readonly (readonly [partition: string, offset: number])[];
  /** The ids of letters that the topic has and that the job has yet to come to again. */
  readonly ahead: readonly string[];
}

/**
 * Writes each dead letter as its original key and value, with the rest in headers. When it resumes
 * it reads back what was written after the checkpoint, so as not to write that again.
 */
export class KafkaLetterWriter implements LetterWriter<LettersPosition> {
  private readonly sender: PlainSender;

  private constructor(
    private readonly to: Destination,
    private readonly ahead: Set<string>,
  ) {
    this.sender = new PlainSender(to);
  }

  static async open(
    url: KafkaAddress,
    options: KafkaSinkOptions,
    context: SinkContext<LettersPosition> & Beginning<LettersPosition>,
  ): Promise<KafkaLetterWriter> {
    const { position } = context;
    const to = await connectTo(url, options, context);
    try {
      const found = position
        ? await idsAfter(position, (await connectTo(url, options, context, true)).cluster)
        : [];
      const writer = new KafkaLetterWriter(
        to,
        new Set([...(position?.ahead ?? []), ...found].slice(-MAX_AHEAD)),
      );
      if (!position) context.begin(await writer.flush());
      return writer;
    } catch (error) {
      to.cluster.close();
      throw error;
    }
  }

  async write(letters: readonly DeadLetter[]): Promise<void> {
    await this.to.cluster.keepFresh();
    const partitions = this.to.cluster.partitions().length;
    const produceBatch = new ProduceBatch();
    for (const { source, unit, position, code, reason, record, key } of letters) {
      const id = createHash('sha256')
        .update(`${source} ${position} ${code}`)
        .update(record)
        .digest('hex')
        .slice(0, 24);
      if (this.ahead.delete(id)) continue;
      const cut = record.length > MAX_VALUE_BYTES && { 'freshet.length': String(record.length) };
      const headers = encodeHeaders({
        'freshet.id': id,
        'freshet.source': source,
        [`freshet.${unit}`]: String(position),
        'freshet.code': code,
        'freshet.reason': reason,
        ...cut,
      });
      const partition = key ? partitionOfKey(viewOf(key), 0, key.length, partitions) : 0;
      produceBatch.add(
        partition,
        spanOf(key),
        spanOf(record.subarray(0, MAX_VALUE_BYTES)),
        headers,
      );
    }
    await this.sender.send(produceBatch);
  }

  async flush(): Promise<LettersPosition> {
    const { cluster } = this.to;
    return {
      offsets: [...(await cluster.offsets(cluster.partitions(), LATEST))],
      ahead: [...this.ahead],
    };
  }

  close(): void {
    this.to.cluster.close();
  }
}

function spanOf(bytes: Uint8Array | undefined): Span {
  return {
    view: viewOf(bytes ?? new Uint8Array(0)),
    start: bytes ? 0 : -1,
    end: bytes?.length ?? 0,
  };
}

/** Closes the cluster when it is done. */
async function idsAfter(position: LettersPosition, cluster: Cluster): Promise<string[]> {
  try {
    const starts = new Map(position.offsets);
    const ends = await cluster.offsets(cluster.partitions(), LATEST);
    const logs = cluster
      .partitions()
      .map((place) => new PartitionLog(place, starts.get(nameOf(place)) ?? 0))
      .filter((log) => log.next < ends.get(log.name)!);
    const fetcher = new Fetcher(cluster, logs, { paceMs: 0, lost: () => {} });
    const ids: string[] = [];
    for (const log of logs) {
      while (log.next < ends.get(log.name)! && ids.length < MAX_AHEAD && !cluster.signal.aborted) {
        fetcher.check();
        if (log.next === log.fetchAt) await fetcher.news.wait(Infinity, cluster.signal);
        const { records } = await log.take(ends.get(log.name)!, MAX_AHEAD);
        for (let i = 0; i < records.positions.length; i++) {
          const id = headersAt(records.headers, i)['freshet.id'];
          if (id) ids.push(id);
        }
      }
    }
    return ids;
  } finally {
    cluster.close();
  }
}
