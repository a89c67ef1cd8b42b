import { expect, test } from 'vitest';
import { DataFrame, NNModel } from '../../index.js';
import { freshet, summaryOf, until } from '../support/cli.js';
import { jsonLines, parseLines, scratch } from '../support/scratch.js';
import { served } from './http/support.js';
import { setUp } from './sql/support.js';

const SIZES = ['3.10', '3.1', 'large', 'small'];
const lines = Array.from({ length: 400 }, (_, i) => `${SIZES[i % 4]},${i % 7},${i % 2 === 0}\n`);
const SHOES = `size,pairs,returned\n${lines.join('')}`;

test('freshet score reads a column as text if the model did, though most of it is numbers', async () => {
  const path = scratch();
  const store = ['--store', path('store')];
  await summaryOf(['learn', path('shoes.csv', SHOES), '--label', 'returned', ...store]);
  const rows = path('new.csv', `Size\n${'3.10\n3.1\n'.repeat(20)}LARGE\n`);
  const { stdout, stderr } = await freshet(['score', rows, ...store, '--out', '-']);
  expect(parseLines(stdout).slice(-3)).toMatchObject([
    { Size: '3.10', prediction: true },
    { Size: '3.1', prediction: false },
    { Size: 'LARGE', prediction: true },
  ]);
  expect(stderr.match(/warning: .*/g)).toEqual([expect.stringContaining('"pairs"')]);

  const wrong = await freshet(['score', path('other.csv', 'hats\n1\n'), ...store, '--out', '-']);
  expect(wrong).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('pairs, size'),
  });
});

test('/predict treats columns alike, and warns once', async () => {
  const shoes = scratch()('shoes.csv', SHOES);
  const job = await served(['learn', shoes, '--label', 'returned', '--follow']);
  await job.reached('learned', 400);
  const predict = () => job.call('/predict', '[{"SIZE":3.10,"prediction":1},{"size":" Small"}]');
  await until(async () => (await predict()).body[0]?.probability > 0.8);
  expect((await predict()).body).toMatchObject([
    { SIZE: 3.1, input_prediction: 1, prediction: true },
    { size: ' Small', prediction: false },
  ]);
  await until(() => job.output.stderr.includes('"pairs", which the rows lack'));
  expect(job.output.stderr.match(/"pairs", which the rows lack/g)).toHaveLength(1);
});

test('so does a function in SQL', async () => {
  const { run, logged } = await setUp();
  await run(
    'train data as NNClassifier.`${dir}/m` where featuresCol="x,shop" and labelCol="late" and maxEpoch="2"; register NNClassifier.`${dir}/m` as f;',
  );
  const [row] = await run(
    "select f({'x': 0.5, 'shop': 'shop 6'}) as a, f({'X': 0.5, 'Shop': 'SHOP 6 '}) as b, f({'x': 0.5}) as c as t;",
  );
  expect(row.b).toEqual(row.a);
  expect(row.c).not.toEqual(row.a);
  expect(logged.filter((line) => line.includes('"shop", which the rows lack'))).toHaveLength(1);
});

test('the order in which an imported model is fed is logged, with a warning if it is not the file’s', async () => {
  const path = scratch();
  const score = (csv, ...flags) =>
    freshet([
      'score',
      path('rows.csv', csv),
      '--model',
      'test/fixtures/gated.onnx',
      '--out',
      '-',
      ...flags,
    ]);
  const sorted = await score('width,depth\n1,2\n');
  expect(sorted.stderr).toMatch(/warning: .* order: depth, width\..* --features width,depth\n/);
  const named = await score('Width,depth\n1,2\n', '--features', 'width,depth');
  expect(named.stderr).toContain('order: width, depth.');
  expect(named.stderr).not.toContain('warning');
  expect(parseLines(named.stdout)[0].prediction).not.toEqual(
    parseLines(sorted.stdout)[0].prediction,
  );
});

test('rows to score are read as the model’s own were', { tags: 'full' }, async () => {
  const path = scratch();
  const store = ['--store', path('store')];
  const rows = Array.from({ length: 400 }, (_, i) => {
    const weight = (i * 37) % 100;
    return `${weight * 25},5 kg;${i % 9 ? i % 5 : -9999};${13 + (i % 9)}/0${1 + (i % 9)}/2024;${weight > 50}\n`;
  });
  const parcels = path('parcels.csv', `weight;age;sent;heavy\n${rows.join('')}`);
  const learning = ['learn', parcels, '--label', 'heavy', '--missing', '-9999,unknown', ...store];
  await summaryOf(learning);
  await summaryOf(['models', 'export', ...store, '--out', path('model')]);

  const plain = { weight: 2000, age: null, sent: '2024-02-01' };
  const written = [
    { weight: '2.000 kg', age: -9999, sent: '01/02/2024' },
    { ...plain, weight: '2000 kg', age: 'unknown' },
  ];
  const inPounds = { ...plain, weight: '2000 lb' };
  const scored = async (given, from) =>
    parseLines(
      (await freshet(['score', '-', '--format', 'jsonl', ...from, '--out', '-'], jsonLines(given)))
        .stdout,
    );
  const [{ probability }] = await scored([plain], store);
  const same = [{ probability }, { probability }];
  expect(await scored([...written, inPounds], store)).toMatchObject(same);
  expect(await scored(written, ['--model', path('model')])).toMatchObject(same);
  expect(await scored([{ Weight: '2000 lb' }], store)).toEqual([]);

  const model = await NNModel.load(path('model'));
  const frame = model.transform(
    DataFrame.fromRows(
      [written[1], inPounds].map((row) => ({ ...row, sent: new Date(plain.sent) })),
    ),
  );
  expect(await frame.deadLetters()).toMatchObject([
    { position: 2, reason: expect.stringContaining('in lb, but the model learned it in kg') },
  ]);
  expect(await frame.limit(1).collect()).toMatchObject([{ age: 'unknown', probability }]);

  const job = await served(['score', '-', '--format', 'jsonl', ...store, '--out', '-']);
  await until(async () => (await job.call('/readyz')).status === 200);
  expect((await job.call('/predict', written)).body).toMatchObject(same);
  expect((await job.call('/predict', inPounds)).status).toBe(422);
});
