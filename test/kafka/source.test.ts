import { setTimeout as sleep } from 'node:timers/promises';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { expect } from 'vitest';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { orders } from '../support/jobs.js';
import {
  admin,
  brokers,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  kcat,
  produce,
  recreateTopic,
  runTool,
  transactionalProducer,
  urlOf,
} from '../support/kafka.js';
import { recordOf, startRegistry } from '../support/registry.js';
import { jsonLines, readLines, scratch } from '../support/scratch.js';
import { metric, numbered, orderMessages, range, read, rowsOf, sorted } from './support.js';

test.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])(
  'reads what kcat and the broker compress with %s',
  async (codec) => {
    const lines = jsonLines(range(0, 20_000).map((n) => ({ n, text: 'the same words again' })));
    const [asSent, recoded] = [
      await createTopic(),
      await createTopic({
        config: { 'compression.type': codec === 'none' ? 'uncompressed' : codec },
      }),
    ];
    await kcat(['-P', '-t', asSent, '-z', codec], lines);
    await kcat(['-P', '-t', recoded], lines);
    for (const topic of [asSent, recoded]) expect((await read(topic)).ns).toEqual(range(0, 20_000));
  },
);

test('reads one record batch of 140,000 records', async () => {
  const topic = await createTopic();
  const flags = [
    '-X',
    'batch.num.messages=200000',
    '-X',
    'linger.ms=3000',
    '-X',
    'batch.size=9000000',
    '-X',
    'message.max.bytes=9000000',
    '-X',
    'queue.buffering.max.messages=200000',
  ];
  await kcat(
    ['-P', '-t', topic, '-z', 'zstd', ...flags],
    jsonLines(range(0, 140_000).map(() => ({ n: 1 }))),
  );
  expect((await read(topic)).rows.read).toBe(140_000);
});

/** A producer that sends numbered rows within its open transaction. */
async function transaction(topic, name) {
  const open = await (await transactionalProducer(`${topic}-${name}`)).transaction();
  const send = (n, key = 'k') =>
    open.send({ topic, messages: [{ key, value: JSON.stringify({ n }), partition: 0 }] });
  return { send, commit: () => open.commit(), abort: () => open.abort() };
}

test('an aborted record is not read, though its key looks like a marker', async () => {
  const topic = await createTopic();
  const [aborted, committed] = [await transaction(topic, 'a'), await transaction(topic, 'b')];
  await aborted.send(-1, Buffer.alloc(4));
  await committed.send(0, Buffer.alloc(4));
  await aborted.send(-2);
  await aborted.abort();
  await committed.commit();
  await until(async () => (await read(topic)).ns.length > 0);
  expect((await read(topic)).ns).toEqual([0]);
});

test('aborted transactions are not read in whatever order they end, from whatever offset', async () => {
  const topic = await createTopic();
  const [first, second] = [await transaction(topic, 'a'), await transaction(topic, 'b')];
  for (const n of range(0, 3)) {
    await first.send(-1);
    await second.send(-2);
    await produce(topic, numbered(n, n + 1));
  }
  await second.abort();
  await first.send(-1);
  await first.abort();
  await produce(topic, numbered(3, 4));
  await until(async () => (await read(topic)).ns.includes(3));
  expect((await read(topic)).ns).toEqual([0, 1, 2, 3]);
  // Each run begins where both transactions are open.
  const store = scratch()('store');
  for (const n of range(0, 4))
    expect((await read(topic, { limit: n + 1 }, { store })).ns).toEqual([n]);
});

test('ends on a topic that is empty, ends in markers, or has a transaction open', async () => {
  const topic = await createTopic({ partitions: 3 });
  const store = scratch()('store');
  expect((await read(topic, {}, { store })).logged.join()).toMatch(/no rows/);
  const [done, undone, open] = [
    await transaction(topic, 'a'),
    await transaction(topic, 'b'),
    await transaction(topic, 'c'),
  ];
  await done.send(0);
  await done.commit();
  await undone.send(-1);
  await undone.abort();
  await open.send(1);
  await until(async () => (await read(topic)).ns.length > 0);
  expect((await read(topic, {}, { store })).ns).toEqual([0]);
  await open.commit();
  await until(async () => (await read(topic)).ns.length > 1);
  expect((await read(topic, {}, { store })).ns).toEqual([1]);
});

test('ends on a compacted topic, and counts its tombstones', async () => {
  const config = {
    'cleanup.policy': 'compact',
    'segment.ms': '100',
    'min.cleanable.dirty.ratio': '0.01',
  };
  const topic = await createTopic({ config });
  await produce(
    topic,
    range(0, 1000).map((n) => ({ key: `k${n % 10}`, value: n === 995 ? null : { n } })),
  );
  const compacted = await until(async () => {
    await sleep(200);
    await produce(topic, [{ key: 'roll', value: { n: -1 } }]);
    const result = await read(topic);
    return result.ns.length < 500 && result;
  });
  expect(compacted.ns.filter((n) => n >= 0)).toEqual(range(990, 1000).filter((n) => n !== 995));
  expect(compacted.rows).toMatchObject({ skipped: 1, rejected: 0 });
});

test('gives keys, headers, times and places as columns, from several topics', async () => {
  const [one, two] = [await createTopic({ partitions: 2 }), await createTopic()];
  const timestamp = Date.now() - 5000;
  await produce(one, [
    { key: 'é', value: { n: 0 }, partition: 1, timestamp, headers: { trace: 'x' } },
  ]);
  await produce(two, [{ value: null }, { value: { n: 1 }, timestamp: timestamp + 1 }]);
  const metadata = ['key', 'headers', 'timestamp', 'topic', 'partition', 'offset'];
  const { got } = await read(`${urlOf(one)},${two}`, { metadata });
  expect(got.toSorted((a, b) => a.n - b.n)).toEqual([
    {
      n: 0,
      _key: 'é',
      _headers: { trace: 'x' },
      _timestamp: new Date(timestamp),
      _topic: one,
      _partition: 1,
      _offset: 0,
    },
    {
      n: 1,
      _key: null,
      _headers: {},
      _timestamp: new Date(timestamp + 1),
      _topic: two,
      _partition: 0,
      _offset: 1,
    },
  ]);
});

test('starts from a time or an age, and the latest offset stays put until a row is read', async () => {
  const topic = await createTopic({ partitions: 2 });
  const hoursAgo = (hours) => Date.now() - hours * 3600e3;
  await produce(topic, [
    ...numbered(0, 2, { timestamp: hoursAgo(5), partition: 1 }),
    ...numbered(2, 4, { timestamp: hoursAgo(3), partition: 0 }),
    ...numbered(4, 6, { timestamp: hoursAgo(1), partition: 0 }),
  ]);
  expect((await read(topic, { start: new Date(hoursAgo(4)).toISOString() })).ns).toEqual([
    2, 3, 4, 5,
  ]);
  expect((await read(topic, { start: '2h' })).ns).toEqual([4, 5]);
  const store = scratch()('store');
  expect((await read(topic, { start: 'latest' }, { store })).ns).toEqual([]);
  await produce(topic, numbered(6, 8, { partition: 1 }));
  expect((await read(topic, { start: 'latest' }, { store })).ns).toEqual([6, 7]);
});

test('offsets that retention has removed stop the job, unless it is told to skip them', async () => {
  const [topic, store] = [await createTopic(), scratch()('store')];
  await produce(topic, numbered(0, 100));
  await read(topic, { limit: 10 }, { store });
  const client = await admin();
  await client.fetchTopicOffsets(topic);
  await client.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '40' }] });
  await expect(read(topic, {}, { store })).rejects.toThrow(
    /offsets 10 to 39 were removed.*--skip-lost/,
  );
  const { ns, logged } = await read(topic, { skipLost: true }, { store });
  expect([ns, logged.join()]).toEqual([range(40, 100), expect.stringMatching(/10 to 39.*skipped/)]);
});

test('refuses to resume on another topic, or on one that was made anew', async () => {
  const [topic, other, store] = [await createTopic(), await createTopic(), scratch()('store')];
  await produce(topic, numbered(0, 10, { timestamp: Date.now() - 9000 }));
  await read(topic, {}, { store });
  await expect(read(other, {}, { store })).rejects.toThrow(/has been reading .* and not /);
  await recreateTopic(topic);
  await expect(read(topic, {}, { store })).rejects.toThrow(/it ends at offset 0/);
  await produce(topic, numbered(0, 20));
  await expect(read(topic, {}, { store })).rejects.toThrow(/offset 9 is another one/);
});

test('a row of an Arrow value is resumed with the rest of its record', async () => {
  const [topic, store] = [await createTopic(), scratch()('store')];
  const value = (from) =>
    Buffer.from(tableToIPC(tableFromArrays({ n: Int32Array.from(range(from, from + 50)) })));
  await produce(
    topic,
    [0, 50, 100].map((from) => ({ value: value(from) })),
  );
  expect((await read(topic, { limit: 1 }, { store })).ns).toEqual(range(0, 50));
  expect((await read(topic, {}, { store })).ns).toEqual(range(50, 150));
});

test('learns from Avro whose schema changes on the way', async () => {
  const [topic, registry] = [await createTopic(), await startRegistry()];
  const late = { name: 'late', type: 'boolean' };
  const before = registry.add(recordOf({ name: 'x', type: 'float' }, late));
  const after = registry.add(recordOf(late, { name: 'distance', type: 'double', aliases: ['x'] }));
  await produce(
    topic,
    orders(2000).map(({ id, x }) => ({
      value: (id < 1000 ? before : after)({ x, distance: x, late: x > 0 }),
    })),
  );
  const out = scratch()('out.jsonl');
  const { rows } = await summaryOf([
    'learn',
    urlOf(topic),
    '--label',
    'late',
    '--schema-registry',
    registry.url,
    '--until-end',
    '--out',
    out,
  ]);
  expect(rows).toMatchObject({ learned: 2000, scored: 2000, rejected: 0 });
  expect(
    readLines(out)
      .slice(1000)
      .filter(({ x, prediction }) => prediction === x > 0).length,
  ).toBeGreaterThan(900);
});

test('mirrors its offsets, reads partitions that are added, and yields to a job that takes its group', async () => {
  const [topic, path] = [await createTopic({ partitions: 2 }), scratch()];
  await produce(topic, orderMessages(100, 2));
  const args = [
    'learn',
    urlOf(topic),
    '--label',
    'late',
    '--group',
    topic,
    '--checkpoint-every',
    '100ms',
  ];
  const job = start([...args, '--store', path('first'), '--metrics-port', 0]);
  const mirrored = async () => (await groupOffsets(topic, topic)).join();
  await until(async () => (await mirrored()) === '50,50');
  const described = await runTool('consumer.group.ConsumerGroupCommand', [
    '--bootstrap-server',
    brokers,
    '--describe',
    '--group',
    topic,
  ]);
  expect(described).toMatch(new RegExp(`${topic} +1 +50 +50 +0 +freshet`));
  const { groups } = await (await admin()).describeGroups([topic]);
  expect(groups[0]).toMatchObject({ state: 'Stable', members: [{ clientId: 'freshet' }] });

  await (await admin()).createPartitions({ topicPartitions: [{ topic, count: 3 }] });
  await until(() =>
    produce(
      topic,
      orderMessages(8).map((message) => ({ ...message, partition: 2 })),
    ).then(
      () => true,
      () => false,
    ),
  );
  await until(
    async () => (await rowsOf(job, 'learned')) === 108 && (await mirrored()) === '50,50,8',
  );
  expect(await metric(job, `freshet_lag_records{source="${urlOf(topic)}"}`)).toBe(0);

  start([...args, '--store', path('second')]);
  const { status, stderr } = await job.done;
  expect([status, stderr]).toEqual([
    1,
    expect.stringMatching(/taken over the Kafka group.*--group/),
  ]);
});

test('resuming reads each row of many partitions once', async () => {
  const [topic, store] = [await createTopic({ partitions: 24 }), scratch()('store')];
  await produce(
    topic,
    range(0, 30_000).map((n) => ({ value: { n }, partition: n % 23 })),
  );
  const runs = [];
  for (const limit of [1, 777, 12_345, undefined])
    runs.push((await read(topic, { limit }, { store })).ns);
  expect(runs.map((ns) => ns.length)).toEqual([1, 776, 11_568, 17_655]);
  expect(sorted(runs.flat())).toEqual(range(0, 30_000));
});

test('a topic learns the model that the same rows in a file do', async () => {
  const [topic, messages] = [await createTopic(), orderMessages(5000)];
  await produce(topic, messages);
  const file = scratch()('orders.jsonl', jsonLines(messages.map(({ value }) => value)));
  const digestOf = async (source) =>
    (await summaryOf(['learn', source, '--label', 'late', '--until-end'])).model.digest;
  expect(await digestOf(urlOf(topic))).toBe(await digestOf(file));
});

test.each([
  [() => `kafka://${brokers}/no-such-topic`, 1, /has no topic "no-such-topic"/],
  [() => 'kafka://me:hunter2@127.0.0.1/orders', 2, /KAFKA_PASSWORD/],
  [() => `kafka://${brokers}`, 2, /kafka:\/\/HOST:PORT\/TOPIC/],
])('a wrong address gives one clear line (%#)', async (url, status, message) => {
  const result = await freshet(['learn', url(), '--label', 'late']);
  expect(result).toMatchObject({ status, stderr: expect.stringMatching(/^error: [^\n]+\n$/) });
  expect(result.stderr).toMatch(message);
  expect(result.stderr).not.toContain('hunter2');
});
