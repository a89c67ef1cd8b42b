import type { SinkContext } from '../../src/runtime/sink.js';
import { clusterAddress, type KafkaAddress } from './address.js';
import { Cluster } from './client/cluster.js';
import { afterGrace } from './client/grace.js';
import type { Destination } from './client/produce.js';
import { packingOf } from './compression.js';
import type { KafkaSinkOptions } from './sink.js';

export async function connectTo(
  url: KafkaAddress,
  options: KafkaSinkOptions,
  { signal, log }: SinkContext<unknown>,
  patiently = false,
): Promise<Destination> {
  const packing = await packingOf(options.compression ?? 'none');
  const cluster = new Cluster(clusterAddress(url, options), url.topics, afterGrace(signal), log);
  return { ...packing, cluster: await cluster.connect({ patiently }), topic: url.topics[0] };
}
