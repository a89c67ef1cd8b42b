import { generateKeyPairSync } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parseProperties, withProperties } from '../../../connectors/kafka/client/properties.js';
import { securityFrom } from '../../../connectors/kafka/client/security.js';
import { TokenSource } from '../../../connectors/kafka/client/tokens.js';
import { scratch } from '../../support/scratch.js';
import { startTokenServer } from '../../support/tokens.js';

const from = (text, more = {}) => securityFrom({ KAFKA_PROPERTIES: text, ...more });

test("properties are read by Java's rules", () => {
  const text = '# a\\\n! b\r\n a = 1 \nb:2\nc 3\nd=x\\\n   y\\\\\ne\\=f=\\u00e9\\t=\nempty\n';
  expect(Object.fromEntries(parseProperties(text))).toEqual({
    a: '1',
    b: '2',
    c: '3',
    d: 'xy\\',
    'e=f': 'é\t=',
    empty: '',
  });
});

test('a client.properties gives the login, the client and the registry, and variables overrule it', () => {
  const text = `bootstrap.servers=unused:9092
    security.protocol=SASL_SSL
    sasl.mechanism=PLAIN
    sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required username='KEY' password="a=b; \\\\"c";
    client.id=team
    request.timeout.ms=45000
    schema.registry.url=http://127.0.0.1:1,http://127.0.0.1:2
    basic.auth.user.info=me:x:y`;
  expect(from(text)).toEqual({
    tls: {},
    sasl: { mechanism: 'plain', username: 'KEY', password: 'a=b; "c' },
    client: { id: 'team', requestTimeoutMs: 45_000 },
  });
  expect(from(text, { KAFKA_PASSWORD_FILE: scratch()('password', 'mine') }).sasl.password).toBe(
    'mine',
  );
  expect(withProperties({ KAFKA_PROPERTIES: text })).toMatchObject({
    SCHEMA_REGISTRY_URL: 'http://127.0.0.1:1',
    SCHEMA_REGISTRY_USERNAME: 'me',
    SCHEMA_REGISTRY_PASSWORD: 'x:y',
  });
  expect(from('security.protocol=SSL\nsasl.username=a\nsasl.password=b')).toEqual({ tls: {} });
  expect(from('sasl.oauthbearer.token.endpoint.url=file:///run/token').sasl.tokenFile).toBe(
    '/run/token',
  );
});

test.each([
  ['sasl.mechanism=AWS_MSK_IAM', /KAFKA_OAUTH_TOKEN_MODULE/],
  ['sasl.mechanism=GSSAPI', /Give one of/],
  ['sasl.mechanism=OAUTHBEARER', /one source of tokens/],
  ['sasl.oauthbearer.token.endpoint.url=http://me:hunter2@127.0.0.1/', /KAFKA_OAUTH_CLIENT_SECRET/],
  ['security.protocol=hunter2', /SASL_SSL/],
  ['request.timeout.ms=soon', /milliseconds/],
  ['ssl.truststore.location=package.json', /keytool -list/],
])('%s is refused with the remedy', (text, remedy) => {
  expect(() => from(text)).toThrow(remedy);
  expect(() => from(text)).not.toThrow(/hunter2/);
});

test('a token is shared, is renewed before it expires, and outlasts a failing server until then', async () => {
  const { privateKey: tokenKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
  const server = await startTokenServer({ tokenKey, username: 'me', password: 'secret' }, 100);
  const login = {
    mechanism: 'oauthbearer',
    tokenUrl: server.url,
    clientId: 'me',
    clientSecret: 'secret',
    scope: 'a b',
  };
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const after = (seconds) => (
    vi.setSystemTime(Date.now() + 1000 * seconds),
    TokenSource.of({ ...login }).get()
  );
  const [first] = await Promise.all([after(0), after(0)]);
  expect([await after(75), server.forms]).toEqual([
    first,
    [{ grant_type: 'client_credentials', scope: 'a b' }],
  ]);
  const second = await after(10);
  expect(second).not.toBe(first);
  server.status = 503;
  expect(await after(90)).toBe(second);
  await expect(after(20)).rejects.toMatchObject({
    retriable: true,
    message: expect.stringContaining('503'),
  });
});
