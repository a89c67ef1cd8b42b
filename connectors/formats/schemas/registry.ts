import { InputError, UsageError } from '../../../src/errors.js';
import type { Logger } from '../../../src/log.js';
import { httpRequest } from '../../../src/util/http.js';
import { jsonObject } from '../../../src/util/objects.js';
import { pause } from '../../../src/util/wakeup.js';
import type { RegisteredFormat } from './value-schema.js';

const FIRST_CONTACT_MS = 4000;
const CONTENT_TYPE = 'application/vnd.schemaregistry.v1+json';

const SCHEMA_TYPES = {
  avro: 'AVRO',
  protobuf: 'PROTOBUF',
  'json-schema': 'JSON',
} as const satisfies Record<RegisteredFormat, string>;

/** Where a schema registry is, and how to log in to it. */
export interface RegistryOptions {
  readonly url: string;
  readonly username?: string;
  readonly password?: string;
  /** The authority to trust, as PEM text. */
  readonly ca?: string;
}

export interface Registered {
  readonly schema: string;
  /** Avro's is left out. */
  readonly schemaType?: string;
  readonly subject?: string;
  readonly references?: readonly { name: string; subject: string; version: number }[];
}

/** A client of a Confluent Schema Registry. While that is away it is waited for: that is no fault of a record. */
export class Registry {
  private readonly url: URL;
  private answered = false;

  constructor(
    private readonly options: RegistryOptions,
    readonly context: { readonly log: Logger; readonly signal: AbortSignal },
  ) {
    if (!/^https?:\/\/[^@]+$/.test(options.url) || !URL.canParse(options.url)) {
      throw new UsageError(
        'The schema registry needs a URL such as http://HOST:8081, with no password in it. Set that in SCHEMA_REGISTRY_PASSWORD.',
      );
    }
    this.url = new URL(options.url.replace(/\/*$/, '/'));
  }

  /**
   * An id belongs to a context, which the registry finds from the subject. But a producer may name
   * its subjects otherwise than after the topic, so the id alone is tried too.
   */
  async byId(id: number, subject: string): Promise<Registered | undefined> {
    const path = `schemas/ids/${id}`;
    return (await this.get(`${path}?subject=${encodeURIComponent(subject)}`)) ?? this.get(path);
  }

  bySubject(subject: string, version: number | 'latest'): Promise<Registered | undefined> {
    return this.get(`subjects/${encodeURIComponent(subject)}/versions/${version}`);
  }

  /** Gives the schema's id, which is the old one if the subject has it already. */
  register(subject: string, format: RegisteredFormat, schema: string): Promise<number> {
    const text = JSON.stringify({ schema, schemaType: SCHEMA_TYPES[format] });
    return this.persist(
      `subjects/${encodeURIComponent(subject)}/versions`,
      text,
      (status, body) => {
        if (status === 200 && typeof body.id === 'number') return { result: body.id };
        if (status !== 409 && status !== 422) return undefined;
        throw new InputError(
          `${this.name} refused the schema for ${subject}: ${String(body.message).slice(0, 300)}. Write to another topic, or change that subject's compatibility.`,
        );
      },
    );
  }

  private get name(): string {
    return `The schema registry at ${this.url.href}`;
  }

  private get(path: string): Promise<Registered | undefined> {
    return this.persist<Registered | undefined>(path, undefined, (status, body) => {
      if (status === 200 && typeof body.schema === 'string')
        return { result: body as unknown as Registered };
      // A bare 404 comes from a wrong URL or a proxy, and says nothing about the schema.
      const isUnknown = status === 404 && /^404\d\d$/.test(String(body.error_code));
      return isUnknown ? { result: undefined } : undefined;
    });
  }

  /** Asks until `interpret` makes something of the answer. */
  private async persist<Result>(
    path: string,
    posted: string | undefined,
    interpret: (status: number, body: Record<string, unknown>) => { result: Result } | undefined,
  ): Promise<Result> {
    const { log, signal } = this.context;
    const { username, password = '', ca } = this.options;
    const request = {
      auth: username === undefined ? undefined : `${username}:${password}`,
      body: posted === undefined ? undefined : { type: CONTENT_TYPE, text: posted },
      ca,
      signal,
    };
    const start = performance.now();
    for (let wait = 100, warned = false; ; wait = Math.min(2 * wait, 2000)) {
      signal.throwIfAborted();
      const { status, body } = await httpRequest(new URL(path, this.url), request);
      // A key that may read only some subjects is refused others, and may still have the id alone.
      const isNarrow = status === 403 && path.includes('?subject=');
      if ((status === 401 || status === 403) && !isNarrow)
        throw new InputError(
          `${this.name} refused us (${status}). Check SCHEMA_REGISTRY_USERNAME and SCHEMA_REGISTRY_PASSWORD.`,
        );
      const answer = isNarrow
        ? { result: undefined as Result }
        : interpret(status, jsonObject(body));
      this.answered ||= answer !== undefined;
      if (answer) return answer.result;
      const trouble = `${this.name} ${status === 0 ? `cannot be reached: ${body}` : `gave no schema (status ${status})`}`;
      if (!this.answered && performance.now() - start > FIRST_CONTACT_MS)
        throw new InputError(`${trouble}. Check --schema-registry.`);
      if (this.answered && !warned) log.warn(`${trouble}. Trying again until it answers.`);
      warned = true;
      await pause(wait, signal);
    }
  }
}

export function formatOf({ schemaType = 'AVRO' }: Registered): RegisteredFormat | undefined {
  const entry = Object.entries(SCHEMA_TYPES).find(([, type]) => type === schemaType);
  return entry?.[0] as RegisteredFormat | undefined;
}
