import { randomUUID } from 'node:crypto';
import { ResumeError } from '../../src/errors.js';
import { nameOf } from './client/calls.js';
import { type Cluster, EARLIEST, LATEST } from './client/cluster.js';
import { fetch, type Fetched } from './client/fetch.js';
import { replaced } from './client/fetcher.js';
import { PartitionLog } from './client/partition-log.js';
import type { KeyFormats } from './keys.js';
import { type KafkaSourceOptions, startOf } from './options.js';
import type { ValueState } from './values.js';

export interface KafkaPosition {
  readonly cluster: string;
  /** The group to use unless one is named. */
  readonly group: string;
  /** The option that the first offsets came from. */
  readonly start: string;
  /** Records read, tombstones aside. */
  readonly count: number;
  /** The next offset of each partition, by a name such as `orders/2`. */
  readonly offsets: readonly (readonly [partition: string, offset: number])[];
  /** The record read last, by which a topic that was made anew is told from the old one. */
  readonly last?: readonly [partition: string, offset: number, timestamp: number];
  readonly values?: ValueState;
  readonly keys?: KeyFormats;
}

/** The stored position if it fits the cluster, or else where a first run begins. */
export async function positionIn(
  cluster: Cluster,
  stored: KafkaPosition | undefined,
  options: KafkaSourceOptions,
): Promise<KafkaPosition> {
  const start =
    options.start instanceof Date ? options.start.toISOString() : (options.start ?? 'earliest');
  const fault = stored && misfit(cluster, stored);
  if (stored && stored.count > 0) {
    if (fault)
      throw new ResumeError(
        `${fault}. Read the same input to go on, or start afresh with another --store.`,
      );
    await checkLast(cluster, stored);
    return stored;
  }
  // While nothing has been read, options can still be corrected.
  if (stored && !fault && stored.start === start && start !== 'earliest') return stored;
  const group = stored?.group ?? `freshet-${cluster.topics[0]}-${randomUUID().slice(0, 8)}`;
  return {
    cluster: cluster.id,
    group,
    start,
    count: 0,
    offsets: [...(await firstOffsets(cluster, options))],
  };
}

function misfit(cluster: Cluster, { cluster: id, offsets }: KafkaPosition): string | undefined {
  if (id !== cluster.id)
    return `The job has been reading the Kafka cluster ${id}, and ${cluster.name} is ${cluster.id}`;
  const known = new Set(offsets.map(([name]) => name.slice(0, name.lastIndexOf('/'))));
  if (cluster.topics.some((topic) => known.has(topic))) return undefined;
  return `The job has been reading ${[...known].join(', ')}, and not ${cluster.topics.join(', ')}`;
}

async function firstOffsets(
  cluster: Cluster,
  options: KafkaSourceOptions,
): Promise<Map<string, number>> {
  const start = startOf(options);
  const partitions = cluster.partitions();
  if (start === 'earliest') return cluster.offsets(partitions, EARLIEST);
  // The ends come first, so that a record which arrives between the two requests is not passed over.
  const ends = await cluster.offsets(partitions, LATEST);
  if (start === 'latest') return ends;
  const found = await cluster.offsets(partitions, start);
  return new Map([...found].map(([name, offset]) => [name, offset < 0 ? ends.get(name)! : offset]));
}

async function checkLast(cluster: Cluster, { last }: KafkaPosition): Promise<void> {
  const place = cluster.partitions().find((partition) => nameOf(partition) === last?.[0]);
  if (!place || !last) return;
  const [name, offset, timestamp] = last;
  const log = new PartitionLog(place, offset);
  await cluster.persist(`read ${name}`, async () => {
    const wanted = [{ ...place, offset, maxBytes: 1 }];
    let answers: Fetched[] = [];
    // Under a quota, an answer may be empty.
    while (answers.length === 0) answers = await fetch(cluster, wanted, 0);
    for (const fetched of answers) {
      if (!fetched.fault) log.receive(fetched);
      else if (fetched.fault.kind !== 'OFFSET_OUT_OF_RANGE') throw fetched.fault;
    }
  });
  // Retention or compaction may have removed it, which proves nothing.
  const { timestamps } = (await log.take(offset + 1, 1)).records;
  if (timestamps.length > 0 && timestamps[0] !== timestamp)
    throw replaced(name, `its record at offset ${offset} is another one`);
}
