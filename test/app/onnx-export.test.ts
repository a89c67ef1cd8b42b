// @module-tag full
// Exported files, run by Python's onnxruntime, against Freshet's own scores.
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import * as tf from '@tensorflow/tfjs';
import { describe, expect, test } from 'vitest';
import * as f from '../../index.js';
import { onnxruntimePath } from '../../scripts/onnxruntime.js';
import { silentLogger as log } from '../../src/log.js';
import { Random } from '../../src/util/random.js';
import { freshet, summaryOf } from '../support/cli.js';
import { askPython, onnxPython } from '../support/onnx.js';
import { optional } from '../support/optional.js';
import { scratch } from '../support/scratch.js';

const modules = await optional('onnxruntime', onnxruntimePath);

/** Every type of column, with gaps, a sentinel, codes, and a level that wanders. */
function visits(count, seed) {
  const random = new Random(seed);
  const draw = (range) => Math.floor((random.within(0.5) + 0.5) * range);
  let level = 0;
  return Array.from({ length: count }, () => {
    const [shop, hour, stars] = [draw(12), draw(24), [1.1, 2.3, 3.7, 4.9][draw(4)]];
    const [x, member] = [Math.fround(random.within(2)), draw(2) === 1];
    const at = Date.UTC(1965, 0, 1) + draw(140 * 365.25 * 24 * 60) * 60_000;
    const gauge = draw(10) === 0 ? -9999 : 20 + draw(640) / 64;
    level = 0.99 * level + random.within(1);
    const own =
      x * x + (shop % 3) + (hour % 2) + (stars === 2.3) + member + (gauge < 0) + Math.sin(at / 5e9);
    const row = {
      x,
      shop: `Shop ${shop}`,
      hour,
      zip: 2 ** 23 + 7 * draw(9),
      stars,
      member,
      at,
      gauge,
    };
    const gap = Object.keys(row)[draw(40)];
    return {
      row: { ...row, ...(gap && { [gap]: null }) },
      amount: Math.max(0, 5 + level + own / 4),
      late: own > 4.5,
      size: ['small', 'medium', 'large', 'huge'][Math.min(3, Math.max(0, Math.floor(own / 1.7)))],
    };
  });
}

function expectAgreement(exported, scored) {
  expect(exported.prediction).toHaveLength(scored.length);
  expect(new Set(scored.map(({ prediction }) => prediction)).size).toBeGreaterThan(1);
  const gaps = scored.flatMap(({ prediction, probabilities }, i) => {
    if (!probabilities)
      return [prediction].flat().map((value, k) => value - exported.prediction[i][k]);
    expect(exported.prediction[i]).toEqual([prediction]);
    expect(exported.classes).toHaveLength(Object.keys(probabilities).length);
    return exported.classes.map((name, k) => probabilities[name] - exported.probabilities[i][k]);
  });
  expect(Math.max(...gaps.map(Math.abs))).toBeLessThan(1e-4);
}

describe.skipIf(!onnxPython)('onnxruntime agrees', () => {
  test.each([
    ['amount', []],
    ['late', ['--threshold', 0.3]],
    ['size', ['--missing', '-9999']],
  ])('with freshet score, on the default model of %s', async (label, flags) => {
    const path = scratch();
    const write = (name, rows) =>
      writeFileSync(
        path(name),
        rows.map((row) => JSON.stringify({ ...row, at: row.at && new Date(row.at) })).join('\n'),
      );
    write(
      'train.jsonl',
      visits(5000, 1).map((visit) => ({ ...visit.row, [label]: visit[label] })),
    );
    const rows = visits(300, 2).map(({ row }) => row);
    Object.assign(rows[0], { shop: 'Unheard of', hour: 99, x: 1e6, stars: 2.5 });
    Object.assign(rows[1], { shop: 'SHOP 1', hour: 2.5, at: Date.UTC(2000, 11, 31, 23, 59) });
    write('new.jsonl', rows);
    const store = ['--store', path('store')];
    await summaryOf(['learn', path('train.jsonl'), '--label', label, ...store, ...flags]);
    const exporting = [
      'models',
      'export',
      ...store,
      '--format',
      'onnx',
      '--out',
      path('model.onnx'),
    ];
    await Promise.all([
      summaryOf(['score', path('new.jsonl'), ...store, '--out', path('scored.jsonl')]),
      summaryOf(exporting),
    ]);
    const [exported] = await askPython('onnx_scores.py', [[path('model.onnx'), rows]]);
    expect(exported.inputs).toMatchObject({ x: 'tensor(float)', shop: 'tensor(string)' });
    const lines = readFileSync(path('scored.jsonl'), 'utf8').trim().split('\n');
    expectAgreement(
      exported,
      lines.map((line) => JSON.parse(line)),
    );
    if (label === 'late') expect((await freshet(exporting)).stderr).toMatch(/exists already/);
  });

  test('with fitted pipelines, forests and layers', async () => {
    const rows = visits(400, 3).map(({ row, amount, size }, i) => ({
      ...{ x: row.x, gauge: row.gauge, id: i % 5, pair: [i % 3, (i % 7) / 4], amount, size },
      kind: Number([1, 3, 4].includes(i % 5)),
    }));
    const assembled = (inputCols, outputCol = 'features') =>
      new f.VectorAssembler({ inputCols, outputCol });
    const [id, pair] = [tf.input({ shape: [1] }), tf.input({ shape: [2] })];
    const activations = 'relu6 elu selu hardSigmoid tanh softplus softsign swish mish'.split(' ');
    const parts = [
      tf.layers.flatten().apply(tf.layers.embedding({ inputDim: 5, outputDim: 2 }).apply(id)),
      ...activations.map((activation) => tf.layers.dense({ units: 2, activation }).apply(pair)),
    ];
    const outputs = tf.layers.dense({ units: 2 }).apply(tf.layers.concatenate().apply(parts));
    const network = (model) =>
      new f.NNClassifier(model)
        .setOptimMethod(new f.Adam({ learningRate: 0.05 }))
        .setBatchSize(32)
        .setMaxEpoch(4);
    const pipelines = [
      [
        assembled(['x', 'gauge', 'pair'], 'raw'),
        new f.StandardScaler({ inputCol: 'raw', outputCol: 'features' }),
        network(f.mlp([8])).setLabelCol('size'),
      ],
      [
        assembled(['id', 'pair']),
        network(tf.model({ inputs: [id, pair], outputs })).setLabelCol('kind'),
      ],
      [assembled(['id', 'x']), new f.RandomForest({ labelCol: 'kind', categoricalFeatures: [0] })],
      [f.autoFeatures({ columns: ['x', 'pair'] }), new f.RandomForest({ labelCol: 'amount' })],
    ];
    const [path, frame] = [scratch(), f.DataFrame.fromRows(rows)];
    const scored = [];
    for (const [i, stages] of pipelines.entries()) {
      const model = await new f.Pipeline(stages).fit(frame, { log });
      await f.exportOnnx(model, path(`${i}.onnx`));
      scored.push(await model.transform(frame).collect({ log }));
    }
    const exported = await askPython(
      'onnx_scores.py',
      scored.map((_, i) => [path(`${i}.onnx`), rows]),
    );
    exported.forEach((each, i) => expectAgreement(each, scored[i]));
  });
});

test.each([
  ['"note", which holds free text', (i) => ({ note: `this is note number ${i}` })],
  ['"user", which holds objects', (i) => ({ user: { age: i } })],
  ['"tags", which holds tokens', (i) => ({ tags: ['a', `b${i % 2}`] })],
  ['"code", which has categories of over 128', (i) => ({ code: 'x'.repeat(127 + (i % 3)) })],
  ['"prediction", which has the name of an output', (i) => ({ prediction: i % 7 })],
  ['step hashFeatures', (i) => ({ a: `${i % 3}` }), f.hashFeatures({ categories: ['a'] })],
])(
  '%s is refused by name',
  async (message, rowOf, step = f.autoFeatures({ ignore: ['label'] })) => {
    const rows = Array.from({ length: 20 }, (_, i) => ({ ...rowOf(i), label: i % 2 }));
    const pipeline = new f.Pipeline([step, new f.NNClassifier(f.linear()).setMaxEpoch(1)]);
    const model = await pipeline.fit(f.DataFrame.fromRows(rows), { log });
    await expect(f.exportOnnx(model, scratch()('model.onnx'))).rejects.toThrow(message);
  },
);

test('an anomaly model is refused by name', async () => {
  const path = scratch();
  const rows = visits(300, 4).map(({ row }) => JSON.stringify({ x: row.x }));
  writeFileSync(path('rows.jsonl'), rows.join('\n'));
  await summaryOf(['learn', path('rows.jsonl'), '--task', 'anomaly', '--store', path('store')]);
  await expect(
    f.exportOnnx(await f.NNModel.load(path('store')), path('model.onnx')),
  ).rejects.toThrow(/An anomaly model cannot be exported/);
});

test.skipIf(!modules)(
  'a value that assemble keeps missing is not scaled as if it were 0',
  async () => {
    const rows = [20, 22, null, 24, 26].map((gauge) => ({ gauge, label: gauge ?? 23 }));
    const [file, frame] = [scratch()('model.onnx'), f.DataFrame.fromRows(rows)];
    const model = await new f.Pipeline([
      f.assemble({ columns: ['gauge'], keepMissing: true }),
      f.standardScale({ columns: ['features'] }),
      new f.NNEstimator(f.linear()).setMaxEpoch(5),
    ]).fit(frame, { log });
    await f.exportOnnx(model, file);
    const { InferenceSession, Tensor } = createRequire(import.meta.url)(
      join(modules, 'onnxruntime-node'),
    );
    const gauge = new Tensor(
      Float32Array.from(rows, (row) => row.gauge ?? NaN),
      [rows.length, 1],
    );
    const { prediction } = await (await InferenceSession.create(file)).run({ gauge });
    expectAgreement(
      { prediction: Array.from(prediction.data, (value) => [value]) },
      await model.transform(frame).collect({ log }),
    );
  },
);
