import { spanAt } from '../../../src/batch/origin.js';
import type { Logger } from '../../../src/log.js';
import { viewOf } from '../../../src/util/bytes.js';
import { Serial } from '../../../src/util/serial.js';
import { Cluster, type ClusterAddress, EARLIEST, LATEST } from '../client/cluster.js';
import { KafkaFault } from '../client/faults.js';
import { fetch } from '../client/fetch.js';
import { faultOfCode } from '../client/link.js';
import { ProduceBatch, type Span } from '../client/produce-batch.js';
import { PartitionLog } from '../client/partition-log.js';
import { PlainSender } from '../client/produce.js';
import { type Codec, packingOf } from '../compression.js';
import { chunksOf, type Message } from './chunks.js';

const FETCH = { bytes: 8 << 20, waitMs: 500 } as const;
/** Asks for the cluster's own replication factor, which counts brokers that are down too (KIP-464). */
const CLUSTER_DEFAULT = { replicas: -1, version: 4 } as const;
/** So many of a message's bytes show whether it is mostly zeros. */
const PROBES = 1009;

export interface Entry {
  readonly offset: number;
  readonly key: string;
  readonly value: Uint8Array;
}

/** How to make a topic that does not exist. */
export interface TopicSettings {
  readonly partitions: number;
  readonly config: Readonly<Record<string, string | number>>;
}

/** A topic that holds Freshet's own messages. */
export class MessageLog {
  private readonly sending = new Serial();

  private constructor(
    readonly cluster: Cluster,
    readonly topic: string,
    private readonly senders: Readonly<Record<'none' | 'lz4', PlainSender>>,
  ) {}

  /** It is closed when the signal is aborted, if not before. */
  static async open(
    address: ClusterAddress,
    topic: string,
    { signal, log }: { signal: AbortSignal; log: Logger },
    settings?: TopicSettings,
  ): Promise<MessageLog> {
    const cluster = new Cluster(address, [topic], signal, log);
    cluster.signal.addEventListener('abort', () => cluster.close());
    const isNew = settings !== undefined && (await create(cluster, topic, settings));
    await cluster.connect({ patiently: settings !== undefined });
    if (isNew) log.info(`Created the topic ${topic}.`);
    if (isNew && cluster.replicasOf(topic) === 1 && cluster.brokers > 1)
      log.warn(
        `${topic} has one replica, which is the cluster's default.replication.factor, so it is away whenever its broker is. Give it more.`,
      );
    const senderOf = async (codec: Codec): Promise<PlainSender> =>
      new PlainSender({ ...(await packingOf(codec)), cluster, topic });
    return new MessageLog(cluster, topic, {
      none: await senderOf('none'),
      lz4: await senderOf('lz4'),
    });
  }

  /** A chunk's key is its message's and its place. */
  append(
    messages: readonly (Message & { readonly key: string; readonly partition?: number })[],
  ): Promise<void> {
    const produceBatch = new ProduceBatch();
    const whole = (bytes: Buffer): Span => ({
      view: viewOf(bytes),
      start: 0,
      end: bytes.length,
    });
    for (const message of messages)
      chunksOf(message).forEach((chunk, i) =>
        produceBatch.add(
          message.partition ?? 0,
          whole(Buffer.from(`${message.key}/${i}`)),
          whole(chunk),
        ),
      );
    // Weights do not compress, but a change to a few rows of a large table does.
    const codec = messages.some(({ bytes }) => isMostlyZeros(bytes)) ? 'lz4' : 'none';
    return this.sending.run(() => this.senders[codec].send(produceBatch));
  }

  async bounds(partition = 0): Promise<[first: number, end: number]> {
    return [await this.offset(partition, EARLIEST), await this.end(partition)];
  }

  end(partition = 0): Promise<number> {
    return this.offset(partition, LATEST);
  }

  /** Gives what comes, some at a time and at least twice a second. It ends early if the offsets that it needs are deleted. */
  async *read(
    partition: number,
    from: number,
    end = Infinity,
  ): AsyncGenerator<{ entries: Entry[]; next: number }> {
    const { cluster } = this;
    const place = { topic: this.topic, partition };
    const log = new PartitionLog(place, from);
    while (log.next < end && !cluster.signal.aborted) {
      const isKept = await cluster.persist(`read ${this.topic}`, async () => {
        const wanted = [{ ...place, offset: log.fetchAt, maxBytes: FETCH.bytes }];
        for (const fetched of await fetch(cluster, wanted, FETCH.waitMs)) {
          if (fetched.fault?.kind === 'OFFSET_OUT_OF_RANGE') return false;
          if (fetched.fault) throw fetched.fault;
          log.receive(fetched);
        }
        return true;
      });
      if (!isKept) return;
      do {
        const { positions, keys, raw } = (await log.take(end, 1024)).records;
        yield {
          entries: Array.from(positions, (offset, i) => ({
            offset,
            key: String(Buffer.from(spanAt(keys, i) ?? [])),
            value: spanAt(raw, i)!,
          })),
          next: log.next,
        };
      } while (log.next < Math.min(end, log.fetchAt));
    }
  }

  deleteBefore(partition: number, offset: number): Promise<void> {
    const { cluster, topic } = this;
    return cluster.persist(`delete from ${topic}`, async () => {
      const request = { topics: [{ topic, partitions: [{ partition, offset }] }] };
      const { topics } = await cluster
        .broker(cluster.leaderOf({ topic, partition }))
        .call('DeleteRecords', request, { lenient: true });
      const [{ errorCode }] = topics[0].partitions;
      if (errorCode !== 0) throw faultOfCode(errorCode);
    });
  }

  /** Adds partitions until it has this many. */
  grow(count: number): Promise<void> {
    const { cluster, topic } = this;
    return cluster.persist(`add partitions to ${topic}`, async () => {
      if (cluster.partitions().length >= count) return;
      const [{ errorCode }] = (
        await cluster
          .broker(cluster.controller)
          .call('CreatePartitions', { topicPartitions: [{ topic, count }] }, { lenient: true })
      ).topicErrors;
      // Another worker may have added them.
      if (errorCode !== 0 && faultOfCode(errorCode).kind !== 'INVALID_PARTITIONS')
        throw faultOfCode(errorCode);
      throw new KafkaFault('LEADER_NOT_AVAILABLE', 'its new partitions are not ready', true);
    });
  }

  close(): void {
    this.cluster.close();
  }

  private async offset(partition: number, which: number): Promise<number> {
    const found = await this.cluster.offsets([{ topic: this.topic, partition }], which);
    return found.values().next().value!;
  }
}

function isMostlyZeros(bytes: Uint8Array): boolean {
  let zeros = 0;
  for (let i = 0; i < PROBES; i++)
    zeros += Number(bytes[Math.floor((i * bytes.length) / PROBES)] === 0);
  return zeros > (3 * PROBES) / 4;
}

async function create(
  cluster: Cluster,
  topic: string,
  { partitions, config }: TopicSettings,
): Promise<boolean> {
  try {
    return await cluster.persist(`create the topic ${topic}`, async () => {
      await cluster.refresh();
      if (cluster.partitions().length > 0) return false;
      const configEntries = Object.entries(config).map(([name, value]) => ({
        name,
        value: String(value),
      }));
      const request = {
        topics: [
          {
            topic,
            numPartitions: partitions,
            replicationFactor: CLUSTER_DEFAULT.replicas,
            configEntries,
          },
        ],
      };
      const [{ errorCode }] = (
        await cluster
          .broker(cluster.controller)
          .call('CreateTopics', request, { lenient: true, version: CLUSTER_DEFAULT.version })
      ).topicErrors;
      if (errorCode !== 0 && faultOfCode(errorCode).kind !== 'TOPIC_ALREADY_EXISTS')
        throw faultOfCode(errorCode);
      return errorCode === 0;
    });
  } catch (error) {
    cluster.close();
    throw error;
  }
}
