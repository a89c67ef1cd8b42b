import { readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { orders, shareOf } from '../support/jobs.js';
import {
  admin,
  consume,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  produce,
  urlOf,
} from '../support/kafka.js';
import { torchCases } from '../support/python.js';
import { jsonLines, parseLines, scratch } from '../support/scratch.js';
import { metric, orderMessages, range, rowsOf, sorted, valuesOf } from './support.js';

const made = await torchCases();
const ROWS = 120_000;
const QUICKLY = ['--session-timeout', '2s', '--metrics-port', 0];
const MLP = ['--model', 'mlp:32,16', '--batch-size', 16, '--replay', 0];

async function setUp(partitions = 6) {
  const [path, events] = [scratch(), await createTopic({ partitions })];
  const sharing = [
    '--group',
    `${events}-group`,
    '--model-topic',
    urlOf(`${events}-models`),
    ...QUICKLY,
  ];
  const learn = (name, ...more) => [
    'learn',
    urlOf(events),
    '--label',
    'late',
    ...sharing,
    '--store',
    path(name),
    ...more,
  ];
  return { path, events, sharing, learn };
}

async function accuracyOf(from, held = orders(4000, 9)) {
  const { stdout, stderr } = await freshet(
    ['score', '-', '--format', 'jsonl', ...from, '--out', '-'],
    jsonLines(held),
  );
  expect(stdout, stderr).not.toBe('');
  return shareOf(parseLines(stdout), ({ late, prediction }) => late === prediction);
}

const partitionsOf = (job) => metric(job, 'freshet_partitions');
const settled = (jobs, each) =>
  until(async () => (await Promise.all(jobs.map(partitionsOf))).every((count) => count === each));

async function stopped(job) {
  job.child.kill('SIGINT');
  const { status, stdout, stderr } = await job.done;
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Three workers get a third of the rows. Then one is killed and one frozen, a new one joins, and the frozen one wakes. */
async function withFaults(events, argsOf, progress, afterKill = () => undefined) {
  const messages = orderMessages(ROWS, 6);
  const jobs = ['a', 'b', 'c'].map((name) => start([...argsOf(name), '--json']));
  await settled(jobs, 2);
  const sending = produce(events, messages.slice(0, ROWS / 2));
  await until(async () => (await progress(jobs[0])) > 4000);
  jobs[0].child.kill('SIGKILL');
  jobs[1].child.kill('SIGSTOP');
  await Promise.all([sending, jobs[0].done]);
  afterKill();
  await settled([jobs[2]], 6);
  jobs[0] = start([...argsOf('a'), '--json']);
  await settled([jobs[0], jobs[2]], 3);
  const more = produce(events, messages.slice(ROWS / 2, 0.9 * ROWS));
  jobs[1].child.kill('SIGCONT');
  await more;
  await settled(jobs, 2);
  await produce(events, messages.slice(0.9 * ROWS));
  return jobs;
}

test('three trainers end with one model, as good as a single trainer’s, with or without faults', async () => {
  const flags = [...MLP, '--ignore', 'id,at', '--exchange-every', 1024];
  const { path, events, learn } = await setUp();
  const jobs = await withFaults(
    events,
    (name) => learn(name, ...flags),
    (job) => rowsOf(job, 'learned'),
    () => rmSync(path('a'), { recursive: true }),
  );
  await until(async () =>
    (await groupOffsets(`${events}-group`, events)).every((offset) => offset === ROWS / 6),
  );
  const versions = () =>
    Promise.all(jobs.map((job) => metric(job, 'freshet_model_version{model="model"}')));
  await sleep(1000);
  await until(async () => new Set(await versions()).size === 1);
  const summaries = await Promise.all(jobs.map(stopped));
  for (const { rows, model } of summaries)
    expect([rows.read, rows.learned, model.digest]).toEqual([
      ROWS,
      ROWS,
      summaries[0].model.digest,
    ]);

  const calm = (name) =>
    summaryOf(
      learn(
        name,
        ...flags,
        '--until-end',
        '--group',
        'calm',
        '--model-topic',
        urlOf(`${events}-calm`),
      ),
    );
  const others = await Promise.all(['x', 'y', 'z'].map(calm));
  for (const { rows, model } of others)
    expect([rows.learned, model.digest]).toEqual([ROWS, others[0].model.digest]);

  await summaryOf([
    'learn',
    urlOf(events),
    '--label',
    'late',
    ...MLP,
    '--ignore',
    'id,at',
    '--until-end',
    '--store',
    path('single'),
  ]);
  const single = await accuracyOf(['--store', path('single')]);
  expect(single).toBeGreaterThan(0.95);
  expect(await accuracyOf(['--store', path('b')])).toBeGreaterThan(single - 0.01);
  expect(await accuracyOf(['--model-topic', urlOf(`${events}-calm`)])).toBeGreaterThan(
    single - 0.01,
  );
});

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

test('rows wait for their labels through a change of owner, and classes and categories may come late', async () => {
  const { path, events, learn } = await setUp(2);
  const labels = await createTopic({ partitions: 2 });
  const rows = orders(24_000).map(({ id, x }) => {
    const shop = id > 8000 && id % 5 === 0 ? `new ${id % 2}` : `old ${id % 70}`;
    return {
      id,
      x,
      shop,
      late: shop.startsWith('new') ? shop.toUpperCase() : x > 0 ? 'right' : 'left',
    };
  });
  const send = (topic, some, valueOf) =>
    produce(
      topic,
      some.map((row) => ({ value: valueOf(row), partition: row.id % 2 })),
    );
  const [asEvent, asLabel] = [
    (row) => ({ ...row, late: undefined }),
    ({ id, late }) => ({ id, late }),
  ];
  const args = (name, ...more) =>
    learn(
      name,
      '--labels',
      urlOf(labels),
      '--id',
      'id',
      '--label-window',
      '1h',
      '--exchange-every',
      512,
      ...more,
    );
  await send(events, rows.slice(0, 12_000), asEvent);
  await send(labels, rows.slice(0, 6000), asLabel);
  const first = start(args('first'));
  await until(
    async () =>
      (await metric(first, 'freshet_pending_rows')) === 6000 &&
      (await rowsOf(first, 'learned')) === 6000,
  );
  first.child.kill('SIGKILL');
  await send(events, rows.slice(12_000), asEvent);
  await send(labels, rows.slice(6000), asLabel);
  const summaries = await Promise.all(
    ['a', 'b'].map((name) => summaryOf(args(name, '--until-end'))),
  );
  for (const summary of summaries)
    expect(summary).toMatchObject({
      rows: { learned: 24_000, pending: 0 },
      labels: { joined: 24_000 },
      model: { digest: summaries[0].model.digest },
    });
  expect(
    await accuracyOf(
      ['--store', path('a')],
      rows.slice(-2000).map((row) => ({ ...row, id: undefined })),
    ),
  ).toBeGreaterThan(0.95);
});

test.skipIf(!made)('a PyTorch model learns for several epochs', async () => {
  const { path, events, learn } = await setUp(2);
  const { features, labels } = JSON.parse(readFileSync(made('facts.json'), 'utf8')).cnn;
  const rows = range(0, 700).map((i) => ({ features: features[i % 7], late: labels[i % 7][0] }));
  await produce(
    events,
    rows.map((value, i) => ({ value, partition: i % 2 })),
  );
  const flags = [
    '--model',
    made('cnn.onnx'),
    '--task',
    'classification',
    '--learning-rate',
    0.01,
    '--until-end',
    '--epochs',
    4,
    '--exchange-every',
    128,
  ];
  const [a, b] = await Promise.all(['a', 'b'].map((name) => summaryOf(learn(name, ...flags))));
  expect([a.rows.learned, a.model]).toEqual([2800, b.model]);
  expect(await accuracyOf(['--store', path('a')], rows.slice(0, 7))).toBe(1);
});

test("a TFOptimizer's job is shared, and the group's topics stay bounded", async () => {
  const { path, events, sharing } = await setUp(2);
  await produce(
    events,
    orders(6000).map(({ id, x, y }) => ({
      value: { pair: [x, y], labels: 3 * x - y },
      partition: id % 2,
    })),
  );
  const job = path(
    'job.mjs',
    `import { createRequire } from 'node:module';
    import * as f from '${new URL('../../dist/index.js', import.meta.url)}';
    import { TFDataset, TFOptimizer } from '${new URL('../../dist/src/nnframes/tensorflow/index.js', import.meta.url)}';
    const tf = createRequire('${import.meta.url}')('@tensorflow/tfjs');
    export default f.defineJob(() => {
      const slopes = tf.variable(tf.zeros([2, 20000]));
      const outputs = ([pair]) => pair.matMul(slopes.mean(1, true));
      const dataset = TFDataset.fromStream({ names: ['pair', 'labels'], shapes: [[2], [1]] });
      const optimizer = new TFOptimizer(dataset, ([pair, labels]) => outputs([pair]).squaredDifference(labels).mean(), new f.Adam({ learningRate: 0.1 }), outputs);
      return f.readFrom(f.kafkaSource('${urlOf(events)}', { untilEnd: true })).pipe(f.label('labels'), f.train(optimizer));
    });`,
  );
  const args = ['run', job, ...sharing, '--exchange-every', 32];
  const [a, b] = await Promise.all([summaryOf(args), summaryOf(args)]);
  expect([a.rows.learned, a.model.digest]).toEqual([6000, b.model.digest]);
  expect(Math.min(a.recent.metrics.mae ?? 1, b.recent.metrics.mae ?? 1)).toBeLessThan(0.1);
  const [{ low, high }] = await (
    await admin()
  ).fetchTopicOffsets(`${events}-models-${events}-group-changes`);
  expect(Number(low)).toBeGreaterThan(Number(high) / 4);
  expect((await summaryOf(args)).model.digest).toBe(a.model.digest);
});

test('what cannot be shared is refused at the start', async () => {
  const { events, learn, path } = await setUp(2);
  const [three, crossed] = [
    await createTopic({ partitions: 3 }),
    await createTopic({ partitions: 2 }),
  ];
  await produce(events, orderMessages(100, 2));
  await produce(
    crossed,
    orderMessages(100, 2).map((message) => ({ ...message, partition: 0 })),
  );
  await summaryOf(learn('first', '--until-end', '--ignore', 'id,at'));
  const refusals = [
    [['--labels', urlOf(three), '--id', 'id'], /different numbers of partitions/],
    [
      ['--labels', urlOf(crossed), '--id', 'id'],
      /not partitioned alike: the row whose "id" is 1 is in partition 1/,
    ],
    [
      ['--labels', path('labels.jsonl', ''), '--id', 'id'],
      /labels\.jsonl, which has no partitions/,
    ],
    [['--out', urlOf(three)], /both trains and scores/],
    [['--publish', 'no-worse'], /a publish rule/],
    [['--epochs', 2], /--until-end/],
    [['--model', 'linear'], /belongs to a different job.*another --group/],
  ];
  for (const [i, [flags, message]] of refusals.entries())
    expect((await freshet(learn(`other${i}`, ...flags))).stderr).toMatch(message);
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
