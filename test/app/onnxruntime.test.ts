// @module-tag full
// Frozen models in onnxruntime, against scikit-learn, LightGBM, PyTorch and sentence-transformers.
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import Module from 'node:module';
import { delimiter, join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import * as f from '../../index.js';
import { cached } from '../../scripts/cache.js';
import { miniLmPath, onnxruntimePath } from '../../scripts/onnxruntime.js';
import { silentLogger as log } from '../../src/log.js';
import { freshet, summaryOf } from '../support/cli.js';
import { askPython, onnxPython } from '../support/onnx.js';
import { optional } from '../support/optional.js';
import { scriptAt } from '../support/python.js';
import { scratch } from '../support/scratch.js';

const TEXTS = [
  'My card was charged twice.',
  'Crème BRÛLÉE, 東京 & naïve 🙂!',
  'x',
  'The app crashes. '.repeat(100),
];

const modules = await optional('onnxruntime', onnxruntimePath);
const miniLm = onnxPython && (await optional('MiniLM', miniLmPath));
const recipe =
  [scriptAt('runtime_cases.py'), 'test/requirements-onnx.txt']
    .map((path) => readFileSync(path))
    .join() + TEXTS.join();
const made =
  miniLm &&
  (await cached('runtime_cases', recipe, async (folder) => {
    const facts = await askPython('runtime_cases.py', { folder, texts: TEXTS });
    writeFileSync(join(folder, 'facts.json'), JSON.stringify(facts));
  }));
const facts = made && JSON.parse(readFileSync(join(made, 'facts.json'), 'utf8'));

const WITHOUT = { env: { NODE_PATH: process.env.NODE_PATH ?? '' } };
process.env.NODE_PATH = [modules, process.env.NODE_PATH].filter(Boolean).join(delimiter);
Module._initPaths();

function expectNear(actual, expected) {
  const [ours, theirs] = [actual, expected].map((rows) =>
    rows.flatMap((row) => (typeof row === 'number' ? row : [...row])),
  );
  expect(ours).toHaveLength(theirs.length);
  expect(Math.max(...ours.map((value, i) => Math.abs(value - theirs[i])))).toBeLessThan(1e-4);
}

async function embedded(cells, options) {
  const frame = f.DataFrame.fromRows(cells.map((cell) => ({ cell })));
  const rows = await frame.pipe(f.embed({ column: 'cell', ...options })).collect({ log });
  return rows.map(({ cell }) => cell);
}

const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const rowsIn = (path) =>
  readFileSync(path, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

describe.skipIf(!modules || !made)('onnxruntime', () => {
  test("scores scikit-learn's models, and says how to add it", async () => {
    const path = scratch();
    writeFileSync(path('rows.jsonl'), jsonLines(facts.rows.map(([a, b, c]) => ({ a, b, c }))));
    const model = ['--model', join(made, 'forest.onnx'), '--features', 'a,b,c'];
    const scoring = (out) => ['score', path('rows.jsonl'), ...model, '--out', path(out)];
    const [, absent, learning] = await Promise.all([
      summaryOf(scoring('scored.jsonl')),
      freshet(scoring('none.jsonl'), '', WITHOUT),
      freshet(['learn', path('rows.jsonl'), '--label', 'a', ...model, '--store', path('store')]),
    ]);
    const scored = rowsIn(path('scored.jsonl'));
    expect(scored.map(({ prediction }) => prediction)).toEqual(facts.kinds);
    expectNear(
      scored.map(({ probabilities }) => facts.classes.map((name) => probabilities[name])),
      facts.probabilities,
    );
    expect(absent.stderr).toMatch(/npm install --ignore-scripts onnxruntime-node@/);
    const { peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
    expect(absent.stderr).toContain(peerDependencies['onnxruntime-node']);
    expect(learning.stderr).toMatch(/can only score.*--embed/);

    await (await f.NNModel.load(join(made, 'boosted.onnx'))).save(path('saved'));
    const frame = f.DataFrame.fromRows(facts.rows.map((features) => ({ features })));
    const amounts = await (await f.NNModel.load(path('saved'))).transform(frame).collect();
    expectNear(
      amounts.map(({ prediction }) => prediction),
      facts.amounts,
    );
  });

  test.each(['two', 'three', 'amounts'])(
    "scores LightGBM's models, with missing values: %s",
    async (name) => {
      const path = scratch();
      path('rows.csv', ['a,b,c', ...facts.gappy.map((row) => row.join()), ''].join('\n'));
      const model = ['--model', join(made, `lightgbm-${name}.onnx`), '--features', 'a,b,c'];
      await summaryOf(['score', path('rows.csv'), ...model, '--out', path('scored.jsonl')]);
      const scored = rowsIn(path('scored.jsonl'));
      const predictions = scored.map(({ prediction }) => prediction);
      const theirs = facts.lightgbm[name];
      if (!theirs.classes) return expectNear(predictions, theirs.predictions);
      expect(predictions).toEqual(theirs.predictions);
      expectNear(
        scored.map(({ probabilities }) => theirs.classes.map((each) => probabilities[each])),
        theirs.probabilities,
      );
    },
  );

  test("gives what Freshet's own engine gives", async () => {
    const features = Array.from({ length: 192 }, (_, i) => Math.sin(i));
    const results = [];
    for (const frozen of [true, false]) {
      const model = await f.NNModel.load(join(made, 'trunk.onnx'), { frozen });
      const [{ prediction }] = await model
        .transform(f.DataFrame.fromRows([{ features }]))
        .collect();
      results.push([prediction]);
    }
    expectNear(...results);
  });

  test('embeds text as sentence-transformers does, and images as PyTorch does', async () => {
    const [none, ...vectors] = await embedded([null, ...TEXTS, TEXTS[0]], {
      model: miniLm,
      maxTokens: 256,
    });
    expect(none).toBeNull();
    expectNear(vectors, [...facts.vectors, facts.vectors[0]]);
    // Blue comes first in an image's cell.
    const data = Uint8Array.from({ length: 192 }, (_, i) => i + 2 - 2 * (i % 3));
    const cells = [{ height: 8, width: 8, nChannels: 3, data }, { height: 1 }];
    expectNear(await embedded(cells, { model: join(made, 'trunk.onnx') }), [facts.image]);
  });

  test("a quantised model's vector does not depend on the batch", async () => {
    const options = { model: join(miniLm, 'onnx/model_quantized.onnx') };
    const together = await embedded(TEXTS, options);
    expect(await embedded([TEXTS[0]], options)).toEqual([together[0]]);
    const cosine = facts.vectors[0].reduce((sum, value, i) => sum + value * together[0][i], 0);
    expect(cosine).toBeGreaterThan(0.95);
  });

  test('a model is known by its checksum, wherever it lies', async () => {
    const path = scratch();
    mkdirSync(path('moved'));
    cpSync(join(made, 'boosted.onnx'), path('net.onnx'));
    const frame = f.DataFrame.fromRows([{ x: facts.rows[0] }]);
    const step = f.embed({ column: 'x', model: path('net.onnx') });
    renameSync(path('net.onnx'), path('moved/net.onnx'));
    symlinkSync(join(made, 'forest.onnx'), path('net.onnx'));
    await expect(frame.pipe(step).collect({ log })).rejects.toThrow(/net\.onnx has changed/);
    vi.stubEnv('FRESHET_MODELS', path('moved'));
    expectNear([(await frame.pipe(step).collect({ log }))[0].x], [facts.amounts[0]]);
  });

  test('--embed learns meanings, resumes exactly, and keeps the model out of the store', async () => {
    const path = scratch();
    const topics = {
      billing: [
        'I was charged twice',
        'Please refund my payment',
        'The invoice is wrong',
        'My bill is too high',
      ],
      technical: [
        'The app crashes',
        'I cannot log in',
        'The page will not load',
        'There is a bug in the update',
      ],
    };
    const rows = Array.from({ length: 120 }, (_, i) => {
      const team = Math.sin(i * i) > 0 ? 'billing' : 'technical';
      return { text: `${topics[team][i % 4]} ${['today', 'again', 'it seems'][i % 3]}`, team };
    });
    const learn = (file, store) =>
      summaryOf([
        'learn',
        path(file),
        '--label',
        'team',
        '--embed',
        `text=${miniLm}`,
        '--store',
        path(store),
      ]);
    writeFileSync(path('all.jsonl'), jsonLines(rows));
    writeFileSync(path('parts.jsonl'), jsonLines(rows.slice(0, 50)));
    const [whole, , example] = await Promise.all([
      learn('all.jsonl', 'whole'),
      learn('parts.jsonl', 'parts'),
      summaryOf([
        'run',
        'examples/tickets.ts',
        path('all.jsonl'),
        miniLm,
        path('routed.jsonl'),
        '--store',
        path('example'),
      ]),
    ]);
    appendFileSync(path('parts.jsonl'), jsonLines(rows.slice(50)));
    writeFileSync(
      path('new.jsonl'),
      jsonLines([{ text: 'Give me back my money' }, { text: 'Software freezes at startup' }]),
    );
    const [resumed] = await Promise.all([
      learn('parts.jsonl', 'parts'),
      summaryOf(['score', path('new.jsonl'), '--store', path('whole'), '--out', path('out.jsonl')]),
    ]);
    expect(whole.model.digest).toBeTruthy();
    expect(resumed.model.digest).toBe(whole.model.digest);
    expect(rowsIn(path('out.jsonl')).map(({ prediction }) => prediction)).toEqual(
      Object.keys(topics),
    );
    expect(example.metrics.accuracy).toBeGreaterThan(0.8);
    expect(statSync(path('whole/data.mdb')).blocks * 512).toBeLessThan(20e6);
  });
});
