import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Auc } from '../../../../src/learning/metrics/auc.js';
import { TASKS } from '../../../../src/learning/tasks.js';
import { argMax } from '../../../../src/util/arg-max.js';

function evaluate(task, rows, window = 1000) {
  const evaluation = TASKS[task].evaluation(window);
  for (const [predicted, target] of rows) {
    if (predicted)
      evaluation.add(
        predicted,
        0,
        predicted.length,
        argMax(predicted, 0, predicted.length),
        [target],
        0,
      );
    evaluation.observe([target], 0, 1);
  }
  return evaluation.result();
}

test('AUC equals the share of pairs that are in the right order', () => {
  const scores = fc.array(fc.integer({ min: 0, max: 100 }), { minLength: 1 });
  fc.assert(
    fc.property(scores, scores, (negatives, positives) => {
      const auc = new Auc();
      for (const score of negatives) auc.add(score / 100, false);
      for (const score of positives) auc.add(score / 100, true);
      const pairs = positives.flatMap((p) => negatives.map((n) => (Math.sign(p - n) + 1) / 2));
      expect(auc.value).toBeCloseTo(pairs.reduce((a, b) => a + b) / pairs.length, 12);
    }),
    { seed: 1 },
  );
});

test('classification figures', () => {
  const { metrics, baseline } = evaluate('classification', [
    [null, 0],
    [[0.8, 0.2], 0],
    [[0.6, 0.4], 1],
    [[0.1, 0.9], 1],
    [[0.5, 0.5], 1],
  ]);
  expect(metrics).toEqual({
    accuracy: 0.5,
    auc: 1,
    logLoss: expect.closeTo(-Math.log(0.8 * 0.4 * 0.9 * 0.5) / 4),
    // The first class is the rarer: it was predicted three times, and came once.
    precision: 1 / 3,
    recall: 1,
    averagePrecision: 1,
  });
  expect(baseline).toEqual({ accuracy: 0.75 });
});

test('regression figures', () => {
  const { metrics, baseline } = evaluate('regression', [
    [null, 0],
    [[1], 4],
    [[4], 0],
  ]);
  expect(metrics).toEqual({ mae: 3.5, rmse: Math.sqrt(12.5) });
  expect(baseline).toEqual({ mae: 3, rmse: Math.sqrt(10) });
});

test.each([
  ['classification', (p) => [1 - p, p], (p) => Number(p > 0.5)],
  ['regression', (p) => [p], (p) => p],
])('recent %s metrics are those of the latest rows alone', (task, predictedOf, targetOf) => {
  const share = fc.integer({ min: 1, max: 99 }).map((n) => n / 100);
  fc.assert(
    fc.property(
      fc.array(fc.tuple(share, share), { minLength: 1, maxLength: 60, size: 'max' }),
      (pairs) => {
        const rows = pairs.map(([p, truth]) => [predictedOf(p), targetOf(truth)]);
        const { recent } = evaluate(task, rows, 20);
        // The earlier labels still say which class is the rarer.
        const latest = rows.map(([predicted, target], i) => [
          i < rows.length - 20 ? null : predicted,
          target,
        ]);
        const expected = Object.entries(evaluate(task, latest).metrics);
        expect(recent.rows).toBe(Math.min(20, rows.length));
        expect(recent.metrics).toEqual(
          Object.fromEntries(expected.map(([name, value]) => [name, expect.closeTo(value, 9)])),
        );
      },
    ),
    { seed: 1 },
  );
});
