// Sets up and inspects topics and groups with kafkajs.
import { randomBytes } from 'node:crypto';
import kafkajs from 'kafkajs';
import type { Admin, CompressionTypes, IHeaders, Message, Producer } from 'kafkajs';
import { onTestFinished, vi } from 'vitest';
import { brokers, type On } from './kafka-brokers.js';

const { Kafka, logLevel, Partitioners } = kafkajs;

// A slice stays under the broker's limit of 1 MB for a batch, and far under the number of records
// that overflows kafkajs's stack.
const SLICE_BYTES = 512 * 1024;
const RECORD_OVERHEAD = 32;

const PATIENTLY = { timeout: 30_000, interval: 20 };

export interface Produced {
  key?: string | Buffer | null;
  /** Anything but a string, a Buffer or null is sent as JSON. */
  value: unknown;
  /** By default the key's partition, as Java's client chooses it, or else each in turn. */
  partition?: number;
  timestamp?: number | string | Date;
  headers?: IHeaders;
}

export interface TopicOptions extends On {
  /** By default a new one. */
  name?: string;
  partitions?: number;
  config?: Record<string, string | number | boolean>;
}

const PRODUCER = {
  createPartitioner: Partitioners.DefaultPartitioner,
  allowAutoTopicCreation: false,
  idempotent: true,
  maxInFlightRequests: 1,
  retry: { initialRetryTime: 50, retries: 10, maxRetryTime: 2000 },
};

function client(on: On) {
  return new Kafka({
    clientId: 'freshet-test',
    brokers: (on.brokers ?? brokers).split(','),
    logLevel: logLevel.NOTHING,
    connectionTimeout: 10_000,
    retry: PRODUCER.retry,
  });
}

async function during<C extends Admin | Producer, T>(connection: C, use: (it: C) => Promise<T>) {
  try {
    await connection.connect();
    return await use(connection);
  } finally {
    await connection.disconnect();
  }
}

async function untilTestEnds<C extends Admin | Producer>(connection: C) {
  onTestFinished(() => connection.disconnect());
  await connection.connect();
  return connection;
}

/** A connected admin client, which is closed when the test ends. */
export const admin = (on: On = {}) => untilTestEnds(client(on).admin());

/** A connected producer, which is closed when the test ends. Give each message a partition. */
export const transactionalProducer = (transactionalId: string, on: On = {}) =>
  untilTestEnds(client(on).producer({ ...PRODUCER, transactionalId }));

/** Creates a topic with a new name, and returns that once every partition answers. */
export function createTopic({ name, partitions = 1, config = {}, ...on }: TopicOptions = {}) {
  const topic = name ?? `freshet-test-${randomBytes(6).toString('hex')}`;
  const configEntries = Object.entries(config).map(([name, value]) => ({
    name,
    value: String(value),
  }));
  return during(client(on).admin(), async (admin) => {
    // kafkajs's own wait gives up if the broker has not heard of the topic yet.
    const topics = [{ topic, numPartitions: partitions, configEntries }];
    await admin.createTopics({ topics, waitForLeaders: false });
    await vi.waitFor(() => admin.fetchTopicOffsets(topic), PATIENTLY);
    return topic;
  });
}

/** Gives a topic `count` partitions in all, and returns once each answers. */
export function addPartitions(topic: string, count: number, on: On = {}) {
  return during(client(on).admin(), (admin) =>
    admin.createPartitions({ topicPartitions: [{ topic, count }] }),
  ).then(() => untilAnswering(topic, count, on));
}

/** Deletes a topic and creates it again, with one partition. */
export async function recreateTopic(topic: string, on: On = {}) {
  await during(client(on).admin(), async (admin) => {
    await admin.deleteTopics({ topics: [topic] });
    await vi.waitUntil(
      () => admin.createTopics({ topics: [{ topic, numPartitions: 1 }], waitForLeaders: false }),
      PATIENTLY,
    );
  });
  await untilAnswering(topic, 1, on);
}

async function untilAnswering(topic: string, partitions: number, on: On) {
  const count = () =>
    during(client(on).admin(), (admin) => admin.fetchTopicOffsets(topic)).then(
      ({ length }) => length,
      () => 0,
    );
  await vi.waitUntil(async () => (await count()) === partitions, PATIENTLY);
}

/** A group's committed offset for each partition in order, or null where it has none. */
export function groupOffsets(groupId: string, topic: string, on: On = {}) {
  return during(client(on).admin(), async (admin) => {
    // kafkajs does not retry this while a new or restarted broker loads its groups.
    const fetch = () => admin.fetchOffsets({ groupId, topics: [topic] });
    const [{ partitions }] = await vi.waitFor(fetch, PATIENTLY);
    return partitions
      .sort((a, b) => a.partition - b.partition)
      .map(({ offset }) => (offset === '-1' ? null : Number(offset)));
  });
}

/** Sends any number of messages, in order within each partition. */
export async function produce(
  topic: string,
  messages: Iterable<Produced>,
  { compression, ...on }: On & { compression?: CompressionTypes } = {},
) {
  const partitionOf = await partitioner(topic, on);
  await during(client(on).producer(PRODUCER), async (producer) => {
    let slice: Message[] = [];
    let bytes = 0;
    for (const produced of messages) {
      const message = encode(produced, partitionOf(produced));
      const size = sizeOf(message);
      if (slice.length > 0 && bytes + size > SLICE_BYTES) {
        await producer.send({ topic, messages: slice, compression });
        [slice, bytes] = [[], 0];
      }
      slice.push(message);
      bytes += size;
    }
    if (slice.length > 0) await producer.send({ topic, messages: slice, compression });
  });
}

/** Partitions are chosen before sending, because kafkajs would choose anew when it retries. */
async function partitioner(topic: string, on: On) {
  const { topics } = await during(client(on).admin(), (admin) =>
    admin.fetchTopicMetadata({ topics: [topic] }),
  );
  const partitionMetadata = topics[0].partitions;
  const byKey = Partitioners.DefaultPartitioner();
  let turn = 0;
  return ({ key, partition }: Produced) => {
    const count = partitionMetadata.length;
    if (partition === undefined) {
      if (key == null) return turn++ % count;
      return byKey({ topic, partitionMetadata, message: { key, value: null } });
    }
    if (partition >= 0 && partition < count) return partition;
    throw new Error(`${topic} has no partition ${partition}. Create it with more than ${count}.`);
  };
}

function encode({ key, value, timestamp, headers }: Produced, partition: number): Message {
  const isRaw = value === null || typeof value === 'string' || Buffer.isBuffer(value);
  return {
    key,
    value: isRaw ? value : JSON.stringify(value),
    partition,
    timestamp: timestamp === undefined ? undefined : String(Number(timestamp)),
    headers,
  };
}

function sizeOf({ key, value, headers }: Message) {
  const parts = [key, value, ...(headers ? Object.entries(headers).flat(2) : [])];
  return parts.reduce((sum, part) => sum + Buffer.byteLength(part ?? ''), RECORD_OVERHEAD);
}
