import { get as getHttp } from 'node:http';
import { get as getHttps } from 'node:https';
import { text } from 'node:stream/consumers';
import { jsonCell } from '../../../src/batch/json.js';
import { InputError, messageOf, UsageError } from '../../../src/errors.js';
import type { Logger } from '../../../src/log.js';
import { pause } from '../../../src/util/wakeup.js';
import { BadAvro } from './input.js';
import { type AvroType, AvroTypes } from './types.js';

const FIRST_CONTACT_MS = 4000;
const REQUEST_MS = 5000;
const MAX_SCHEMAS = 1000;
/** An unknown id is asked for again only after this long, so garbage does not flood the registry. */
const UNKNOWN_MS = 10_000;

export interface RegistryOptions {
  readonly url: string;
  readonly username?: string;
  readonly password?: string;
  /** The authority to trust, as PEM text. */
  readonly ca?: string;
}

interface Registered {
  schema: string;
  schemaType?: string;
  references?: { subject: string; version: number }[];
}

/** A Confluent Schema Registry. While it is away it is waited for: that is no fault of a record. */
export class Registry {
  private readonly url: URL;
  private readonly types = new Map<number, AvroType>();
  /** Apart from the types, so that garbage cannot push those out. */
  private readonly refusals = new Map<number, { fault: BadAvro; until: number }>();
  private answered = false;

  constructor(
    private readonly options: RegistryOptions,
    private readonly context: { readonly log: Logger; readonly signal: AbortSignal },
  ) {
    if (!/^https?:\/\/[^@]+$/.test(options.url) || !URL.canParse(options.url)) {
      throw new UsageError(
        'The schema registry needs a URL such as http://HOST:8081, with no password in it. Set that in SCHEMA_REGISTRY_PASSWORD.',
      );
    }
    this.url = new URL(options.url.replace(/\/*$/, '/'));
  }

  /** The type of an id, or why its records cannot be read, if that is known. */
  cached(id: number): AvroType | BadAvro | undefined {
    const type = this.types.get(id);
    if (type) return type;
    const refusal = this.refusals.get(id);
    return refusal && performance.now() < refusal.until ? refusal.fault : undefined;
  }

  async load(id: number): Promise<AvroType | BadAvro> {
    try {
      const type = await this.parse(`schemas/ids/${id}`, new AvroTypes(), new Set());
      if (!type.fields) throw new BadAvro('its schema is not that of a record');
      remember(this.types, id, type);
      return type;
    } catch (error) {
      if (!(error instanceof BadAvro)) throw error;
      remember(this.refusals, id, { fault: error, until: performance.now() + UNKNOWN_MS });
      return error;
    }
  }

  private async parse(path: string, types: AvroTypes, seen: Set<string>): Promise<AvroType> {
    const { schema, schemaType = 'AVRO', references = [] } = await this.persist(path);
    if (schemaType !== 'AVRO') throw new BadAvro(`its schema is ${schemaType}, not Avro`);
    for (const { subject, version } of references) {
      const other = `subjects/${encodeURIComponent(subject)}/versions/${Number(version)}`;
      if (!seen.has(other)) await this.parse(other, types, seen.add(other));
    }
    try {
      // Only the first reading refuses broken JSON, and only the second keeps long defaults exact.
      JSON.parse(schema);
      return types.parse(jsonCell(schema));
    } catch (error) {
      throw error instanceof BadAvro
        ? error
        : new BadAvro(`its schema is not valid (${messageOf(error)})`);
    }
  }

  private async persist(path: string): Promise<Registered> {
    const { log, signal } = this.context;
    const [start, place] = [performance.now(), `The schema registry at ${this.url.href}`];
    for (let wait = 100, warned = false; ; wait = Math.min(2 * wait, 2000)) {
      signal.throwIfAborted();
      const { status, body } = await this.request(path).catch((error) => ({
        status: 0,
        body: messageOf(error),
      }));
      if (status === 401 || status === 403)
        throw new InputError(
          `${place} refused us (${status}). Check SCHEMA_REGISTRY_USERNAME and SCHEMA_REGISTRY_PASSWORD.`,
        );
      // A bare 404 comes from a wrong URL or a proxy, and says nothing about the schema.
      const unknown = status === 404 && /"error_code"\s*:\s*404\d\d/.test(body);
      const found = status === 200 ? registeredIn(body) : undefined;
      this.answered ||= unknown || found !== undefined;
      if (found) return found;
      if (unknown) throw new BadAvro(`the registry has no ${path}`);
      const trouble = `${place} ${status === 0 ? `cannot be reached: ${body}` : `gave no schema (status ${status})`}`;
      if (!this.answered && performance.now() - start > FIRST_CONTACT_MS)
        throw new InputError(`${trouble}. Check --schema-registry.`);
      if (this.answered && !warned) log.warn(`${trouble}. Trying again until it answers.`);
      warned = true;
      await pause(wait, signal);
    }
  }

  private request(path: string): Promise<{ status: number; body: string }> {
    const { username, password = '', ca } = this.options;
    const get = this.url.protocol === 'https:' ? getHttps : getHttp;
    const auth = username === undefined ? undefined : `${username}:${password}`;
    return new Promise((resolve, reject) => {
      const request = get(
        new URL(path, this.url),
        { auth, ca, timeout: REQUEST_MS, signal: this.context.signal },
        (response) =>
          resolve(text(response).then((body) => ({ status: response.statusCode!, body }))),
      );
      request
        .on('error', reject)
        .on('timeout', () => request.destroy(new Error('no answer in time')));
    });
  }
}

function remember<Entry>(cache: Map<number, Entry>, id: number, entry: Entry): void {
  if (cache.size >= MAX_SCHEMAS) cache.delete(cache.keys().next().value!);
  cache.set(id, entry);
}

function registeredIn(body: string): Registered | undefined {
  try {
    const found = JSON.parse(body) as Registered;
    return typeof found.schema === 'string' ? found : undefined;
  } catch {
    return undefined;
  }
}
