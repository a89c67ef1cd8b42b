import { expect } from 'vitest';
import { summaryOf } from '../support/cli.js';
import { orders, shareOf } from '../support/jobs.js';
import { consume, createTopic, kafkaTest as test, produce, urlOf } from '../support/kafka.js';
import { scratch } from '../support/scratch.js';
import { valuesOf } from './support.js';

test('rows of a topic get reasons, intervals and anomaly scores', async () => {
  const [path, events] = [scratch(), await createTopic()];
  const rows = orders(2000).map(({ x, y, shop }) => ({ x, shop, cost: 10 * x + y }));
  const send = (some) =>
    produce(
      events,
      some.map((value) => ({ value })),
    );
  const tasks = {
    cost: ['--label', 'cost', '--model', 'linear', '--interval', 0.8],
    odd: ['--task', 'anomaly'],
  };
  const outs = { cost: await createTopic(), odd: await createTopic() };
  const learn = (name) =>
    summaryOf([
      ...['learn', urlOf(events), '--until-end', ...tasks[name]],
      ...['--store', path(name), '--explain', 1, '--out', urlOf(outs[name])],
    ]);
  // Scoring does not wait for learning, so only the second run's rows are sure to meet a model.
  await send(rows.slice(0, 1500));
  await Promise.all(Object.keys(tasks).map(learn));
  await send([{ ...rows[0], shop: 'new' }, ...rows.slice(1500)]);
  // Which version meets a row beside a trainer is a matter of timing, so coverage is that of a fixed one.
  const fixed = await createTopic();
  await summaryOf([
    ...['score', urlOf(events), '--until-end'],
    ...['--store', path('cost'), '--out', urlOf(fixed)],
  ]);
  const covers = ({ lower, cost, upper }) => lower <= cost && cost <= upper;
  const coverage = shareOf(valuesOf(await consume(fixed)).slice(1501), covers);
  expect(Math.abs(coverage - 0.8)).toBeLessThan(0.08);

  await Promise.all(Object.keys(tasks).map(learn));
  const costs = valuesOf(await consume(outs.cost)).slice(1501);
  expect(shareOf(costs, (row) => row.lower < row.prediction && row.prediction < row.upper)).toBe(1);
  expect(shareOf(costs, ({ reasons }) => reasons[0].column === 'x')).toBeGreaterThan(0.9);
  const { anomaly, reasons } = valuesOf(await consume(outs.odd))[1500];
  expect([anomaly > 0.99, reasons[0].column]).toEqual([true, 'shop']);
});
