import { FILE_SOURCE_OPTIONS } from '../connectors/files/options.js';
import { fileSink } from '../connectors/files/sink.js';
import { fileSource, type FileSourceOptions } from '../connectors/files/source.js';
import { imageSource } from '../connectors/images/source.js';
import { isKafka } from '../connectors/kafka/address.js';
import { KAFKA_SOURCE_OPTIONS } from '../connectors/kafka/options.js';
import { kafkaSink, type KafkaSinkOptions } from '../connectors/kafka/sink.js';
import { kafkaSource, type KafkaSourceOptions } from '../connectors/kafka/source.js';
import { UsageError } from '../src/errors.js';
import type { Sink } from '../src/runtime/sink.js';
import type { Source } from '../src/runtime/source.js';
import { pickOptions } from '../src/util/options.js';

/** The options of every kind of source. Each takes those that it knows. */
export type SourceOptions = Omit<
  FileSourceOptions & Omit<KafkaSourceOptions, 'format'>,
  'format'
> & {
  readonly format?: FileSourceOptions['format'] | KafkaSourceOptions['format'] | 'images';
  readonly channels?: string;
  readonly label?: string;
};

export type SinkOptions = KafkaSinkOptions;

/** The source that a SOURCE argument names. */
export function sourceAt(address: string, options: SourceOptions): Source {
  if (options.format === 'images') {
    const channels = options.channels === undefined ? undefined : (Number(options.channels) as 1);
    return imageSource(address, { follow: options.follow, folderAs: options.label, channels });
  }
  if (!isKafka(address))
    return fileSource(refuseUrl(address), pickOptions(FILE_SOURCE_OPTIONS, options));
  const format = options.format === 'jsonl' ? 'json' : options.format;
  return kafkaSource(address, pickOptions(KAFKA_SOURCE_OPTIONS, { ...options, format }));
}

/** The sink that a SINK argument names. */
export function sinkAt(address: string, { compression }: SinkOptions = {}): Sink {
  return isKafka(address) ? kafkaSink(address, { compression }) : fileSink(refuseUrl(address));
}

/** Whether a source runs on until it is stopped. */
export function isEndless(address: string, { follow, untilEnd }: SourceOptions): boolean {
  return isKafka(address) ? !untilEnd : follow === true;
}

function refuseUrl(address: string): string {
  const scheme = /^([a-z][\w+.-]+):\/\//i.exec(address)?.[1];
  if (scheme === undefined) return address;
  throw new UsageError(
    `Freshet has no connector for ${scheme}://. Give a path, or kafka://HOST:PORT/TOPIC.`,
  );
}
