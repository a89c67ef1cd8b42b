/** The requests that we make through kafkajs, each with its parameters and its response. */
export interface Calls {
  GroupCoordinator: [{ groupId: string; coordinatorType: 0 | 1 }, { coordinator: Node }];
  ListOffsets: [
    { isolationLevel: 0 | 1; topics: ByTopic<{ timestamp: number }> },
    { responses: ByTopic<{ offset: string }> },
  ];
  OffsetCommit: [Member & { groupGenerationId: number; topics: ByTopic<Committed> }, object];
  JoinGroup: [
    Member & {
      sessionTimeout: number;
      rebalanceTimeout: number;
      protocolType: string;
      groupProtocols: { name: string; metadata: Buffer }[];
    },
    {
      errorCode: number;
      generationId: number;
      memberId: string;
      members: { memberId: string; memberMetadata: Buffer }[];
    },
  ];
  SyncGroup: [
    Member & {
      generationId: number;
      groupAssignment: { memberId: string; memberAssignment: Buffer }[];
    },
    { memberAssignment: Buffer },
  ];
  CreateTopics: [
    {
      topics: {
        topic: string;
        numPartitions: number;
        replicationFactor: number;
        configEntries: { name: string; value: string }[];
      }[];
    },
    { topicErrors: { errorCode: number }[] },
  ];
  CreatePartitions: [
    { topicPartitions: { topic: string; count: number }[] },
    { topicErrors: { errorCode: number }[] },
  ];
  DeleteRecords: [
    { topics: ByTopic<{ offset: number }> },
    { topics: ByTopic<{ errorCode: number }> },
  ];
  Heartbeat: [Member & { groupGenerationId: number }, object];
  DescribeGroups: [{ groupIds: string[] }, { groups: { members: unknown[] }[] }];
  LeaveGroup: [Member, object];
  InitProducerId: [
    { transactionalId: string | null; transactionTimeout: number },
    { producerId: string; producerEpoch: number },
  ];
  AddPartitionsToTxn: [Producer & { topics: { topic: string; partitions: number[] }[] }, object];
  AddOffsetsToTxn: [Producer & { groupId: string }, object];
  TxnOffsetCommit: [Producer & { groupId: string; topics: ByTopic<Committed> }, object];
  EndTxn: [Producer & { transactionResult: boolean }, object];
}

export interface Node {
  readonly nodeId: number;
  readonly host: string;
  readonly port: number;
}

export interface Producer {
  readonly transactionalId: string | null;
  readonly producerId: string;
  readonly producerEpoch: number;
}

interface Member {
  readonly groupId: string;
  readonly memberId: string;
  readonly groupInstanceId: string | null;
}

interface Committed {
  readonly offset: number;
  readonly metadata: string;
}

export type ByTopic<Fields> = { topic: string; partitions: ({ partition: number } & Fields)[] }[];

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export function nameOf({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

export function placeOf(name: string): TopicPartition {
  const [topic, partition] = name.split('/');
  return { topic, partition: Number(partition) };
}

export function groupBy<Item, Key>(
  items: Iterable<Item>,
  key: (item: Item) => Key,
): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const group = groups.get(key(item));
    if (group) group.push(item);
    else groups.set(key(item), [item]);
  }
  return groups;
}

export function byTopic<Item extends TopicPartition>(
  items: readonly Item[],
): { topic: string; partitions: Item[] }[] {
  return [...groupBy(items, ({ topic }) => topic)].map(([topic, partitions]) => ({
    topic,
    partitions,
  }));
}
