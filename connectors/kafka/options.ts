import { timeOfIso } from '../../src/batch/numeric-dates.js';
import { UsageError } from '../../src/errors.js';
import { oneOf, wholeNumber } from '../../src/util/check.js';
import { milliseconds } from '../../src/util/duration.js';
import { checkOptions, nested, type Rules } from '../../src/util/options.js';
import { ENVELOPES } from '../formats/envelopes/envelope.js';
import { checkTyping, TYPING_OPTIONS } from '../formats/options.js';
import { CONNECTION_OPTIONS, type ConnectionOptions } from './address.js';
import { setting } from '../../src/util/setting.js';
import { withProperties } from './client/properties.js';
import { KEY_FORMATS, type KeyFormat } from './keys.js';
import { VALUE_FORMATS, type ValueOptions } from './values.js';

export const METADATA = ['key', 'headers', 'timestamp', 'topic', 'partition', 'offset'] as const;
export type Metadata = (typeof METADATA)[number];

export interface RegistrySettings {
  /** For Avro, Protobuf and JSON Schema. With a bare URL, credentials come from the `SCHEMA_REGISTRY_` variables. */
  readonly schemaRegistry?: string | ValueOptions['schemaRegistry'];
}

export const REGISTRY_OPTIONS: Rules<RegistrySettings> = {
  schemaRegistry: nested<Required<ValueOptions>['schemaRegistry']>({
    url: true,
    username: true,
    password: true,
    ca: true,
  }),
};

/** What `kafkaSource` takes. */
export interface KafkaSourceOptions
  extends ConnectionOptions, RegistrySettings, Omit<ValueOptions, 'schemaRegistry'> {
  /** The consumer group that the offsets are mirrored to. The default is one of the job's own. */
  readonly group?: string;
  /** Where a first run begins: `earliest` (the default), `latest`, a time, or an age such as `2h`. */
  readonly start?: string | Date;
  /** Ends at the offsets that were the last when it began, instead of running on. */
  readonly untilEnd?: boolean;
  /** Ends after this many records, rejected ones included, counted across resumes. */
  readonly limit?: number;
  /** Goes on from the earliest offset, with a warning, if retention has removed unread records. */
  readonly skipLost?: boolean;
  /** Parts of each message to add as columns, named `_key`, `_headers` and so on. */
  readonly metadata?: readonly Metadata[];
  /** How to read keys for `_key`. By default it is told from a topic's first keys, and logged. */
  readonly keyFormat?: KeyFormat;
}

export const KAFKA_SOURCE_OPTIONS: Rules<KafkaSourceOptions> = {
  format: true,
  group: true,
  start: true,
  untilEnd: true,
  limit: true,
  skipLost: true,
  metadata: true,
  keyFormat: true,
  envelope: true,
  ...REGISTRY_OPTIONS,
  ...TYPING_OPTIONS,
  ...CONNECTION_OPTIONS,
};

export function checkSourceOptions(options: KafkaSourceOptions): void {
  checkOptions('kafkaSource', options, KAFKA_SOURCE_OPTIONS);
  if (options.format !== undefined) oneOf(options.format, VALUE_FORMATS, '--format for Kafka');
  if (options.envelope !== undefined) oneOf(options.envelope, ENVELOPES, '--envelope');
  if (options.keyFormat !== undefined) oneOf(options.keyFormat, KEY_FORMATS, '--key-format');
  checkTyping(options);
  for (const part of options.metadata ?? []) oneOf(part, METADATA, '--metadata');
  if (options.limit !== undefined) wholeNumber(options.limit, '--limit', 0);
  if (options.group === '') throw new UsageError('--group is empty. Give a name.');
  startOf(options);
}

export function startOf({
  start = 'earliest',
}: KafkaSourceOptions): 'earliest' | 'latest' | number {
  if (start === 'earliest' || start === 'latest') return start;
  if (typeof start === 'string' && /^[\d.]+ ?[a-z]+$/.test(start))
    return Math.max(0, Math.round(Date.now() - milliseconds(start, '--start')));
  const time = start instanceof Date ? start.getTime() : timeIn(start);
  if (time >= 0) return time;
  throw new UsageError(
    `--start is "${String(start)}". Give earliest, latest, a time such as 2025-01-31T08:00:00Z, or an age such as 2h.`,
  );
}

/** Milliseconds since 1970, or an ISO time, which is in UTC unless it says otherwise. */
function timeIn(text: string): number {
  if (/^\d{12,14}$/.test(text)) return Number(text);
  if (!/^\d{4}-\d\d-\d\d/.test(text)) return NaN;
  return timeOfIso(/[T ][\d:.]+$/.test(text) ? `${text}Z` : text);
}

export function valueOptionsOf(options: KafkaSourceOptions): ValueOptions {
  return { ...options, schemaRegistry: registryOptionsOf(options) };
}

export function registryOptionsOf(options: RegistrySettings): ValueOptions['schemaRegistry'] {
  const environment = withProperties(process.env);
  const { schemaRegistry = setting('SCHEMA_REGISTRY_URL', environment) } = options;
  if (typeof schemaRegistry !== 'string') return schemaRegistry;
  const [username, password, ca] = ['USERNAME', 'PASSWORD', 'TLS_CA'].map((name) =>
    setting(`SCHEMA_REGISTRY_${name}`, environment),
  );
  return { url: schemaRegistry, username, password, ca };
}
