import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as f from '../../../../index.js';
import { Random } from '../../../../src/util/random.js';
import { freshet } from '../../../support/cli.js';
import { orders } from '../../../support/jobs.js';
import { python, pythonTest, scriptAt } from '../../../support/python.js';
import { jsonLines, parseLines, scratch } from '../../../support/scratch.js';
import { predictionsOf, quiet, rightIn } from '../../nnframes/support.js';

const frameOf = (rows) => f.DataFrame.fromRows(rows);
const fit = (rows, options = {}) => new f.RandomForest(options).fit(frameOf(rows), quiet);

function made(count, seed, labelOf, featureOf = (random) => random.within(1)) {
  const random = new Random(seed);
  return Array.from({ length: count }, () => {
    const features = Array.from({ length: 5 }, () => featureOf(random));
    return { features, label: labelOf(features, random) };
  });
}

pythonTest(
  "one tree on whole numbers is scikit-learn's, and a forest is as good",
  { tags: 'full' },
  async () => {
    const whole = (random) => random.below(20);
    const score = ([a, b, c], random) => (a - 10) * (b - 10) + 3 * c + random.within(30);
    const band = (features, random) =>
      Math.max(0, Math.min(3, Math.floor(score(features, random) / 30)));
    const cases = [
      [{ numTrees: 1, maxDepth: 3 }, band],
      [{ numTrees: 1, maxDepth: 3, impurity: 'entropy', minInstancesPerNode: 200 }, band],
      [{ numTrees: 1, maxDepth: 4, impurity: 'variance' }, score],
      [{ numTrees: 40, maxDepth: 10, featureSubsetStrategy: '2' }, band],
    ].map(([settings, labelOf]) => ({
      settings,
      rows: made(3000, 1, labelOf, whole),
      held: made(2000, 2, labelOf, whole),
    }));
    const theirs = JSON.parse(await python([scriptAt('forest_cases.py')], JSON.stringify(cases)));
    for (const [i, { settings, rows, held }] of cases.entries()) {
      const [model, { predictions, importances }] = [await fit(rows, settings), theirs[i]];
      expect(model.featureImportances).toEqual(
        importances.map((share) => expect.closeTo(share, settings.numTrees === 1 ? 6 : 1)),
      );
      if (settings.numTrees === 1)
        expect(await predictionsOf(model, frameOf(held))).toEqual(
          predictions.map((value) => expect.closeTo(value, 3)),
        );
      else
        expect(await rightIn(model, frameOf(held))).toBeGreaterThan(
          held.filter(({ label }, row) => label === predictions[row]).length - 30,
        );
    }
  },
);

test('an unlimited tree fits any rows whose features differ', () =>
  fc.assert(
    fc.asyncProperty(
      fc.uniqueArray(fc.tuple(fc.float({ noNaN: true, noDefaultInfinity: true }), fc.nat(4)), {
        minLength: 1,
        maxLength: 60,
        size: 'max',
        selector: ([x]) => x + 0,
      }),
      async (pairs) => {
        const rows = pairs.map(([x, label]) => ({ features: [x], label }));
        expect(
          await rightIn(
            await fit(rows, { numTrees: 1, maxDepth: 100, maxBins: 64 }),
            frameOf(rows),
          ),
        ).toBe(rows.length);
      },
    ),
    { seed: 1, numRuns: 60 },
  ));

test('one split on a categorical feature separates any set of categories', async () => {
  const rows = made(
    1000,
    1,
    ([shop]) => ([1, 4, 5, 11].includes(shop) ? 'in' : 'out'),
    (random) => random.below(12),
  );
  const stump = { numTrees: 1, maxDepth: 1 };
  expect(await rightIn(await fit(rows, stump), frameOf(rows))).toBeLessThan(800);
  const model = await fit(rows, { ...stump, categoricalFeatures: [0] });
  expect([await rightIn(model, frameOf(rows)), model.classes, model.featureImportances]).toEqual([
    1000,
    ['in', 'out'],
    [1, 0, 0, 0, 0],
  ]);
  expect(
    await predictionsOf(
      model,
      frameOf([99, -1, 0.5].map((shop) => ({ features: [shop, 0, 0, 0, 0] }))),
      'probability',
    ),
  ).toEqual([1, 1, 1]);
  await expect(
    fit(
      made(9, 1, () => 1),
      { categoricalFeatures: [0] },
    ),
  ).rejects.toThrow(/Feature 0 is categorical but has the value/);
});

test('the seed fixes the forest, and each setting has its effect', async () => {
  const rows = made(500, 1, ([a, b]) => Number(a * b > 0));
  const probabilities = async (options) =>
    String(await predictionsOf(await fit(rows, options), frameOf(rows), 'probability'));
  const settings = [
    {},
    { seed: 2 },
    { maxBins: 4 },
    { subsamplingRate: 0.5 },
    { featureSubsetStrategy: 'all' },
    { minInfoGain: 0.02 },
    { minInstancesPerNode: 30 },
    { numTrees: 1, subsamplingRate: 0.5 },
    { numTrees: 1 },
  ];
  const results = await Promise.all(settings.map(probabilities));
  expect([new Set(results).size, await probabilities({})]).toEqual([settings.length, results[0]]);
  expect(() => new f.RandomForest({ depth: 3 })).toThrow(/no option "depth"/);
});

test('in a pipeline it is saved, loaded and scored by the command line, and is no network', async () => {
  const [path, rows] = [
    scratch(),
    orders(2000).map(({ x, y, shop, late }) => ({ x, y, shop, late })),
  ];
  const pipeline = new f.Pipeline([
    f.autoFeatures(),
    new f.RandomForest({ labelCol: 'late', maxDepth: 12 }),
  ]);
  await (await pipeline.fit(frameOf(rows.slice(500)), quiet)).save(path('model'));
  const { stdout } = await freshet([
    'score',
    path('in.jsonl', jsonLines(rows.slice(0, 500).map((row) => ({ ...row, late: undefined })))),
    '--model',
    path('model'),
    '--out',
    '-',
  ]);
  expect(
    parseLines(stdout).filter(({ prediction }, i) => prediction === rows[i].late).length,
  ).toBeGreaterThan(440);
  const model = await f.RandomForestModel.load(path('model'));
  expect(model.treeWeights).toEqual(Array(20).fill(1));
  await expect(model.getModel()).rejects.toThrow(/no neural network/);
});
