import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import kafkajs from 'kafkajs';
import { describe, expect, onTestFinished } from 'vitest';
import {
  admin,
  brokers,
  consume,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  kcat,
  ownBroker,
  produce,
  runTool,
  secureBroker,
  transactionalProducer,
  urlOf,
  type On,
} from '../support/kafka.js';
import { scratch } from '../support/scratch.js';

const EVENTUALLY = { timeout: 30_000, interval: 200 };

const valuesOf = async (topic: string, on?: On) =>
  (await consume(topic, on)).map(({ value }) => String(value));

describe('the shared broker', () => {
  test('returns every byte of keys, values and headers', async () => {
    const topic = await createTopic({ partitions: 2, config: { 'retention.ms': -1 } });
    const bytes = Buffer.from(Array.from({ length: 256 }, (_, i) => i));
    await produce(topic, [
      { key: bytes, value: bytes, partition: 1, timestamp: 1000, headers: { é: bytes } },
      { value: { a: 'é' }, partition: 0 },
      { key: '', value: '', partition: 0 },
      { key: 'gone', value: null, partition: 0 },
    ]);
    const first = { partition: 0, timestamp: expect.any(Number), headers: {} };
    expect(await consume(topic)).toEqual([
      { ...first, offset: 0, key: null, value: Buffer.from('{"a":"é"}') },
      { ...first, offset: 1, key: Buffer.alloc(0), value: Buffer.alloc(0) },
      { ...first, offset: 2, key: Buffer.from('gone'), value: null },
      { partition: 1, offset: 0, key: bytes, value: bytes, timestamp: 1000, headers: { é: bytes } },
    ]);
    expect(urlOf(topic)).toBe(`kafka://${brokers}/${topic}`);
  });

  test('takes more messages than fit in a batch, and deals them to partitions in turn', async () => {
    const topic = await createTopic({ partitions: 2 });
    const messages = Array.from({ length: 150_000 }, (_, value) => ({ value }));
    await produce(topic, messages);
    const records = await consume(topic);
    expect(records).toHaveLength(messages.length);
    expect(records.find((r) => String(r.value) !== `${r.offset * 2 + r.partition}`)).toBeFalsy();
  });

  test('hides aborted and open transactions', async () => {
    const topic = await createTopic();
    const producer = await transactionalProducer(topic);
    for (const value of ['abort', 'commit', 'open'] as const) {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [{ value, partition: 0 }] });
      if (value !== 'open') await transaction[value]();
    }
    await expect.poll(() => valuesOf(topic), EVENTUALLY).toEqual(['commit']);
  });

  test("shows a group's offsets, also to Kafka's own tool", async () => {
    const topic = await createTopic({ partitions: 2 });
    await kcat(['-P', '-t', topic, '-p', '1'], 'a\nb\nc\n');
    const [groupId, partitions] = [`${topic}-group`, [{ partition: 1, offset: '2' }]];
    expect(await groupOffsets(groupId, topic)).toEqual([null, null]);
    await (await admin()).setOffsets({ groupId, topic, partitions });
    expect(await groupOffsets(groupId, topic)).toEqual([null, 2]);
    if (process.env.KAFKA_BROKERS) return;
    const args = ['--bootstrap-server', brokers, '--describe', '--group', groupId];
    const table = await runTool('consumer.group.ConsumerGroupCommand', args);
    expect(table).toMatch(new RegExp(`${topic} +1 +2 +3 +1 `));
  });
});

test('each secure listener admits the right credentials, and only those', async () => {
  const secure = await secureBroker();
  const topic = await createTopic(secure);
  const tls = [`ssl.ca.location=${secure.ca}`, 'ssl.endpoint.identification.algorithm=https'];
  const identity = [`ssl.certificate.location=${secure.cert}`, `ssl.key.location=${secure.key}`];
  const login = (password = secure.password) => [
    'sasl.mechanism=PLAIN',
    `sasl.username=${secure.username}`,
    `sasl.password=${password}`,
  ];
  const connect = (args: string[], brokers: string, protocol: string, settings: string[]) => {
    const flags = [`security.protocol=${protocol}`, ...settings].flatMap((each) => ['-X', each]);
    return kcat([...args, '-t', topic, ...flags], 'hello\n', { brokers });
  };

  await connect(['-P'], secure.ssl, 'ssl', tls);
  await connect(['-P'], secure.ssl.replace('127.0.0.1', 'localhost'), 'ssl', tls);
  await connect(['-P'], secure.mutualSsl, 'ssl', [...tls, ...identity]);
  await connect(['-P'], secure.saslPlaintext, 'sasl_plaintext', login());
  await connect(['-P'], secure.saslSsl, 'sasl_ssl', [...tls, ...login()]);
  expect(await valuesOf(topic, secure)).toEqual(Array(5).fill('hello'));

  const list = ['-L', '-m', '2'];
  await Promise.all([
    expect(connect(list, secure.mutualSsl, 'ssl', tls)).rejects.toThrow(/bad cert|required/),
    expect(connect(list, secure.saslPlaintext, 'sasl_plaintext', login('wrong'))).rejects.toThrow(
      'Authentication failed',
    ),
  ]);
});

// Not with kcat: before 2.6.1, librdkafka repeats its SCRAM nonce, which Kafka 4 refuses.
test.each(['scram-sha-256', 'scram-sha-512'] as const)(
  'both SASL listeners take %s',
  async (mechanism) => {
    const { saslPlaintext, saslSsl, username, password, ca } = await secureBroker();
    for (const address of [saslPlaintext, saslSsl]) {
      const client = new kafkajs.Kafka({
        brokers: [address],
        ssl: address === saslSsl && { ca: readFileSync(ca) },
        sasl: { mechanism, username, password } as kafkajs.SASLOptions,
        logLevel: kafkajs.logLevel.NOTHING,
      }).admin();
      onTestFinished(() => client.disconnect());
      await client.connect();
      expect((await client.describeCluster()).brokers).toHaveLength(1);
    }
  },
);

describe("a test's own broker", () => {
  test('keeps its data through a restart and a kill, and compacts promptly', async () => {
    const broker = await ownBroker();
    const on = { brokers: broker.address };
    const config = { 'cleanup.policy': 'compact', 'min.cleanable.dirty.ratio': 0, 'segment.ms': 1 };
    const topic = await createTopic({ config, ...on });
    await produce(topic, [{ key: 'a', value: 'old', timestamp: 1000 }], on);
    await broker.restart();
    expect(await valuesOf(topic, on)).toEqual(['old']);
    await produce(topic, [{ key: 'b', value: 'kept', timestamp: 2000 }], on);

    await broker.halt('SIGKILL');
    await expect(kcat(['-L', '-m', '1'], '', on)).rejects.toThrow('Connection refused');
    await broker.resume();
    expect(await valuesOf(topic, on)).toEqual(['old', 'kept']);

    await produce(topic, [{ key: 'a', value: 'new', timestamp: 3000 }], on);
    await produce(topic, [{ key: 'c', value: 'last', timestamp: 4000 }], on);
    await expect.poll(() => valuesOf(topic, on), EVENTUALLY).toEqual(['kept', 'new', 'last']);

    await broker.stop();
    expect(existsSync(broker.log)).toBe(false);
    await expect(broker.resume()).rejects.toThrow('A stopped broker cannot resume');
  });

  test('shows its log if it cannot start', async () => {
    const { message } = await ownBroker({ settings: { 'num.io.threads': 0 } }).catch(unlessSkipped);
    expect(message).toMatch(/The log ends:.*num\.io\.threads/s);
  });

  test('says that its port is taken', async () => {
    const server = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const { port } = server.address() as AddressInfo;
    const { message } = await ownBroker({ port }).catch(unlessSkipped);
    expect(message).toContain(`127.0.0.1:${port}: the port is taken`);
  });
});

function unlessSkipped(error) {
  if (error.name !== 'BrokerError') throw error;
  return error;
}

test.skipIf(process.env.KAFKA_BROKERS)('a broker dies with a parent that is killed', async () => {
  const script = `
    import { startBroker } from '#broker';
    console.log((await startBroker({ folder: process.argv[1] })).address);`;
  const parent = spawn(process.execPath, ['--input-type=module', '-e', script, scratch()()], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void parent.kill('SIGKILL'));
  const on = { brokers: String(await once(parent.stdout, 'data')).trim() };
  const list = () => kcat(['-L', '-m', '2'], '', on).catch(String);
  expect(await list()).toContain('1 brokers');
  parent.kill('SIGKILL');
  await expect.poll(list, EVENTUALLY).toContain('Connection refused');
});
