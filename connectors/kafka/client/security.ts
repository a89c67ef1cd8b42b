import { UsageError } from '../../../src/errors.js';
import { type Environment, setting } from '../../../src/util/setting.js';

const MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'] as const;

/** How to connect. It holds secrets, so it is never logged or stored. */
export interface Security {
  /** `{}` trusts the system's authorities. Certificates and keys are PEM text. */
  readonly tls?: {
    readonly ca?: string;
    readonly cert?: string;
    readonly key?: string;
    readonly passphrase?: string;
  };
  readonly sasl?: {
    readonly mechanism: (typeof MECHANISMS)[number];
    readonly username: string;
    readonly password: string;
  };
  readonly client?: {
    /** What brokers know the client by, in their logs and quotas. Default `freshet`. */
    readonly id?: string;
    /** Default 30,000. */
    readonly requestTimeoutMs?: number;
    /** Default 5,000. */
    readonly connectTimeoutMs?: number;
  };
}

export function securityFrom(environment: Environment = process.env): Security {
  const [ca, cert, key, passphrase, username, password] = [
    ...['TLS_CA', 'TLS_CERT', 'TLS_KEY', 'TLS_PASSPHRASE', 'USERNAME', 'PASSWORD'],
  ].map((name) => setting(`KAFKA_${name}`, environment));
  const mechanism = environment.KAFKA_SASL_MECHANISM?.toLowerCase() || undefined;
  const flag = environment.KAFKA_TLS?.toLowerCase() || undefined;
  if (flag !== undefined && !['true', '1', 'false', '0'].includes(flag))
    throw new UsageError(`KAFKA_TLS is "${flag}". Give true or false.`);
  for (const [name, text] of Object.entries({ CA: ca, CERT: cert, KEY: key })) {
    if (text === undefined || text.includes('-----BEGIN')) continue;
    throw new UsageError(
      `KAFKA_TLS_${name} does not hold PEM text. Name a PEM file in KAFKA_TLS_${name}_FILE.`,
    );
  }
  const encrypted = flag ? flag === 'true' || flag === '1' : Boolean(ca ?? cert);
  const tls = encrypted ? { ca, cert, key, passphrase } : undefined;
  if (!mechanism && !username && !password) return { tls };
  const known = MECHANISMS.find((name) => name === (mechanism ?? 'plain'));
  if (!known) {
    throw new UsageError(
      `KAFKA_SASL_MECHANISM is "${mechanism}". Give one of: ${MECHANISMS.join(', ')}.`,
    );
  }
  if (!username || !password) {
    throw new UsageError(
      'SASL needs a name and a password. Set KAFKA_USERNAME, and KAFKA_PASSWORD or KAFKA_PASSWORD_FILE.',
    );
  }
  return { tls, sasl: { mechanism: known, username, password } };
}
