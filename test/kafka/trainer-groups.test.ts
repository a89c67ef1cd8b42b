import { readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { Random } from '../../src/util/random.js';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { orders, shareOf } from '../support/jobs.js';
import {
  addPartitions,
  admin,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  produce,
  urlOf,
} from '../support/kafka.js';
import { torchCases } from '../support/python.js';
import { jsonLines, parseLines } from '../support/scratch.js';
import { ROWS, setUp, stopped, withFaults } from './groups.js';
import { metric, orderMessages, range, rowsOf, settled, sorted, valuesOf } from './support.js';

const made = await torchCases();
const MLP = ['--model', 'mlp:32,16', '--batch-size', 16, '--replay', 0];

async function accuracyOf(from, held = orders(20_000, 9)) {
  const { stdout, stderr } = await freshet(
    ['score', '-', '--format', 'jsonl', ...from, '--out', '-'],
    jsonLines(held),
  );
  expect(stdout, stderr).not.toBe('');
  return shareOf(parseLines(stdout), ({ late, prediction }) => late === prediction);
}

test('three trainers score each row once and end with one model, as good as a single trainer’s, with or without faults', async () => {
  const model = [...MLP, '--ignore', 'id,at'];
  const flags = [...model, '--exchange-every', 1024];
  const { path, events, learn } = await setUp();
  const scores = await createTopic({ partitions: 2 });
  const jobs = await withFaults(
    events,
    (name) => learn(name, ...flags, '--out', urlOf(scores)),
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
  const written = valuesOf(await settled(scores, ROWS));
  expect(sorted(written.map(({ id }) => id))).toEqual(range(0, ROWS));
  expect(shareOf(written, ({ late, prediction }) => late === prediction)).toBeGreaterThan(0.85);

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
    ...model,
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
  // Each late class has a tenth of these rows, so a model that lacks either cannot pass.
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

test('a worker scores honestly with late labels, measures what it wrote, and obeys a pin', async () => {
  const { path, events, learn } = await setUp(3);
  const scores = await createTopic();
  // Labels that are noise, and a column by which a model could remember them.
  const random = new Random(3);
  const rows = orders(12_000).map(({ id, at }) => ({
    id,
    at,
    name: `n${id}`,
    late: random.next() < 0.3,
  }));
  const send = (some) =>
    produce(
      events,
      some.map((value) => ({ value, partition: value.id % 3 })),
    );
  const args = learn(
    'a',
    '--features',
    'name',
    '--model',
    'linear',
    '--time',
    'at',
    '--label-delay',
    '1m',
    '--exchange-every',
    512,
    '--out',
    urlOf(scores),
    '--until-end',
  );
  await send(rows);
  const { served, model } = await summaryOf(args);
  const written = valuesOf(await settled(scores, rows.length)).filter(
    ({ prediction }) => prediction !== null,
  );
  const loss =
    -written.reduce((sum, { late, probabilities }) => sum + Math.log(probabilities[late]), 0) /
    written.length;
  expect(written.length).toBeGreaterThan(8000);
  expect(loss).toBeGreaterThan(0.59);
  expect(Math.abs(served.rows / written.length - 1)).toBeLessThan(0.02);
  expect(Math.abs(served.metrics.logLoss / loss - 1)).toBeLessThan(0.02);

  await summaryOf([
    'models',
    'rollback',
    model.version,
    '--store',
    path('a'),
    '--model-topic',
    urlOf(`${events}-models`),
  ]);
  await send(rows.slice(0, 3000).map((row) => ({ ...row, at: row.at + 2e7 })));
  expect((await summaryOf([...args, '--store', path('b')])).rows.learned).toBeGreaterThan(14_000);
  const later = valuesOf(await settled(scores, 15_000)).slice(12_000);
  expect(new Set(later.map(({ modelVersion }) => modelVersion))).toEqual(new Set([model.version]));
});

test('a publish rule holds back the versions of a whole group', async () => {
  const { path, events, sharing } = await setUp(2);
  const job = path(
    'job.mjs',
    `import * as f from '${new URL('../../dist/index.js', import.meta.url)}';
    export default f.defineJob(() =>
      f.readFrom(f.kafkaSource('${urlOf(events)}', { untilEnd: true })).pipe(
        f.label('late'),
        f.autoFeatures({ ignore: ['id', 'at'] }),
        f.train(new f.NNClassifier(f.linear()), { publishIf: ({ rows, servingLoss }) => rows > 0 && servingLoss > 0 && process.env.APPROVE === 'yes' }),
      ));`,
  );
  const worker = (APPROVE) => summaryOf(['run', job, ...sharing], '', { env: { APPROVE } });
  await produce(events, orderMessages(3000, 2));
  const first = await worker('no');
  await produce(events, orderMessages(3000, 2, 2));
  for (const { rows, model } of await Promise.all([worker('no'), worker('no')]))
    expect([rows.learned, model.version, model.digest]).toEqual([
      6000,
      first.model.version,
      first.model.digest,
    ]);
  await produce(events, orderMessages(3000, 2, 3));
  expect((await worker('yes')).model.version).toBeGreaterThan(first.model.version + 2);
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
    [['--out', path('scores.jsonl')], /only one worker could/],
    [['--epochs', 2], /--until-end/],
    [['--model', 'linear'], /belongs to a different job.*--evolve.*another --group/],
  ];
  const refused = refusals.map(async ([flags, message], i) =>
    expect((await freshet(learn(`other${i}`, ...flags))).stderr).toMatch(message),
  );
  await Promise.all(refused);
});

test('a group that began at the latest offsets takes in a new partition, from its start', async () => {
  const { events, learn } = await setUp(1);
  await produce(events, orderMessages(77));
  const job = start(learn('a', ...MLP, '--start', 'latest', '--json'));
  await until(async () => (await groupOffsets(`${events}-group`, events))[0] === 77);
  await produce(events, orderMessages(300));
  await addPartitions(events, 2);
  await produce(events, orderMessages(200, 2));
  await until(async () => (await rowsOf(job, 'learned')) === 500);
  expect((await stopped(job)).rows.learned).toBe(500);
});

test('a program that ran a worker ends by itself, and the loss of the changes stops the next one', async () => {
  const { path, events, learn } = await setUp(1);
  await produce(events, orderMessages(300));
  const program = path(
    'program.mjs',
    `import * as f from '${new URL('../../dist/index.js', import.meta.url)}';
    const rows = () => f.readFrom(f.kafkaSource('${urlOf(events)}', { untilEnd: true }));
    await f.run(
      f.defineJob(() => rows().pipe(f.label('late'), f.autoFeatures(), f.train(new f.NNClassifier(f.linear())))),
      { group: '${events}-group', modelTopic: f.modelTopic('${urlOf(`${events}-models`)}') },
    );`,
  );
  const { status, stderr } = await freshet([program], '', { command: [process.execPath] });
  expect(status, stderr).toBe(0);

  const topic = `${events}-models-${events}-group-changes`;
  const client = await admin();
  await client.fetchTopicOffsets(topic);
  await client.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '1' }] });
  expect((await freshet(learn('a'))).stderr).toMatch(
    /has lost the group's changes before offset 1/,
  );
});
