// Reads a `client.properties`, as Kafka's Java tools and librdkafka take it. No message here quotes a value.
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { messageOf, UsageError } from '../../../src/errors.js';
import { type Environment, setting } from '../../../src/util/setting.js';
import { WireReader } from './wire.js';

type Properties = ReadonlyMap<string, string>;

/** Each variable, and the properties that stand for it. `jaas.` marks an option in `sasl.jaas.config`. */
const VARIABLES = {
  KAFKA_CLIENT_ID: ['client.id'],
  KAFKA_REQUEST_TIMEOUT_MS: ['request.timeout.ms'],
  KAFKA_CONNECT_TIMEOUT_MS: ['socket.connection.setup.timeout.ms'],
  KAFKA_TLS_CA: ['ssl.truststore.certificates', 'ssl.ca.pem'],
  KAFKA_TLS_CA_FILE: ['ssl.ca.location'],
  KAFKA_TLS_CERT: ['ssl.keystore.certificate.chain', 'ssl.certificate.pem'],
  KAFKA_TLS_CERT_FILE: ['ssl.certificate.location'],
  KAFKA_TLS_KEY: ['ssl.keystore.key', 'ssl.key.pem'],
  KAFKA_TLS_KEY_FILE: ['ssl.key.location'],
  KAFKA_TLS_PASSPHRASE: ['ssl.keystore.password', 'ssl.key.password'],
  SCHEMA_REGISTRY_URL: ['schema.registry.url'],
};
const SASL_VARIABLES = {
  KAFKA_SASL_MECHANISM: ['sasl.mechanism', 'sasl.mechanisms'],
  KAFKA_USERNAME: ['jaas.username', 'sasl.username'],
  KAFKA_PASSWORD: ['jaas.password', 'sasl.password'],
  KAFKA_OAUTH_CLIENT_ID: [
    'sasl.oauthbearer.client.credentials.client.id',
    'jaas.clientId',
    'sasl.oauthbearer.client.id',
  ],
  KAFKA_OAUTH_CLIENT_SECRET: [
    'sasl.oauthbearer.client.credentials.client.secret',
    'jaas.clientSecret',
    'sasl.oauthbearer.client.secret',
  ],
  KAFKA_OAUTH_SCOPE: ['sasl.oauthbearer.scope', 'jaas.scope'],
};
const PROTOCOLS = ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'];
const JKS = { magic: 0xfeedfeed | 0, certificate: 2 } as const;

/** The environment, with what `KAFKA_PROPERTIES_FILE` says of each variable that is not set. */
export function withProperties(environment: Environment): Environment {
  const text = setting('KAFKA_PROPERTIES', environment);
  if (text === undefined) return environment;
  const isSet = (name: string): boolean => {
    const stem = name.replace(/_FILE$/, '');
    return Boolean(environment[stem] || environment[`${stem}_FILE`]);
  };
  const added = Object.entries(variablesOf(parseProperties(text), isSet)).filter(
    ([name, value]) => value && !isSet(name),
  );
  return { ...environment, ...Object.fromEntries(added) };
}

function variablesOf(given: Properties, isSet: (name: string) => boolean): Environment {
  const options = (given.get('sasl.jaas.config') ?? '').matchAll(
    /([\w.]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;]+))/g,
  );
  const properties = new Map(given);
  for (const [, name, ...spellings] of options)
    properties.set(`jaas.${name}`, spellings.join('').replace(/\\(.)/g, '$1'));
  const pick = (table: Record<string, string[]>): Environment =>
    Object.fromEntries(
      Object.entries(table).map(([variable, names]) => [
        variable,
        names.map((name) => properties.get(name)).find(Boolean),
      ]),
    );
  const protocol = properties.get('security.protocol')?.toUpperCase();
  if (protocol !== undefined && !PROTOCOLS.includes(protocol))
    throw new UsageError(
      `security.protocol in KAFKA_PROPERTIES_FILE must be one of: ${PROTOCOLS.join(', ')}.`,
    );
  const [, username, password] =
    /^([^:]*):(.*)$/s.exec(
      properties.get('basic.auth.user.info') ??
        properties.get('schema.registry.basic.auth.user.info') ??
        '',
    ) ?? [];
  const truststore = isSet('KAFKA_TLS_CA') ? undefined : properties.get('ssl.truststore.location');
  const keystore = isSet('KAFKA_TLS_KEY') ? undefined : properties.get('ssl.keystore.location');
  const variables: Record<string, string | undefined> = {
    ...pick(VARIABLES),
    ...(truststore && { KAFKA_TLS_CA: authoritiesIn(truststore) }),
    ...(keystore && identityIn(keystore)),
    KAFKA_TLS: protocol && String(protocol.endsWith('SSL')),
    SCHEMA_REGISTRY_USERNAME: username,
    SCHEMA_REGISTRY_PASSWORD: password,
  };
  // Of several addresses of one registry, the first is used.
  variables.SCHEMA_REGISTRY_URL &&= variables.SCHEMA_REGISTRY_URL.split(',')[0];
  for (const name of ['KAFKA_TLS_CA', 'KAFKA_TLS_CERT', 'KAFKA_TLS_KEY'])
    variables[name] &&= inLines(variables[name]);
  if (protocol && !protocol.startsWith('SASL')) return variables;
  const url = properties.get('sasl.oauthbearer.token.endpoint.url');
  const extensions = [...properties].flatMap(([name, value]) =>
    name.startsWith('jaas.extension_') ? `${name.slice('jaas.extension_'.length)}=${value}` : [],
  );
  return {
    ...variables,
    ...pick(SASL_VARIABLES),
    ...(url?.startsWith('file:')
      ? { KAFKA_OAUTH_TOKEN_FILE: fileURLToPath(url) }
      : { KAFKA_OAUTH_TOKEN_URL: url }),
    KAFKA_OAUTH_EXTENSIONS: extensions.join() || properties.get('sasl.oauthbearer.extensions'),
  };
}

/** By the rules of `java.util.Properties`, but that spaces at the end of a value are dropped, as Kafka does. */
export function parseProperties(text: string): Properties {
  const properties = new Map<string, string>();
  const lines = text
    .replace(/^\uFEFF/, '')
    .split(/\r\n?|\n/)
    .map((line) => line.trimStart());
  for (let i = 0; i < lines.length; i++) {
    let line = lines[i];
    if (/^([#!]|$)/.test(line)) continue;
    while (/(?<!\\)(\\\\)*\\$/.test(line)) line = line.slice(0, -1) + (lines[++i] ?? '');
    const [, name, value] = /^((?:[^\s=:\\]|\\.)*)\s*[=:]?\s*(.*)$/s.exec(line)!;
    properties.set(unescaped(name), unescaped(value).trimEnd());
  }
  return properties;
}

function unescaped(text: string): string {
  const controls: Partial<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f' };
  return text.replace(/\\(u[\da-fA-F]{4}|.)/gs, (_, escape: string) =>
    escape.length > 1
      ? String.fromCharCode(parseInt(escape.slice(1), 16))
      : (controls[escape] ?? escape),
  );
}

/** A property's lines are joined, and OpenSSL needs PEM's markers on lines of their own. */
function inLines(pem: string): string {
  return pem.replace(/\s*(-----(?:BEGIN|END) [A-Z\d ]+-----)\s*/g, '\n$1\n');
}

function contentOf(path: string, property: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new UsageError(`Cannot read ${property}: ${messageOf(error)}. Check the path.`);
  }
}

const isJks = (bytes: Buffer): boolean => bytes.length > 12 && bytes.readInt32BE() === JKS.magic;

/** A JKS store keeps its certificates in the clear, so it needs no password. */
function authoritiesIn(path: string): string {
  const bytes = contentOf(path, 'ssl.truststore.location');
  if (bytes.includes('-----BEGIN')) return String(bytes);
  const refusal = new UsageError(
    `The trust store ${path} is neither PEM nor a JKS store of certificates. Convert it with "keytool -list -rfc -keystore ${path} > ca.pem", and set KAFKA_TLS_CA_FILE=ca.pem.`,
  );
  if (!isJks(bytes)) throw refusal;
  const store = new WireReader(bytes, 8);
  try {
    const certificates = store.array(() => {
      if (store.int32() !== JKS.certificate) throw refusal;
      // Its alias, its date and the kind of certificate.
      store.string();
      store.skip(8).string();
      return new X509Certificate(store.take(store.int32())).toString();
    });
    return certificates.join('');
  } catch {
    throw refusal;
  }
}

function identityIn(path: string): Environment {
  const bytes = contentOf(path, 'ssl.keystore.location');
  if (bytes.includes('-----BEGIN'))
    return { KAFKA_TLS_CERT: String(bytes), KAFKA_TLS_KEY: String(bytes) };
  if (!isJks(bytes)) return { KAFKA_TLS_KEYSTORE_FILE: path };
  throw new UsageError(
    `The key store ${path} is in Java's own format. Convert it with "keytool -importkeystore -srckeystore ${path} -destkeystore client.p12 -deststoretype PKCS12", and name that.`,
  );
}
