import { silentLogger } from '../../src/log.js';
import type { LogContext } from '../../src/runtime/roles.js';
import { clusterAddress, type KafkaAddress } from './address.js';
import { Assignment } from './assignment.js';
import { Cluster } from './client/cluster.js';
import { GroupMember } from './client/member.js';
import { KeyDecoder } from './keys.js';
import { type KafkaSourceOptions, valueOptionsOf } from './options.js';
import { type KafkaPosition, positionIn } from './position.js';
import { KafkaReader } from './reader.js';
import { ValueDecoder } from './values.js';

/** No score waits for what only training reads, and larger batches leave more time for scoring. */
const PACE_MS = { scored: 5, trained: 50 } as const;

export async function openReader(
  url: KafkaAddress,
  given: KafkaSourceOptions,
  context: LogContext<KafkaPosition>,
): Promise<KafkaReader> {
  const { signal, log, leads, leader, share } = context;
  const options = share
    ? { ...given, group: share.group, ...(share.isLate && { start: 'earliest' }) }
    : given;
  const address = clusterAddress(url, options);
  // The job's own reader has checked the position, and reports whatever both would.
  const reporter = leads ? silentLogger : log;
  const cluster = await new Cluster(
    address,
    url.topics,
    signal,
    reporter,
    share?.partition,
  ).connect({
    patiently: leads ?? share !== undefined,
  });
  try {
    let position = leads ? context.position! : await positionIn(cluster, context.position, options);
    const { offsets } = share ?? {};
    if (position.offsets.some(([name]) => offsets?.has(name)))
      position = {
        ...position,
        start: 'the group',
        offsets: position.offsets.map(([name, offset]) => [name, offsets!.get(name) ?? offset]),
      };
    if (position !== context.position) context.begin(position);
    const rules = {
      paceMs: leader || context.givesLabels ? PACE_MS.trained : PACE_MS.scored,
      skipLost: options.skipLost ?? false,
    };
    const assignment = await new Assignment(cluster, position, rules, reporter).open();
    const values = new ValueDecoder(valueOptionsOf(options), { log, signal }, position.values);
    const keys = new KeyDecoder(options, values.schemas, log, position.keys);
    const group = options.group ?? position.group;
    const member =
      leads || share
        ? undefined
        : new GroupMember({ address, topics: url.topics, group }, assignment.fetcher.fail, log);
    const { length } = assignment.logs;
    if (!share)
      reporter.info(
        `Reading ${cluster.topics.join(', ')} (${length} partition${length === 1 ? '' : 's'}) as the group ${group}.`,
      );
    return new KafkaReader(
      { cluster, assignment, values, keys, member, share },
      position,
      options,
      context,
    );
  } catch (error) {
    cluster.close();
    throw error;
  }
}
