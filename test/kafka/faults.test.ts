import { setTimeout as sleep } from 'node:timers/promises';
import { tap } from 'rxjs';
import { expect, onTestFinished, vi } from 'vitest';
import { Cluster } from '../../connectors/kafka/client/cluster.js';
import { Link } from '../../connectors/kafka/client/link.js';
import { kafkaSink, kafkaSource, readFrom, writeTo } from '../../index.js';
import { silentLogger } from '../../src/log.js';
import { freshet, start, until } from '../support/cli.js';
import { arraySource, runGraph } from '../support/jobs.js';
import {
  addPartitions,
  admin,
  brokers,
  consume,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  produce,
  recreateTopic,
  runTool,
  transactionalProducer,
  urlOf,
} from '../support/kafka.js';
import {
  copy,
  numbered,
  orderMessages,
  range,
  read,
  settled,
  sorted,
  valuesOf,
} from './support.js';

const padded = (count) =>
  range(0, count).map((n) => ({ key: `k${n}`, value: { n, text: 'x'.repeat(130) } }));

/** A job that runs on until the test ends. `done` gives its summary or its error. */
function live(build) {
  const stop = new AbortController();
  const done = runGraph(build, { signal: stop.signal }).catch((error) => error);
  onTestFinished(async () => void (stop.abort(), await done));
  return { done, stop: () => (stop.abort(), done) };
}

test('under a quota, output is committed piece by piece, with a warning', async () => {
  const [from, to] = [await createTopic(), await createTopic()];
  await produce(from, padded(16_000));
  const quota = (...change) =>
    runTool('ConfigCommand', [
      ...['--bootstrap-server', brokers, '--alter', ...change],
      ...['--entity-type', 'clients', '--entity-name', from],
    ]);
  await quota('--add-config', 'producer_byte_rate=102400');
  const copying = copy(from, to, { sink: { security: { client: { id: from } } } });
  // The broker lets about ten seconds' worth through at once, and then holds back each piece.
  const committed = new Set();
  await until(async () => {
    committed.add((await groupOffsets(`freshet-${from}-to-${to}`, from))[0]);
    return [...committed].filter((offset) => offset > 7000).length >= 2;
  });
  expect(Math.max(...committed)).toBeLessThan(16_000);
  await quota('--delete-config', 'producer_byte_rate');
  expect((await copying).warnings).toMatchObject([{ code: 'throttled' }]);
  expect(valuesOf(await settled(to, 16_000)).map(({ n }) => n)).toEqual(range(0, 16_000));
});

test('batches that are too large for the output are split, in and outside transactions', async () => {
  const config = { 'max.message.bytes': 20_000 };
  const [from, to, plain] = [
    await createTopic(),
    await createTopic({ partitions: 2, config }),
    await createTopic({ config }),
  ];
  await produce(from, padded(8000));
  await copy(from, to);
  expect(sorted(valuesOf(await settled(to, 8000)).map(({ n }) => n))).toEqual(range(0, 8000));
  const rows = padded(8000).map(({ value }) => value);
  await runGraph(() => readFrom(arraySource(rows, 4000)).pipe(writeTo(kafkaSink(urlOf(plain)))));
  expect(valuesOf(await consume(plain))).toEqual(rows);
});

test('a topic that is made anew under a running job stops it, and gives it no row', async () => {
  const topic = await createTopic();
  await produce(topic, numbered(0, 300));
  let seen = 0;
  const { done } = live(() =>
    readFrom(kafkaSource(urlOf(topic))).pipe(tap((batch) => (seen += batch.numRows))),
  );
  await until(() => seen === 300);
  await recreateTopic(topic);
  await produce(topic, numbered(0, 400));
  expect([(await done).message, seen]).toEqual([
    expect.stringMatching(/deleted and made anew/),
    300,
  ]);
});

test('a client that has used one cluster refuses the answers of another', async () => {
  const address = { brokers: brokers.split(','), security: {} };
  const cluster = await new Cluster(
    address,
    [await createTopic()],
    undefined,
    silentLogger,
  ).connect();
  onTestFinished(() => cluster.close());
  cluster.id = 'earlier';
  await expect(cluster.refresh()).rejects.toThrow(/has been using the Kafka cluster earlier/);
});

test('a pattern takes in new topics and lets deleted ones go, and an output its new partitions', async () => {
  const to = await createTopic();
  const [first, second] = [await createTopic({ name: `${to}.in.a` }), `${to}.in.b`];
  await produce(first, numbered(0, 10));
  const job = live(() =>
    readFrom(kafkaSource(urlOf(`${to}.in.*`))).pipe(writeTo(kafkaSink(urlOf(to)))),
  );
  await settled(to, 10);
  await addPartitions(to, 2);
  await (await admin()).deleteTopics({ topics: [first] });
  // Metadata is good for five seconds.
  await sleep(5000);
  await produce(await createTopic({ name: second }), padded(50));
  expect(new Set((await settled(to, 60)).map(({ partition }) => partition)).size).toBe(2);
  expect((await job.stop()).logged.join()).toContain(`${first} is gone`);
  const looped = await freshet(['learn', urlOf(`${to}*`), '--label', 'y', '--out', urlOf(to)]);
  expect(looped.stderr).toMatch(/part of the input/);
});

test("a writer waits for offsets that another's transaction has yet to decide", async () => {
  const [from, to] = [await createTopic(), await createTopic()];
  await produce(from, numbered(0, 10));
  await copy(from, to, { source: { limit: 2 } });
  const open = await (await transactionalProducer(from)).transaction();
  const topics = [{ topic: from, partitions: [{ partition: 0, offset: '7' }] }];
  await open.sendOffsets({ consumerGroupId: `freshet-${from}-to-${to}`, topics });
  const copying = copy(from, to);
  await sleep(1000);
  await open.commit();
  await copying;
  expect(valuesOf(await settled(to, 5)).map(({ n }) => n)).toEqual([0, 1, 7, 8, 9]);
});

test('the requests for brokers from before topic ids do the same', async () => {
  const supports = vi.spyOn(Link.prototype, 'supports').mockResolvedValue(false);
  onTestFinished(() => supports.mockRestore());
  const [from, to] = [await createTopic({ partitions: 2 }), await createTopic()];
  await produce(from, numbered(0, 100));
  await copy(from, to, { source: { limit: 40 } });
  await copy(from, to);
  await settled(to, 100);
  expect(sorted((await read(to)).ns)).toEqual(range(0, 100));
});

test('a live job whose label no row has says so within seconds', async () => {
  const topic = await createTopic();
  await produce(topic, orderMessages(20));
  const { output } = start(['learn', urlOf(topic), '--label', 'lait']);
  await until(() => /warning: Nothing can be learned yet.*"lait".*late/.test(output.stderr));
});
