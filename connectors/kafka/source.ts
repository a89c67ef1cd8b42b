import type { LogSource } from '../../src/runtime/roles.js';
import type { Source } from '../../src/runtime/source.js';
import { type TypedSource, TYPING } from '../formats/schema.js';
import { type KafkaAddress, parseAddress } from './address.js';
import { checkSourceOptions, type KafkaSourceOptions } from './options.js';
import type { KafkaPosition } from './position.js';

export type { KafkaSourceOptions };

/** The key of what a source reads, by which workers open their own partitions of it. */
export const TOPICS = Symbol('topics');

export interface KafkaSource extends LogSource<KafkaPosition>, TypedSource {
  readonly [TOPICS]: { readonly address: KafkaAddress; readonly options: KafkaSourceOptions };
}

/**
 * Rows from every partition of one or more topics, whose values are JSON, Avro, Protobuf or Arrow IPC.
 * The offsets live in the job's checkpoint, and are mirrored to a consumer group.
 *
 * @example
 * readFrom(kafkaSource('kafka://localhost:9092/orders', { group: 'late-orders' }))
 */
export function kafkaSource(url: string, options: KafkaSourceOptions = {}): Source {
  const address = parseAddress(url);
  checkSourceOptions(options);
  const source: KafkaSource = {
    [TOPICS]: { address, options },
    [TYPING]: options,
    name: address.name,
    key: 'kafka',
    rereadable: true,
    open: async (context) =>
      (await import('./open-reader.js')).openReader(address, options, context),
  };
  return source;
}
