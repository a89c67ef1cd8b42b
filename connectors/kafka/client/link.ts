// The one file that touches kafkajs. It supplies connections, TLS, SASL and the encoding of
// requests. Its consumer and producer are not used: their defaults lose data, and they decode and
// encode records several times more slowly than we learn them. The version is pinned, because
// these modules are below its public interface.
import { createRequire } from 'node:module';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { Wakeup } from '../../../src/util/wakeup.js';
import type { Calls } from './calls.js';
import { KafkaFault, NEWER_ERRORS } from './faults.js';
import type { Security } from './security.js';
import { logInWithToken, RENEW_AFTER } from './tokens.js';
import { WireWriter } from './wire.js';

const CLIENT = 'freshet';
const CONNECT_MS = 5000;
export const REQUEST_MS = 30_000;
/** A request that has waited this long is a reason to ask whether its broker is still in the cluster. */
const OVERDUE_MS = 1500;

/** The requests whose bodies we write and read ourselves, each with its first version that has compact fields. */
const COMPACT_FROM = {
  Produce: 9,
  Fetch: 12,
  Metadata: 9,
  OffsetFetch: 6,
  OffsetForLeaderEpoch: 4,
} as const;
type RawName = keyof typeof COMPACT_FROM;

interface Exchange {
  request: { apiKey: number; apiVersion: number; apiName: string; encode(): Promise<unknown> };
  response: { decode(bytes: Buffer): unknown; parse(data: unknown): unknown };
}

interface RequestQueue {
  pending: unknown[];
  push(request: { entry: object; expectResponse: boolean; sendRequest(): void }): void;
  scheduleCheckPendingRequests(): void;
}

interface Connection {
  socket: Socket;
  requestQueue: RequestQueue;
  sessionLifetime: { toNumber(): number };
  authenticate(): Promise<void>;
  nextCorrelationId(): number;
  send(exchange: Exchange): Promise<unknown>;
}

interface Pool {
  pool: Connection[];
  destroy(): Promise<void>;
}

interface Broker {
  versions: Partial<Record<number, { maxVersion: number }>>;
  connect(): Promise<void>;
  lookupRequest(key: number, definition: unknown): (parameters: unknown) => Exchange;
}

const load = <T>(path: string): T => createRequire(import.meta.url)(`kafkajs/src/${path}`) as T;
const BrokerClass = load<new (options: object) => Broker>('broker');
const PoolClass = load<new (options: object) => Pool>('network/connectionPool');
const API_KEYS = load<Record<string, number>>('protocol/requests/apiKeys');
const { requests } = load<{ requests: Record<string, unknown> }>('protocol/requests');
const { createErrorFromCode } = load<{ createErrorFromCode: (code: number) => Error }>(
  'protocol/error',
);

export const { MemberMetadata, MemberAssignment } = load<{
  MemberMetadata: {
    encode(data: { version: number; topics: readonly string[]; userData?: Buffer }): Buffer;
    decode(bytes: Buffer): { userData: Buffer };
  };
  MemberAssignment: {
    encode(data: { version: number; assignment: Record<string, number[]> }): Buffer;
    decode(bytes: Buffer): { assignment: Partial<Record<string, number[]>> } | null;
  };
}>('consumer/assignerProtocol');

const quiet = (): void => undefined;
const logger = { namespace: () => logger, debug: quiet, info: quiet, warn: quiet, error: quiet };

export interface LinkListener {
  overdue(): void;
  throttled(ms: number): void;
}

/** One connection to a broker. After a `NETWORK` fault it is closed, and a new one is needed. */
export class Link {
  closed = false;
  /** Until then the broker reads nothing from this connection, because of a quota (KIP-219). */
  throttledUntil = 0;
  private readonly pool: Pool;
  private readonly connection: Connection;
  private readonly broker: Broker;
  private readonly clientId: string;
  private readonly requestMs: number;
  private socket?: Socket;
  private connected?: Promise<void>;
  private readonly aborts = new Set<(fault: KafkaFault) => void>();
  private readonly overdue = new Set<unknown>();
  private readonly closing = new Wakeup();

  constructor(
    readonly host: string,
    readonly port: number,
    { tls, sasl, client }: Security,
    private readonly listener: LinkListener,
  ) {
    this.clientId = client?.id ?? CLIENT;
    this.requestMs = client?.requestTimeoutMs ?? REQUEST_MS;
    this.pool = new PoolClass({
      host,
      port,
      logger,
      clientId: this.clientId,
      connectionTimeout: client?.connectTimeoutMs ?? CONNECT_MS,
      requestTimeout: this.requestMs,
      // Its own check wakes ten times a second for each connection.
      enforceRequestTimeout: false,
      sasl: sasl && saslOptions(sasl),
      socketFactory: ({ onConnect }: { onConnect: () => void }) =>
        this.dial(tls as ConnectionOptions | undefined, onConnect),
    });
    this.connection = this.pool.pool[0];
    // With nothing queued, it would set itself a timer about 900 times a second.
    const queue = this.connection.requestQueue;
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => void (queue.pending.length > 0 && schedule());
    // Its own margin is a fixed 10 s, which would renew a short session at every request.
    Object.defineProperty(this.connection, 'reauthenticationThreshold', {
      get: () => Math.round((1 - RENEW_AFTER.session) * this.connection.sessionLifetime.toNumber()),
    });
    this.broker = new BrokerClass({ connectionPool: this.pool, logger });
  }

  get isOverdue(): boolean {
    return this.overdue.size > 0;
  }

  /**
   * With `lenient`, error codes are left in the response for the caller to look at. `version` is
   * for a later one than kafkajs knows, whose fields are the same.
   */
  call<Name extends keyof Calls>(
    name: Name,
    parameters: Calls[Name][0],
    { lenient = false, ms = this.requestMs, version = 0 } = {},
  ): Promise<Calls[Name][1]> {
    return this.send(ms, () => {
      const exchange = this.broker.lookupRequest(API_KEYS[name], requests[name])(parameters);
      const parse = (data: unknown): unknown => data;
      return this.connection.send({
        request: { ...exchange.request, apiVersion: version || exchange.request.apiVersion },
        response: lenient ? { ...exchange.response, parse } : exchange.response,
      });
    }) as Promise<Calls[Name][1]>;
  }

  /** Connects if need be, and tells whether the broker has this version of a request. */
  async supports(apiName: RawName, version: number, ms = this.requestMs): Promise<boolean> {
    if (!this.broker.versions) await this.send(ms, () => Promise.resolve());
    return version <= (this.broker.versions[API_KEYS[apiName]]?.maxVersion ?? -1);
  }

  /**
   * For requests that kafkajs has only in old versions, and for those that carry records, which it
   * would copy three times. A compact response begins with its header's tagged fields.
   */
  async raw(
    apiName: RawName,
    apiVersion: number,
    body: Buffer,
    ms = this.requestMs,
  ): Promise<Buffer> {
    const { connection, clientId } = this;
    const apiKey = API_KEYS[apiName];
    const wait = this.throttledUntil - performance.now();
    if (wait > 0 && !this.closed) await this.closing.wait(wait);
    return this.send(ms, async () => {
      await connection.authenticate();
      const correlationId = connection.nextCorrelationId();
      const header = new WireWriter().int32(0).int16(apiKey).int16(apiVersion);
      header.int32(correlationId).string(clientId);
      if (apiVersion >= COMPACT_FROM[apiName]) header.int8(0);
      header.bytes.writeInt32BE(header.length - 4 + body.length);
      const sendRequest = (): void => {
        connection.socket.cork();
        connection.socket.write(header.buffer());
        connection.socket.write(body);
        connection.socket.uncork();
      };
      const { payload } = await new Promise<{ payload: Buffer }>((resolve, reject) => {
        const entry = { apiKey, apiName, apiVersion, correlationId, resolve, reject };
        connection.requestQueue.push({ entry, expectResponse: true, sendRequest });
      });
      return payload;
    }) as Promise<Buffer>;
  }

  /** Call with the throttle time of a response. */
  throttle(ms: number): void {
    if (ms <= 0) return;
    this.throttledUntil = performance.now() + ms;
    this.listener.throttled(ms);
  }

  close(fault = new KafkaFault('NETWORK', 'the connection was closed', true)): void {
    if (this.closed) return;
    this.closed = true;
    this.throttledUntil = 0;
    this.closing.wake();
    for (const abort of this.aborts) abort(fault);
    this.socket?.destroy();
    this.pool.destroy().catch(quiet);
  }

  private send(ms: number, exchange: () => Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new KafkaFault('NETWORK', 'the connection was closed', true);
      // After a long turn of the event loop, an answer that has come must be read first.
      const unlessAnswered = (wait: number, task: () => void): NodeJS.Timeout =>
        setTimeout(() => setImmediate(() => this.aborts.has(end) && task()), wait);
      const timers = [
        unlessAnswered(ms, () =>
          this.close(new KafkaFault('NETWORK', `no answer within ${ms / 1000} s`, true)),
        ),
        unlessAnswered(OVERDUE_MS, () => {
          this.overdue.add(end);
          this.listener.overdue();
        }),
      ];
      const end = (fault?: KafkaFault): void => {
        timers.forEach(clearTimeout);
        this.aborts.delete(end);
        this.overdue.delete(end);
        if (fault) reject(fault);
      };
      this.aborts.add(end);
      (this.connected ??= this.broker.connect()).then(exchange).then(
        (result) => (end(), resolve(result)),
        (error: Error) => {
          const fault = faultOf(error);
          end(fault);
          if (['NETWORK', 'SASL', 'TOKEN'].includes(fault.kind)) this.close(fault);
        },
      );
    });
  }

  private dial(tls: ConnectionOptions | undefined, onConnect: () => void): Socket {
    const { host, port } = this;
    const socket = tls
      ? connectTls({ host, port, ...(!isIP(host) && { servername: host }), ...tls }, onConnect)
      : connect({ host, port }, onConnect);
    this.socket = socket.setNoDelay(true).setKeepAlive(true, 60_000);
    // kafkajs would reconnect by itself, but not safely with several requests under way.
    socket.on('error', (error: NodeJS.ErrnoException) =>
      this.close(new KafkaFault('NETWORK', error.message || String(error.code), true, error.code)),
    );
    // A broker that refuses a password answers and hangs up. The answer must be heard first.
    return socket.on('close', () => setImmediate(() => this.close()));
  }
}

type SaslAuthenticate = (exchange: {
  request: { encode(): Buffer };
  response: Exchange['response'];
}) => Promise<Buffer>;

/** kafkajs's own OAUTHBEARER takes a broker's refusal for success. */
function saslOptions(sasl: NonNullable<Security['sasl']>): object {
  if (sasl.mechanism !== 'oauthbearer') return { ...sasl };
  // Both messages have their length in front.
  const response = {
    decode: (bytes: Buffer) => bytes.subarray(4),
    parse: (bytes: unknown) => bytes,
  };
  const sized = (message: Buffer): Buffer =>
    new WireWriter().int32(message.length).append(message).buffer();
  return {
    mechanism: sasl.mechanism,
    authenticationProvider: ({ saslAuthenticate }: { saslAuthenticate: SaslAuthenticate }) => ({
      authenticate: () =>
        logInWithToken(sasl, (message) =>
          saslAuthenticate({ request: { encode: () => sized(message) }, response }),
        ),
    }),
  };
}

export function faultOfCode(code: number): KafkaFault {
  return faultOf(createErrorFromCode(code));
}

function faultOf(error: Error & { type?: string; retriable?: boolean; code?: string }): KafkaFault {
  if (error instanceof KafkaFault) return error;
  const { name, message, type, retriable = false } = error;
  if (name === 'KafkaJSSASLAuthenticationError' || type?.includes('SASL'))
    return new KafkaFault('SASL', message, /closed|connection|not connected/i.test(message));
  const newer = NEWER_ERRORS.get(Number(/^Unknown error code (\d+)/.exec(message)?.[1]));
  if (newer) return new KafkaFault(newer.kind, newer.message, newer.retriable);
  // Another part of the same request failed, and a retry shows how.
  if (type) return new KafkaFault(type, message, retriable || type === 'OPERATION_NOT_ATTEMPTED');
  return new KafkaFault('NETWORK', message, true, error.code);
}
