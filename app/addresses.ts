// From the flags of a command, or the options of a statement, to a source or a sink.
import type { FileSourceOptions } from '../connectors/files/source.js';
import { isKafka } from '../connectors/kafka/address.js';
import type { KafkaSinkOptions } from '../connectors/kafka/sink.js';
import type { KafkaSourceOptions } from '../connectors/kafka/source.js';
import { type AnySourceOptions, connectorFor, sinkFor, sourceFor } from '../connectors/registry.js';
import { UsageError } from '../src/errors.js';
import { type Logger, stderrLogger } from '../src/log.js';
import type { Sink } from '../src/runtime/sink.js';
import type { Source } from '../src/runtime/source.js';
import { pickOptions } from '../src/util/options.js';

/** The options of every kind of source. Each takes those that it knows. */
export type SourceOptions = Omit<FileSourceOptions, 'format'> &
  Omit<KafkaSourceOptions, 'format'> & {
    readonly format?: AnySourceOptions['format'];
    readonly channels?: string;
    readonly label?: string;
  };

export interface SinkOptions extends Omit<KafkaSinkOptions, 'format' | 'metadata'> {
  readonly outFormat?: KafkaSinkOptions['format'];
  readonly outMetadata?: KafkaSinkOptions['metadata'];
}

/** The source that a SOURCE argument names. */
export function sourceAt(address: string, flags: SourceOptions): Source {
  const { options } = connectorFor(address, flags.format).source;
  const channels = flags.channels === undefined ? undefined : Number(flags.channels);
  return sourceFor(
    address,
    pickOptions<object>(options, { ...flags, channels, folderAs: flags.label }),
  );
}

/** The sink that a SINK argument names. A command's `--format` is that of its source, so it is apart. */
export function sinkAt(address: string, flags: SinkOptions = {}, format?: string): Sink {
  const { compression, schemaRegistry, outFormat, outMetadata: metadata } = flags;
  if ((outFormat ?? metadata) !== undefined && !isKafka(address))
    throw new UsageError(
      `--out-format and --out-metadata are for a topic, and ${address} is not one. A file's format comes from its name.`,
    );
  const options = connectorFor(address).sink?.options ?? {};
  const given = {
    compression,
    schemaRegistry,
    metadata,
    format: isKafka(address) ? outFormat : format,
  };
  return sinkFor(address, pickOptions<object>(options, given));
}

/** What to warn of, if a codec is named and none of these sinks can use it. */
export function unusedCompression(
  compression: SinkOptions['compression'] = 'none',
  sinks: readonly (string | undefined)[],
): string | undefined {
  if (compression === 'none' || sinks.some((sink) => sink !== undefined && isKafka(sink)))
    return undefined;
  return 'compression is for topics, and has no effect here. For gzip, end the name of a text file in .gz.';
}

/** The flags that only some kinds of source take. `--follow` and `--until-end` are true of the others anyway. */
const PARTICULAR_FLAGS = [
  'types',
  'missing',
  'dateOrder',
  'header',
  'sheet',
  'keepIndex',
  'delimiter',
  'decimal',
  'encoding',
  'channels',
  'group',
  'start',
  'skipLost',
  'metadata',
  'keyFormat',
  'envelope',
  'schemaRegistry',
] as const;

/** Warns of each flag that none of a command's sources takes, nor its sink. */
export function warnOfUnusedFlags(
  address: string,
  flags: SourceOptions & { readonly labels?: string; readonly out?: string },
  log: Logger = stderrLogger,
): void {
  const { labels, out } = flags;
  const takers = [
    connectorFor(address, flags.format).source,
    labels === undefined ? undefined : connectorFor(labels).source,
    out === undefined ? undefined : connectorFor(out).sink,
  ];
  for (const name of PARTICULAR_FLAGS) {
    if (flags[name] === undefined || takers.some((each) => each && name in each.options)) continue;
    const words = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    const flag = `--${flags[name] === false ? 'no-' : ''}${words}`;
    log.warn(`${flag} is for another kind of source, and does not change how this one is read.`);
  }
}

/** Whether a source runs on until it is stopped. */
export function isEndless(address: string, flags: SourceOptions): boolean {
  return connectorFor(address, flags.format).source.isEndless(flags);
}
