import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as f from '../../../../index.js';
import { exemplarOf, Measurer } from '../../../../src/learners/anomaly/measurer.js';
import { addRows, noTotals, tailsOf } from '../../../../src/learners/anomaly/tails.js';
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

test('after a lasting change, the flood of alarms ends within a fiftieth of the window', async () => {
  const rows = payments(14_000).map((row, i) => (i < 11_000 ? row : { ...row, shop: 'e', fee: 9 }));
  const { scored } = await backtestOf(rows, steps(), { size: 1000 });
  const isAlarm = ({ anomaly }) => anomaly > 0.999;
  expect(shareOf(scored.slice(11_000, 11_010), isAlarm)).toBe(1);
  expect(shareOf(scored.slice(11_200), isAlarm)).toBeLessThan(0.005);
});

test('the units of a dense column change nothing, and a wild value spoils no other score', async () => {
  const scoresOf = async (change) => {
    const rows = payments(600).map(({ amount, fee }, i) => change({ amount, fee }, i));
    const { scored } = await backtestOf(rows, [f.assemble(), f.train(f.anomalyDetector())]);
    return scored.slice(200).map(({ anomaly }) => anomaly);
  };
  const plain = await scoresOf((row) => row);
  const scaled = await scoresOf(({ amount, fee }) => ({
    amount: 1e6 + 1e3 * amount,
    fee: fee / 1e4,
  }));
  expect(meanOf([...plain.keys()], (i) => Math.abs(plain[i] - scaled[i]))).toBeLessThan(0.001);
  const wild = await scoresOf((row, i) => (i === 400 ? { ...row, fee: -3e38 } : row));
  expect(wild[200]).toBe(Math.max(...wild));
  expect(wild.every((anomaly) => anomaly > 0 && anomaly < 1)).toBe(true);
});

test('remoteness is the mean distance to the nearest of each sample, for rows of any signs', () => {
  const dense = generated(150, (random) =>
    Array.from({ length: 6 }, () => (random.next() < 0.4 ? 0 : Math.fround(random.within(1)))),
  );
  const kept = dense.map((row) => [...row.keys()].filter((i) => row[i] !== 0));
  let entries = 0;
  const input = {
    ...{ kind: 'sparse', size: 6, indices: Int32Array.from(kept.flat()) },
    offsets: Int32Array.of(0, ...kept.map(({ length }) => (entries += length))),
    values: Float32Array.from(dense.flat().filter((value) => value !== 0)),
  };
  for (const count of [11, 128]) {
    const [totals, measurer, measures] = [noTotals(), new Measurer(), new Float32Array(40)];
    addRows(totals, input, 0, count);
    const exemplars = Array.from({ length: count }, (_, row) => exemplarOf(input, row));
    measurer.load({ exemplars, tails: tailsOf([totals], input) });
    measurer.measure(input, 130, 150, measures);
    dense.slice(130).forEach((row, i) => {
      const distances = dense
        .slice(0, count)
        .map((other) => other.reduce((sum, value, k) => sum + Math.abs(value - row[k]), 0));
      const nearest = (sample) => Math.min(...distances.filter((_, k) => k % 8 === sample));
      expect(measures[2 * i]).toBeCloseTo(Math.log(1 + meanOf([...Array(8).keys()], nearest)), 5);
    });
  }
});

test('fitted to a table in any order, it gives quantiles and reasons, and a stream goes on from it', async () => {
  const rows = payments(3000).sort((a, b) => a.amount - b.amount);
  const fit = (some) =>
    new f.Pipeline([f.autoFeatures(), new f.NNEstimator(f.anomalyDetector({ window: 1000 }))]).fit(
      f.DataFrame.fromRows(some),
    );
  const fitted = await fit(rows);
  const scoredOf = (some, options?) =>
    fitted.transform(f.DataFrame.fromRows(some), options).collect();
  const scored = await scoredOf(rows);
  expect(Math.abs(shareOf(scored, ({ anomaly }) => anomaly > 0.9) - 0.1)).toBeLessThan(0.03);
  expect(meanOf(scored.slice(1000, 2000), ({ anomaly }) => anomaly)).toBeLessThan(0.5);
  const odd = { ...rows[1500], shop: 'new' };
  const [{ anomaly, reasons }] = await scoredOf([odd], { explain: 1 });
  expect([anomaly > 0.999, reasons[0].column]).toEqual([true, 'shop']);

  const { scored: later } = await backtestOf([odd, rows[1500]], [f.train(fitted)]);
  expect(later.map(({ anomaly }) => anomaly > 0.999)).toEqual([true, false]);
  await expect(fit(rows.slice(0, 5))).rejects.toThrow(/from 5 rows. Give it at least 16/);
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
