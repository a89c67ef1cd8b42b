export interface BrokerOptions {
  /** Where data and the log are kept. By default a temporary folder, which `stop` deletes. */
  folder?: string;
  /** The plaintext port. By default a free one. */
  port?: number;
  /** The id of a new cluster, for standing in for one that a job has read. By default a random one. */
  clusterId?: string;
  /** Adds the listeners of `SecureAccess`. */
  secure?: boolean;
  /** Broker settings that replace ours, such as `{ 'auto.create.topics.enable': true }`. */
  settings?: Record<string, string | number | boolean>;
}

/** Addresses are `127.0.0.1:PORT`. The broker's certificate is valid for `localhost` too. */
export interface SecureAccess {
  ssl: string;
  /** Requires the client certificate, `cert` with `key`. */
  mutualSsl: string;
  saslPlaintext: string;
  saslSsl: string;
  /** The one user of PLAIN, SCRAM-SHA-256 and SCRAM-SHA-512. */
  username: string;
  password: string;
  /** Paths of PEM files. */
  ca: string;
  cert: string;
  key: string;
  /** The path of `cert` and `key` in PKCS #12, under `password`. */
  keystore: string;
  /** The RSA key, as PEM text, that signs the tokens which OAUTHBEARER takes: by `freshet`, for `kafka`. */
  tokenKey: string;
}

/** Calls that start or end the process take effect in the order in which they were made. */
export interface Broker {
  /** The plaintext listener, `127.0.0.1:PORT`. */
  readonly address: string;
  readonly secure: SecureAccess | undefined;
  /** The path of the broker's log. */
  readonly log: string;
  /** The id of the Java process, unless it is down. */
  readonly pid: number | undefined;
  /** Resolves, with the end of the log, if the process ends without having been told to. */
  readonly crashed: Promise<Error>;
  /** Ends the process, by default with SIGTERM, and keeps its data for `resume`. */
  halt(signal?: NodeJS.Signals): Promise<void>;
  /** Starts a halted broker on the same ports and data. */
  resume(): Promise<void>;
  /** Halts, then resumes. */
  restart(signal?: NodeJS.Signals): Promise<void>;
  /** Ends it for good: by default with SIGTERM, or with SIGKILL if its data is temporary. */
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/** Starts one Apache Kafka node on loopback, fetching it if needed. It dies with this process. */
export function startBroker(options?: BrokerOptions): Promise<Broker>;

export interface Cluster {
  /** Node `i` has the id `i + 1`. */
  readonly nodes: readonly Broker[];
  /** Those of the nodes, with commas between. */
  readonly address: string;
  readonly crashed: Promise<Error>;
  stop(): Promise<void>;
}

/**
 * Starts three nodes, each a broker and a controller, on `port` and the two after it. Topics have
 * three replicas, of which two must be in sync.
 */
export function startCluster(
  options?: Pick<BrokerOptions, 'folder' | 'port' | 'settings'>,
): Promise<Cluster>;

/** Runs a class of `org.apache.kafka.tools`, such as `TopicCommand`, and returns what it prints. */
export function runTool(name: string, args: string[]): Promise<string>;
