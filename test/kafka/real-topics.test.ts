import { expect } from 'vitest';
import { classPath } from '../../scripts/kafka/jars.js';
import { javaCommand } from '../../scripts/kafka/server.js';
import { summaryOf } from '../support/cli.js';
import { orders } from '../support/jobs.js';
import { createTopic, kafkaTest as test, produce, urlOf } from '../support/kafka.js';
import { outputOf } from '../support/programs.js';
import { startRegistry } from '../support/registry.js';
import { range, read, settled } from './support.js';

const long = (value) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer).reverse();

test("what Kafka Connect's converter wrote is read with --envelope, which is suggested without it", async () => {
  const lines = outputOf([...javaCommand(await classPath()), 'test/kafka/ChangeEvents.java'])
    .trim()
    .split('\n')
    .map((line) => line.split('\t'));
  const topics = {};
  for (const name of ['events', 'bare', 'rows']) {
    const messages = lines
      .filter(([topic]) => topic === name)
      .map(([, key, value]) => ({ key, value }));
    await produce((topics[name] = await createTopic()), [
      ...messages,
      { key: messages[3].key, value: null },
    ]);
  }
  const expected = range(0, 4).map((i) => ({
    id: 2n ** 60n + BigInt(i),
    _key: String(2n ** 60n + BigInt(i)),
    price: -12.34,
    rate: 0.125,
    day: new Date('2024-02-29'),
    placed: new Date(1_700_000_000_123),
    paid: new Date(1_700_000_001_000),
    fees: [0.5],
    stock: { 1: 'one' },
    note: '2024-01-01',
    late: i % 2 === 0,
  }));
  const metadata = ['key'];
  const events = await read(topics.events, { envelope: 'debezium', metadata });
  expect([events.got, events.rows.skipped, events.warnings]).toEqual([expected.slice(0, 3), 2, []]);
  expect((await read(topics.rows, { envelope: 'connect', metadata })).got).toEqual(expected);
  expect((await read(topics.bare, { envelope: 'debezium', metadata })).got).toMatchObject(
    expected.slice(0, 3).map(({ id, _key, price, late }) => ({ id, _key, price, late })),
  );
  for (const [name, envelope] of Object.entries({
    events: 'debezium',
    bare: 'debezium',
    rows: 'connect',
  }))
    expect((await read(topics[name])).warnings).toEqual([
      { code: 'envelope', message: expect.stringContaining(`--envelope ${envelope}`) },
    ]);
});

test('64-bit keys join rows to labels that are in a header, and scores keep keys, headers and times', async () => {
  const [events, labels, registry] = [
    await createTopic(),
    await createTopic(),
    await startRegistry(),
  ];
  const scores = await createTopic({ config: { 'max.message.bytes': 30_000 } });
  const rows = orders(2000);
  // Times that go back, and differ by more than 32 bits.
  const timeOf = (id) => 1.7e12 + id - (id % 2) * 1e10;
  await produce(
    events,
    rows.map(({ id, x }) => ({
      key: long(id),
      value: { x },
      timestamp: timeOf(id),
      headers: id % 3 ? { trace: long(id) } : {},
    })),
  );
  await produce(
    labels,
    rows.map(({ id, x }) => ({
      key: long(id),
      value: {},
      timestamp: 1.7e12 + 5000,
      headers: { amount: String(3 * x) },
    })),
  );
  const summary = await summaryOf([
    ...['learn', urlOf(events), '--labels', urlOf(labels), '--label-window', '200d', '--until-end'],
    ...[
      '--metadata',
      'key,headers',
      '--id',
      '_key',
      '--label',
      '_headers.amount',
      '--types',
      '_headers.amount=number',
    ],
    ...[
      '--out',
      urlOf(scores),
      '--out-format',
      'avro',
      '--schema-registry',
      registry.url,
      '--out-metadata',
      'headers,timestamp',
    ],
  ]);
  expect(summary).toMatchObject({
    rows: { learned: 2000, rejected: 0 },
    labels: { joined: 2000 },
    models: [{ task: 'regression' }],
  });
  expect(
    (await settled(scores, 2000)).map(({ key, timestamp, headers }) => [key, timestamp, headers]),
  ).toEqual(rows.map(({ id }) => [long(id), timeOf(id), id % 3 ? { trace: long(id) } : {}]));
  const { got } = await read(scores, { schemaRegistry: registry.url });
  expect(got.map(({ _key, x }) => [_key, x])).toEqual(rows.map(({ id, x }) => [String(id), x]));
});

test('a header that is not of its type costs that row alone', async () => {
  const topic = await createTopic();
  await produce(
    topic,
    ['1', 'two', '3'].map((y, n) => ({ value: { n }, headers: { y } })),
  );
  const { got, rows } = await read(topic, {
    metadata: ['headers'],
    types: { '_headers.y': 'number' },
  });
  expect([got.map(({ _headers }) => _headers.y), rows.rejected]).toEqual([[1, 3], 1]);
});
