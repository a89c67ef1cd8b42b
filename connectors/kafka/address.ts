import { UsageError } from '../../src/errors.js';
import { aFunction, countUpTo, nested, type Rules } from '../../src/util/options.js';
import { type ClusterAddress } from './client/cluster.js';
import {
  checkTokenLogin,
  type Security,
  securityFrom,
  type TokenLogin,
} from './client/security.js';
import { isPattern } from './client/topic-names.js';

export interface KafkaAddress {
  /** The URL, which holds no secret. */
  readonly name: string;
  readonly brokers: readonly string[];
  /** Names, or patterns with `*`. */
  readonly topics: readonly string[];
}

export interface ConnectionOptions {
  /** TLS, SASL and the client's id and timeouts. The default comes from the `KAFKA_` variables in the environment. */
  readonly security?: Security;
}

export const CONNECTION_OPTIONS: Rules<ConnectionOptions> = {
  security: nested<Security>({
    tls: nested<Required<Security>['tls']>({
      ca: true,
      cert: true,
      key: true,
      pfx: true,
      passphrase: true,
    }),
    sasl: nested<
      Omit<TokenLogin, 'mechanism'> & Record<'mechanism' | 'username' | 'password', unknown>
    >({
      mechanism: true,
      username: true,
      password: true,
      tokenUrl: true,
      clientId: true,
      clientSecret: true,
      scope: true,
      ca: true,
      tokenFile: true,
      tokenModule: true,
      token: aFunction,
      extensions: true,
    }),
    client: nested<Required<Security>['client']>({
      id: true,
      requestTimeoutMs: countUpTo(),
      connectTimeoutMs: countUpTo(),
    }),
  }),
};

const BROKER = /^(\[[\da-f:.]+\]|[\w.-]+)(:\d{1,5})?$/i;
const TOPIC = /^[\w.*-]{1,249}$/;

export function isKafka(address: string): boolean {
  return /^kafka:/i.test(address);
}

/** Reads `kafka://HOST:PORT,HOST:PORT/TOPIC,TOPIC`. */
export function parseAddress(url: string): KafkaAddress {
  // Neither is echoed, since either may hold a password.
  if (/[@?]/.test(url)) {
    throw new UsageError(
      'A Kafka address takes no name, password or parameters. Set KAFKA_USERNAME and KAFKA_PASSWORD in the environment, and give the rest as options.',
    );
  }
  const [, hosts = '', names = ''] = /^kafka:\/\/([^/]*)\/([^/]*)\/?$/i.exec(url) ?? [];
  const brokers = hosts.split(',');
  const topics = [...new Set(names.split(','))];
  const isBroker = (broker: string): boolean =>
    BROKER.test(broker) && URL.canParse(`kafka://${broker}`);
  if (brokers.every(isBroker) && topics.every((topic) => TOPIC.test(topic)))
    return { name: url, brokers, topics };
  throw new UsageError(
    `${url} is not a Kafka address. Write kafka://HOST:PORT/TOPIC, with commas between several brokers or topics.`,
  );
}

/** Whether an address can stand for more than one topic. */
export function namesSeveral({ topics }: KafkaAddress): boolean {
  return topics.length > 1 || isPattern(topics[0]);
}

export function clusterAddress(
  { brokers }: KafkaAddress,
  { security }: ConnectionOptions,
): ClusterAddress {
  if (security?.sasl?.mechanism === 'oauthbearer') checkTokenLogin(security.sasl);
  return { brokers, security: security ?? securityFrom() };
}
