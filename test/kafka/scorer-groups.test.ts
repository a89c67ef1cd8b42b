import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { orders, shareOf } from '../support/jobs.js';
import {
  addPartitions,
  consume,
  createTopic,
  kafkaTest as test,
  groupOffsets,
  produce,
  recreateTopic,
  urlOf,
} from '../support/kafka.js';
import { jsonLines, scratch } from '../support/scratch.js';
import { ROWS, setUp, stopped, withFaults } from './groups.js';
import { numbered, orderMessages, range, rowsOf, sorted, valuesOf } from './support.js';

test('three scorers commit each score once through the same faults', async () => {
  const { path, events, sharing } = await setUp();
  await summaryOf([
    'learn',
    path('in.jsonl', jsonLines(orders(3000, 2))),
    '--label',
    'late',
    '--ignore',
    'id,at',
    '--model-topic',
    urlOf(`${events}-models`),
  ]);
  const scores = await createTopic({ partitions: 3 });
  const args = [
    'score',
    urlOf(events),
    '--out',
    urlOf(scores),
    ...sharing,
    '--checkpoint-every',
    '300ms',
  ];
  const jobs = await withFaults(
    events,
    () => args,
    (job) => rowsOf(job, 'scored'),
  );
  await summaryOf([...args, '--until-end']);
  await Promise.all(jobs.map(stopped));
  const rows = valuesOf(await consume(scores));
  expect(sorted(rows.map(({ id }) => id))).toEqual(range(0, ROWS));
  expect(shareOf(rows, ({ late, prediction }) => late === prediction)).toBeGreaterThan(0.93);
});

test('scorers that began at the latest offsets read later partitions from their start', async () => {
  const { path, events, sharing } = await setUp(1);
  const [input, scores] = [path('in.jsonl', jsonLines(orders(100))), await createTopic()];
  await summaryOf(['learn', input, '--label', 'late', '--model-topic', urlOf(`${events}-models`)]);
  const args = ['score', urlOf(events), '--out', urlOf(scores), ...sharing, '--start', 'latest'];
  const grow = async (partition) => {
    await addPartitions(events, partition + 1);
    await produce(events, numbered(10 * partition, 10 * partition + 10, { partition }).map(withX));
  };
  const withX = (message) => ({ ...message, value: { ...message.value, x: 1 } });
  await produce(events, numbered(0, 10).map(withX));
  const job = start([...args, '--json']);
  await until(async () => (await groupOffsets(`${events}-group`, events))[0] === 10);
  await grow(1);
  await until(async () => (await rowsOf(job, 'scored')) === 10);
  await stopped(job);
  // This one comes while no worker runs.
  await grow(2);
  await summaryOf([...args, '--until-end']);
  await expect
    .poll(async () => sorted(valuesOf(await consume(scores)).map(({ n }) => n)), {
      timeout: 30_000,
    })
    .toEqual(range(10, 30));
});

test('a group does not leave rows out of an output topic that was made anew', async () => {
  const { path, events, sharing } = await setUp(1);
  const [input, scores] = [path('in.jsonl', jsonLines(orders(100))), await createTopic()];
  await summaryOf(['learn', input, '--label', 'late', '--model-topic', urlOf(`${events}-models`)]);
  await produce(events, orderMessages(50));
  const args = ['score', urlOf(events), '--out', urlOf(scores), ...sharing, '--until-end'];
  await summaryOf(args);

  await recreateTopic(scores);
  await produce(events, orderMessages(20));
  expect((await freshet(args)).stderr).toMatch(/was made anew.*another --group/);
  await summaryOf([...args, '--group', `${events}-anew`]);
  await until(async () => (await consume(scores)).length === 70);
});

test('scorers start from the newest whole version on a model topic, follow it, and obey a rollback', async () => {
  const [path, models] = [
    scratch(),
    await createTopic({
      config: { 'cleanup.policy': 'compact', 'segment.ms': 200, 'min.cleanable.dirty.ratio': 0.01 },
    }),
  ];
  const [requests, scores, topic] = [
    await createTopic(),
    await createTopic(),
    ['--model-topic', urlOf(models)],
  ];
  const learn = async (count) => {
    const input = path('in.jsonl', jsonLines(orders(count)));
    return (
      await summaryOf([
        'learn',
        input,
        '--label',
        'late',
        '--model',
        'mlp:400,400',
        '--store',
        path('store'),
        ...topic,
      ])
    ).model.version;
  };
  const first = await learn(100);
  const chunks = (await consume(models)).slice(-2);
  const second = await learn(200);
  // The first of two chunks with no second, a damaged pair, and something else altogether.
  const slot = String((await consume(models)).at(-1).key).includes('newest/0') ? 1 : 0;
  const damaged = Buffer.from(chunks[1].value);
  damaged[100] ^= 1;
  await produce(
    models,
    [chunks[0].value, damaged, chunks[0].value, 'hello'].map((value, i) => ({
      key: `model/newest/${slot}/${i % 2}`,
      value,
    })),
  );
  await sleep(1000);

  start(['score', urlOf(requests), '--out', urlOf(scores), ...topic]);
  let id = 0;
  const ask = async () => {
    await produce(requests, [{ value: { id: ++id, x: 0 } }]);
    return (await until(async () => valuesOf(await consume(scores)).find((row) => row.id === id)))
      .modelVersion;
  };
  expect(await ask()).toBe(second);
  const rollback = (...more) =>
    summaryOf(['models', 'rollback', ...more, '--store', path('store'), ...topic]);
  await rollback(first);
  await until(async () => (await ask()) === first);
  const third = await learn(300);
  expect(await ask()).toBe(first);
  await rollback('--undo');
  await until(async () => (await ask()) === third);
});
