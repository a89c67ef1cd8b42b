import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as f from '../../../index.js';
import { Models } from '../../../src/store/models.js';
import { verifyStore } from '../../../src/store/verify.js';
import { arraySink, arraySource, orders, runGraph, shareOf } from '../../support/jobs.js';
import { scratch } from '../../support/scratch.js';

const ROWS = orders(4000);
const model = (network = f.linear()) =>
  f.train(new f.NNClassifier(network).setBatchSize(1).setOptimMethod(new f.Adam()));
const features = (...columns) => f.autoFeatures({ columns });
const product = (options = {}) => f.derive({ xy: ({ x, y }) => x * y }, options);
const late = (delay = '100s') => f.label('late', { time: 'at', delay });
const OLD = () => [late(), features('x', 'y', 'shop'), model()];
const WIDER = () => [late(), f.detectDrift(), product(), features('x', 'y', 'shop', 'xy'), model()];

async function learn(store, count, steps, options = {}) {
  const { size = 100, written = [], backtest = true, onChunk, ...rest } = options;
  const sink = arraySink();
  sink.rows.push(...written);
  const summary = await runGraph(
    () => {
      const rows = f.readFrom(arraySource(ROWS.slice(0, count), size, onChunk));
      return [rows.pipe(...steps()), rows.pipe(f.score({ backtest }), f.writeTo(sink))];
    },
    { store, ...rest },
  );
  return { ...summary, written: sink.rows, said: summary.logged.join('\n') };
}

async function begun(steps = OLD) {
  const path = scratch();
  const first = await learn(path('store'), 1000, steps);
  const go = (count, changed, options = {}, store = 'store') =>
    learn(path(store), count, changed, { evolve: true, written: first.written, ...options });
  return { path, first, go };
}

test('an added feature keeps the weights and the waiting rows, and takes over when it is no worse', async () => {
  const { first, go } = await begun();
  await expect(go(2000, WIDER, { evolve: false })).rejects.toThrow(/derive is new.*--evolve/);
  const { said, rows, model, written } = await go(4000, WIDER);
  expect(said).toMatch(
    /^The job in .* Kept: .*weights.*100 rows.*autoFeatures.*Begins anew: derive/,
  );
  expect(said).toMatch(/takes over: after 500 labelled rows/);
  expect(rows).toMatchObject({ read: 4000, learned: 3900, pending: 100, unlabeled: 0 });
  expect(model.version).toBeGreaterThan(first.model.version);
  const accuracy = (some) => shareOf(some, (row) => row.prediction === row.late);
  expect(accuracy(written.slice(3000))).toBeGreaterThan(accuracy(first.written.slice(500)) + 0.1);
  expect((await go(4000, WIDER, { written })).said).not.toMatch(/evolves/);
});

test(
  'a worse model is held back, and the old version goes on scoring with its own features',
  { tags: 'full' },
  async () => {
    const { path, first, go } = await begun(WIDER);
    const worse = () => [late(), product(), features('x'), model()];
    cpSync(path('store'), path('copy'), { recursive: true });
    const served = await go(3000, worse, { backtest: false });
    expect(served.said).toMatch(/no longer fit[^]*held back/);
    expect(served.model).toMatchObject({
      version: first.model.version,
      digest: first.model.digest,
    });
    expect(served.rows).toMatchObject({ learned: 2800, pending: 100, unlabeled: 100 });
    const predictions = ({ written }) => written.slice(1000).map((row) => row.prediction);
    expect(predictions(await go(3000, worse, {}, 'copy'))).toEqual(predictions(served));
    expect(
      shareOf(served.written.slice(1000), (row) => row.prediction === row.late),
    ).toBeGreaterThan(0.8);
  },
);

test.each([
  ['features', OLD, WIDER],
  ['model', OLD, () => [late('50s'), features('x', 'y', 'shop'), model(f.mlp([16]))]],
  [
    'prompt labels',
    () => [f.label('late'), features('x'), model()],
    () => [f.label('late'), product(), features('xy'), model()],
  ],
])(
  'batches and failures change nothing in an evolution: %s',
  { tags: 'full' },
  async (_, before, after) => {
    const { path, go } = await begun(before);
    cpSync(path('store'), path('copy'), { recursive: true });
    const calm = await go(3000, after);
    expect(calm.said).toMatch(/takes over: after/);
    const options = { size: 37, checkpointEvery: '1ms', written: calm.written };
    for (const row of [1000, 1300, 1700]) {
      const onChunk = (end) => expect(end).toBeLessThan(row);
      await expect(go(3000, after, { ...options, onChunk }, 'copy')).rejects.toThrow();
    }
    const shaken = await go(3000, after, options, 'copy');
    expect([shaken.model.digest, shaken.rows]).toEqual([calm.model.digest, calm.rows]);
    expect(shaken.written).toEqual(calm.written);
    expect((await verifyStore(path('copy'))).damage).toEqual([]);
  },
);

test('an evolution that fails before its first checkpoint leaves the old job', async () => {
  const { path, go } = await begun();
  cpSync(path('store'), path('copy'), { recursive: true });
  const onChunk = (end) => expect(end).toBeLessThan(2500);
  await expect(go(3000, WIDER, { onChunk, checkpointEvery: '1h' })).rejects.toThrow();
  const back = await go(2000, OLD, { evolve: false });
  expect(back.model.digest).toBe((await go(2000, OLD, {}, 'copy')).model.digest);
});

test('the version from before is kept and can be pinned, but training does not restart from it', async () => {
  const { path, first, go } = await begun();
  const { written } = await go(3000, WIDER, { keepVersions: 1 });
  const models = Models.open(path('store'), 'write');
  models.setPin('model', { version: first.model.version, restart: true });
  await models.close();
  const pinned = await go(3200, WIDER, { written, backtest: false });
  expect(pinned.said).toMatch(/cannot restart from it/);
  expect(pinned.written.at(-1).modelVersion).toBe(first.model.version);
});

test("a function's version is part of the job, and an old model never runs on new code", async () => {
  const job =
    (version, keep = 1) =>
    () => [
      late(),
      f.filter(() => true, { version: keep }),
      product({ version }),
      features('xy'),
      model(),
    ];
  const { first, go } = await begun(job(1));
  await expect(go(1200, job(2), { evolve: false })).rejects.toThrow(/version of derive was 1/);
  await expect(go(1200, job(1, 2), { evolve: false })).rejects.toThrow(/version of filter was 1/);
  const { warnings, written } = await go(1200, job(2), { backtest: false });
  expect(warnings.map(({ code }) => code)).toContain('not_compared');
  expect(written[1000].modelVersion).toBeGreaterThan(first.model.version);
  expect(() => product({ version: {} })).toThrow(/version must be a number or text/);
});

test('another label begins a new model, and drops the rows that waited for the old one', async () => {
  const { path, go } = await begun();
  const other = () => [
    f.label('y'),
    features('x'),
    f.train(new f.NNEstimator(f.linear()).setBatchSize(1)),
  ];
  const { rows, said } = await go(1500, other);
  expect(said).toMatch(/Begins anew: the weights.*label.*[^]*cannot be compared/);
  expect(rows).toMatchObject({ read: 1500, learned: 1400, pending: 0, unlabeled: 100 });
  expect((await verifyStore(path('store'))).damage).toEqual([]);
});
