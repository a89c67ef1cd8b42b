import type { Node } from './calls.js';
import type { KafkaFault } from './faults.js';
import { faultOfCode, type Link } from './link.js';
import { WireReader, WireWriter } from './wire.js';

/** Topic ids came with Kafka 2.8, and leader epochs with 2.1. */
const VERSION = { withIds: 10, withEpochs: 7 } as const;
const NO_ID = Buffer.alloc(16);

export interface PartitionMetadata {
  /** A broker's id, or -1. */
  readonly leader: number;
  /** Rises with each change of leader. */
  readonly epoch: number;
  readonly replicas: number;
}

export interface TopicMetadata {
  readonly name: string;
  /** Tells a topic from an earlier one of the same name. Old brokers have none. */
  readonly id: Buffer | undefined;
  readonly fault: KafkaFault | undefined;
  /** In order. */
  readonly partitions: readonly PartitionMetadata[];
}

export interface Metadata {
  readonly clusterId: string;
  /** Those that are in the cluster now. */
  readonly brokers: readonly Node[];
  readonly controller: number;
  /** Without Kafka's internal ones. */
  readonly topics: readonly TopicMetadata[];
}

/** Describes the named topics, or with null all of them. It never creates one. */
export async function metadata(
  link: Link,
  names: readonly string[] | null,
  ms: number,
): Promise<Metadata> {
  const withIds = await link.supports('Metadata', VERSION.withIds, ms);
  const body = new WireWriter(256, withIds);
  body.array(names, (name) => (withIds ? body.append(NO_ID) : body).string(name).tags()).int8(0);
  // Neither the cluster's authorised operations nor the topics'.
  if (withIds) body.int8(0).int8(0).tags();
  const version = withIds ? VERSION.withIds : VERSION.withEpochs;
  const response = new WireReader(
    await link.raw('Metadata', version, body.buffer(), ms),
    0,
    withIds,
  );
  response.tags().skip(4);
  const brokers = response.structs(() => {
    const node = { nodeId: response.int32(), host: response.string(), port: response.int32() };
    response.string();
    return node;
  });
  const clusterId = response.string();
  const controller = response.int32();
  const topics = response.structs(() => readTopic(response, withIds));
  return {
    clusterId,
    brokers,
    controller,
    topics: topics.filter(({ isInternal }) => names || !isInternal),
  };
}

function readTopic(
  response: WireReader,
  withIds: boolean,
): TopicMetadata & { isInternal: boolean } {
  const code = response.int16();
  const name = response.string();
  const id = withIds ? Buffer.from(response.take(16)) : NO_ID;
  const isInternal = response.take(1)[0] !== 0;
  const nodeIds = (): number[] => response.array(() => response.int32());
  const partitions = response.structs(() => {
    const index = response.skip(2).int32();
    const leader = response.int32();
    const epoch = response.int32();
    const replicas = nodeIds();
    // Those that are in sync, and those that are offline.
    nodeIds();
    nodeIds();
    return { index, leader, epoch, replicas: replicas.length };
  });
  if (withIds) response.skip(4);
  return {
    name,
    id: id.equals(NO_ID) ? undefined : id,
    isInternal,
    fault: code === 0 ? undefined : faultOfCode(code),
    partitions: partitions.sort((a, b) => a.index - b.index),
  };
}
