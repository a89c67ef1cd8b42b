import { readFileSync } from 'node:fs';
import { messageOf, UsageError } from '../../../src/errors.js';
import { type Environment, setting } from '../../../src/util/setting.js';
import { withProperties } from './properties.js';

const PASSWORD_MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'] as const;
const MECHANISMS = [...PASSWORD_MECHANISMS, 'oauthbearer'] as const;

/** How to connect. It holds secrets, so it is never logged or stored. */
export interface Security {
  /** `{}` trusts the system's authorities. Certificates and keys are PEM text. */
  readonly tls?: {
    readonly ca?: string;
    readonly cert?: string;
    readonly key?: string;
    /** In place of `cert` and `key`, a PKCS #12 key store. */
    readonly pfx?: Uint8Array;
    readonly passphrase?: string;
  };
  readonly sasl?:
    | {
        readonly mechanism: (typeof PASSWORD_MECHANISMS)[number];
        readonly username: string;
        readonly password: string;
      }
    | TokenLogin;
  readonly client?: {
    /** What brokers know the client by, in their logs and quotas. Default `freshet`. */
    readonly id?: string;
    /** Default 30,000. */
    readonly requestTimeoutMs?: number;
    /** Default 5,000. */
    readonly connectTimeoutMs?: number;
  };
}

/** `expiryTime` is in milliseconds since 1970. A JWT tells its own. @inline */
export type Token = string | { readonly token: string; readonly expiryTime?: number };

/** It has one of `tokenUrl`, `tokenFile`, `tokenModule` and `token`. */
export interface TokenLogin {
  readonly mechanism: 'oauthbearer';
  /** The endpoint that gives tokens for these client credentials. */
  readonly tokenUrl?: string;
  readonly clientId?: string;
  readonly clientSecret?: string;
  readonly scope?: string;
  /** The authority to trust for that endpoint, as PEM text. */
  readonly ca?: string;
  /** A file that another program keeps up to date. It is read at each login. */
  readonly tokenFile?: string;
  /** The path of a module whose default export is a function like `token`. */
  readonly tokenModule?: string;
  readonly token?: () => Token | Promise<Token>;
  /** Sent to the broker with the token, such as Confluent Cloud's `logicalCluster`. */
  readonly extensions?: Readonly<Record<string, string>>;
}

export function securityFrom(given: Environment = process.env): Security {
  const environment = withProperties(given);
  const tls = tlsFrom(environment);
  const sasl = saslFrom(environment);
  const client = clientFrom(environment);
  return { tls, ...(sasl && { sasl }), ...(client && { client }) };
}

function tlsFrom(environment: Environment): Security['tls'] {
  const [ca, cert, key, passphrase] = ['CA', 'CERT', 'KEY', 'PASSPHRASE'].map((name) =>
    setting(`KAFKA_TLS_${name}`, environment),
  );
  const flag = environment.KAFKA_TLS?.toLowerCase() || undefined;
  if (flag !== undefined && !['true', '1', 'false', '0'].includes(flag))
    throw new UsageError(`KAFKA_TLS is "${flag}". Give true or false.`);
  for (const [name, text] of Object.entries({ CA: ca, CERT: cert, KEY: key })) {
    if (text === undefined || text.includes('-----BEGIN')) continue;
    throw new UsageError(
      `KAFKA_TLS_${name} does not hold PEM text. Name a PEM file in KAFKA_TLS_${name}_FILE.`,
    );
  }
  const keystore = environment.KAFKA_TLS_KEYSTORE_FILE || undefined;
  const encrypted = flag ? flag === 'true' || flag === '1' : Boolean(ca ?? cert ?? keystore);
  if (!encrypted) return undefined;
  try {
    return { ca, cert, key, passphrase, ...(keystore && { pfx: readFileSync(keystore) }) };
  } catch (error) {
    throw new UsageError(
      `Cannot read KAFKA_TLS_KEYSTORE_FILE: ${messageOf(error)}. Check the path.`,
    );
  }
}

function saslFrom(environment: Environment): Security['sasl'] {
  const read = (name: string): string | undefined => setting(`KAFKA_${name}`, environment);
  const username = read('USERNAME');
  const password = read('PASSWORD');
  const sources = {
    tokenUrl: read('OAUTH_TOKEN_URL'),
    tokenFile: environment.KAFKA_OAUTH_TOKEN_FILE || undefined,
    tokenModule: environment.KAFKA_OAUTH_TOKEN_MODULE || undefined,
  };
  const implied = Object.values(sources).some(Boolean)
    ? 'oauthbearer'
    : (username ?? password) && 'plain';
  const named = environment.KAFKA_SASL_MECHANISM?.toLowerCase() || implied;
  if (!named) return undefined;
  const mechanism = MECHANISMS.find((name) => name === named);
  if (!mechanism) {
    const remedy =
      named === 'aws_msk_iam'
        ? "Give oauthbearer, and AWS's signer in KAFKA_OAUTH_TOKEN_MODULE"
        : `Give one of: ${MECHANISMS.join(', ')}`;
    throw new UsageError(`KAFKA_SASL_MECHANISM is "${named}". ${remedy}.`);
  }
  if (mechanism === 'oauthbearer') {
    const pairs = (read('OAUTH_EXTENSIONS')?.split(',') ?? []).map((pair) => {
      const [name, ...value] = pair.split('=');
      return [name.trim(), value.join('=').trim()] as const;
    });
    return checkTokenLogin({
      mechanism,
      ...sources,
      clientId: read('OAUTH_CLIENT_ID'),
      clientSecret: read('OAUTH_CLIENT_SECRET'),
      scope: read('OAUTH_SCOPE'),
      ca: read('OAUTH_TLS_CA'),
      extensions: Object.fromEntries(pairs),
    });
  }
  if (username && password) return { mechanism, username, password };
  throw new UsageError(
    'SASL needs a name and a password. Set KAFKA_USERNAME, and KAFKA_PASSWORD or KAFKA_PASSWORD_FILE.',
  );
}

export function checkTokenLogin(login: TokenLogin): TokenLogin {
  const {
    tokenUrl,
    tokenFile,
    tokenModule,
    token,
    clientId,
    clientSecret,
    extensions = {},
  } = login;
  if ([tokenUrl, tokenFile, tokenModule, token].filter(Boolean).length !== 1) {
    throw new UsageError(
      'OAUTHBEARER needs one source of tokens. Set KAFKA_OAUTH_TOKEN_URL, KAFKA_OAUTH_TOKEN_FILE or KAFKA_OAUTH_TOKEN_MODULE.',
    );
  }
  if (
    tokenUrl &&
    !(/^https?:\/\/[^@]+$/.test(tokenUrl) && URL.canParse(tokenUrl) && clientId && clientSecret)
  ) {
    throw new UsageError(
      'KAFKA_OAUTH_TOKEN_URL must be like https://HOST/PATH, with the credentials in KAFKA_OAUTH_CLIENT_ID and KAFKA_OAUTH_CLIENT_SECRET.',
    );
  }
  if (
    Object.entries(extensions).some(
      ([name, value]) => !/^[a-z]+$/i.test(name) || !/^[ -~]+$/.test(value),
    )
  )
    throw new UsageError(
      'KAFKA_OAUTH_EXTENSIONS is not valid. Write NAME=VALUE, with commas between several.',
    );
  return login;
}

function clientFrom(environment: Environment): Security['client'] {
  const [requestTimeoutMs, connectTimeoutMs] = ['REQUEST', 'CONNECT'].map((kind) => {
    const name = `KAFKA_${kind}_TIMEOUT_MS`;
    const text = environment[name]?.trim();
    if (!text || /^[1-9]\d{0,8}$/.test(text)) return text ? Number(text) : undefined;
    throw new UsageError(`${name} is "${text}". Give a number of milliseconds.`);
  });
  const id = environment.KAFKA_CLIENT_ID || undefined;
  return (id ?? requestTimeoutMs ?? connectTimeoutMs)
    ? { id, requestTimeoutMs, connectTimeoutMs }
    : undefined;
}
