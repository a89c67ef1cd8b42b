// What `load` and `save` mean by a format, a path and options.
import { existsSync } from 'node:fs';
import type { SinkFormat } from '../../connectors/files/sink.js';
import { CODECS } from '../../connectors/kafka/compression.js';
import { isKafka } from '../../connectors/kafka/address.js';
import { ENVELOPES } from '../../connectors/formats/envelopes/envelope.js';
import { KEY_FORMATS } from '../../connectors/kafka/keys.js';
import { OUT_FORMATS } from '../../connectors/kafka/sink.js';
import { VALUE_FORMATS } from '../../connectors/kafka/values.js';
import { CONNECTORS } from '../../connectors/registry.js';
import { UsageError } from '../../src/errors.js';
import { suggestion } from '../../src/util/suggest.js';
import type { SinkOptions, SourceOptions } from '../addresses.js';
import { type Options, type Params, readOptions } from './algorithms/params.js';
import { OptionError } from './language/script.js';

const text = { type: 'text', description: '' } as const;
const list = { type: 'list', description: '' } as const;
const flag = { type: 'boolean', description: '' } as const;
const choice = <const Choice extends string>(...type: readonly Choice[]) =>
  ({ type, description: '' }) as const satisfies Params[string];

const READING = {
  limit: { type: 'number', description: '' },
  types: list,
  missing: list,
  dateOrder: choice('dmy', 'mdy'),
} as const;
const FILES = {
  ...READING,
  delimiter: text,
  sep: text,
  decimal: choice('.', ','),
  encoding: text,
  header: flag,
  sheet: text,
  keepIndex: flag,
  inferSchema: choice('true'),
  follow: flag,
  stream: flag,
};
const IMAGES = {
  limit: READING.limit,
  channels: choice('1', '3', '4'),
  folderAs: text,
  follow: flag,
  stream: flag,
};
const BROKERS = { 'kafka.bootstrap.servers': text };
const TOPICS = {
  ...READING,
  ...BROKERS,
  valueFormat: choice(...VALUE_FORMATS),
  keyFormat: choice(...KEY_FORMATS),
  envelope: choice(...ENVELOPES),
  startingOffsets: text,
  'kafka.group.id': text,
  failOnDataLoss: flag,
  schemaRegistry: text,
  metadata: list,
  untilEnd: flag,
} as const;
const WRITING = {
  ...BROKERS,
  header: choice('true'),
  compression: choice(...CODECS),
  valueFormat: choice(...OUT_FORMATS),
  schemaRegistry: text,
  metadata: list,
  checkpointLocation: text,
  duration: { type: 'number', description: '' },
  mode: choice('append'),
} as const;

export const ABOUT_MODELS = ['modelParams', 'modelExample', 'modelExplain', 'modelList'];

/** A connector with a scheme goes by that name, and one that takes paths by those of its formats. */
function formatsOf(direction: 'source' | 'sink'): string[] {
  return CONNECTORS.flatMap(({ scheme, [direction]: side }) =>
    side ? (scheme?.name ?? side.formats) : [],
  );
}

export function formatNamed(name: string, purpose: 'load' | 'save'): string {
  const formats =
    purpose === 'load'
      ? [...formatsOf('source'), 'jsonStr', 'image', ...ABOUT_MODELS]
      : [...formatsOf('sink'), 'json', 'parquet', 'console'];
  const format = formats.find((each) => each.toLowerCase() === name.toLowerCase());
  if (format) return format;
  throw new UsageError(`There is no format "${name}" to ${purpose}. ${suggestion(name, formats)}`);
}

/** As `sourceAt` takes them. In a streaming script a topic is a stream, and so are files that say so. */
export interface Reading {
  readonly address: string;
  readonly options: SourceOptions;
  readonly streams: boolean;
}

export function readingOf(
  format: string,
  path: string,
  given: Options,
  streaming: boolean,
): Reading {
  if (format === 'kafka') {
    const values = readOptions(TOPICS, given);
    const {
      valueFormat,
      startingOffsets: start,
      failOnDataLoss,
      untilEnd,
      metadata,
      schemaRegistry,
      limit,
      dateOrder,
    } = values;
    const options = {
      format: valueFormat,
      keyFormat: values.keyFormat,
      envelope: values.envelope,
      start,
      group: values['kafka.group.id'],
      skipLost: failOnDataLoss === false,
      untilEnd: untilEnd || !streaming,
    };
    return {
      address: topicAt(path, given),
      streams: streaming,
      options: {
        ...options,
        metadata,
        schemaRegistry,
        limit,
        dateOrder,
        missing: values.missing,
        types: typesOf(values.types),
      } as SourceOptions,
    };
  }
  let options: object;
  if (format.startsWith('image')) {
    const { channels, folderAs, limit } = readOptions(IMAGES, given);
    options = { format: 'images', channels, label: folderAs, limit };
  } else {
    const {
      sep,
      delimiter = sep,
      decimal,
      encoding,
      limit,
      dateOrder,
      types,
      header,
      missing,
      sheet,
      keepIndex,
    } = readOptions(FILES, given);
    // Spark's `json` is JSON Lines. Which of the two a file holds is told from its content.
    const told =
      format === 'json' && (/\.(json|jsonl|ndjson)(\.gz)?$/i.test(path) || existsSync(path));
    options = {
      format: told ? undefined : format,
      delimiter,
      decimal,
      encoding,
      limit,
      dateOrder,
      types: typesOf(types),
      header,
      missing,
      sheet,
      keepIndex,
    };
  }
  const [follow, stream] = [given.follow, given.stream].map(
    (value) => value?.toLowerCase() === 'true',
  );
  if ((follow || stream) && !streaming)
    throw new OptionError(
      follow ? 'follow' : 'stream',
      'This is not a streaming script. Begin it with: set streamName="some name";',
    );
  return { address: path, streams: follow || stream, options: { ...options, follow } };
}

export interface Writing extends SinkOptions {
  readonly address: string;
  readonly format: SinkFormat | 'parquet' | 'kafka';
  readonly checkpointLocation?: string;
  /** Seconds between checkpoints. */
  readonly duration?: number;
}

export function writingOf(format: string, path: string, given: Options): Writing {
  const { compression, checkpointLocation, duration, valueFormat, schemaRegistry, metadata } =
    readOptions(WRITING, given);
  const address = format === 'kafka' ? topicAt(path, given) : format === 'console' ? '-' : path;
  if (address === '') throw new UsageError('The path is empty. Name a file between the backticks.');
  return {
    address,
    format: (['json', 'console'].includes(format) ? 'jsonl' : format) as Writing['format'],
    compression,
    schemaRegistry,
    outFormat: valueFormat,
    outMetadata: metadata as SinkOptions['outMetadata'],
    checkpointLocation,
    duration,
  };
}

function topicAt(path: string, { 'kafka.bootstrap.servers': brokers }: Options): string {
  if (isKafka(path)) return path;
  if (brokers !== undefined) return `kafka://${brokers}/${path}`;
  throw new UsageError(
    'The topic has no brokers. Add: where `kafka.bootstrap.servers`="HOST:PORT"',
  );
}

function typesOf(pairs: readonly string[] = []): Record<string, string> {
  return Object.fromEntries(
    pairs.map((pair) => [
      pair.slice(0, Math.max(0, pair.lastIndexOf('='))) || pair,
      pair.slice(pair.lastIndexOf('=') + 1),
    ]),
  );
}
