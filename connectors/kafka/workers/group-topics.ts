// What a group reads, and the checks that its job can be shared at all.
import { valueAt } from '../../../src/batch/column.js';
import { columnNamed } from '../../../src/batch/find.js';
import { plainText } from '../../../src/batch/json.js';
import { InputError, UsageError } from '../../../src/errors.js';
import { type Logger, silentLogger } from '../../../src/log.js';
import type { SourceNode } from '../../../src/runtime/graph.js';
import type { Plan } from '../../../src/runtime/plan.js';
import { abortedAfter } from '../../../src/util/signals.js';
import { clusterAddress } from '../address.js';
import { Cluster, type ClusterAddress, LATEST } from '../client/cluster.js';
import { isPattern } from '../client/topic-names.js';
import { openReader } from '../open-reader.js';
import { type KafkaSource, TOPICS } from '../source.js';

/** The first records of each partition, up to so many of them, show whether rows and labels go together. */
const LOOK = { records: 1000, partitions: 8 } as const;

export interface GroupTopics {
  readonly address: ClusterAddress;
  readonly cluster: Cluster;
  readonly topics: readonly string[];
  readonly partitions: number;
  /** If the job reads to the end: that end, by the name of each partition. */
  readonly ends?: ReadonlyMap<string, number>;
}

export function unshareable(reason: string, remedy: string): UsageError {
  return new UsageError(`This job cannot be shared by a group of workers: ${reason}. ${remedy}.`);
}

export async function groupTopicsOf(
  plan: Plan,
  signal: AbortSignal | undefined,
  log: Logger,
): Promise<GroupTopics> {
  const sources = plan.sources.map(({ reads }) => {
    if (TOPICS in reads) return (reads as KafkaSource)[TOPICS];
    throw unshareable(`it reads ${reads.name}, which has no partitions`, 'Read topics alone');
  });
  const [first] = sources;
  if (sources.some(({ options }) => options.limit !== undefined))
    throw unshareable('--limit would count in each partition', 'Leave it out');
  if (sources.some(({ address }) => address.topics.some(isPattern)))
    throw unshareable('its workers could find different topics for a pattern', 'Name the topics');
  if (sources.some(({ address }) => String(address.brokers) !== String(first.address.brokers)))
    throw unshareable('its topics are on different brokers', 'Name the same for all');
  const address = clusterAddress(first.address, first.options);
  const topics = [...new Set(sources.flatMap((source) => source.address.topics))];
  const cluster = await new Cluster(address, topics, signal, log).connect();
  try {
    const counts = topics.map((topic) => cluster.partitions([topic]).length);
    if (counts.some((count) => count !== counts[0]))
      throw new InputError(
        `The topics have different numbers of partitions (${topics.map((topic, i) => `${topic} has ${counts[i]}`).join(', ')}), and a worker reads the same one of each. Give them the same number.`,
      );
    for (const { node, rows, labels } of plan.joins) {
      const { id, labelId } = node.definition.options as Record<string, string>;
      const [ofRows, ofLabels] = await Promise.all([
        placesIn(rows[0], id, counts[0], cluster.signal),
        placesIn(labels, labelId, counts[0], cluster.signal),
      ]);
      const [value, partition] =
        [...ofLabels].find(([each, place]) => (ofRows.get(each) ?? place) !== place) ?? [];
      if (value !== undefined)
        throw new InputError(
          `Rows and labels are not partitioned alike: the row whose "${id}" is ${value} is in partition ${ofRows.get(value)}, and its label in ${partition}. Write both with that as their key, by the same partitioner.`,
        );
    }
    const ends = sources.every(({ options }) => options.untilEnd)
      ? await cluster.offsets(cluster.partitions(), LATEST)
      : undefined;
    return { address, cluster, topics, partitions: counts[0], ends };
  } catch (error) {
    cluster.close();
    throw error;
  }
}

async function placesIn(
  { reads }: SourceNode,
  column: string,
  partitions: number,
  signal: AbortSignal,
): Promise<Map<string, number>> {
  const { address, options } = (reads as KafkaSource)[TOPICS];
  const places = new Map<string, number>();
  const context = {
    position: undefined,
    signal: abortedAfter(0, signal),
    log: silentLogger,
    begin: () => undefined,
  };
  const looks = Array.from(
    { length: Math.min(partitions, LOOK.partitions) },
    async (_, partition) => {
      for await (const { batch } of await openReader(
        address,
        { ...options, start: undefined, untilEnd: true, limit: LOOK.records },
        { ...context, share: { group: '', partition, chunkRows: LOOK.records } },
      )) {
        const ids = columnNamed(batch, column);
        for (let row = 0; ids && row < batch.numRows; row++)
          if (valueAt(ids, row) !== null) places.set(plainText(valueAt(ids, row)), partition);
      }
    },
  );
  await Promise.all(looks);
  return places;
}
