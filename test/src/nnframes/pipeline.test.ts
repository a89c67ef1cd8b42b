import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import * as tf from '@tensorflow/tfjs';
import { describe, expect, test } from 'vitest';
import * as f from '../../../index.js';
import { Random } from '../../../src/util/random.js';
import { Linear, Sequential } from '../../../src/nnframes/layers.js';
import { freshet, summaryOf } from '../../support/cli.js';
import { arraySink, arraySource, orders, runGraph } from '../../support/jobs.js';
import { jsonLines, parseLines, scratch } from '../../support/scratch.js';
import {
  frameOf,
  logistic,
  predictionsOf,
  quiet,
  seeded,
  separable,
  weightsOf,
} from './support.js';

const history = f.DataFrame.fromRows(orders(2000));
const recent = orders(500, 2);
const classifier = () =>
  new f.NNClassifier(f.mlp([32])).setLabelCol('late').setBatchSize(16).setMaxEpoch(15);

const sparkStages = () => [
  new f.Imputer({ inputCols: ['x', 'y'] }),
  new f.VectorAssembler().setInputCols(['x', 'y']).setOutputCol('place'),
  new f.StandardScaler({ inputCol: 'place', outputCol: 'scaled' }),
  new f.MinMaxScaler({ inputCol: 'x', outputCol: 'share' }),
  new f.StringIndexer({ inputCol: 'shop', outputCol: 'shopIndex' }),
  new f.OneHotEncoder({ inputCol: 'shopIndex', outputCol: 'shops', maxCategories: 8 }),
  new f.FeatureHasher({ inputCols: ['shop'], outputCol: 'hashed', size: 16 }),
  new f.VectorAssembler({
    inputCols: ['scaled', 'share', 'shops', 'hashed'],
    outputCol: 'features',
  }),
];

async function accuracyOn(model, rows) {
  const results = await predictionsOf(model, f.DataFrame.fromRows(rows).drop('late'));
  return results.filter((prediction, i) => prediction === rows[i].late).length / rows.length;
}

test('a saved pipeline loads in a new process with equal predictions', async () => {
  const [path, model] = [
    scratch(),
    await new f.Pipeline([...sparkStages(), classifier()]).fit(history, quiet),
  ];
  expect(await accuracyOn(model, recent)).toBeGreaterThan(0.92);
  await model.save(path('model'));
  const input = path('recent.jsonl', jsonLines(recent));
  const script = `import * as f from '${pathToFileURL('dist/index.js')}';
    const model = await f.PipelineModel.load(${JSON.stringify(path('model'))});
    await model.transform(f.DataFrame.read(f.fileSource(${JSON.stringify(input)}))).write(f.fileSink('-'));`;
  const expected = await predictionsOf(model, f.DataFrame.fromRows(recent), 'probabilities');
  const elsewhere = [
    await freshet(['--input-type=module'], script, { command: [process.execPath] }),
    await freshet(['score', input, '--model', path('model'), '--out', '-']),
  ];
  for (const { stdout, stderr } of elsewhere)
    expect(
      parseLines(stdout).map(({ probabilities }) => probabilities),
      stderr,
    ).toEqual(expected);
});

test('a scaler is fitted on every row before the next stage sees any', async () => {
  const rows = f.DataFrame.fromRows([0, 5, 10].map((x) => ({ x })));
  expect(
    await (await new f.MinMaxScaler({ inputCol: 'x' }).fit(rows)).transform(rows).collect(),
  ).toEqual([{ x: 0 }, { x: 0.5 }, { x: 1 }]);
});

test('neither autoFeatures nor an aggregate lets the label into the features', async () => {
  const random = new Random(1);
  const rows = orders(600).map((row, i) => ({ key: `k${i >> 1}`, late: random.next() < 0.5 }));
  const summary = new f.TrainSummary(scratch()(), 'app');
  const stages = [
    f.filter(({ key }) => key !== 'k0'),
    f.aggregate({ by: ['key'], column: 'late', statistics: ['lag'] }),
    f.autoFeatures({ ignore: ['key'] }),
  ];
  const model = await new f.Pipeline([...stages, classifier().setTrainSummary(summary)]).fit(
    f.DataFrame.fromRows(rows),
    quiet,
  );
  expect(
    Math.min(
      ...summary
        .readScalar('Loss')
        .slice(-30)
        .map(([, loss]) => loss),
    ),
  ).toBeGreaterThan(0.1);
  expect(await model.transform(f.DataFrame.fromRows(rows)).count()).toBe(600);
  const { metrics } = await runGraph(() =>
    f
      .readFrom(arraySource(rows.map((row, i) => ({ ...row, key: `new${i}` }))))
      .pipe(f.train(model)),
  );
  expect(metrics.accuracy).toBeLessThan(0.7);
});

test("users' functions are given again at load, and a model is never overwritten unasked", async () => {
  const folder = scratch()('model');
  const pipeline = () =>
    new f.Pipeline([
      f.derive({ xy: ({ x, y }) => x * y }),
      f.autoFeatures({ columns: ['xy', 'shop'] }),
      classifier().setMaxEpoch(2),
    ]);
  const model = await pipeline().fit(history, quiet);
  await model.save(folder);
  await expect(f.PipelineModel.load(folder)).rejects.toThrow(/your own code.*derive.*"code"/);
  expect(await accuracyOn(await f.PipelineModel.load(folder, { code: pipeline() }), recent)).toBe(
    await accuracyOn(model, recent),
  );
  await expect(model.save(folder)).rejects.toThrow(/holds a model already/);
  await model.save(folder, { overwrite: true });
});

test('a saved model that is damaged, newer or missing is refused', async () => {
  const path = scratch();
  await new f.NNModel(logistic()).save(path('model'));
  const [file, bytes] = [path('model/model.freshet'), readFileSync(path('model/model.freshet'))];
  for (const [changed, message] of [
    [bytes.subarray(0, -1), /damaged/],
    [bytes.with(8, 99), /format 99.*Upgrade/],
    [Buffer.from('{}'), /not a model/],
  ]) {
    writeFileSync(file, changed);
    await expect(f.NNModel.load(path('model'))).rejects.toThrow(message);
  }
  await expect(f.NNModel.load(path('none'))).rejects.toThrow(/no saved model/);
});

test('a save that fails leaves nothing that loads as a bare network', async () => {
  const path = scratch();
  mkdirSync(path(`model/model.freshet.${process.pid}.tmp`), { recursive: true });
  await expect(new f.NNModel(logistic()).save(path('model'))).rejects.toThrow(/Cannot save/);
  await expect(f.NNModel.load(path('model'))).rejects.toThrow(/no saved model/);
});

test.each([
  ['a network', () => new f.NNEstimator(f.linear()).setMaxEpoch(2)],
  ['a forest', () => new f.RandomForest({ numTrees: 2 })],
])('%s from fit remembers units and the spellings of missing values', async (_, estimator) => {
  const path = scratch();
  const read = (name, lines, options) =>
    f.DataFrame.read(
      f.fileSource(path(name, `mass,age,paid,label\n${lines.join('\n')}\n`), options),
    );
  const lines = Array.from({ length: 60 }, (_, i) => `${i}.5 kg,${i % 9 ? i : -1},$${i},${i}.5`);
  const fitted = await new f.Pipeline([f.autoFeatures({ ignore: ['paid'] }), estimator()]).fit(
    read('history.csv', lines, { missing: ['-1', ''] }),
    quiet,
  );
  await fitted.save(path('model'));
  for (const model of [fitted, await f.NNModel.load(path('model'))]) {
    const gaps = read('gaps.csv', ['30 kg,-1,€1,', '30 kg,,€1,', '30 kg,1,€1,']);
    const [spelled, empty, ...rest] = await predictionsOf(model, gaps);
    expect([spelled, rest.length]).toEqual([empty, 1]);
    const letters = await model.transform(read('pounds.csv', ['30 lb,1,$1,'])).deadLetters();
    expect(letters.map(({ reason }) => reason)).toEqual([expect.stringMatching(/in lb.* in kg/)]);
  }
});

describe('batch and stream are one mechanism', () => {
  test('a pipeline fitted on history scores a stream from its first row, and goes on learning', async () => {
    const fitted = await new f.Pipeline([...sparkStages(), classifier()]).fit(history, quiet);
    const [store, sink] = [scratch()('store'), arraySink()];
    const flipped = orders(6000, 3).map((row) => ({ ...row, late: !row.late }));
    const job = (rows) => () => {
      const stream = f.readFrom(arraySource(rows));
      return [stream.pipe(f.train(fitted)), stream.pipe(f.score(), f.writeTo(sink))];
    };
    expect((await runGraph(job(recent), { store })).metrics.accuracy).toBeGreaterThan(0.9);
    expect(sink.rows.slice(0, 8).map(({ prediction }) => prediction)).toEqual(
      (await predictionsOf(fitted, f.DataFrame.fromRows(recent))).slice(0, 8),
    );
    await runGraph(job([...recent, ...flipped]), { store });
    expect(await accuracyOn(await f.NNModel.load(store), recent)).toBeLessThan(0.2);
    expect(await accuracyOn(fitted, recent)).toBeGreaterThan(0.9);
  });

  test('a step on a stream is the step that fit would take next, optimiser state included', async () => {
    const [path, more] = [scratch(), separable(10, 1, 5)];
    const estimator = new f.NNClassifier(logistic(), new f.ClassNLLCriterion())
      .setOptimMethod(new f.Adam())
      .setLearningRate(0.1)
      .setBatchSize(10)
      .setMaxEpoch(1);
    await (await estimator.fit(frameOf(), quiet)).save(path('model'));
    const model = await f.NNModel.load(path('model'));
    await runGraph(() => f.readFrom(arraySource(more)).pipe(f.train(model)), {
      store: path('store'),
    });
    const again = async (from) =>
      weightsOf(await from.setMaxEpoch(1).fit(f.DataFrame.fromRows(more), quiet));
    const streamed = (await weightsOf(await f.NNModel.load(path('store')))).map((value) =>
      expect.closeTo(value, 5),
    );
    expect(await again(new f.NNClassifier(model))).toEqual(streamed);
    expect(
      await again(
        new f.NNClassifier(await model.getModel(), new f.ClassNLLCriterion())
          .setOptimMethod(new f.Adam())
          .setLearningRate(0.1)
          .setBatchSize(10),
      ),
    ).not.toEqual(streamed);
  });

  test('an unfitted pipeline learns a stream, and a fixed model scores one', async () => {
    const [store, sink] = [scratch()('store'), arraySink()];
    await runGraph(
      () =>
        f
          .readFrom(arraySource(orders(8000)))
          .pipe(f.train(new f.Pipeline([...sparkStages(), classifier()]))),
      { store },
    );
    const model = await f.NNModel.load(store);
    expect(await accuracyOn(model, recent)).toBeGreaterThan(0.85);
    await runGraph(() => f.readFrom(arraySource(recent)).pipe(f.score({ model }), f.writeTo(sink)));
    expect(sink.rows.map(({ prediction }) => prediction)).toEqual(
      await predictionsOf(model, f.DataFrame.fromRows(recent)),
    );
  });
});

describe('on the command line', () => {
  const loadInTfjs = (folder) => {
    const { modelTopology, weightsManifest } = JSON.parse(readFileSync(`${folder}/model.json`));
    const weightData = new Uint8Array(readFileSync(`${folder}/${weightsManifest[0].paths[0]}`))
      .buffer;
    return tf.loadLayersModel(
      tf.io.fromMemory({ modelTopology, weightSpecs: weightsManifest[0].weights, weightData }),
    );
  };

  test('an exported model scores as its store does, goes on learning, and loads in TensorFlow.js', async () => {
    const path = scratch();
    const [first, second] = [
      path('first.jsonl', jsonLines(orders(4000))),
      path('second.jsonl', jsonLines(recent)),
    ];
    await summaryOf([
      'learn',
      first,
      '--label',
      'late',
      '--features',
      'x,y,shop',
      '--model',
      'mlp:32',
      '--store',
      path('store'),
    ]);
    const { version } = await summaryOf([
      'models',
      'export',
      '--store',
      path('store'),
      '--out',
      path('model'),
    ]);
    const scored = async (...from) =>
      (await freshet(['score', second, ...from, '--out', '-'])).stdout;
    const scores = await scored('--model', path('model'));
    expect([scores, parseLines(scores)[0].modelVersion]).toEqual([
      await scored('--store', path('store')),
      version,
    ]);
    expect(
      (await summaryOf(['learn', second, '--label', 'late', '--model', path('model')])).metrics
        .accuracy,
    ).toBeGreaterThan(0.88);
    expect((await loadInTfjs(path('model'))).predict(tf.zeros([1, 64])).shape).toEqual([1, 1]);
  });

  test('a TensorFlow.js model is scored and learned from a features column or from named ones', async () => {
    const [path, layers] = [
      scratch(),
      Sequential(Linear(6, 1, { activation: 'sigmoid', ...seeded() })),
    ];
    await new f.NNModel(layers).save(path('model'));
    const [json, rows] = [path('model/model.json'), separable(3000, 0)];
    const { stdout, stderr } = await freshet([
      'score',
      path('lists.jsonl', jsonLines(rows)),
      '--model',
      json,
      '--out',
      '-',
      '--limit',
      1,
    ]);
    expect(parseLines(stdout)[0].prediction, stderr).toBeCloseTo(
      (await loadInTfjs(path('model'))).predict(tf.tensor([rows[0].features])).dataSync()[0],
      5,
    );
    const csv = path(
      'flat.csv',
      `a,b,c,d,e,f,y\n${rows.map(({ features, label }) => `${features},${label}\n`).join('')}`,
    );
    const { metrics } = await summaryOf([
      'learn',
      csv,
      '--label',
      'y',
      '--model',
      json,
      '--features',
      'a,b,c,d,e,f',
      '--learning-rate',
      0.1,
    ]);
    expect(metrics.accuracy).toBeGreaterThan(0.85);
  });
});
