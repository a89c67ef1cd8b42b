import { byTopic, nameOf, type TopicPartition } from './calls.js';
import type { Cluster } from './cluster.js';
import type { KafkaFault } from './faults.js';
import { faultOfCode } from './link.js';
import { WireReader, WireWriter } from './wire.js';

/** Since Kafka 3.1 a fetch names topics by id, so it cannot read one that was made anew. Zstd came with 2.1. */
const VERSION = { byId: 13, byName: 10 } as const;
const EPOCH_VERSION = 3;
const READ_COMMITTED = 1;
const CONSUMER = -1;

export interface Wanted extends TopicPartition {
  readonly offset: number;
  /** The broker exceeds this if one record batch does. */
  readonly maxBytes: number;
  /** The leader's epoch, if the fetch is to be refused in any other. */
  readonly epoch?: number;
}

export interface Fetched extends TopicPartition {
  readonly fault?: KafkaFault;
  /** The offset before which every transaction has been decided. */
  readonly stableEnd: number;
  readonly aborted: readonly { readonly producer: number; readonly firstOffset: number }[];
  /** Record batches, the last of which may be cut short. */
  readonly records: Buffer;
}

/**
 * Fetches partitions that have one leader, and waits there for up to `waitMs` if there is nothing
 * to read. Under a quota, the answer may leave out all of them.
 */
export async function fetch(
  cluster: Cluster,
  wanted: readonly Wanted[],
  waitMs: number,
): Promise<Fetched[]> {
  const link = cluster.broker(cluster.leaderOf(wanted[0]), 'fetch');
  const topics = byTopic(wanted).map((each) => ({ ...each, id: cluster.idOf(each.topic) }));
  const byId = topics.every(({ id }) => id) && (await link.supports('Fetch', VERSION.byId));
  const maxBytes = wanted.reduce((sum, partition) => sum + partition.maxBytes, 0);
  const body = new WireWriter(256, byId);
  body.int32(CONSUMER).int32(waitMs).int32(1).int32(maxBytes).int8(READ_COMMITTED);
  // No fetch session, and so no topics to forget.
  body.int32(0).int32(-1);
  body.array(topics, ({ topic, id, partitions }) => {
    if (byId) body.append(id!);
    else body.string(topic);
    body.array(partitions, ({ partition, epoch = -1, offset, maxBytes }) => {
      body.int32(partition).int32(epoch).int64(offset);
      if (byId) body.int32(-1);
      body.int64(-1).int32(maxBytes).tags();
    });
    body.tags();
  });
  body.array([], () => {});
  if (byId) body.string('').tags();

  const version = byId ? VERSION.byId : VERSION.byName;
  const response = new WireReader(await link.raw('Fetch', version, body.buffer()), 0, byId);
  link.throttle(response.tags().int32());
  const code = response.int16();
  if (code !== 0) throw faultOfCode(code);
  const nameOfId = (id: Buffer): string => topics.find((each) => id.equals(each.id!))!.topic;
  return response
    .skip(4)
    .structs(() => {
      const topic = byId ? nameOfId(response.take(16)) : response.string();
      return response.structs(() => readPartition(topic, response));
    })
    .flat();
}

function readPartition(topic: string, response: WireReader): Fetched {
  const partition = response.int32();
  const code = response.int16();
  const stableEnd = response.skip(8).int64();
  const aborted = response.skip(8).structs(() => ({
    producer: response.int64(),
    firstOffset: response.int64(),
  }));
  // The preferred replica, which is for clients that name their rack.
  if (response.compact) response.skip(4);
  const records = response.take(response.count());
  return {
    topic,
    partition,
    stableEnd,
    aborted,
    records,
    ...(code !== 0 && { fault: faultOfCode(code) }),
  };
}

/**
 * By name, where the records of each partition's `lastEpoch` end in the log of its present leader,
 * or -1 if that cannot tell (KIP-320). The partitions have one leader.
 */
export async function epochEnds(
  cluster: Cluster,
  asked: readonly (TopicPartition & { readonly epoch: number; readonly lastEpoch: number })[],
): Promise<Map<string, number>> {
  const body = new WireWriter().int32(CONSUMER);
  body.array(byTopic(asked), ({ topic, partitions }) =>
    body
      .string(topic)
      .array(partitions, ({ partition, epoch, lastEpoch }) =>
        body.int32(partition).int32(epoch).int32(lastEpoch),
      ),
  );
  const link = cluster.broker(cluster.leaderOf(asked[0]), 'fetch');
  const response = new WireReader(
    await link.raw('OffsetForLeaderEpoch', EPOCH_VERSION, body.buffer()),
    4,
  );
  const ends = response.array(() => {
    const topic = response.string();
    return response.array(() => {
      const code = response.int16();
      if (code !== 0) throw faultOfCode(code);
      return [nameOf({ topic, partition: response.int32() }), response.skip(4).int64()] as const;
    });
  });
  return new Map(ends.flat());
}
