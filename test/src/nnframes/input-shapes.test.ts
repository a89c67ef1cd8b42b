import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as f from '../../../index.js';
import { laidOutAs, shapesAgree } from '../../../src/nnframes/input-shapes.js';
import { Random } from '../../../src/util/random.js';
import { arraySink, arraySource, runGraph } from '../../support/jobs.js';
import { scratch } from '../../support/scratch.js';

// A network that takes [3, 6, 8], and PyTorch's outputs for two images. See networks.py there.
const { images, outputs } = JSON.parse(readFileSync('test/fixtures/conv.json', 'utf8'));
const conv = () => f.NNModel.load('test/fixtures/conv.onnx');
const asPyTorch = outputs.map((row) => row.map((value) => expect.closeTo(value, 3)));

const photos = images.map((pixels) => {
  const data = Uint8Array.from(pixels.flat().flatMap((rgb) => rgb.toReversed()));
  return { features: { origin: '', height: 6, width: 8, nChannels: 3, mode: 16, data } };
});
const pixels = (format) =>
  new f.RowToImageFeature()
    .andThen(new f.ImageMatToTensor({ toRGB: true, format }))
    .andThen(new f.ImageFeatureToTensor());

async function scored(model, rows) {
  const sink = arraySink();
  const summary = await runGraph(() =>
    f.readFrom(arraySource(rows)).pipe(f.score({ model }), f.writeTo(sink)),
  );
  return { ...summary, predictions: sink.rows.map(({ prediction }) => prediction) };
}

test.each(['NHWC', 'NCHW'])(
  'an image as %s gets PyTorch’s answer, also once saved',
  async (format) => {
    const [model, folder] = [new f.NNModel(await conv(), pixels(format)), scratch()('model')];
    const { predictions, logged } = await scored(model, photos);
    expect(predictions).toEqual(asPyTorch);
    expect(logged.filter((line) => line.includes('channels are moved'))).toHaveLength(
      format === 'NHWC' ? 1 : 0,
    );
    await model.save(folder);
    expect((await scored(await f.NNModel.load(folder), photos)).predictions).toEqual(asPyTorch);
  },
);

test('nested lists are transposed too, and any other shape is refused', async () => {
  const onItsSide = Array.from({ length: 8 }, (_, x) => images[0].map((row) => row[x]));
  const rows = [...images, onItsSide].map((features) => ({ features }));
  const { predictions, logged, rows: counts } = await scored(await conv(), rows);
  expect([predictions, counts.rejected]).toEqual([asPyTorch, 1]);
  expect(logged.join('\n')).toContain('its shape is [8, 6, 3] and the model takes [3, 6, 8]');
  const model = await conv();
  expect(() => new f.NNModel(model, [6, 8, 3])).toThrow('but the model takes [[3,6,8]]');
});

test('a model learns the same from either layout, and is served so from its store', async () => {
  const rows = Array.from({ length: 8 }, (_, i) => ({ ...photos[i % 2], label: i % 2 }));
  const results = [];
  for (const format of ['NHWC', 'NCHW']) {
    const [store, sink] = [scratch()('store'), arraySink()];
    const estimator = new f.NNClassifier(await conv(), undefined, pixels(format))
      .setLearningRate(1e-6)
      .setBatchSize(4);
    await runGraph(() => f.readFrom(arraySource(rows)).pipe(f.label('label'), f.train(estimator)), {
      store,
    });
    await runGraph(() => f.readFrom(arraySource(photos)).pipe(f.score({ store }), f.writeTo(sink)));
    results.push(sink.rows.map(({ probabilities }) => probabilities));
  }
  expect(results[0]).toHaveLength(2);
  expect(results[0]).toEqual(results[1]);
});

test.each([
  [[784], [28, 28, 1], true],
  [[28, 28, 1], [1, 28, 28], true],
  [[4, 5, 6], [20, 6], true],
  [[2, 3], [3, 2], false],
  [[224, 224, 3], [3, 224, 224], false],
])('%j and %j agree: %s', (a, b, agree) => {
  expect([shapesAgree(a, b), shapesAgree(b, a)]).toEqual([agree, agree]);
});

test('moving the channels keeps each pixel, and moving them back undoes it', () => {
  const random = new Random(1);
  for (let i = 0; i < 50; i++) {
    const [h, w, c] = [5 + random.below(5), 5 + random.below(5), 2 + random.below(3)];
    const last = {
      shape: [h, w, c],
      values: Float32Array.from({ length: h * w * c }, (_, k) => k),
    };
    const first = laidOutAs(last, [c, h, w]);
    const [y, x, channel] = [h, w, c].map((length) => random.below(length));
    expect(first.values[(channel * h + y) * w + x]).toBe((y * w + x) * c + channel);
    expect(laidOutAs(first, last.shape)).toEqual(last);
  }
});
