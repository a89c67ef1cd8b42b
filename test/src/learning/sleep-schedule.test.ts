import { expect, test } from 'vitest';
import * as f from '../../../index.js';
import { Ensemble } from '../../../src/learning/ensemble.js';
import { silentLogger } from '../../../src/log.js';
import { decode, encode } from '../../../src/store/codec.js';
import { Random } from '../../../src/util/random.js';
import { generated, scoredWith } from '../../support/backtest.js';
import { arraySource, runGraph } from '../../support/jobs.js';
import { scratch } from '../../support/scratch.js';

const RUN = 1000;
const random = new Random(1);
const targets = Float64Array.from({ length: RUN }, () => random.below(2));
const run = {
  ...{ batch: undefined, features: [], start: 0, end: RUN, classes: [false, true] },
  ...{ targets, targetSize: 1, weights: undefined, tested: false, notes: undefined },
};

/** A race of a cheap candidate and two costly ones. `sureness` gives each one's probability of the right class. */
async function raceOf(sureness) {
  const race = { rows: 0, working: [] };
  const definitions = [0, 1, 2].map((k) => ({
    name: `candidate ${k}`,
    maySleep: k > 0,
    learner: {
      type: 'oracle',
      create: () => ({
        learn({ start, end }) {
          race.working[k] = true;
          const right = sureness(race.rows)[k];
          const values = new Float64Array(2 * (end - start)).fill(1 - right);
          for (let row = start; row < end; row++) values[2 * (row - start) + targets[row]] = right;
          return { width: 2, values };
        },
        predict: () => undefined,
        snapshot: () => null,
        restore: () => undefined,
      }),
    },
  }));
  const context = { task: 'classification', layout: [], log: silentLogger };
  race.ensemble = await Ensemble.create(definitions, context);
  /** Goes on to a count of rows, and tells which candidates learned the last run. */
  race.until = (rows) => {
    for (; race.rows < rows; race.rows += RUN) {
      race.ensemble.allot(race.rows);
      race.working = [false, false, false];
      race.last = race.ensemble.learn(run).values.slice(0, 2 * RUN);
    }
    return race.working;
  };
  race.shares = () => race.ensemble.shares().map(({ share }) => share);
  return race;
}

test('a costly candidate that adds nothing sleeps, ever longer, and the cheaper one only briefly', async () => {
  const race = await raceOf(() => [0.8, 0.6, 0.6]);
  expect(race.until(40_000)).toEqual([true, true, true]);
  expect(race.until(41_000)).toEqual([true, true, false]);
  expect(race.shares()[2]).toBe(0);
  expect(race.shares()[0] + race.shares()[1]).toBeCloseTo(1, 12);
  expect(race.last[targets[0]]).toBeGreaterThan(0.79);
  expect(race.until(100_000)).toEqual([true, false, false]);
  expect(race.shares()).toEqual([1, 0, 0]);
  expect(race.until(101_000)).toEqual([true, true, false]);
  expect(race.until(140_000)[2]).toBe(true);
  expect(race.until(300_000)[2]).toBe(false);
});

test('one that adds something works on, until it no longer does', async () => {
  const race = await raceOf((rows) => [0.7, 0.6, rows < 60_000 ? 0.9 : 0.6]);
  expect(race.until(80_000)).toEqual([true, false, true]);
  expect(race.until(81_000)[2]).toBe(false);
});

test('one that has become the best while it slept takes the lead when it wakes', async () => {
  const race = await raceOf((rows) => [0.7, 0.6, rows < 60_000 ? 0.6 : 0.9]);
  expect(race.until(120_000)[2]).toBe(false);
  expect(race.until(170_000)[2]).toBe(true);
  expect(race.shares()[2]).toBeGreaterThan(0.9);
});

test('a large drift wakes it at once, for a whole trial', async () => {
  const race = await raceOf(() => [0.8, 0.6, 0.6]);
  expect(race.until(59_000)[2]).toBe(false);
  race.ensemble.adapt(100);
  expect(race.until(60_000)[2]).toBe(true);
  expect(race.until(80_000)[2]).toBe(true);
  expect(race.until(81_000)[2]).toBe(false);
});

test.each([35_000, 50_000])('a race that is restored at row %i goes on the same', async (rows) => {
  const sureness = () => [0.7, 0.6, 0.9];
  const [first, second] = [await raceOf(sureness), await raceOf(sureness)];
  first.until((second.rows = rows));
  second.ensemble.restore(decode(encode(first.ensemble.snapshot())));
  expect(second.until(61_000)).toEqual(first.until(61_000));
  expect(first.working).toEqual([true, false, true]);
  expect(second.last).toEqual(first.last);
});

test(
  'the automatic model lets its costly candidates sleep, and resumes and serves the same',
  { tags: 'full' },
  async () => {
    const rows = generated(66_000, (random, i) => {
      const x = random.within(1);
      return { at: 1.7e12 + i * 1000, x, y: random.next() < 1 / (1 + Math.exp(-2 * x)) };
    });
    const steps = () => [
      f.label('y', { time: 'at', delay: '10s' }),
      f.autoFeatures({ ignore: ['at'] }),
      f.train(f.autoModel()),
    ];
    const learn = (source, options) => runGraph(() => f.readFrom(source).pipe(...steps()), options);
    const whole = await learn(arraySource(rows, 5000));
    expect(whole.models[0].candidates.filter(({ share }) => share === 0)).toHaveLength(2);

    const store = scratch()();
    const stopper = new AbortController();
    const stopping = arraySource(rows, 701, (end) => end > 50_000 && stopper.abort());
    expect((await learn(stopping, { store, signal: stopper.signal })).rows.read).toBeLessThan(
      52_000,
    );
    const resumed = await learn(arraySource(rows, 701), { store });
    expect(resumed.model.digest).toBe(whole.model.digest);
    const [low, high] = await scoredWith([{ x: -0.9 }, { x: 0.9 }], { store });
    expect([low.prediction, high.prediction]).toEqual([false, true]);
  },
);
