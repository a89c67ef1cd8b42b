// @module-tag full
import { expect, test } from 'vitest';
import { freshet, summaryOf } from '../support/cli.js';
import { shareOf } from '../support/jobs.js';
import { parseLines } from '../support/scratch.js';

/** The last line is the summary. */
const rowsOf = async (example) =>
  parseLines((await freshet(['run', `examples/${example}.ts`, '--json'])).stdout).slice(0, -1);

test('naive Bayes races the automatic model', async () => {
  const { metrics, models } = await summaryOf(['run', 'examples/naive-bayes.ts']);
  expect(models[0].candidates[0].name).toBe('naiveBayes');
  expect(metrics.accuracy).toBeGreaterThan(0.8);
});

test('penguins get a range and two reasons', async () => {
  const rows = (await rowsOf('reasons')).slice(50).filter((row) => row['Body Mass (g)'] !== null);
  expect(
    shareOf(rows, ({ lower, upper, 'Body Mass (g)': mass }) => lower <= mass && mass <= upper),
  ).toBeGreaterThan(0.8);
  expect(new Set(rows.map(({ reasons }) => reasons.length))).toEqual(new Set([2]));
});

test('A downpour in Seattle is an anomaly, for its rain', async () => {
  const rows = await rowsOf('anomalies');
  expect(rows.length).toBeLessThan(60);
  expect(rows).toContainEqual(
    expect.objectContaining({
      precipitation: 54.1,
      reasons: [{ column: 'precipitation', effect: expect.any(Number) }],
    }),
  );
});
