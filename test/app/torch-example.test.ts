// @module-tag full
import { existsSync, readFileSync, statSync } from 'node:fs';
import { expect } from 'vitest';
import { expectNear } from '../src/learners/network/engines/graphs/support.js';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { orders, shareOf } from '../support/jobs.js';
import { python, pythonTest, torchCases } from '../support/python.js';
import { jsonLines, parseLines, readLines, scratch } from '../support/scratch.js';

const made = await torchCases();

pythonTest(
  'a PyTorch model learns on a stream, survives a kill, and gets its weights back',
  async () => {
    const path = scratch();
    await python(['examples/torch/model.py', 'export', path()]);
    const args = (name) => [
      ...['learn', path('readings.jsonl'), '--label', 'trend', '--model', path('net.onnx')],
      ...['--store', path(name), '--out', path(`${name}.jsonl`), '--checkpoint-every', '100ms'],
    ];
    const alone = await summaryOf(args('alone'));
    const { child, done } = start(args('killed'));
    await until(
      () =>
        existsSync(path('killed.jsonl')) &&
        statSync(path('killed.jsonl')).size > statSync(path('alone.jsonl')).size / 2,
    );
    child.kill('SIGKILL');
    expect((await done).signal).toBe('SIGKILL');
    const { stdout, stderr } = await freshet([...args('killed'), '--json']);
    expect(stderr).toMatch(/after [\d,]+ rows/);
    expect(JSON.parse(stdout)).toMatchObject({
      model: { digest: alone.model.digest },
      rows: { learned: 30_000 },
    });
    expect(alone.recent.metrics.accuracy).toBeGreaterThan(0.95);
    expect(readLines(path('killed.jsonl')).map(({ prediction }) => prediction.length)).toEqual(
      Array(30_000).fill(3),
    );

    await summaryOf(['models', 'export', '--store', path('killed'), '--out', path('learned')]);
    expect(
      Number((await python(['examples/torch/model.py', 'import', path()])).split(':')[1]),
    ).toBeGreaterThan(0.95);
  },
);

pythonTest.each(['mlp.dynamo', 'cnn.script'])(
  'score --model %s.onnx reshapes the features, and predicts the raw output',
  async (file) => {
    const { features, outputs } = JSON.parse(readFileSync(made('facts.json'), 'utf8'))[
      file.split('.')[0]
    ];
    const input = scratch()('in.jsonl', jsonLines(features.map((row) => ({ features: row }))));
    const { stdout } = await freshet([
      'score',
      input,
      '--model',
      made(`${file}.onnx`),
      '--out',
      '-',
    ]);
    expectNear(
      parseLines(stdout).map(({ prediction }) => prediction),
      outputs,
    );
  },
);

pythonTest('one logit learns two classes, and is served as their probabilities', async () => {
  const path = scratch();
  const input = path(
    'in.jsonl',
    jsonLines(orders(6000).map(({ x, y }) => ({ features: [x, y], label: x > y ? 'yes' : 'no' }))),
  );
  const learn = [
    'learn',
    input,
    '--label',
    'label',
    '--model',
    made('logit.onnx'),
    '--learning-rate',
    0.1,
    '--out',
    '-',
  ];
  const raw = await freshet(learn);
  expect(raw.stderr).toMatch(/by classification[^]*give --classes/);
  const { stdout, stderr } = await freshet([
    ...learn,
    '--task',
    'classification',
    '--classes',
    'no,yes',
  ]);
  const last = parseLines(stdout).slice(-1000);
  expect(stderr).not.toContain('give --classes');
  expect(shareOf(last, ({ label, prediction }) => label === prediction)).toBeGreaterThan(0.97);
  expect(shareOf(last, ({ probability }) => probability < 0.99)).toBeGreaterThan(0.2);
});
