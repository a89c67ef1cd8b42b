import { type Command, InvalidArgumentError, Option } from 'commander';
import { ENVELOPES } from '../../connectors/formats/envelopes/envelope.js';
import { CODECS, type Codec } from '../../connectors/kafka/compression.js';
import { KEY_FORMATS } from '../../connectors/kafka/keys.js';
import { OUT_FORMATS } from '../../connectors/kafka/sink.js';
import { CONNECTORS } from '../../connectors/registry.js';

export function wholeNumberArgument(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number.');
}

/** Column names separated by commas. The option may be repeated. */
export function listArgument(text: string, earlier: string[] = []): string[] {
  return [
    ...earlier,
    ...text
      .split(',')
      .map((name) => name.trim())
      .filter(Boolean),
  ];
}

export function embedArgument(
  text: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const [, column, model] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (model) return { ...earlier, [column]: model };
  throw new InvalidArgumentError(
    'Write COLUMN=MODEL, where the model is an ONNX file or its folder.',
  );
}

export function choice(flags: string, description: string, choices: readonly string[]): Option {
  return new Option(flags, description).choices(choices);
}

/** A number, true or false if it spells one, and otherwise text. */
export function labelArgument(text: string): number | boolean | string {
  if (text === 'true' || text === 'false') return text === 'true';
  return text.trim() !== '' && Number.isFinite(Number(text)) ? Number(text) : text;
}

export function classWeightsArgument(text: string): 'balanced' | [string, number][] {
  if (text === 'balanced') return text;
  return listArgument(text).map((pair) => {
    const match = /^(.+)=([^=]+)$/.exec(pair);
    if (match && Number(match[2]) >= 0) return [match[1], Number(match[2])];
    throw new InvalidArgumentError('Write balanced, or CLASS=WEIGHT, as in fraud=20.');
  });
}

export function variableArgument(
  text: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const match = /^([\w.]+)=(.*)$/s.exec(text);
  if (match) return { ...earlier, [match[1]]: match[2] };
  throw new InvalidArgumentError('Write NAME=VALUE.');
}

function typesArgument(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const pairs = listArgument(text).map((pair) => {
    const match = /^(.+)=(number|text|time|boolean)$/.exec(pair);
    if (match) return [match[1], match[2]];
    throw new InvalidArgumentError(
      'Write COLUMN=TYPE, where the type is number, text, time or boolean.',
    );
  });
  return { ...earlier, ...(Object.fromEntries(pairs) as Record<string, string>) };
}

export function addSourceOptions(command: Command): Command {
  return command
    .optionsGroup('Reading:')
    .addOption(
      choice('--format <name>', 'default: from the extension or the content', [
        ...new Set(CONNECTORS.flatMap(({ source }) => source.formats)),
      ]),
    )
    .addOption(
      new Option('--follow', 'keep reading as files grow and appear').conflicts('untilEnd'),
    )
    .option('--until-end', 'stop at the end of the input; by default files end and Kafka runs on')
    .option('--limit <rows>', 'stop after this many records', wholeNumberArgument)
    .option(
      '--types <column=type,...>',
      'number, text, time or boolean; default: inferred',
      typesArgument,
    )
    .option(
      '--missing <a,b>',
      'the spellings of a missing value, in place of the defaults',
      listArgument,
    )
    .option('--header', 'the first row names the columns; default: unless it is like the rest')
    .option('--no-header', 'the first row is data, and columns are column1, column2...')
    .option('--sheet <name>', 'of a workbook, by name or from 1; default: the first with a table')
    .option('--keep-index', "read pandas' index as a column")
    .option('--delimiter <character>', 'between CSV fields; default: detected')
    .addOption(choice('--decimal <mark>', 'in CSV numbers; default: detected', ['.', ',']))
    .option('--encoding <name>', 'such as windows-1252; default: UTF-8, or as the file is marked')
    .addOption(choice('--date-order <order>', 'for dates such as 01/02/2024', ['dmy', 'mdy']))
    .addOption(choice('--channels <count>', "of images; default: each one's own", ['1', '3', '4']))
    .optionsGroup('Kafka:')
    .option('--group <name>', "the consumer group; default: one of the job's own")
    .option('--start <when>', 'of a first run: earliest (the default), latest, a time, or an age')
    .option('--skip-lost', 'go on if retention has removed unread records')
    .option(
      '--metadata <a,b>',
      'add key, headers, timestamp, topic, partition or offset, as _key and so on',
      listArgument,
    )
    .addOption(
      choice('--key-format <name>', 'for _key; default: told from the first keys', KEY_FORMATS),
    )
    .addOption(
      choice('--envelope <name>', 'the row is in a change event, or beside its schema', ENVELOPES),
    )
    .option('--schema-registry <url>', 'for Avro, Protobuf and JSON Schema');
}

/** Call after `addSourceOptions`, whose last heading these go under. */
export function addSinkOptions(command: Command): Command {
  return command
    .addOption(choice('--out-format <name>', 'of what is written; default: json', OUT_FORMATS))
    .option(
      '--out-metadata <a,b>',
      "keep the input's headers or timestamp, as its key is kept",
      listArgument,
    )
    .addOption(choice('--compression <codec>', 'of what is written; default: none', CODECS));
}

/** What every command that runs a job accepts. */
export interface RunFlags {
  readonly store?: string;
  readonly evolve?: boolean;
  readonly deadLetters?: string;
  readonly checkpointEvery?: string;
  readonly keepVersions?: number;
  readonly metricsPort?: number;
  readonly host?: string;
  readonly report?: string;
  readonly json?: boolean;
  readonly compression?: Codec;
  readonly modelTopic?: string;
  /** The group to be a worker of. */
  readonly workers?: string;
  readonly exchangeEvery?: number;
  readonly epochs?: number;
  readonly sessionTimeout?: string;
}

export function addRunOptions(command: Command): Command {
  return command
    .optionsGroup('Running:')
    .option('--dead-letters <sink>', "rejected rows; default: in the store's folder")
    .option('--checkpoint-every <duration>', 'such as 200ms; default: 5s')
    .option(
      '--metrics-port <port>',
      'serve /metrics, the status page and /predict',
      wholeNumberArgument,
    )
    .option('--host <address>', 'for --metrics-port; default: 127.0.0.1')
    .option('--report <file>', 'write the learning curve as HTML at the end')
    .addOption(
      choice('--log <format>', 'default: text on a terminal, and json elsewhere', ['text', 'json']),
    )
    .on('option:log', (format: string) => void (process.env.FRESHET_LOG = format))
    .option('--json', 'print the summary as JSON, alone, on standard output');
}

export function addGroupOptions(command: Command, trains: boolean): Command {
  command
    .optionsGroup('Many machines:')
    .option(
      '--model-topic <url>',
      trains
        ? 'publish versions there; with --group, train with the other workers'
        : 'follow the versions there',
    )
    .option(
      '--session-timeout <duration>',
      'before a silent worker loses its partitions; default: 10s',
    );
  if (!trains) return command;
  return command
    .option(
      '--exchange-every <rows>',
      "between a trainer's changes; default: 4096, or more for a large model",
      wholeNumberArgument,
    )
    .option(
      '--epochs <count>',
      'passes of a group over a topic, with --until-end',
      wholeNumberArgument,
    );
}

export function addStoreOptions(command: Command): Command {
  return command
    .option('--store <dir>', 'keep checkpoints and models here; the same command resumes from it')
    .option('--evolve', "go on in the store although the job's features or model have changed")
    .option('--keep-versions <count>', 'model versions to keep; default: 20', wholeNumberArgument);
}
