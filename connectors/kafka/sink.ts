import { UsageError } from '../../src/errors.js';
import type { LetterSink } from '../../src/runtime/roles.js';
import type { Sink } from '../../src/runtime/sink.js';
import { oneOf } from '../../src/util/check.js';
import { checkOptions, type Rules } from '../../src/util/options.js';
import {
  CONNECTION_OPTIONS,
  type ConnectionOptions,
  namesSeveral,
  parseAddress,
} from './address.js';
import { type Codec, CODECS } from './compression.js';
import type { LettersPosition } from './letter-writer.js';
import { REGISTRY_OPTIONS, registryOptionsOf, type RegistrySettings } from './options.js';

export const OUT_FORMATS = ['json', 'avro', 'protobuf'] as const;
const KEPT = ['headers', 'timestamp'] as const;

/** What `kafkaSink` takes. */
export interface KafkaSinkOptions extends ConnectionOptions, RegistrySettings {
  /** Default `json`. The others have their schema registered as `TOPIC-value`. */
  readonly format?: (typeof OUT_FORMATS)[number];
  /** What a row keeps of its input's message, besides the key. */
  readonly metadata?: readonly (typeof KEPT)[number][];
  /** Default `none`. */
  readonly compression?: Codec;
}

export const KAFKA_SINK_OPTIONS: Rules<KafkaSinkOptions> = {
  format: true,
  metadata: true,
  compression: true,
  ...REGISTRY_OPTIONS,
  ...CONNECTION_OPTIONS,
};

/**
 * Writes each row as a message with its input's key. Rows that come from the same cluster are
 * written in one transaction with their offsets, so `read_committed` consumers see each once.
 * As the sink for dead letters, it keeps their original bytes.
 *
 * @example
 * rows.pipe(score(), writeTo(kafkaSink('kafka://localhost:9092/scores')))
 */
export function kafkaSink(url: string, options: KafkaSinkOptions = {}): Sink {
  checkOptions('kafkaSink', options, KAFKA_SINK_OPTIONS);
  const address = parseAddress(url);
  if (namesSeveral(address))
    throw new UsageError(`${url} names several topics. A sink writes to one.`);
  if (options.compression !== undefined) oneOf(options.compression, CODECS, '--compression');
  const { format = 'json', metadata = [] } = options;
  oneOf(format, OUT_FORMATS, '--out-format');
  for (const part of metadata) oneOf(part, KEPT, '--out-metadata');
  if (format !== 'json' && !registryOptionsOf(options))
    throw new UsageError(
      `Rows written as ${format} need their schema registered. Give --schema-registry.`,
    );
  const sink: LetterSink<LettersPosition> = {
    name: address.name,
    key: `kafka ${address.topics[0]}`,
    open: async (context) =>
      (await import('./row-writer.js')).RowWriter.open(address, options, context),
    openForLetters: async (context) =>
      (await import('./letter-writer.js')).KafkaLetterWriter.open(address, options, context),
  };
  return sink;
}
