import { describe, expect, onTestFinished, test, vi } from 'vitest';
import * as f from '../../../index.js';
import { arraySource, runGraph, scoredBy } from '../../support/jobs.js';
import { Harness } from '../../support/operator.js';

/** Predicts the last label, once it has had `after` of them. It never copies its state, as the contract allows. */
const lastLabel = (after = 0) =>
  f.rowLearner({
    type: 'lastLabel',
    task: 'regression',
    create() {
      let state = { last: 0, rows: 0 };
      return {
        predict: () => (state.rows < after ? null : state.last),
        learn: (row, label) => void Object.assign(state, { last: label, rows: state.rows + 1 }),
        snapshot: () => state,
        restore: (stored: typeof state) => void (state = stored),
      };
    },
  });

/** Repeats `Rows.latest`, and so has nothing to learn. */
const repeat = ({ start, end, latest }) => ({ width: 1, values: latest.slice(start, end) });
const repeating: f.LearnerDefinition = {
  type: 'repeating',
  task: 'regression',
  tracksLabels: true,
  create: () => ({ predict: repeat, learn: repeat, snapshot: () => null, restore() {} }),
};

const rising = (count: number) => Array.from({ length: count }, (_, y) => ({ x: 1, y }));

describe('a publish rule', () => {
  test('compares with a version that does not go on learning', async () => {
    let last: f.Comparison;
    const publishIf = (comparison: f.Comparison) => ((last = comparison), false);
    await scoredBy(rising(108), f.label('y'), f.train(lastLabel(), { publishIf }));
    // The first version has learned 8 rows, so it misses the other 100 by 1 to 100.
    expect(last).toMatchObject({ rows: 100, loss: 1, servingLoss: expect.closeTo(50.5) });
  });

  test.each([0, 1])(
    'gives the serving version the latest label, with a delay of %i',
    async (delay) => {
      let last: f.Comparison;
      const publishIf = (comparison: f.Comparison) => ((last = comparison), false);
      const labelling = f.label('y', delay ? { time: 'y', timeUnit: 'ms', delay } : {});
      const rows = rising(300).map((row) => ({ ...row, features: [1] }));
      await scoredBy(rows, labelling, f.train(repeating, { publishIf }));
      expect(last.rows).toBeGreaterThan(200);
      expect(last.servingLoss).toBe(last.loss);
    },
  );

  test('may be given its numbers as text', () => {
    const rule = f.noWorse({ rows: '200', tolerance: '0.05' } as never);
    const seen = (loss: number) => ({ rows: 200, loss, servingLoss: 1 }) as f.Comparison;
    expect([rule(seen(1.04)), rule(seen(1.06))]).toEqual([true, false]);
  });

  test('does not keep a first version that predicts nothing', async () => {
    const step = f.train(lastLabel(20), { publishIf: f.noWorse() });
    const { model } = await scoredBy(rising(400), f.label('y'), step);
    expect(model.version).toBeGreaterThan(1);
  });
});

test('going on from a fitted model leaves that as it was', async () => {
  const frame = f.DataFrame.fromRows(rising(10));
  const model = await new f.NNEstimator(lastLabel()).setLabelCol('y').fit(frame);
  const before = await model.transform(frame).collect();
  await runGraph(() => f.readFrom(arraySource(rising(50))).pipe(f.label('y'), f.train(model)));
  expect(await model.transform(frame).collect()).toEqual(before);
});

test('with no label step, it still warns soon of a label that no row has', async () => {
  const harness = await Harness.start(f.train(lastLabel()));
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await harness.process(rising(1));
  vi.advanceTimersByTime(3000);
  expect(harness.warnings).toEqual([expect.stringContaining('Nothing can be learned yet')]);
});

test.each([
  [() => f.noWorse({ rows: NaN }), '"rows" is not valid'],
  [() => f.train(lastLabel(), { interval: '0.9' as never }), 'The interval is "0.9"'],
])('refuses an option that would go wrong only later (%#)', (make, message) => {
  expect(make).toThrow(message);
});

test.each([
  (when) => f.label('y', { ...when, delay: 1 }),
  (when) => f.joinLabels('y', { ...when, from: arraySource([]), id: 'x' }),
])('a time unit that is not known is refused only where times are numbers (%#)', async (step) => {
  const run = (at: unknown) =>
    runGraph(() =>
      f.readFrom(arraySource([{ at, x: 1, y: 1 }])).pipe(step({ time: 'at', timeUnit: 'sec' })),
    );
  await expect(run(5)).rejects.toThrow('"sec". Give one of s, ms');
  expect((await run(new Date(5))).rows).toMatchObject({ read: 1, rejected: 0 });
});

test('setReplay without a window goes back to 2,000 rows', () => {
  expect(new f.NNEstimator(f.linear()).setReplay(8, 50).setReplay(4).getReplayWindow()).toBe(2000);
});
