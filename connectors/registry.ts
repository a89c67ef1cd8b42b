// The connectors, by URL scheme and format name. This is the only file that knows them all: to add
// one, write it in a folder of its own and give it an entry here. `formats/registry.ts` is the part
// of the table that holds the formats of files.
import { UsageError } from '../src/errors.js';
import type { Sink } from '../src/runtime/sink.js';
import type { Source } from '../src/runtime/source.js';
import type { Rules } from '../src/util/options.js';
import { FILE_SOURCE_OPTIONS, type FileSourceOptions } from './files/options.js';
import { FILE_SINK_OPTIONS, fileSink, type FileSinkOptions } from './files/sink.js';
import { fileSource } from './files/source.js';
import { FORMATS, formatsWith } from './formats/registry.js';
import { IMAGE_OPTIONS, imageSource, type ImageSourceOptions } from './images/source.js';
import { KAFKA_SOURCE_OPTIONS, type KafkaSourceOptions } from './kafka/options.js';
import { KAFKA_SINK_OPTIONS, kafkaSink, type KafkaSinkOptions, OUT_FORMATS } from './kafka/sink.js';
import { kafkaSource } from './kafka/source.js';
import { VALUE_FORMATS } from './kafka/values.js';

/** One direction of a connector. `create` checks its own options. */
interface Direction<Made> {
  /** The values of its `format` option. */
  readonly formats: readonly string[];
  readonly options: Rules<object>;
  readonly create: (address: string, options: never) => Made;
}

export interface Connector {
  /** That of its URLs, and how one is written. A connector without one takes paths. */
  readonly scheme?: { readonly name: string; readonly usage: string };
  readonly source: Direction<Source> & {
    /** Whether it runs on until it is stopped. */
    readonly isEndless: (options: { follow?: boolean; untilEnd?: boolean }) => boolean;
  };
  readonly sink?: Direction<Sink>;
}

/** @inline */
type WithFormat<Options, Name> = Omit<Options, 'format'> & { readonly format?: Name };
/** @inline */
type ImageOptions = WithFormat<ImageSourceOptions, 'images'>;
/** @inline */
type TopicOptions = WithFormat<KafkaSourceOptions, KafkaSourceOptions['format'] | 'jsonl'>;

/** What `sourceFor` takes. */
export type AnySourceOptions = FileSourceOptions | ImageOptions | TopicOptions;
/** What `sinkFor` takes. */
export type AnySinkOptions = FileSinkOptions | KafkaSinkOptions;

/** Of several with one scheme, the first is the default and the others are chosen by format. */
const TABLE = {
  files: {
    source: {
      formats: FORMATS,
      options: FILE_SOURCE_OPTIONS,
      create: (path, options: FileSourceOptions) => fileSource(path, options),
      isEndless: ({ follow }) => follow === true,
    },
    sink: { formats: formatsWith('encoder'), options: FILE_SINK_OPTIONS, create: fileSink },
  },
  images: {
    source: {
      formats: ['images'],
      options: { ...IMAGE_OPTIONS, follow: true, format: true },
      create(path, options: ImageOptions) {
        const own = { ...options };
        delete own.format;
        return imageSource(path, own);
      },
      isEndless: ({ follow }) => follow === true,
    },
  },
  kafka: {
    scheme: { name: 'kafka', usage: 'kafka://HOST:PORT/TOPIC' },
    source: {
      formats: [...VALUE_FORMATS, 'jsonl'],
      options: KAFKA_SOURCE_OPTIONS,
      create: (url, { format, ...options }: TopicOptions) =>
        kafkaSource(url, { ...options, format: format === 'jsonl' ? 'json' : format }),
      isEndless: ({ untilEnd }) => !untilEnd,
    },
    sink: { formats: OUT_FORMATS, options: KAFKA_SINK_OPTIONS, create: kafkaSink },
  },
} satisfies Record<string, Connector>;

export const CONNECTORS: readonly Connector[] = Object.values(TABLE);

/** The connector that an address and a format name. */
export function connectorFor(address: string, format?: string): Connector {
  const lower = address.toLowerCase();
  // A known scheme counts without its slashes too, so that its connector can say what is wrong.
  const scheme =
    CONNECTORS.find((each) => each.scheme && lower.startsWith(`${each.scheme.name}:`))?.scheme
      ?.name ?? /^([a-z][\w+.-]+):\/\//i.exec(address)?.[1];
  const candidates = CONNECTORS.filter((each) => each.scheme?.name === scheme);
  if (candidates.length > 0)
    return candidates.find(({ source }) => source.formats.includes(format ?? '')) ?? candidates[0];
  const usages = CONNECTORS.flatMap((each) => each.scheme?.usage ?? []).join(' or ');
  throw new UsageError(`Freshet has no connector for ${scheme}://. Give a path, or ${usages}.`);
}

/**
 * The source that a path or a URL names, with the options of `fileSource`, `kafkaSource` or, given
 * `format: 'images'`, `imageSource`.
 *
 * @example
 * readFrom(sourceFor(process.env.INPUT ?? 'orders.csv', { limit: 1000 }))
 */
export function sourceFor(address: string, options: AnySourceOptions = {}): Source {
  return connectorFor(address, options.format).source.create(address, options as never);
}

/** The sink that a path or a URL names, with the options of `fileSink` or `kafkaSink`. */
export function sinkFor(address: string, options: AnySinkOptions = {}): Sink {
  const { sink } = connectorFor(address);
  if (sink) return sink.create(address, options as never);
  throw new UsageError(`${address} can only be read. Write to a file.`);
}
