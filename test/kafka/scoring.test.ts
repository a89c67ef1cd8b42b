import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect } from 'vitest';
import { start, summaryOf, until } from '../support/cli.js';
import {
  admin,
  consume,
  createTopic,
  groupOffsets,
  kafkaTest as test,
  produce,
  urlOf,
} from '../support/kafka.js';
import { readLines, scratch } from '../support/scratch.js';
import { numbered, orderMessages, range, rowsOf, sorted, valuesOf } from './support.js';

const FRESHET = pathToFileURL('dist/index.js');
const jobAt = (path, body) =>
  path(
    'job.mjs',
    `import * as fs from 'node:fs'; import * as f from '${FRESHET}'; export default f.defineJob(([from, to, more]) => { ${body} });`,
  );

test('while the trainer is stuck, rows are scored and its group stays alive', async () => {
  const [path, events, scores] = [
    scratch(),
    await createTopic({ partitions: 2 }),
    await createTopic(),
  ];
  const module = jobAt(
    path,
    `
    const rows = f.readFrom(f.kafkaSource(from, { group: '${events}' }));
    const stuck = f.operator({ type: 'stuck', trainingOnly: true, create: () => ({ process(batch) {
      if (batch.rows().some(({ id }) => id >= 1000)) {
        fs.writeFileSync(more + '.began', '');
        while (!fs.existsSync(more)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
      }
      return batch;
    } }) });
    return [
      rows.pipe(stuck, f.label('late'), f.autoFeatures({ ignore: ['id'] }), f.train(new f.NNClassifier(f.linear()))),
      rows.pipe(f.score(), f.writeTo(f.kafkaSink(to))),
    ];`,
  );
  const job = start([
    'run',
    module,
    urlOf(events),
    urlOf(scores),
    path('go'),
    '--checkpoint-every',
    '100ms',
    '--metrics-port',
    0,
  ]);
  const mirrored = async () => (await groupOffsets(events, events)).reduce((a, b) => a + b);
  const messages = orderMessages(20_000, 2);
  await produce(events, messages.slice(0, 1000));
  await until(async () => (await mirrored()) === 1000);
  await produce(events, messages.slice(1000, 1010));
  await until(() => existsSync(path('go.began')));
  await produce(events, messages.slice(1010));

  const written = await until(async () => {
    const found = await consume(scores);
    return found.length >= 20_000 && valuesOf(found);
  });
  expect(sorted(written.map(({ id }) => id))).toEqual(range(0, 20_000));
  expect(written.filter(({ id, prediction }) => id >= 1000 && prediction === null)).toEqual([]);
  expect(await mirrored()).toBeLessThan(1010);
  expect((await (await admin()).describeGroups([events])).groups[0].members).toHaveLength(1);
  path('go', '');
  await until(async () => (await rowsOf(job, 'learned')) === 20_000);
  job.child.kill('SIGTERM');
  expect((await job.done).status).toBe(0);
  expect(await mirrored()).toBe(20_000);
});

test('however slow scoring is, no row is scored by a model that has learned it', async () => {
  const [path, events] = [scratch(), await createTopic({ partitions: 2 })];
  await produce(
    events,
    range(0, 40_000).map((n) => ({ value: { n, y: n % 2 }, partition: n % 2 })),
  );
  // The model's own preprocessing knows which rows it has seen, and rejects them when it scores.
  const module = jobAt(
    path,
    `
    const rows = f.readFrom(f.kafkaSource(from, { untilEnd: true }));
    const witness = f.operator({ type: 'witness', create(context) {
      let seen = [-1, -1];
      return {
        process: (batch) => (batch.rows().forEach(({ n }) => (seen[n % 2] = n)), batch),
        transform: (batch) => batch.filter((row) => {
          const { n } = batch.row(row);
          return n > seen[n % 2] || void context.reject(batch, row, 'learned', 'It was learned first.');
        }),
        snapshot: () => seen,
        restore: (state) => void (seen = state),
      };
    } });
    const slow = f.operator({ type: 'slow', create: () => ({ process: (batch) => new Promise((done) => setTimeout(done, 30, batch)) }) });
    return [
      rows.pipe(witness, f.label('y'), f.autoFeatures(), f.train(new f.NNClassifier(f.linear()))),
      rows.pipe(f.score(), slow, f.writeTo(f.fileSink(to))),
    ];`,
  );
  const { rows } = await summaryOf(['run', module, urlOf(events), path('out.jsonl')]);
  expect(rows).toMatchObject({ learned: 40_000, scored: 40_000, rejected: 0 });
  expect(
    new Set(readLines(path('out.jsonl')).map(({ modelVersion }) => modelVersion)).size,
  ).toBeGreaterThan(10);
});

test('a row that both branches reject is one dead letter', async () => {
  const [path, events] = [scratch(), await createTopic()];
  await produce(
    events,
    numbered(0, 20_000).map(({ value: { n } }) => ({ value: { n, y: n % 2 } })),
  );
  const module = jobAt(
    path,
    `
    const rows = f.readFrom(f.kafkaSource(from, { untilEnd: true }));
    const picky = f.derive({ m: ({ n }) => { if (n % 1000 === 999) throw new Error('No.'); return n; } });
    return [
      rows.pipe(picky, f.label('y'), f.autoFeatures(), f.train(new f.NNClassifier(f.linear()))),
      rows.pipe(f.score(), f.writeTo(f.fileSink(to))),
    ];`,
  );
  const { rows } = await summaryOf([
    'run',
    module,
    urlOf(events),
    path('out.jsonl'),
    '--store',
    path('store'),
  ]);
  expect(rows).toMatchObject({ read: 20_000, learned: 19_980, rejected: 20 });
  expect(readLines(path('store/dead-letters.jsonl'))).toHaveLength(20);
});

test('a job can learn from a file while it scores a topic', async () => {
  const [path, events] = [scratch(), await createTopic()];
  await produce(events, [...orderMessages(3000), { value: 'broken' }]);
  const module = jobAt(
    path,
    `return [
    f.readFrom(f.fileSource(more)).pipe(f.label('late'), f.autoFeatures(), f.train(new f.NNClassifier(f.linear()))),
    f.readFrom(f.kafkaSource(from, { untilEnd: true, group: '${events}' })).pipe(f.score(), f.writeTo(f.fileSink(to))),
  ];`,
  );
  const args = [
    'run',
    module,
    urlOf(events),
    path('out.jsonl'),
    path('history.csv', 'x,late\n1,true\n-1,false\n'),
    '--store',
    path('store'),
  ];
  for (let run = 0; run < 2; run++)
    expect((await summaryOf(args)).rows).toMatchObject({
      read: 3003,
      learned: 2,
      scored: 3000,
      rejected: 1,
    });
  expect(await groupOffsets(events, events)).toEqual([3001]);
});

test('the served quality of a topic is that of the scores in the output topic', async () => {
  const [events, scores] = [await createTopic({ partitions: 3 }), await createTopic()];
  await produce(events, orderMessages(30_000, 3));
  const flags = ['--label', 'late', '--ignore', 'id,at', '--until-end', '--out', urlOf(scores)];
  const { served } = await summaryOf(['learn', urlOf(events), ...flags]);
  const written = await until(async () => {
    const found = await consume(scores);
    return found.length === 30_000 && valuesOf(found);
  });
  const rows = written.filter(({ prediction }) => prediction !== null);
  const mean = (of) => rows.reduce((sum, row) => sum + of(row), 0) / rows.length;
  const recomputed = [
    [served.rows, rows.length],
    [served.metrics.accuracy, mean(({ late, prediction }) => Number(late === prediction))],
    [served.metrics.logLoss, mean(({ late, probabilities }) => -Math.log(probabilities[late]))],
  ];
  for (const [reported, actual] of recomputed)
    expect(Math.abs(reported / actual - 1)).toBeLessThan(0.02);
});
