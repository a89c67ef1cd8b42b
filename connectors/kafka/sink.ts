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

export interface KafkaSinkOptions extends ConnectionOptions {
  /** Default `none`. */
  readonly compression?: Codec;
}

export const KAFKA_SINK_OPTIONS: Rules<KafkaSinkOptions> = {
  compression: true,
  ...CONNECTION_OPTIONS,
};

/**
 * Writes each row as a JSON message with its input's key. Rows that come from the same cluster are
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
