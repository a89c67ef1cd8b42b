import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { start, summaryOf, until } from '../support/cli.js';
import { orders } from '../support/jobs.js';
import { createTopic, kafkaTest as test, produce, urlOf } from '../support/kafka.js';
import { scratch } from '../support/scratch.js';
import { metric, resumedAfter, rowsOf } from './support.js';

const joining = (events, labels) => [
  'learn',
  urlOf(events),
  '--label',
  'late',
  '--labels',
  urlOf(labels),
  '--id',
  'id',
];

test('on a backlog, the window is measured by timestamps, whichever partition is read first', async () => {
  const [events, labels] = [
    await createTopic({ partitions: 3 }),
    await createTopic({ partitions: 2 }),
  ];
  const rows = orders(60_000).map((row) => ({ ...row, at: Date.now() - 1e8 + row.id * 1000 }));
  await produce(
    events,
    rows.map(({ at, id, x, y, shop }) => ({
      value: { id, x, y, shop },
      partition: id % 7 === 0 ? 0 : 1 + (id % 2),
      timestamp: at,
    })),
  );
  const positives = rows.filter(({ late, id }) => late || id === 59_999);
  await produce(
    labels,
    positives.map(({ id, at }) => ({
      value: { id, late: true },
      partition: id % 11 === 0 ? 0 : 1,
      timestamp: at + 8000,
    })),
  );
  const summary = await summaryOf([
    ...joining(events, labels),
    '--label-window',
    '10s',
    '--default-label',
    'false',
    '--until-end',
  ]);
  expect(summary.labels).toMatchObject({ joined: positives.length, unmatched: 0, early: 0 });
  expect(summary.rows.pending).toBeLessThan(4);
  expect(summary.rows.learned + summary.rows.pending).toBe(60_000);
  expect(summary.metrics.accuracy).toBeGreaterThan(0.8);
});

test('live, a label is learned when it comes, and silence makes the default', async () => {
  const [events, labels] = [await createTopic(), await createTopic({ partitions: 2 })];
  const job = start([
    ...joining(events, labels),
    '--label-window',
    '5s',
    '--default-label',
    'false',
    '--task',
    'classification',
    '--batch-size',
    1,
    '--metrics-port',
    0,
  ]);
  await until(async () => (await rowsOf(job, 'read')) === 0);
  await produce(labels, [{ value: { id: 0, late: true } }]);
  await produce(
    events,
    orders(10).map(({ id, x }) => ({ value: { id, x } })),
  );
  await until(async () => (await rowsOf(job, 'learned')) === 1);
  await produce(
    labels,
    [1, 1, 2].map((id) => ({ value: { id, late: true }, partition: 1 })),
  );
  await until(async () => (await rowsOf(job, 'learned')) === 3);
  await until(async () => (await rowsOf(job, 'learned')) === 10);
  expect(await metric(job, 'freshet_labels_total{outcome="expired"}')).toBe(7);
});

test.skipIf(process.platform !== 'linux')(
  'a million waiting rows survive a kill, in bounded memory and small checkpoints',
  async () => {
    const [events, labels] = [await createTopic({ partitions: 4 }), await createTopic()];
    const rows = orders(1_000_000).map((row) => ({
      ...row,
      id: createHash('md5').update(`${row.id}`).digest('hex'),
    }));
    await produce(
      events,
      rows.map(({ id, x, y, shop }, i) => ({ value: { id, x, y, shop }, partition: i % 4 })),
    );
    const args = [
      ...joining(events, labels),
      '--label-window',
      '1d',
      '--store',
      scratch()('store'),
      '--checkpoint-every',
      '1s',
      '--metrics-port',
      0,
    ];
    const peakMegabytes = ({ child }) =>
      /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] / 1024;

    const first = start(args);
    await until(async () => (await metric(first, 'freshet_pending_rows')) === 1e6, 200);
    await until(async () => (await metric(first, 'freshet_uncommitted_seconds')) === 0);
    expect(await metric(first, 'freshet_checkpoint_bytes')).toBeLessThan(200_000);
    expect(peakMegabytes(first)).toBeLessThan(600);
    first.child.kill('SIGKILL');
    await first.done;

    await produce(
      labels,
      rows.map(({ id, late }) => ({ value: { id, late } })),
    );
    const second = start(args);
    await until(async () => (await rowsOf(second, 'learned')) === 1e6, 200);
    expect([resumedAfter(second), await rowsOf(second, 'read')]).toEqual([1e6, 0]);
    expect(await metric(second, 'freshet_pending_rows')).toBe(0);
    expect(peakMegabytes(second)).toBeLessThan(600);
  },
);
