import { writeFileSync } from 'node:fs';
import * as tf from '@tensorflow/tfjs';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import * as f from '../../../index.js';
import { silentLogger as log } from '../../../src/log.js';
import * as z from '../../../src/nnframes/layers.js';
import { TFNet } from '../../../src/nnframes/tensorflow/index.js';
import { scratch } from '../../support/scratch.js';

test('add can be chained, with layers of either style', async () => {
  const model = z.Sequential().add(z.Linear(2, 3)).add(z.Dense(2)).add(z.LogSoftMax());
  const rows = [
    { features: f.Vectors.dense(0, 1), label: 1 },
    { features: f.Vectors.sparse(2, [0], [1]), label: 2 },
  ];
  const frame = f.DataFrame.fromRows(rows);
  const fitted = await new f.NNClassifier(model, new f.ClassNLLCriterion())
    .setLearningRate(0.2)
    .setMaxEpoch(60)
    .fit(frame, { log });
  expect((await fitted.transform(frame).collect()).map((row) => row.prediction)).toEqual([1, 2]);
});

test('a model with an embedding, a dense layer and an LSTM learns from one assembled vector', async () => {
  const rows = [0, 1, 2, 3].map((id) => ({
    ...{ id, x: 0.5, y: -0.5, past: f.Vectors.dense([1, 0, 0, 1]) },
    label: id % 2,
  }));
  const inputs = [z.Input({ shape: [1] }), z.Input([2]), z.Input({ shape: [2, 2] })];
  const parts = [
    z.Flatten()(z.Embedding(4, 6)(inputs[0])),
    z.Dense(2)(inputs[1]),
    z.LSTM(3, { inputShape: [2, 2] })(inputs[2]),
  ];
  const output = z.Dense(2, { activation: 'softmax' })(z.merge(parts, { mode: 'concat' }));
  const frame = f.DataFrame.fromRows(rows);
  const fitted = await new f.Pipeline([
    new f.VectorAssembler({ inputCols: ['id', 'x', 'y', 'past'], outputCol: 'features' }),
    new f.NNClassifier(z.Model(inputs, output), new f.SparseCategoricalCrossEntropy(), [
      [1],
      [2],
      [2, 2],
    ])
      .setOptimMethod(new f.Adam())
      .setLearningRate(0.05)
      .setBatchSize(4)
      .setMaxEpoch(30),
  ]).fit(frame, { log });
  const scored = await fitted.transform(frame).collect();
  expect(scored.map((row) => row.prediction)).toEqual([0, 1, 0, 1]);
});

test.each([
  [undefined, [7, 7]],
  ['mul', [12, 12]],
  ['ave', [3.5, 3.5]],
  ['max', [4, 4]],
  ['min', [3, 3]],
  ['concat', [3, 4, 4, 3]],
  ['dot', [24]],
  ['cos', [0.96]],
])('merge by %s', (mode, expected) => {
  const inputs = [z.Input([2]), z.Input([2])];
  const merged = z
    .Model(inputs, z.merge(inputs, mode))
    .predict([tf.tensor([[3, 4]]), tf.tensor([[4, 3]])]);
  expect([...merged.dataSync()]).toEqual(expected.map((value) => expect.closeTo(value, 5)));
});

test('mistakes in layers and vectors are named', () => {
  expect(() => z.LSTM(2, { input_shape: [2, 2] })).toThrow(/inputShape/);
  expect(() => z.merge([z.Input([1]), z.Input([1])], 'join')).toThrow(/mode/);
  expect(() => f.Vectors.dense([1, 'a'])).toThrow(/place 1 has a/);
  expect(() => f.Vectors.sparse(2, [2], [1])).toThrow(/from 0 to 1/);
});

test('images have the fields of their schema, and a limit ends them', async () => {
  const path = scratch();
  const create = { width: 2, height: 2, channels: 3, background: 'red' };
  for (const name of 'abc') await sharp({ create }).toFile(path(`${name}.png`));
  const source = f.sourceFor(path(), { format: 'images', limit: 2 });
  const rows = await f.DataFrame.read(source).collect();
  expect(rows).toHaveLength(2);
  expect(Object.keys(rows[0].image)).toEqual(f.DLImageSchema.byteSchema.map(({ name }) => name));
});

test.each([
  ['net.keras', /keras\.models\.load_model\(".*net\.keras".*\.export\(/],
  ['net.h5', /keras\.models\.load_model/],
  ['net.pt', /torch\.onnx\.export\(.*net\.onnx"\)/],
])('%s gets the line that converts it', async (name, message) => {
  const path = scratch()(name);
  writeFileSync(path, 'PK');
  for (const load of [f.NNModel.load, TFNet.load, f.TorchNet.fromPytorch])
    await expect(load(path)).rejects.toThrow(message);
});
