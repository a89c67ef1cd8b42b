import { map } from 'rxjs';
import { expect, test } from 'vitest';
import {
  assemble,
  autoFeatures,
  columnOf,
  defineJob,
  derive,
  filter,
  label,
  linear,
  mlp,
  NNClassifier,
  NNEstimator,
  operator,
  readFrom,
  score,
  standardScale,
  train,
  writeTo,
} from '../../index.js';
import { arraySink, arraySource, orders, runGraph } from '../support/jobs.js';
import { scratch } from '../support/scratch.js';

const rows = orders(3000);
const classifier = () => new NNClassifier(mlp([16])).setBatchSize(4).setLearningRate(0.02);
const learn = (source, ...steps) => source.pipe(label('late'), ...steps, train(classifier()));
const features = () => autoFeatures({ columns: ['x', 'y', 'shop'] });
const accuracy = (scored) =>
  scored.filter((row) => row.prediction === row.late).length / scored.length;

async function scoreWith(training, options = {}, data = rows) {
  const sink = arraySink();
  const summary = await runGraph(() => {
    const source = readFrom(arraySource(data, 500));
    return [training(source), source.pipe(score(), writeTo(sink))];
  }, options);
  return { scored: sink.rows, summary };
}

test('a scored row is the input row plus the prediction, and only the first few have none', async () => {
  const { scored, summary } = await scoreWith((source) => learn(source, features()));
  expect(scored).toMatchObject(rows);
  expect(scored.filter((row) => row.prediction === null).map((row) => row.id)).toEqual([
    0, 1, 2, 3, 4, 5, 6, 7,
  ]);
  const last = scored.at(-1);
  expect(Object.keys(last)).toEqual([
    ...Object.keys(rows[0]),
    'prediction',
    'modelVersion',
    'probability',
    'probabilities',
  ]);
  expect(last.probability).toBe(last.probabilities[last.prediction]);
  expect(last.probabilities.true + last.probabilities.false).toBeCloseTo(1, 6);
  expect(accuracy(scored.slice(-1000))).toBeGreaterThan(0.85);
  expect(summary.rows).toMatchObject({ learned: 3000, scored: 3000 });
});

test('scoring does not change what is learned', async () => {
  const alone = await runGraph(() => learn(readFrom(arraySource(rows, 77)), features()));
  const { summary } = await scoreWith((source) => learn(source, features()));
  expect([summary.model.digest, summary.metrics]).toEqual([alone.model.digest, alone.metrics]);
});

test('no row is scored by a model that has learned it, and no version is reused, across failures', async () => {
  // The model's one feature is how many rows its preprocessing has been fitted on.
  const seen = [];
  const witness = (failAt) =>
    operator({
      type: 'witness',
      create() {
        let fitted = 0;
        return {
          process(batch) {
            if ((fitted += batch.numRows) > failAt) throw new Error('boom');
            return batch;
          },
          transform: (batch) => (
            batch.rows().forEach(({ id }) => seen.push({ id, fitted })),
            batch
          ),
          snapshot: () => fitted,
          restore: (state) => void (fitted = state),
        };
      },
    });
  const [store, sink, versions] = [scratch()('store'), arraySink(), []];
  const note = map(
    (batch) => (
      batch.rows().forEach((row) => row.modelVersion && versions.push(row.modelVersion)),
      batch
    ),
  );
  const attempt = (failAt, checkpointEvery) =>
    runGraph(
      () => {
        const source = readFrom(arraySource(rows, 50));
        return [
          learn(source, witness(failAt), features()),
          source.pipe(score(), note, writeTo(sink)),
        ];
      },
      { store, checkpointEvery },
    );
  await expect(attempt(120, 0)).rejects.toThrow('boom');
  await expect(attempt(900, '1h')).rejects.toThrow('boom');
  await attempt(Infinity, '1h');

  expect(sink.rows).toMatchObject(rows);
  expect(seen.length).toBeGreaterThan(3500);
  expect(seen.filter(({ id, fitted }) => fitted > id)).toEqual([]);
  const fittedByVersion = new Map(versions.map((version, i) => [version, seen[i].fitted]));
  expect(versions.filter((version, i) => fittedByVersion.get(version) !== seen[i].fitted)).toEqual(
    [],
  );
});

test('plain RxJS operators are part of the preprocessing, and a filter only chooses what to learn', async () => {
  const product = map((batch) => batch.with('xy', columnOf(batch.rows().map(({ x, y }) => x * y))));
  const { scored, summary } = await scoreWith((source) =>
    source.pipe(
      filter(({ id }) => id % 2 === 0),
      label('late'),
      product,
      autoFeatures({ columns: ['xy', 'shop'] }),
      train(new NNClassifier(linear()).setLearningRate(0.05)),
    ),
  );
  expect(summary.rows).toMatchObject({ learned: 1500, scored: 3000 });
  expect(accuracy(scored.slice(-1000))).toBeGreaterThan(0.9);
});

test('a step before the fork is applied once', async () => {
  const sink = arraySink();
  await runGraph(() => {
    const flipped = readFrom(arraySource(rows)).pipe(derive({ x: ({ x }) => -x }));
    return [learn(flipped, features()), flipped.pipe(score(), writeTo(sink))];
  });
  expect(accuracy(sink.rows.slice(-1000))).toBeGreaterThan(0.85);
});

test('a row that preprocessing rejects leaves the others with their own predictions', async () => {
  const picky = derive({
    z({ id }) {
      if (id % 10 === 9) throw new Error('no');
      return 0;
    },
  });
  const { scored, summary } = await scoreWith((source) => learn(source, picky, features()));
  expect(scored).toMatchObject(rows.filter(({ id }) => id % 10 !== 9));
  expect(accuracy(scored.slice(-1000))).toBeGreaterThan(0.85);
  expect(summary.rows.rejected).toBe(300);
});

test('a regression adds no probabilities, and predicts in the units of its label', async () => {
  const data = rows.map(({ x }) => ({ x, y: 1e9 + 10 * x }));
  const estimator = new NNEstimator(linear()).setLabelCol('y').setPredictionCol('guess');
  const { scored } = await scoreWith(
    (source) => source.pipe(assemble({ columns: ['x'] }), train(estimator)),
    {},
    data,
  );
  expect(scored[0]).toEqual({ ...data[0], guess: null, modelVersion: null });
  expect(Math.abs(scored.at(-1).guess - data.at(-1).y)).toBeLessThan(0.5);
});

test('another job scores from the store, and needs the training job only for its functions', async () => {
  const path = scratch();
  const scoreFrom = async (options) => {
    const sink = arraySink();
    const { model } = await runGraph(() =>
      readFrom(arraySource(orders(500, 2))).pipe(score(options), writeTo(sink)),
    );
    return { model, accuracy: accuracy(sink.rows) };
  };
  const builtIn = await runGraph(() => learn(readFrom(arraySource(rows)), features()), {
    store: path('a'),
  });
  const result = await scoreFrom({ store: path('a') });
  expect(result.model).toEqual(builtIn.model);
  expect(result.accuracy).toBeGreaterThan(0.85);

  const build = () => learn(readFrom(arraySource(rows)), derive({ x: ({ x }) => -x }), features());
  await runGraph(build, { store: path('b') });
  await expect(scoreFrom({ store: path('b') })).rejects.toThrow(/your own code.*--job/);
  expect((await scoreFrom({ store: path('b'), job: defineJob(build) })).accuracy).toBeGreaterThan(
    0.85,
  );
  await expect(scoreFrom({ store: path('a'), job: defineJob(build) })).rejects.toThrow(
    /was fitted with/,
  );
  await expect(scoreFrom({ store: path('a'), name: 'other' })).rejects.toThrow(
    /no model named "other", only model/,
  );
});

test('graphs that would score with the wrong features are refused', async () => {
  const source = readFrom(arraySource(rows));
  const scaled = source.pipe(standardScale({ columns: ['x'] }));
  await expect(runGraph(() => [learn(scaled, features()), scaled.pipe(score())])).rejects.toThrow(
    /Fork before it/,
  );
  await expect(runGraph(() => learn(source, features()).pipe(score()))).rejects.toThrow(
    /on one branch/,
  );
  const opaque = operator({
    type: 'opaque',
    create: () => ({ process: (batch) => batch, snapshot: () => 0 }),
  });
  await expect(runGraph(() => learn(source, opaque, features()))).rejects.toThrow(
    /Give it a transform/,
  );
});
