// The one file that touches kafkajs. It supplies connections, TLS, SASL and the encoding of
// requests. Its consumer and producer are not used: their defaults lose data, and they decode and
// encode records several times more slowly than we learn them. The version is pinned, because
// these modules are below its public interface.
import { createRequire } from 'node:module';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import type { Calls } from './calls.js';
import type { Security } from './security.js';
import { WireWriter } from './wire.js';

const CLIENT = 'freshet';
const CONNECT_MS = 5000;
const REQUEST_MS = 30_000;

/** A request that failed. `kind` is Kafka's name for the error, or `NETWORK` or `SASL`. */
export class KafkaFault extends Error {
  constructor(
    readonly kind: string,
    message: string,
    readonly retriable: boolean,
    /** For `NETWORK`, the system's code, such as ECONNREFUSED. */
    readonly code?: string,
  ) {
    super(message);
  }
}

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
  authenticate(): Promise<void>;
  nextCorrelationId(): number;
}

interface Pool {
  pool: Connection[];
  getConnection(index: number): Promise<Connection>;
  send(exchange: Exchange): Promise<unknown>;
  destroy(): Promise<void>;
}

interface Broker {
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

/** The connections to one broker. After a `NETWORK` fault it is closed, and a new one is needed. */
export class Link {
  closed = false;
  private readonly pool: Pool;
  private readonly broker: Broker;
  private readonly sockets: Socket[] = [];
  private connected?: Promise<void>;
  /** Fetches wait on the broker, so they have a connection of their own, made on first use. */
  private readonly connections: Promise<Connection>[] = [];
  private readonly aborts = new Set<(fault: KafkaFault) => void>();

  constructor(
    readonly host: string,
    readonly port: number,
    { tls, sasl }: Security,
  ) {
    this.pool = new PoolClass({
      ...{ host, port, logger, clientId: CLIENT },
      ...{ connectionTimeout: CONNECT_MS, requestTimeout: REQUEST_MS },
      // Its own check wakes ten times a second for each connection.
      enforceRequestTimeout: false,
      sasl: sasl && { ...sasl },
      socketFactory: ({ onConnect }: { onConnect: () => void }) => this.dial(tls, onConnect),
    });
    for (const { requestQueue: queue } of this.pool.pool) {
      // With nothing queued, it would set itself a timer about 900 times a second.
      const schedule = queue.scheduleCheckPendingRequests.bind(queue);
      queue.scheduleCheckPendingRequests = () => void (queue.pending.length > 0 && schedule());
    }
    this.broker = new BrokerClass({ connectionPool: this.pool, logger });
  }

  /** With `lenient`, error codes are left in the response for the caller to look at. */
  call<Name extends keyof Calls>(
    name: Name,
    parameters: Calls[Name][0],
    { lenient = false, ms = REQUEST_MS } = {},
  ): Promise<Calls[Name][1]> {
    return this.send(ms, () => {
      const exchange = this.broker.lookupRequest(API_KEYS[name], requests[name])(parameters);
      const parse = (data: unknown): unknown => data;
      const response = lenient ? { ...exchange.response, parse } : exchange.response;
      return this.pool.send({ ...exchange, response });
    }) as Promise<Calls[Name][1]>;
  }

  /**
   * For the requests that carry records, whose bodies we write and read ourselves. They go straight
   * to the socket, since kafkajs would copy each three times.
   */
  raw(apiName: 'Fetch' | 'Produce', apiVersion: number, body: Buffer): Promise<Buffer> {
    const [apiKey, index] = [API_KEYS[apiName], apiName === 'Fetch' ? 1 : 0];
    return this.send(REQUEST_MS, async () => {
      const connection = await (this.connections[index] ??= this.pool.getConnection(index));
      await connection.authenticate();
      const correlationId = connection.nextCorrelationId();
      const header = new WireWriter()
        .int32(10 + CLIENT.length + body.length)
        .int16(apiKey)
        .int16(apiVersion)
        .int32(correlationId)
        .string(CLIENT);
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

  close(fault = new KafkaFault('NETWORK', 'the connection was closed', true)): void {
    if (this.closed) return;
    this.closed = true;
    for (const abort of this.aborts) abort(fault);
    for (const socket of this.sockets) socket.destroy();
    this.pool.destroy().catch(quiet);
  }

  private send(ms: number, exchange: () => Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new KafkaFault('NETWORK', 'the connection was closed', true);
      const silence = (): void =>
        this.close(new KafkaFault('NETWORK', `no answer within ${ms / 1000} s`, true));
      // After a long turn of the event loop, an answer that has come must be read first.
      const timer = setTimeout(() => setImmediate(() => this.aborts.has(end) && silence()), ms);
      const end = (fault?: KafkaFault): void => {
        clearTimeout(timer);
        this.aborts.delete(end);
        if (fault) reject(fault);
      };
      this.aborts.add(end);
      (this.connected ??= this.broker.connect()).then(exchange).then(
        (result) => (end(), resolve(result)),
        (error: Error) => {
          const fault = faultOf(error);
          end(fault);
          if (fault.kind === 'NETWORK' || fault.kind === 'SASL') this.close(fault);
        },
      );
    });
  }

  private dial(tls: ConnectionOptions | undefined, onConnect: () => void): Socket {
    const { host, port } = this;
    const socket = tls
      ? connectTls({ host, port, ...(!isIP(host) && { servername: host }), ...tls }, onConnect)
      : connect({ host, port }, onConnect);
    this.sockets.push(socket.setNoDelay(true).setKeepAlive(true, 60_000));
    // kafkajs would reconnect by itself, but not safely with several requests under way.
    socket.on('error', (error: NodeJS.ErrnoException) =>
      this.close(new KafkaFault('NETWORK', error.message || String(error.code), true, error.code)),
    );
    // A broker that refuses a password answers and hangs up. The answer must be heard first.
    return socket.on('close', () => setImmediate(() => this.close()));
  }
}

export function faultOfCode(code: number): KafkaFault {
  return faultOf(createErrorFromCode(code));
}

function faultOf(error: Error & { type?: string; retriable?: boolean; code?: string }): KafkaFault {
  const { name, message, type, retriable = false } = error;
  if (name === 'KafkaJSSASLAuthenticationError' || type?.includes('SASL'))
    return new KafkaFault('SASL', message, /closed|connection|not connected/i.test(message));
  if (type) return new KafkaFault(type, message, retriable);
  return new KafkaFault('NETWORK', message, true, error.code);
}
