import { deepStrictEqual } from 'node:assert';
import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { aggregate } from '../../operators/features/aggregate.js';
import { assemble } from '../../operators/features/assemble.js';
import { autoFeatures } from '../../operators/features/auto-features.js';
import { derive } from '../../operators/features/derive.js';
import { filter } from '../../operators/features/filter.js';
import { hashFeatures } from '../../operators/features/hash-features.js';
import { impute } from '../../operators/features/impute.js';
import { indexEncode } from '../../operators/features/index-encode.js';
import { minMaxScale } from '../../operators/features/min-max-scale.js';
import { oneHot } from '../../operators/features/one-hot.js';
import '../../operators/features/registry.js';
import { rebuild } from '../../src/runtime/registry.js';
import { select } from '../../operators/features/select.js';
import { standardScale } from '../../operators/features/standard-scale.js';
import { targetEncode } from '../../operators/features/target-encode.js';
import { timeFeatures } from '../../operators/features/time-features.js';
import { detectDrift } from '../../operators/detect-drift.js';
import { autoModel, race } from '../../src/nnframes/race.js';
import { label } from '../../operators/label.js';
import { train } from '../../operators/train.js';
import { anomalyDetector } from '../../src/learners/anomaly/detector.js';
import { linear, mlp } from '../../src/learners/network/spec.js';
import { NNClassifier, NNEstimator } from '../../src/nnframes/estimator.js';
import { SGD } from '../../src/nnframes/optim-methods.js';
import { Batch, type Row } from '../../src/batch/batch.js';
import { valueAt } from '../../src/batch/column.js';
import type { Step } from '../../src/runtime/graph.js';
import type { OperatorDefinition } from '../../src/runtime/operator.js';
import { Harness } from '../support/operator.js';
import { dirtyStream } from './features/dirty-stream.js';

const statistics = ['count', 'mean', 'movingMean', 'lag'] as const;
const windowed = {
  time: 'time',
  statistics: ['count', 'sum', 'min', 'distinct', 'secondsSince'],
} as const;

const lateLabel = (column, more = {}) => label(column, { time: 'time', delay: '1d', ...more });
const stepping = (estimator) => estimator.setBatchSize(3).setReplay(4, 20);

/** Each case is a chain of steps over the columns of `dirtyStream`. Every check runs on each. */
const CASES: Record<string, Step[]> = {
  select: [select(['city', 'late', 'amount'])],
  derive: [
    derive({
      next: (row) => (row.late as number) + 1,
      length: (row) => (row.city as string).length,
      either: (row) => (row.flag ? row.mixed : row.amount),
    }),
    autoFeatures({ columns: ['next', 'length', 'either'] }),
  ],
  filter: [filter((row) => row.flag !== false), standardScale({ columns: ['amount'] })],
  'impute by mean': [impute({ columns: ['amount', 'late', 'mixed', 'empty'] })],
  'impute by last': [impute({ columns: ['amount', 'flag'], strategy: 'last', value: -1 })],
  'impute by constant': [impute({ columns: ['city', 'mixed', 'late'], value: 'none' })],
  standardScale: [standardScale({ columns: ['amount', 'late', 'mixed', 'pair', 'empty'] })],
  minMaxScale: [minMaxScale({ columns: ['amount', 'pair'], outputs: ['a', 'b'] })],
  oneHot: [oneHot({ columns: ['city', 'mixed', 'late'], maxCategories: 4 })],
  indexEncode: [indexEncode({ columns: ['city', 'mixed', 'note', 'nested', 'time'] })],
  hashFeatures: [
    hashFeatures({
      categories: ['city', 'mixed'],
      numbers: ['amount', 'late'],
      crosses: [['city', 'flag']],
      tokens: ['note', 'tags', 'mixed'],
    }),
  ],
  timeFeatures: [timeFeatures({ columns: ['time', 'mixed'], cyclic: true })],
  'assemble by default': [assemble()],
  'assemble dense': [assemble({ columns: ['pair', 'late', 'mixed'] })],
  'assemble sparse': [
    oneHot({ columns: ['city'] }),
    assemble({ columns: ['amount', 'city', 'pair'], sizes: [1, 1001, 2] }),
  ],
  'aggregate with eviction': [
    aggregate({ by: ['city'], column: 'amount', statistics, window: 3, lag: 2, maxKeys: 3 }),
  ],
  'aggregate by two columns': [aggregate({ by: ['mixed', 'flag'] })],
  autoFeatures: [autoFeatures()],
  'autoFeatures on sparse input': [
    hashFeatures({ numbers: ['id', 'amount'], categories: ['city'], size: 16 }),
    autoFeatures({ columns: ['features'] }),
  ],
  'aggregate over labels': [
    label('outcome'),
    aggregate({ by: ['city'], column: 'outcome', statistics }),
  ],
  'aggregate over late labels': [
    lateLabel('target'),
    aggregate({ by: ['city'], column: 'target', statistics }),
  ],
  'aggregate in a window': [
    aggregate({ by: ['city'], column: 'mixed', ...windowed, over: '6h', maxKeys: 5 }),
  ],
  'aggregate over late labels in a window': [
    lateLabel('target'),
    aggregate({ by: ['flag'], column: 'target', ...windowed, over: '3d' }),
  ],
  'targetEncode, late': [
    lateLabel('outcome'),
    targetEncode({ columns: ['city', 'mixed'], maxKeys: 4 }),
  ],
  'autoFeatures with lags, late': [
    label('id', { time: 'time', delay: '2h' }),
    autoFeatures({ columns: ['city', 'mixed', 'nested', 'late'] }),
  ],
  'label at its limit': [lateLabel('city', { maxWaiting: 2 })],
  'classifier with replay': [
    label('outcome'),
    autoFeatures(),
    train(stepping(new NNClassifier(mlp([5])))),
  ],
  'classifier that gains classes, late': [
    lateLabel('city'),
    autoFeatures(),
    train(stepping(new NNClassifier(linear()))),
  ],
  'classifier that stops': [
    label('outcome'),
    autoFeatures(),
    train(stepping(new NNClassifier(linear())), { stopAfter: 50 }),
  ],
  'regressor, late': [
    lateLabel('target'),
    autoFeatures(),
    train(stepping(new NNEstimator(mlp([7, 3])))),
  ],
  'inferred task': [
    autoFeatures({ ignore: ['id'] }),
    train(stepping(new NNEstimator(linear()).setTask('auto').setLabelCol('id'))),
  ],
  'regressor with intervals, late': [
    lateLabel('target'),
    autoFeatures(),
    train(new NNEstimator(linear()), { interval: 0.8 }),
  ],
  'anomaly detector': [autoFeatures(), train(anomalyDetector({ window: 100 }))],
  detectDrift: [detectDrift()],
  'the automatic model': [label('outcome'), autoFeatures(), train(autoModel(), { window: 20 })],
  'a race that gains classes, late': [
    lateLabel('city'),
    autoFeatures(),
    train(
      race([
        stepping(new NNClassifier(mlp([5]))).setClassWeights('balanced'),
        new NNClassifier(linear()).setBatchSize(1, { growTo: 8, every: 10 }),
      ]),
    ),
  ],
  'regressor that diverges, with row weights': [
    label('target'),
    autoFeatures(),
    train(
      new NNEstimator(mlp([5])).setOptimMethod(new SGD({ learningRate: 100 })).setWeightCol('late'),
    ),
  ],
  'regressor on tfjs, late': [
    lateLabel('target'),
    assemble({ columns: ['flag', 'late'] }),
    train(new NNEstimator(mlp([5])).setBatchSize(20).setEngine('tfjs')),
  ],
};

const ROWS = 120;
const RUNS = { seed: 1, numRuns: 10 };
/** Places to cut, from a few to nearly every row. A repeated place makes an empty batch. */
const cuttings = fc.array(fc.nat(ROWS), { maxLength: 2 * ROWS, size: 'max' });

/** Each batch is built from its own rows, so its columns, kinds and dictionaries are its own. */
function cut(rows: Row[], places: readonly number[]): Batch[] {
  const ends = [...places, rows.length].sort((a, b) => a - b);
  return ends.map((end, i) => Batch.fromRows(rows.slice(ends[i - 1] ?? 0, end)));
}

/** Rows with their labels, and reveals in their places. A missing cell equals an absent one. */
function eventsOf(batch: Batch): unknown[] {
  const { labels } = batch;
  const events: unknown[][] = batch.rows().map((row, i) => [
    {
      cells: new Map(Object.entries(row).filter(([, value]) => value !== null)),
      label: labels && valueAt(labels.values, i),
      ticket: labels?.late?.tickets[i],
    },
  ]);
  events.unshift([]);
  const reveals = labels?.late?.reveals;
  reveals?.before.forEach((row, i) => {
    events[row].push({ revealed: reveals.tickets[i], label: valueAt(reveals.values, i) });
  });
  return events.flat();
}

interface Outcome {
  events: unknown[];
  rejected: string[];
  state: string;
}

async function stateOf(harness: Harness): Promise<string> {
  return Buffer.from(await harness.save()).toString('base64');
}

/** Runs a chain to its end. After each batch, `between` may act on the harness, or replace it. */
async function run(
  chain: readonly (Step | OperatorDefinition)[],
  batches: Batch[],
  between?: (harness: Harness) => Promise<Harness | void>,
): Promise<Outcome> {
  let harness = await Harness.start(chain);
  const events: unknown[] = [];
  const rejected: string[] = [];
  for (const batch of batches) {
    events.push(...eventsOf(await harness.process(batch)));
    rejected.push(...harness.rejects.map(({ row, code }) => `${String(row.id)} ${code}`));
    harness = (await between?.(harness)) ?? harness;
    harness.rejects.length = 0;
  }
  events.push(...(await harness.end()).flatMap(eventsOf));
  const state = await stateOf(harness);
  await harness.close();
  return { events, rejected: rejected.sort(), state };
}

describe.each(Object.entries(CASES))('%s', (_, chain) => {
  /** By seed. The checks meet the same streams, so each is run uncut only once. */
  const uncut = new Map<number, Outcome>();

  /** Asserts that some way of running the chain ends just as one uncut batch does. */
  async function check(variant: (rows: Row[], places: number[]) => Promise<Outcome>) {
    let events = 0;
    const property = fc.asyncProperty(fc.nat(), cuttings, async (seed, places) => {
      const rows = dirtyStream(seed, ROWS);
      if (!uncut.has(seed)) uncut.set(seed, await run(chain, cut(rows, [])));
      const whole = uncut.get(seed)!;
      events += whole.events.length;
      deepStrictEqual(await variant(rows, places), whole);
    });
    await fc.assert(property, RUNS);
    // A chain that rejected nearly everything would pass without having been tested.
    expect(events).toBeGreaterThan((RUNS.numRuns * ROWS) / 4);
  }

  test('any cut into batches gives the same rows and state', () =>
    check((rows, places) => run(chain, cut(rows, places))));

  test('a snapshot and restore at any row changes nothing', () =>
    check((rows, places) =>
      run(chain, cut(rows, places.slice(0, 12)), async (harness) => {
        const saved = await harness.save();
        await harness.close();
        return Harness.start(chain, saved);
      }),
    ));

  test('scoring changes no state', () =>
    check((rows, places) =>
      run(chain, cut(rows, places.slice(0, 4)), async (harness) => {
        const before = await stateOf(harness);
        await harness.transform(dirtyStream(places.length, 30));
        expect(await stateOf(harness)).toBe(before);
      }),
    ));

  test('empty batches are passed on and change nothing', () =>
    check((rows, places) =>
      run(chain, cut(rows, [0, ...places.slice(0, 4)]), async (harness) => {
        const before = await stateOf(harness);
        for (const empty of [Batch.fromRows([]), Batch.fromRows(rows).slice(0, 0)]) {
          expect(eventsOf(await harness.process(empty))).toEqual([]);
        }
        expect(await stateOf(harness)).toBe(before);
      }),
    ));

  test('operators rebuilt from their options equal the originals', () => {
    const definitions = chain.flatMap(({ before = [], definition }) => [...before, definition]);
    const rebuilt = definitions.map(
      (definition) =>
        rebuild(definition.type, JSON.parse(JSON.stringify(definition.options ?? {}))) ??
        definition,
    );
    const optionsOf = (all) => all.map(({ options }) => JSON.stringify(options));
    expect(optionsOf(rebuilt)).toEqual(optionsOf(definitions));
    return check((rows) => run(rebuilt, cut(rows, [])));
  });
});

describe('every file in operators/features', () => {
  const definitions = Object.values(CASES).flatMap((chain) => chain.map((s) => s.definition));
  // `embed` needs onnxruntime, so test/app/onnxruntime.test.ts checks its batches and its rebuilding.
  const types = readdirSync(new URL('../../operators/features', import.meta.url))
    .filter((file) => file.endsWith('.ts') && !['registry.ts', 'embed.ts'].includes(file))
    .map((file) => file.slice(0, -3).replace(/-(.)/g, (_, letter: string) => letter.toUpperCase()));

  test('has a case', () => {
    expect(types.length).toBeGreaterThan(0);
    expect(types.filter((type) => !definitions.some((each) => each.type === type))).toEqual([]);
  });

  test("is in the registry, unless it holds users' functions", () => {
    const unregistered = types.filter(
      (type) => !rebuild(type, definitions.find((each) => each.type === type)?.options),
    );
    expect(unregistered).toEqual(['derive', 'filter']);
  });
});
