import { expect } from 'vitest';
import { start, until } from '../support/cli.js';
import { brokers, consume, kafkaTest as test } from '../support/kafka.js';
import { rowsOf, valuesOf } from './support.js';

test('the clicks example learns which views are clicked, and scores them', async () => {
  const traffic = start([brokers], {
    command: [process.execPath, 'dist/examples/clicks-traffic.js'],
  });
  await until(() => traffic.output.stdout.includes('Writing'));
  const job = start(['run', 'examples/clicks.ts', brokers, '2s', '--metrics-port', 0, '--json']);
  await until(async () => (await rowsOf(job, 'learned')) > 8000);
  job.child.kill('SIGINT');
  const { rows, labels, metrics } = JSON.parse((await job.done).stdout);
  expect(metrics.auc).toBeGreaterThan(0.6);
  expect(labels.joined).toBeGreaterThan(500);
  const scores = await until(async () => {
    const found = await consume('ad-scores');
    return found.length >= rows.scored && valuesOf(found);
  });
  expect(scores.findLast(({ prediction }) => prediction !== null)).toMatchObject({
    view: expect.any(String),
    probabilities: { true: expect.any(Number) },
  });
});
