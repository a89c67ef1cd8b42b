import { mkdirSync, readFileSync, utimesSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as tf from '@tensorflow/tfjs';
import { tap } from 'rxjs';
import sharp from 'sharp';
import { describe, expect, test } from 'vitest';
import * as f from '../../../index.js';
import { revived } from '../../../src/nnframes/preprocessing.js';
import { Random } from '../../../src/util/random.js';
import { freshet, summaryOf, until } from '../../support/cli.js';
import { runGraph } from '../../support/jobs.js';
import { parseLines, readLines, scratch } from '../../support/scratch.js';

async function writeImage(path, pixels, width, channels, change = (image) => image) {
  mkdirSync(dirname(path), { recursive: true });
  const image = sharp(Uint8Array.from(pixels), {
    raw: { width, height: pixels.length / width / channels, channels },
  });
  await change(channels === 1 ? image.toColourspace('b-w') : image).toFile(path);
  utimesSync(path, new Date(0), new Date(0));
  return path;
}

const imagesOf = async (...parameters) =>
  (await (await f.NNImageReader.readImages(...parameters)).collect()).map(({ image }) => ({
    ...image,
    data: [...image.data],
  }));

test('gives grey, BGR and BGRA pixels row by row, with their modes', async () => {
  const path = scratch();
  const files = [
    await writeImage(path('a/1.png'), [1, 2, 3, 4, 5, 6], 3, 1),
    await writeImage(path('a/2.png'), [1, 2, 3, 4, 5, 6], 1, 3),
    await writeImage(path('b/3.png'), [1, 2, 3, 255], 1, 4),
  ];
  path('a/labels.txt', 'not an image');
  const origins = files.map((file) => pathToFileURL(file).href);
  expect(await imagesOf(`${path('a')}, ${path('b/*.{png,jpg}')}`)).toEqual([
    { origin: origins[0], height: 2, width: 3, nChannels: 1, mode: 0, data: [1, 2, 3, 4, 5, 6] },
    { origin: origins[1], height: 2, width: 1, nChannels: 3, mode: 16, data: [3, 2, 1, 6, 5, 4] },
    { origin: origins[2], height: 1, width: 1, nChannels: 4, mode: 24, data: [3, 2, 1, 255] },
  ]);
  for (const channels of [1, 3, 4])
    expect(
      (await imagesOf(path(), { channels, resizeH: 2, resizeW: 4 })).map(({ data }) => data.length),
    ).toEqual([8, 8, 8].map((pixels) => pixels * channels));
});

test('turns a photograph upright, and reads 16-bit and CMYK ones as bytes', async () => {
  const [path, pixels] = [scratch(), new Array(8 * 16).fill([200, 100, 50]).flat()];
  await writeImage(path('1.jpg'), pixels, 16, 3, (image) => image.withMetadata({ orientation: 6 }));
  await writeImage(path('2.png'), pixels, 16, 3, (image) => image.toColourspace('rgb16'));
  await writeImage(path('3.jpg'), pixels, 16, 3, (image) => image.toColourspace('cmyk'));
  const images = await imagesOf(path());
  expect(images.map(({ height, width, nChannels }) => [height, width, nChannels])).toEqual([
    [16, 8, 3],
    [8, 16, 3],
    [8, 16, 3],
  ]);
  for (const { data } of images)
    expect(data.slice(0, 3)).toEqual([50, 100, 200].map((value) => expect.closeTo(value, -1.6)));
});

test('a path with no image fails at once, and a corrupt or oversized image is a dead letter', async () => {
  const path = scratch();
  const random = new Random(1);
  const noise = Array.from({ length: 900 }, () => random.below(256));
  await writeImage(path('big.png'), new Array(10_000).fill(0), 100, 1);
  path('cut.png', readFileSync(await writeImage(path('good.png'), noise, 30, 1)).subarray(0, 400));
  path('text.jpg', 'hello');
  await expect(f.NNImageReader.readImages(`${path()},${path('typo')}`)).rejects.toThrow(
    /No image matches .*typo/,
  );
  const frame = await f.NNImageReader.readImages(path(), { maxPixels: 5000 });
  expect((await frame.deadLetters()).map(({ source, code }) => [source, code])).toEqual([
    [path('big.png'), 'too_large'],
    [path('cut.png'), 'bad_image'],
    [path('text.jpg'), 'bad_image'],
  ]);
});

test('a folder is a stream that mixes its classes, resumes, and takes new images', async () => {
  const [path, seen] = [scratch(), []];
  for (let i = 0; i < 40; i++)
    await writeImage(path(`images/${i < 20 ? 'cat' : 'dog'}/${i}.png`), [i], 1, 1);
  const note = tap((batch) =>
    seen.push(...batch.rows().map(({ image, kind }) => [image.data[0], kind])),
  );
  const job = (follow) => () =>
    f.readFrom(f.imageSource(path('images'), { follow, folderAs: 'kind' })).pipe(note);
  await runGraph(job(false), { store: path('store') });
  expect(new Set(seen.slice(0, 10).map(([, kind]) => kind)).size).toBe(2);
  const stopper = new AbortController();
  const following = runGraph(job(true), { store: path('store'), signal: stopper.signal });
  await writeImage(path('images/bird/0.png'), [40], 1, 1);
  await until(() => seen.length > 40);
  stopper.abort();
  expect([
    (await following).rows.read,
    seen.at(-1),
    new Set(seen.map(([value]) => value)).size,
  ]).toEqual([41, [40, 'bird'], 41]);
});

test('the command line learns from a folder of images, and scores another', async () => {
  const [path, random] = [scratch(), new Random(1)];
  for (let i = 0; i < 120; i++) {
    const pixels = Array.from(
      { length: 48 },
      (_, at) => random.below(100) + (at % 3 === (i % 2) * 2 ? 150 : 0),
    );
    await writeImage(
      path(`${i < 110 ? 'train' : 'test'}/${i % 2 ? 'blue' : 'red'}/${i}.png`),
      pixels,
      4,
      3,
    );
  }
  path('train/red/broken.png', 'x');
  const layers = [
    tf.layers.flatten({ inputShape: [2, 2, 3] }),
    tf.layers.dense({ units: 2, activation: 'softmax', kernelInitializer: 'zeros' }),
  ];
  await new f.NNModel(tf.sequential({ layers })).save(path('model'));
  const flags = ['--format', 'images', '--store', path('store')];
  const { rows } = await summaryOf([
    'learn',
    path('train'),
    '--label',
    'colour',
    '--model',
    path('model/model.json'),
    '--batch-size',
    4,
    '--learning-rate',
    0.1,
    '--out',
    path('out.jsonl'),
    ...flags,
  ]);
  expect([rows, readLines(path('out.jsonl'))[0].image]).toEqual([
    expect.objectContaining({ learned: 110, scored: 110, rejected: 1 }),
    expect.stringMatching(/^file:/),
  ]);
  const scores = parseLines(
    (await freshet(['score', path('test'), '--out', '-', ...flags])).stdout,
  );
  expect(scores.filter(({ image, prediction }) => image.includes(`/${prediction}/`))).toHaveLength(
    10,
  );
});

describe('image steps', () => {
  const image = (width, nChannels, data) =>
    new f.RowToImageFeature().apply({
      height: data.length / width / nChannels,
      width,
      nChannels,
      data: Uint8Array.from(data),
    });
  const [grey, colour] = [
    image(3, 1, [1, 2, 3, 4, 5, 6, 7, 8, 9]),
    image(2, 3, [1, 2, 3, 4, 5, 6]),
  ];

  test.each([
    [new f.ImageCenterCrop(1, 3), grey, [2, 5, 8], [2, 5, 8]],
    [new f.ImageRandomCrop(1, 1), grey, [5], [9]],
    [new f.ImageHFlip(), colour, [4, 5, 6, 1, 2, 3], [4, 5, 6, 1, 2, 3]],
    [
      new f.ImageRandomPreprocessing(new f.ImageHFlip(), 0.8),
      colour,
      [1, 2, 3, 4, 5, 6],
      [4, 5, 6, 1, 2, 3],
    ],
    [new f.ImageBrightness(-4, 4), colour, [1, 2, 3, 4, 5, 6], [3, 4, 5, 6, 7, 8]],
    [new f.ImageChannelOrder(), colour, [3, 2, 1, 6, 5, 4], [3, 2, 1, 6, 5, 4]],
    [
      new f.ImageChannelNormalize(3, 2, 1, 1, 2, 4),
      colour,
      [0, 0, 0, 0.75, 1.5, 3],
      [0, 0, 0, 0.75, 1.5, 3],
    ],
    [new f.ImageResize(1, 4), image(2, 1, [0, 8]), [0, 2, 6, 8], [0, 2, 6, 8]],
  ])(
    '%# scores and trains as it should, and again after being stored',
    (step, input, scored, trained) => {
      for (const each of [step, revived(JSON.parse(JSON.stringify(step)))])
        expect([[...each.apply(input).data], [...each.apply(input, () => 0.75).data]]).toEqual([
          scored,
          trained,
        ]);
    },
  );

  test('shrinking averages fine detail rather than sampling it', () => {
    const stripes = image(
      60,
      1,
      Array.from({ length: 60 }, (_, x) => (x % 3 === 1 ? 240 : 0)),
    );
    expect([...new f.ImageResize(1, 20).apply(stripes).data.slice(1, -1)]).toEqual(
      new Array(18).fill(expect.closeTo(80, 1)),
    );
  });

  test('the usual chain ends in a tensor of either layout', () => {
    const row = { height: 1, width: 2, nChannels: 3, data: Uint8Array.of(1, 2, 3, 4, 5, 6) };
    const through = (options) =>
      new f.ChainedPreprocessing([
        new f.RowToImageFeature(),
        new f.ImageResize(3, 2),
        new f.ImageCenterCrop(2, 1),
        new f.ImageChannelNormalize(1, 1, 1),
        new f.ImageMatToTensor(options),
        new f.ImageFeatureToTensor(),
      ]).apply(row);
    expect(through()).toEqual({ shape: [1, 2, 3], values: Float32Array.of(0, 1, 2, 3, 4, 5) });
    expect(through({ toRGB: true, format: 'NCHW' })).toEqual({
      shape: [3, 1, 2],
      values: Float32Array.of(2, 5, 1, 4, 0, 3),
    });
    expect(() => new f.ImageCenterCrop(9, 9).apply(grey)).toThrow(/too small/);
  });
});
