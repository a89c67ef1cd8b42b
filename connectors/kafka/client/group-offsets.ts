import { byTopic, type TopicPartition } from './calls.js';
import type { Cluster } from './cluster.js';
import { faultOfCode } from './link.js';
import { WireReader, WireWriter } from './wire.js';

/** `RequireStable` came with Kafka 2.5. */
const VERSION = { stable: 7, any: 5 } as const;

export interface GroupOffset extends TopicPartition {
  /** The next one to read. */
  readonly offset: number;
  readonly metadata: string;
}

/**
 * What a group has committed, for all partitions or `only` one. Unless `stable` is false, it fails
 * with a fault that can be retried while a transaction's offsets are still undecided (KIP-447).
 */
export async function groupOffsets(
  cluster: Cluster,
  group: string,
  { only, stable = true }: { only?: TopicPartition; stable?: boolean } = {},
): Promise<GroupOffset[]> {
  const link = await cluster.coordinator('group', group);
  const compact = await link.supports('OffsetFetch', VERSION.stable);
  const body = new WireWriter(256, compact).string(group);
  body.array(only ? byTopic([only]) : null, ({ topic, partitions }) =>
    body
      .string(topic)
      .array(partitions, ({ partition }) => body.int32(partition))
      .tags(),
  );
  if (compact) body.int8(Number(stable)).tags();
  const version = compact ? VERSION.stable : VERSION.any;
  const response = new WireReader(
    await link.raw('OffsetFetch', version, body.buffer()),
    0,
    compact,
  );
  const check = (code: number): void => {
    if (code !== 0) throw faultOfCode(code);
  };
  const offsets = response
    .tags()
    .skip(4)
    .structs(() => {
      const topic = response.string();
      return response.structs(() => {
        const partition = response.int32();
        const offset = response.int64();
        const metadata = response.skip(4).string();
        check(response.int16());
        return { topic, partition, offset, metadata };
      });
    });
  check(response.int16());
  return offsets.flat().filter(({ offset }) => offset >= 0);
}

/** Whether the group has a member now. One that has died counts until its session has run out. */
export function hasMembers(cluster: Cluster, groupId: string): Promise<boolean> {
  return cluster.persist(`look up the group ${groupId}`, async () => {
    const coordinator = await cluster.coordinator('group', groupId);
    const { groups } = await coordinator.call('DescribeGroups', { groupIds: [groupId] });
    return groups[0].members.length > 0;
  });
}
