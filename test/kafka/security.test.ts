import { once } from 'node:events';
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { kafkaSink, kafkaSource, readFrom, writeTo } from '../../index.js';
import { freshet, until } from '../support/cli.js';
import { runGraph } from '../support/jobs.js';
import {
  admin,
  consume,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  produce,
  secureBroker,
} from '../support/kafka.js';
import { outputOf } from '../support/programs.js';
import { scratch } from '../support/scratch.js';
import { signToken, startTokenServer } from '../support/tokens.js';
import { numbered, orderMessages } from './support.js';

const tls = ({ ca }) => ({ KAFKA_TLS_CA_FILE: ca });
const sasl = ({ username, password }, mechanism) => ({
  KAFKA_SASL_MECHANISM: mechanism,
  KAFKA_USERNAME: username,
  KAFKA_PASSWORD: password,
});
const fromFile = (secure) => ({
  KAFKA_PASSWORD: '',
  KAFKA_PASSWORD_FILE: scratch()('password', `${secure.password}\n`),
});

const properties = (...lines) => ({
  KAFKA_PROPERTIES_FILE: scratch()('client.properties', lines.join('\n')),
});

function javaTruststore({ ca }) {
  const path = scratch()('truststore.jks');
  outputOf([
    'keytool',
    '-importcert',
    '-noprompt',
    '-file',
    ca,
    '-keystore',
    path,
    '-storetype',
    'JKS',
    '-storepass',
    'changeit',
  ]);
  return `ssl.truststore.location=${path}`;
}

const grantFrom = async (secure) => ({
  KAFKA_OAUTH_TOKEN_URL: (await startTokenServer(secure)).url,
  KAFKA_OAUTH_CLIENT_ID: secure.username,
  KAFKA_OAUTH_CLIENT_SECRET: secure.password,
});

test.each([
  ['TLS', 'ssl', tls],
  [
    "a client.properties that names Java's stores",
    'mutualSsl',
    (s) =>
      properties(
        'security.protocol=SSL',
        javaTruststore(s),
        `ssl.keystore.location=${s.keystore}`,
        `ssl.keystore.password=${s.password}`,
      ),
  ],
  [
    'a client.properties for OAUTHBEARER over TLS',
    'saslSsl',
    async (s) =>
      properties(
        'security.protocol=SASL_SSL',
        `ssl.truststore.certificates=${readFileSync(s.ca, 'utf8').trim().replace(/\r?\n/g, ' \\\n  ')}`,
        'sasl.mechanism=OAUTHBEARER',
        `sasl.oauthbearer.token.endpoint.url=${(await startTokenServer(s)).url}`,
        'sasl.jaas.config=org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required \\',
        `  clientId='${s.username}' clientSecret='${s.password}' extension_logicalCluster='one';`,
      ),
  ],
  [
    "a token from the user's module",
    'saslPlaintext',
    (s) => ({
      KAFKA_OAUTH_TOKEN_MODULE: scratch()(
        'token.mjs',
        `export default async () => ({ token: '${signToken(s)}', expiryTime: Date.now() + 6e5 });`,
      ),
    }),
  ],
  [
    'TLS and a client certificate',
    'mutualSsl',
    (s) => ({ ...tls(s), KAFKA_TLS_CERT_FILE: s.cert, KAFKA_TLS_KEY_FILE: s.key }),
  ],
  ['SASL PLAIN', 'saslPlaintext', (s) => sasl(s, 'plain')],
  ['SCRAM-SHA-256', 'saslPlaintext', (s) => sasl(s, 'scram-sha-256')],
  [
    'SCRAM-SHA-512 over TLS, with the password in a file',
    'saslSsl',
    (s) => ({ ...tls(s), ...sasl(s, 'SCRAM-SHA-512'), ...fromFile(s) }),
  ],
])('reads and writes with %s, and keeps no secret', async (_, listener, environment) => {
  const [secure, store] = [await secureBroker(), scratch()('store')];
  const on = { brokers: secure.brokers };
  const [events, scores] = [await createTopic(on), await createTopic(on)];
  await produce(events, orderMessages(100), on);
  const url = (topic) => `kafka://${secure[listener]}/${topic}`;
  const args = [
    'learn',
    url(events),
    '--label',
    'late',
    '--out',
    url(scores),
    '--until-end',
    '--store',
    store,
    '--group',
    events,
  ];
  const { status, stdout, stderr } = await freshet(args, '', { env: await environment(secure) });
  expect(status, stderr).toBe(0);
  await until(async () => (await consume(scores, on)).length === 100);
  expect(await groupOffsets(events, events, on)).toEqual([100]);
  const files = readdirSync(store, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  const kept = files.map(({ parentPath, name }) => readFileSync(`${parentPath}/${name}`, 'latin1'));
  for (const text of [stdout, stderr, ...kept])
    expect(text.includes(secure.password) || /PRIVATE KEY|eyJhbGci/.test(text)).toBe(false);
});

async function outliveTokensFrom(kind) {
  const secure = await secureBroker();
  const [from, to] = [await createTopic(secure), await createTopic(secure)];
  const [server, path] = [await startTokenServer(secure, 3), scratch()];
  const rewrite = () => {
    renameSync(path('next', signToken(secure, 3)), path('token'));
    return path('token');
  };
  const timer = setInterval(rewrite, 500);
  onTestFinished(() => clearInterval(timer));
  const source = {
    'a server': {
      tokenUrl: server.url,
      clientId: secure.username,
      clientSecret: secure.password,
    },
    'a function': { token: () => signToken(secure, 3) },
    'a file': { tokenFile: rewrite() },
  }[kind];
  const security = {
    sasl: { mechanism: 'oauthbearer', ...source },
    client: { id: 'orders-team' },
  };
  const url = (topic) => `kafka://${secure.saslPlaintext}/${topic}`;
  const running = runGraph(() =>
    readFrom(kafkaSource(url(from), { security, group: from, limit: 20 })).pipe(
      writeTo(kafkaSink(url(to), { security })),
    ),
  );
  await produce(from, numbered(0, 10), secure);
  const client = await admin(secure);
  const members = async () => (await client.describeGroups([from])).groups[0].members;
  await expect.poll(members, { timeout: 60_000 }).toMatchObject([{ clientId: 'orders-team' }]);
  await sleep(3500);
  await produce(from, numbered(10, 20), secure);
  await running;
  await until(async () => (await consume(to, secure)).length === 20);
  expect(await groupOffsets(from, from, secure)).toEqual([20]);
}

test('jobs outlive their tokens, whether those come from a server, a function or a file', async () => {
  await Promise.all(['a server', 'a function', 'a file'].map(outliveTokensFrom));
});

async function expectOneLine(address, env, message, name = undefined) {
  const { status, stderr } = await freshet(
    ['learn', `kafka://${address}/orders`, '--label', 'late'],
    '',
    { env },
  );
  expect([status, stderr], name).toEqual([1, expect.stringMatching(/^error: [^\n]+\n$/)]);
  expect(stderr, name).toMatch(message);
  expect(stderr).toContain(address);
  expect(stderr).not.toContain('hunter2');
}

const wrong = (s, mechanism) => ({ ...sasl(s, mechanism), KAFKA_PASSWORD: 'hunter2' });

const MISTAKES = [
  [
    'a wrong password',
    'saslPlaintext',
    (s) => wrong(s, 'plain'),
    /refused the name or the password/,
  ],
  [
    'a wrong SCRAM password',
    'saslSsl',
    (s) => ({ ...tls(s), ...wrong(s, 'scram-sha-256') }),
    /refused the name or the password/,
  ],
  [
    'a wrong client secret',
    'saslPlaintext',
    async (s) => ({ ...(await grantFrom(s)), KAFKA_OAUTH_CLIENT_SECRET: 'hunter2' }),
    /token server at http:.* gave no token \(status 401, invalid_client\)/,
  ],
  [
    'a token that has expired',
    'saslPlaintext',
    (s) => ({ KAFKA_OAUTH_TOKEN_FILE: scratch()('token', `${signToken(s, -100)}\n`) }),
    /refused the token/,
  ],
  ['no password', 'saslPlaintext', () => ({}), /SASL \(KAFKA_USERNAME\)/],
  ['a password that is not wanted', 'brokers', (s) => wrong(s, 'plain'), /does not accept SASL/],
  ['an unknown authority', 'ssl', () => ({ KAFKA_TLS: 'true' }), /KAFKA_TLS_CA_FILE/],
  ['no client certificate', 'mutualSsl', tls, /KAFKA_TLS_CERT_FILE/],
  ['no TLS', 'ssl', () => ({}), /TLS \(KAFKA_TLS\)/],
  ['TLS that is not wanted', 'brokers', tls, /speaks TLS/],
];

// Side by side, since several wait out the time for a first contact.
test('each mistake in logging in gives one clear line', async () => {
  const secure = await secureBroker();
  const checks = MISTAKES.map(async ([name, listener, environment, message]) =>
    expectOneLine(secure[listener], await environment(secure), message, name),
  );
  await Promise.all(checks);
});

test('a broker that cannot be reached gives one clear line', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const address = `127.0.0.1:${server.address().port}`;
  await once(server.close(), 'close');
  await expectOneLine(address, {}, /ECONNREFUSED.*broker is running/);
});
