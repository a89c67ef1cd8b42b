import { messageOf } from '../../../src/errors.js';
import { pause } from '../../../src/util/wakeup.js';
import { formatOf, type Registered, type Registry } from './registry.js';
import {
  BadValue,
  type NamedSchema,
  type RegisteredFormat,
  type ValueSchema,
} from './value-schema.js';

/** Confluent's framing: a zero, and the schema's id. */
export const PREFIX = 5;

const MAX_SCHEMAS = 1000;
/**
 * A registry's replica may not know a new schema yet, so an unknown id is asked for during this long.
 * Each wait in vain halves the next, for a minute, so that garbage cannot hold a job up.
 */
const PATIENCE = { ms: 3000, restoredAfterMs: 60_000, everyMs: 250 } as const;
/** After that it is asked for again only after this long. */
const UNKNOWN_MS = 10_000;
/** A registry cannot be asked for one: it answers as it does to a wrong URL. */
const NEGATIVE_ID = new BadValue('no schema has a negative id');

/** `references` come before those that use them. With `connect`, Kafka Connect's logical types are decoded. */
type Parser = (
  text: string,
  references: readonly NamedSchema[],
  connect: boolean,
  rawDurations: boolean,
) => ValueSchema;

const PARSERS: Record<RegisteredFormat, () => Promise<Parser>> = {
  avro: async () => (await import('../avro/schema.js')).avroSchema,
  protobuf: async () => (await import('../protobuf/schema.js')).protobufSchema,
  'json-schema': async () => (await import('../json-schema/schema.js')).jsonSchema,
};

/** The schemas that a stream has met, by subject and id. */
export class SchemaCache {
  private readonly schemas = new Map<string, ValueSchema>();
  /** Apart from the schemas, so that garbage cannot push those out. */
  private readonly refusals = new Map<string, { fault: BadValue; until: number }>();
  private inVain = { count: 0, at: 0 };
  private last?: { subject: string; id: number; schema: ValueSchema };

  constructor(
    readonly registry: Registry,
    private readonly connect: boolean,
    private readonly rawDurations = false,
  ) {}

  /** The schema, or why its records cannot be read, if that is known. */
  cached(subject: string, id: number): ValueSchema | BadValue | undefined {
    if (this.last?.id === id && this.last.subject === subject) return this.last.schema;
    if (id < 0) return NEGATIVE_ID;
    const schema = this.schemas.get(`${subject} ${id}`);
    if (schema) return (this.last = { subject, id, schema }).schema;
    const refusal = this.refusals.get(`${subject} ${id}`);
    return refusal && performance.now() < refusal.until ? refusal.fault : undefined;
  }

  async load(subject: string, id: number): Promise<ValueSchema | BadValue> {
    const key = `${subject} ${id}`;
    try {
      const found = await this.patiently(`schemas/ids/${id}`, () =>
        this.registry.byId(id, subject),
      );
      const schema = await this.parse(found);
      remember(this.schemas, key, schema);
      return schema;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      remember(this.refusals, key, { fault: error, until: performance.now() + UNKNOWN_MS });
      return error;
    }
  }

  private async parse(found: Registered): Promise<ValueSchema> {
    const format = formatOf(found);
    if (!format) throw new BadValue(`its schema is of the unknown type ${found.schemaType}`);
    const references = await this.referencesOf(found, new Set());
    const parser = await PARSERS[format]();
    try {
      return parser(found.schema, references, this.connect, this.rawDurations);
    } catch (error) {
      throw new BadValue(`its schema is not valid (${messageOf(error)})`);
    }
  }

  private async referencesOf(parent: Registered, seen: Set<string>): Promise<NamedSchema[]> {
    const context = /^:\.[^:]*:/.exec(parent.subject ?? '')?.[0] ?? '';
    const all: NamedSchema[] = [];
    for (const { name, subject, version } of parent.references ?? []) {
      if (seen.has(name)) continue;
      const qualified = subject.startsWith(':.') ? subject : context + subject;
      const found = await this.patiently(`version ${version} of ${qualified}`, () =>
        this.registry.bySubject(qualified, Number(version)),
      );
      all.push(...(await this.referencesOf({ ...found, subject: qualified }, seen.add(name))));
      all.push({ name, text: found.schema });
    }
    return all;
  }

  private async patiently(
    what: string,
    ask: () => Promise<Registered | undefined>,
  ): Promise<Registered> {
    const start = performance.now();
    const count = start - this.inVain.at < PATIENCE.restoredAfterMs ? this.inVain.count : 0;
    const deadline = start + PATIENCE.ms / 2 ** count;
    for (; ; await pause(PATIENCE.everyMs, this.registry.context.signal)) {
      const found = await ask();
      if (found) return found;
      if (performance.now() + PATIENCE.everyMs > deadline) break;
    }
    this.inVain = { count: count + 1, at: count === 0 ? start : this.inVain.at };
    throw new BadValue(`the registry has no ${what}`);
  }
}

export function remember<Entry>(cache: Map<string, Entry>, key: string, entry: Entry): void {
  if (cache.size >= MAX_SCHEMAS) cache.delete(cache.keys().next().value!);
  cache.set(key, entry);
}
