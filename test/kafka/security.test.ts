import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect } from 'vitest';
import { freshet, until } from '../support/cli.js';
import {
  consume,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  produce,
  secureBroker,
} from '../support/kafka.js';
import { scratch } from '../support/scratch.js';
import { orderMessages } from './support.js';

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

test.each([
  ['TLS', 'ssl', tls],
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
  const { status, stdout, stderr } = await freshet(args, '', { env: environment(secure) });
  expect(status, stderr).toBe(0);
  await until(async () => (await consume(scores, on)).length === 100);
  expect(await groupOffsets(events, events, on)).toEqual([100]);
  const files = readdirSync(store, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  const kept = files.map(({ parentPath, name }) => readFileSync(`${parentPath}/${name}`, 'latin1'));
  for (const text of [stdout, stderr, ...kept])
    expect(text.includes(secure.password) || text.includes('PRIVATE KEY')).toBe(false);
});

async function expectOneLine(address, env, message) {
  const { status, stderr } = await freshet(
    ['learn', `kafka://${address}/orders`, '--label', 'late'],
    '',
    { env },
  );
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^error: [^\n]+\n$/)]);
  expect(stderr).toMatch(message);
  expect(stderr).toContain(address);
  expect(stderr).not.toContain('hunter2');
}

const wrong = (s, mechanism) => ({ ...sasl(s, mechanism), KAFKA_PASSWORD: 'hunter2' });

test.each([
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
  ['no password', 'saslPlaintext', () => ({}), /SASL \(KAFKA_USERNAME\)/],
  ['a password that is not wanted', 'brokers', (s) => wrong(s, 'plain'), /does not accept SASL/],
  ['an unknown authority', 'ssl', () => ({ KAFKA_TLS: 'true' }), /KAFKA_TLS_CA_FILE/],
  ['no client certificate', 'mutualSsl', tls, /KAFKA_TLS_CERT_FILE/],
  ['no TLS', 'ssl', () => ({}), /TLS \(KAFKA_TLS\)/],
  ['TLS that is not wanted', 'brokers', tls, /speaks TLS/],
])('%s gives one clear line', async (_, listener, environment, message) => {
  const secure = await secureBroker();
  await expectOneLine(secure[listener], environment(secure), message);
});

test('a broker that cannot be reached gives one clear line', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const address = `127.0.0.1:${server.address().port}`;
  await once(server.close(), 'close');
  await expectOneLine(address, {}, /ECONNREFUSED.*broker is running/);
});
