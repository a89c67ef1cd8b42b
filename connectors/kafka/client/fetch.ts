import { byTopic, type TopicPartition } from './calls.js';
import { faultOfCode, type KafkaFault, type Link } from './link.js';
import { WireReader, WireWriter } from './wire.js';

/** The first version that may carry zstd. Brokers have had it since Kafka 2.1. */
const VERSION = 10;
const READ_COMMITTED = 1;

export interface Wanted extends TopicPartition {
  readonly offset: number;
  /** The broker exceeds this if one record batch does. */
  readonly maxBytes: number;
}

export interface Fetched extends TopicPartition {
  readonly fault?: KafkaFault;
  /** The offset before which every transaction has been decided. */
  readonly stableEnd: number;
  readonly aborted: readonly { readonly producer: number; readonly firstOffset: number }[];
  /** Record batches, the last of which may be cut short. */
  readonly records: Buffer;
}

/** Waits on the broker for up to `waitMs` if there is nothing to read. */
export async function fetch(
  link: Link,
  wanted: readonly Wanted[],
  waitMs: number,
): Promise<Fetched[]> {
  const maxBytes = wanted.reduce((sum, partition) => sum + partition.maxBytes, 0);
  const body = new WireWriter()
    .int32(-1)
    .int32(waitMs)
    .int32(1)
    .int32(maxBytes)
    .int8(READ_COMMITTED);
  // No fetch session, and so no topics to forget.
  body.int32(0).int32(-1);
  body.array(byTopic(wanted), ({ topic, partitions }) =>
    body
      .string(topic)
      .array(partitions, ({ partition, offset, maxBytes }) =>
        body.int32(partition).int32(-1).int64(offset).int64(-1).int32(maxBytes),
      ),
  );
  const response = new WireReader(await link.raw('Fetch', VERSION, body.int32(0).buffer()), 4);
  const code = response.int16();
  if (code !== 0) throw faultOfCode(code);
  response.int32();
  const topics = response.array(() => {
    const topic = response.string();
    return response.array(() => readPartition(topic, response));
  });
  return topics.flat();
}

function readPartition(topic: string, response: WireReader): Fetched {
  const [partition, code] = [response.int32(), response.int16()];
  const [, stableEnd] = [response.int64(), response.int64(), response.int64()];
  const aborted = response.array(() => ({
    producer: response.int64(),
    firstOffset: response.int64(),
  }));
  const records = response.take(response.int32());
  return {
    topic,
    partition,
    stableEnd,
    aborted,
    records,
    ...(code !== 0 && { fault: faultOfCode(code) }),
  };
}
