import type { SinkContext } from '../../src/runtime/sink.js';
import { abortedAfter } from '../../src/util/signals.js';
import { clusterAddress, type KafkaAddress } from './address.js';
import { Cluster } from './client/cluster.js';
import type { Destination } from './client/produce.js';
import { CODECS, loadCompression } from './compression.js';
import type { KafkaSinkOptions } from './sink.js';

/** Once the job is ending, a broker that is away gets this long to come back for the last rows. */
const GRACE_MS = 30_000;

export async function connectTo(
  url: KafkaAddress,
  options: KafkaSinkOptions,
  { signal, log }: SinkContext<unknown>,
  patiently = false,
): Promise<Destination> {
  const { compression = 'none' } = options;
  const packing = {
    codec: CODECS.indexOf(compression),
    compression: await loadCompression(compression),
  };
  const cluster = new Cluster(
    clusterAddress(url, options),
    url.topics,
    abortedAfter(GRACE_MS, signal),
    log,
  );
  return { ...packing, cluster: await cluster.connect({ patiently }), topic: url.topics[0] };
}
