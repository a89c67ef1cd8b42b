import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { map, merge } from 'rxjs';
import { expect } from 'vitest';
import { kafkaSink, kafkaSource, readFrom, select, writeTo } from '../../index.js';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { orders, runGraph } from '../support/jobs.js';
import {
  consume,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  kcat,
  produce,
  recreateTopic,
  urlOf,
} from '../support/kafka.js';
import { jsonLines, readLines, scratch } from '../support/scratch.js';
import {
  copy,
  numbered,
  orderMessages,
  range,
  readInAll,
  settled,
  sorted,
  valuesOf,
} from './support.js';

test.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])(
  'kcat reads what is written with %s',
  async (compression) => {
    const [from, to] = [await createTopic(), await createTopic()];
    await produce(from, numbered(0, 5000));
    await copy(from, to, { sink: { compression } });
    expect(valuesOf(await settled(to, 5000)).map(({ n }) => n)).toEqual(range(0, 5000));
  },
);

test("a row keeps its key, and goes where Java's partitioner would put it", async () => {
  const [from, to, reference] = [
    await createTopic({ partitions: 2 }),
    await createTopic({ partitions: 5 }),
    await createTopic({ partitions: 5 }),
  ];
  const keys = range(0, 200).map((n) => 'é'.repeat(n % 5) + n);
  await produce(from, [
    ...keys.map((key, n) => ({ key, value: { n }, partition: n % 2 })),
    { value: { n: 200 } },
  ]);
  await kcat(
    ['-P', '-t', reference, '-K:', '-X', 'partitioner=murmur2'],
    keys.map((key) => `${key}:x\n`).join(''),
  );
  await copy(from, to);
  const places = (messages) =>
    messages
      .filter(({ key }) => key !== null)
      .map(({ key, partition }) => `${key} ${partition}`)
      .sort();
  const written = await settled(to, 201);
  expect(places(written)).toEqual(places(await consume(reference)));
  expect(written.filter(({ key }) => key === null)).toHaveLength(1);
  expect((await groupOffsets(`freshet-${from}-to-${to}`, from)).reduce((a, b) => a + b)).toBe(201);
});

test('rows that the topic has are not written again, unless the group or the topic is new', async () => {
  const [from, to] = [await createTopic(), await createTopic()];
  await produce(from, numbered(0, 10));
  await copy(from, to, { source: { limit: 4 } });
  expect((await copy(from, to)).logged.join()).toMatch(/has some of these rows already/);
  expect(valuesOf(await settled(to, 10)).map(({ n }) => n)).toEqual(range(0, 10));
  await copy(from, to, { source: { group: 'again' } });
  expect(await settled(to, 20)).toHaveLength(20);

  await recreateTopic(to);
  await copy(from, to);
  expect(await settled(to, 10)).toHaveLength(10);
});

test('a crash between the rows of one Arrow record loses and repeats none', async () => {
  const [from, to] = [await createTopic(), await createTopic()];
  await produce(from, [
    { value: Buffer.from(tableToIPC(tableFromArrays({ n: Int32Array.from(range(0, 50)) }))) },
  ]);
  const source = kafkaSource(urlOf(from), { untilEnd: true });
  await runGraph(() =>
    readFrom(source).pipe(
      map((rows) => rows.slice(0, 20)),
      writeTo(kafkaSink(urlOf(to))),
    ),
  );
  await copy(from, to);
  expect(valuesOf(await settled(to, 50)).map(({ n }) => n)).toEqual(range(0, 50));
});

test('refuses rows that come out of order', async () => {
  const [from, to] = [await createTopic(), await createTopic()];
  await produce(from, numbered(0, 10));
  const job = () => {
    const rows = readFrom(kafkaSource(urlOf(from), { untilEnd: true }));
    return merge(rows, rows.pipe(select(['n']))).pipe(writeTo(kafkaSink(urlOf(to))));
  };
  await expect(runGraph(job)).rejects.toThrow(/out of order/);
});

test('a second writer fences the first, and each row is still there once', async () => {
  const [from, to] = [await createTopic(), await createTopic()];
  await produce(from, numbered(0, 10));
  const job = () => readFrom(kafkaSource(urlOf(from))).pipe(writeTo(kafkaSink(urlOf(to))));
  const first = runGraph(job, { checkpointEvery: '50ms' }).catch((error) => error);
  await settled(to, 10);
  await copy(from, to);
  await produce(from, numbered(10, 20));
  expect((await first).message).toMatch(/Another job has begun to write/);
  await copy(from, to);
  expect(valuesOf(await settled(to, 20)).map(({ n }) => n)).toEqual(range(0, 20));
});

test('a dead letter keeps its key and bytes, and names its place and reason', async () => {
  const [from, letters] = [await createTopic(), await createTopic({ partitions: 2 })];
  const bad = Buffer.from([0x7b, 0xff, 0xfe, 0x0a]);
  await produce(from, [
    ...orderMessages(50),
    { key: 'k', value: bad },
    { value: { x: 1, late: { a: 1 } } },
  ]);
  const args = [
    'learn',
    urlOf(from),
    '--label',
    'late',
    '--until-end',
    '--dead-letters',
    urlOf(letters),
    '--out',
    '/dev/null',
  ];
  expect((await summaryOf(args)).rows).toMatchObject({ read: 52, learned: 50, rejected: 2 });
  const written = await consume(letters);
  expect(written).toHaveLength(2);
  const letter = written.find(({ key }) => key !== null);
  expect([String(letter.key), letter.value]).toEqual(['k', bad]);
  expect(
    ['source', 'offset', 'code'].map((name) => String(letter.headers[`freshet.${name}`])),
  ).toEqual([`${from}/0`, '50', 'bad_encoding']);
});

test('a file can be scored into a topic, and a topic into a file through kills', async () => {
  const [path, topic] = [scratch(), await createTopic({ partitions: 3 })];
  await summaryOf([
    'learn',
    path('orders.jsonl', jsonLines(orders(60_000))),
    '--label',
    'late',
    '--id',
    'id',
    '--store',
    path('store'),
    '--out',
    urlOf(topic),
  ]);
  const args = [
    'learn',
    urlOf(topic),
    '--label',
    'late',
    '--features',
    'x,y',
    '--store',
    path('second'),
    '--out',
    path('out.jsonl'),
    '--checkpoint-every',
    '20ms',
  ];
  for (const rows of [5000, 20_000]) {
    const job = start([...args, '--metrics-port', 0]);
    await until(async () => (await readInAll(job)) > rows);
    job.child.kill('SIGKILL');
    await job.done;
  }
  expect((await summaryOf([...args, '--until-end'])).rows).toMatchObject({
    read: 60_000,
    learned: 60_000,
    scored: 60_000,
  });
  expect(sorted(readLines(path('out.jsonl')).map(({ id }) => id))).toEqual(range(0, 60_000));
});

test('freshet score goes on from where it was', async () => {
  const [path, from, to] = [scratch(), await createTopic({ partitions: 2 }), await createTopic()];
  await summaryOf([
    'learn',
    path('orders.jsonl', jsonLines(orders(4000))),
    '--label',
    'late',
    '--features',
    'x,y,shop',
    '--store',
    path('store'),
  ]);
  const args = [
    'score',
    urlOf(from),
    '--store',
    path('store'),
    '--out',
    urlOf(to),
    '--until-end',
    '--group',
    from,
  ];
  const messages = orderMessages(500, 2, 9);
  for (const part of [messages.slice(0, 200), messages.slice(200)]) {
    await produce(from, part);
    await summaryOf(args);
  }
  const scores = valuesOf(await settled(to, 500));
  expect(sorted(scores.map(({ id }) => id))).toEqual(range(0, 500));
  expect(scores.filter(({ late, prediction }) => late === prediction).length).toBeGreaterThan(400);
  expect(await groupOffsets(from, from)).toEqual([250, 250]);
});

test('a row that is too large for the topic stops the job with the remedy', async () => {
  const [from, to] = [
    await createTopic(),
    await createTopic({ config: { 'max.message.bytes': '1000' } }),
  ];
  await produce(from, [{ value: { text: 'x'.repeat(5000) } }]);
  await expect(copy(from, to)).rejects.toThrow(/max\.message\.bytes/);
});

test('refuses to write to its own input, or to a topic that is missing', async () => {
  const topic = await createTopic();
  const learnInto = (out) => freshet(['learn', urlOf(topic), '--label', 'late', '--out', out]);
  expect(await learnInto(urlOf(topic))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('part of the input'),
  });
  expect(await learnInto(urlOf('typo'))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('has no topic "typo"'),
  });
});
