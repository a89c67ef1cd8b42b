import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as f from '../../../../index.js';
import { backtestOf, generated, meanOf, scoredWith } from '../../../support/backtest.js';
import { summaryOf } from '../../../support/cli.js';
import { arraySink, shareOf } from '../../../support/jobs.js';
import { scratch } from '../../../support/scratch.js';

/** Payments in the daytime, whose fee follows their amount. */
const payments = (count) =>
  generated(count, (random) => {
    const amount = 50 + 10 * (random.within(1) + random.within(1));
    const at = new Date(Date.UTC(2024, 0, 1 + random.below(365), 9) + random.below(8 * 3_600_000));
    return { amount, fee: amount / 10 + random.within(0.1), shop: 'abcd'[random.below(4)], at };
  });
const steps = (options) => [f.autoFeatures(), f.train(f.anomalyDetector(options))];

test('a score is a quantile of recent rows, before and after a lasting shift', async () => {
  const rows = payments(20_000).map((row, i) =>
    i < 8000 ? row : { ...row, amount: row.amount + 100 },
  );
  const { scored, rows: counts } = await backtestOf(rows, steps({ window: 2000 }));
  expect(counts).toMatchObject({ learned: 20_000, unlabeled: 0 });
  expect(meanOf(scored.slice(8000, 8010), ({ anomaly }) => anomaly)).toBeGreaterThan(0.99);
  for (const some of [scored.slice(1000, 8000), scored.slice(12_000)]) {
    expect(Math.abs(shareOf(some, ({ anomaly }) => anomaly > 0.5) - 0.5)).toBeLessThan(0.07);
    expect(Math.abs(shareOf(some, ({ anomaly }) => anomaly > 0.99) - 0.01)).toBeLessThan(0.005);
  }
});

test('an odd number, category, time or absence is found and named, by a stored version', async () => {
  const [rows, store] = [payments(3000), scratch()()];
  await backtestOf(rows, steps(), { store });
  const usual = { ...rows[100], amount: 50, fee: 5 };
  const odd = [
    { amount: 500 },
    { shop: 'new' },
    { at: new Date(Date.UTC(2024, 3, 10, 1)) },
    { fee: null },
  ];
  const scored = await scoredWith([usual, ...odd.map((change) => ({ ...usual, ...change }))], {
    store,
    explain: 1,
  });
  expect(scored[0].anomaly).toBeLessThan(0.9);
  expect(
    scored.slice(1).map(({ anomaly, reasons }) => [anomaly > 0.99, reasons[0].column]),
  ).toEqual(odd.map((change) => [true, Object.keys(change)[0]]));
});

test('it writes the same scores at any size of batch, and after a stop', async () => {
  const [rows, all] = [payments(2000), steps({ window: 500 })];
  const whole = await backtestOf(rows, all, { size: 1000 });
  const again = { store: scratch()(), sink: arraySink(), size: 37 };
  await backtestOf(rows.slice(0, 777), all, again);
  const resumed = await backtestOf(rows, all, again);
  expect([resumed.model.digest, resumed.scored]).toEqual([whole.model.digest, whole.scored]);
});

test('on the command line, a label only judges', async () => {
  const path = scratch();
  const lines = payments(1500).map(({ amount, fee }, i) =>
    i % 50 === 49 ? `${amount},${10 - fee + 1},odd` : `${amount},${fee},usual`,
  );
  const learn = [
    'learn',
    path('in.csv', `amount,fee,kind\n${lines.join('\n')}\n`),
    '--task',
    'anomaly',
    '--out',
  ];
  const judged = await summaryOf([...learn, path('a.csv'), '--label', 'kind']);
  const alone = await summaryOf([...learn, path('b.csv'), '--ignore', 'kind']);
  expect(judged.metrics.auc).toBeGreaterThan(0.85);
  expect([alone.metrics, alone.warnings]).toEqual([{}, []]);
  expect(readFileSync(path('a.csv'), 'utf8')).toBe(readFileSync(path('b.csv'), 'utf8'));
});
