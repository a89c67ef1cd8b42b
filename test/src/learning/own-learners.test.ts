import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { naiveBayes } from '../../../examples/naive-bayes.js';
import * as f from '../../../index.js';
import { ESTIMATOR } from '../../../src/nnframes/estimator.js';
import { LEARNING } from '../../../src/nnframes/learning-params.js';
import { arraySink, arraySource, orders, runGraph, shareOf } from '../../support/jobs.js';
import { scratch } from '../../support/scratch.js';

/** Predicts the last label. `changes` replaces some of its methods. */
const lastLabel = (changes = (state) => void state) =>
  f.rowLearner({
    type: 'lastLabel',
    task: 'regression',
    create() {
      const state = { last: 0 };
      return {
        predict: () => state.last,
        learn: (row, label) => void (state.last = label),
        snapshot: () => state.last,
        restore: (last) => void (state.last = last),
        ...changes(state),
      };
    },
  });

const walk = (count) =>
  orders(count).map(({ id, at, x }) => ({ id, at, x, y: 100 * Math.sin(id / 50) + 0.5 }));
const learnerOf = (estimator) => estimator[LEARNING]().candidate.learner;

describe('the conformance checks', () => {
  const learners = [
    ...f.autoModel().latest.map(learnerOf),
    learnerOf(new f.NNEstimator(f.mlp([6, 3])).setTask('auto').setBatchSize(7).setReplay(5, 40)),
    learnerOf(new f.RandomForest({ numTrees: 3, window: 100, refitEvery: 40 })[ESTIMATOR]()),
    f.boostedTrees({ numTrees: 8, window: 100, treesPerWindow: 10 }),
    f.anomalyDetector({ window: 100 }),
    naiveBayes,
    lastLabel(),
  ];

  test.each(learners.map((learner, k) => [`${learner.type} ${k}`, learner]))(
    '%s passes',
    (_, learner) => expect(f.checkLearner(learner)).resolves.toBeUndefined(),
  );

  test('every learner under src/learners is among them', () => {
    // A model in onnxruntime only scores.
    const files = readdirSync('src/learners', { recursive: true }).filter(
      (file) => file.endsWith('.ts') && !file.startsWith('onnx'),
    );
    const registering = files.filter((file) =>
      /^register(Learner|Predictor)\(/m.test(readFileSync(join('src/learners', file), 'utf8')),
    );
    const types = new Set(learners.filter(({ builtIn }) => builtIn).map(({ type }) => type));
    expect(types.size).toBe(registering.length);
  });

  test.each([
    ['seed whatever is random', () => ({ predict: () => Math.random() })],
    ['predict must change nothing', (state) => ({ predict: () => state.last++ })],
    ['snapshot must hold all', () => ({ restore: () => undefined })],
    ['must predict once', () => ({ predict: () => null })],
    ['one finite number', () => ({ predict: () => Infinity })],
  ])('they find a breach of "%s"', (rule, changes) =>
    expect(f.checkLearner(lastLabel(changes))).rejects.toThrow(rule),
  );

  test.each([
    ["without the row's own label", (run) => run.targets.slice(run.start, run.end)],
    ['Where runs are cut', (run) => new Float64Array(run.end - run.start).fill(run.end)],
  ])('they find a breach of "%s"', (rule, valuesOf) => {
    const create = () => ({
      predict: ({ start, end }) => ({ width: 1, values: new Float64Array(end - start) }),
      learn: (run) => ({ width: 1, values: valuesOf(run) }),
      snapshot: () => null,
      restore: () => undefined,
    });
    return expect(f.checkLearner({ type: 'cheat', task: 'regression', create })).rejects.toThrow(
      rule,
    );
  });
});

describe("a user's learner", () => {
  const learning =
    (rows, learner, steps = [f.label('y')], size = 100) =>
    () =>
      f.readFrom(arraySource(rows, size)).pipe(...steps, f.train(learner));

  test('is tested and then trained', async () => {
    const rows = walk(500);
    const { metrics, model } = await runGraph(learning(rows, lastLabel()));
    const errors = rows.map(({ y }, i) => Math.abs(y - (rows[i - 1]?.y ?? 0)));
    expect(metrics.mae).toBeCloseTo(errors.reduce((a, b) => a + b) / 500, 9);
    expect(model.engine).toBe('lastLabel');
  });

  test('never sees the label among the columns', async () => {
    const seen = new Set();
    const spy = lastLabel(() => ({
      learn: (row) => Object.keys(row).forEach((name) => seen.add(name)),
    }));
    await runGraph(learning(walk(5), spy));
    await runGraph(learning(walk(5), new f.NNEstimator(spy).setLabelCol('y'), []));
    await new f.NNEstimator(spy).setLabelCol('y').fit(f.DataFrame.fromRows(walk(5)));
    expect([...seen].sort()).toEqual(['at', 'id', 'x']);
  });

  test('gets late labels with their rows, and resumes exactly', async () => {
    const rows = orders(600);
    const steps = [f.label('late', { time: 'at', delay: '30s' }), f.select(['shop', 'x'])];
    const whole = await runGraph(learning(rows, naiveBayes, steps));
    const store = scratch()();
    await runGraph(learning(rows.slice(0, 301), naiveBayes, steps, 7), { store });
    const resumed = await runGraph(learning(rows, naiveBayes, steps, 7), { store });
    expect(whole.rows).toMatchObject({ learned: 570, pending: 30 });
    expect([resumed.model.digest, resumed.metrics]).toEqual([whole.model.digest, whole.metrics]);
  });

  test('is told of a large drift', async () => {
    const told = [];
    const rows = walk(3000).map((row, i) => ({ ...row, y: i < 2000 ? row.y : 300 * row.x }));
    await runGraph(
      learning(
        rows,
        lastLabel(() => ({ adapt: (since) => told.push(since) })),
      ),
    );
    expect(told.length).toBeGreaterThan(0);
    expect(told[0]).toBeLessThan(500);
  });

  test('is taken back when it diverges, at the same row for any size of batch', async () => {
    const fragile = lastLabel((state) => ({
      learn: ({ id }, label) => void (state.last = id === 200 ? 1e300 : label),
    }));
    const [one, many] = await Promise.all(
      [400, 3].map((size) => runGraph(learning(walk(400), fragile, undefined, size))),
    );
    expect(one.models[0].rollbacks).toBe(1);
    expect(one.metrics.mae).toBeLessThan(3);
    expect(many.metrics).toEqual(one.metrics);
  });

  test('leads a race that it is best in', async () => {
    const steps = [f.label('y'), f.autoFeatures({ columns: ['x'], labelLags: false })];
    const { models } = await runGraph(
      learning(walk(2000), f.race([new f.NNEstimator(f.linear()), lastLabel()]), steps),
    );
    expect(models[0].candidates[1]).toMatchObject({
      name: 'lastLabel',
      share: expect.toSatisfy((share) => share > 0.9),
    });
  });

  test('has versions that score in its job, and elsewhere once the job is named', async () => {
    const [store, sink, rows] = [scratch()(), arraySink(), walk(300)];
    const build = () => {
      const source = f.readFrom(arraySource(rows, 10));
      return [
        source.pipe(f.label('y'), f.train(lastLabel())),
        source.pipe(f.score(), f.writeTo(sink)),
      ];
    };
    await runGraph(build, { store });
    const labels = rows.map(({ y }) => y);
    const scored = sink.rows.filter(({ prediction }) => prediction !== null);
    expect(scored.length).toBeGreaterThan(0);
    expect(
      scored.filter(({ id, prediction }) => !labels.slice(0, id).includes(prediction)),
    ).toEqual([]);

    await expect(
      (await f.NNModel.load(store)).transform(f.DataFrame.fromRows([{ x: 1 }])).collect(),
    ).rejects.toThrow(/lastLabel.*--job/);
    const model = await f.NNModel.load(store, { code: f.defineJob(build) });
    expect(await model.transform(f.DataFrame.fromRows([{ x: 1 }])).collect()).toMatchObject([
      { prediction: labels.at(-1) },
    ]);
  });

  test('is fitted, saved, loaded and taught further', async () => {
    const rows = orders(800).map(({ shop, late }) => ({ shop, label: late }));
    const estimator = new f.NNClassifier(naiveBayes);
    const folder = join(scratch()(), 'model');
    await (await estimator.fit(f.DataFrame.fromRows(rows))).save(folder);
    const model = await f.NNModel.load(folder, { code: estimator });
    const scored = await model.transform(f.DataFrame.fromRows(rows)).collect();
    expect(shareOf(scored, (row) => row.prediction === row.label)).toBeGreaterThan(0.6);
    const sink = arraySink();
    await runGraph(() => {
      const source = f.readFrom(arraySource(rows.slice(0, 5)));
      return [
        source.pipe(f.label('label'), f.train(model)),
        source.pipe(f.score({ backtest: true }), f.writeTo(sink)),
      ];
    });
    expect(sink.rows[0].probabilities).toEqual(scored[0].probabilities);
  });

  test('settings that it has no use for are warned of', async () => {
    const { warnings } = await runGraph(
      learning(walk(5), new f.NNEstimator(lastLabel()).setBatchSize(8)),
    );
    expect(warnings).toEqual([
      { code: 'setting_unused', message: expect.stringContaining('a batch size') },
    ]);
  });

  test.each([
    [{ type: 'half', create: () => ({ predict() {} }) }, /has no learn or snapshot or restore/],
    [lastLabel(() => ({ predict: () => 'high' })), /predicted "high". Have it return a number/],
  ])('one that is malformed gets a clear error', (learner, message) =>
    expect(runGraph(learning(walk(5), learner))).rejects.toThrow(message),
  );
});

test('a forest learns from a stream, on a bounded window', async () => {
  const rows = orders(3000).map((row) => ({ ...row, late: row.late !== row.id >= 1500 }));
  const forest = new f.RandomForest({
    maxDepth: 8,
    featureSubsetStrategy: 'all',
    window: 600,
    refitEvery: 300,
  });
  const { recent } = await runGraph(() =>
    f
      .readFrom(arraySource(rows))
      .pipe(
        f.label('late'),
        f.autoFeatures({ columns: ['x', 'y', 'shop'] }),
        f.train(forest, { window: 500 }),
      ),
  );
  expect(recent.metrics.accuracy).toBeGreaterThan(0.8);
});

test('fit warns of the settings that are for streams', async () => {
  const warned = [];
  const log = { info: () => undefined, warn: (message) => warned.push(message) };
  const estimator = new f.NNEstimator(f.linear())
    .setBatchSize(1, { growTo: 8, every: 10 })
    .setReplay(3)
    .setMaxEpoch(1);
  await estimator.fit(f.DataFrame.fromRows([{ features: [1], label: 1 }]), { log });
  expect(warned).toEqual([expect.stringContaining('a batch size that grows or replay')]);
});

test("a user's operator reads labels", async () => {
  const read = [];
  const process = (batch) => (read.push(f.valueAt(batch.labels.values, 0)), batch);
  await runGraph(() =>
    f
      .readFrom(arraySource(walk(1)))
      .pipe(f.label('y'), f.operator({ type: 'peek', create: () => ({ process }) })),
  );
  expect(read).toEqual([0.5]);
});
