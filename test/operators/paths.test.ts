import { tap } from 'rxjs';
import { expect, test } from 'vitest';
import * as f from '../../index.js';
import { freshet, summaryOf } from '../support/cli.js';
import { arraySource, orders, runGraph, scoredBy } from '../support/jobs.js';
import { jsonLines, scratch } from '../support/scratch.js';

const flat = orders(300).map((row) => ({ ...row, weight: 1 + (row.id % 3) }));
/** The same values under the same names, as columns and as paths. */
const dotted = flat.map((row) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [`o.${name}`, value])),
);
const nested = flat.map((o) => ({ o }));
const model = () => f.train(new f.NNClassifier(f.mlp([4])).setBatchSize(3));

test('an ignored column that held only the label is not said to be absent', async () => {
  const rows = flat.slice(0, 20).map(({ x, y }) => ({ x, _headers: { amount: y } }));
  const { warnings } = await f.run(
    f.defineJob(() =>
      f
        .readFrom(arraySource(rows))
        .pipe(f.label('_headers.amount'), f.autoFeatures({ ignore: ['_headers', '_head'] })),
    ),
    { log: { info() {}, warn() {} } },
  );
  expect(warnings.map(({ message }) => message)).toEqual([
    expect.stringContaining('column "_head"'),
  ]);
});

test.each([
  ['known', { known: 2 }, 'known'],
  ['_headers.known', { _headers: { known: 2 } }, '_headers'],
])("nor is one that held only the label's time, %s", async (labelTime, cells, ignored) => {
  const labelling = f.label('y', { time: 'at', labelTime, timeUnit: 'ms' });
  const { warnings } = await f.run(
    f.defineJob(() =>
      f
        .readFrom(arraySource([{ at: 1, y: 1, ...cells }]))
        .pipe(labelling, f.autoFeatures({ ignore: [ignored] })),
    ),
    { log: { info() {}, warn() {} } },
  );
  expect(warnings).toEqual([]);
});

test.each([
  ['standardScale', () => f.standardScale({ columns: ['o.x'], outputs: ['out'] })],
  ['minMaxScale', () => f.minMaxScale({ columns: ['o.x'], outputs: ['out'] })],
  ['impute', () => f.impute({ columns: ['o.x'], outputs: ['out'] })],
  ['oneHot', () => f.oneHot({ columns: ['o.shop'], outputs: ['out'] })],
  ['indexEncode', () => f.indexEncode({ columns: ['o.shop'], outputs: ['out'] })],
  ['hashFeatures', () => f.hashFeatures({ categories: ['o.shop'], numbers: ['o.x'] })],
  ['timeFeatures', () => f.timeFeatures({ columns: ['o.at'], outputs: ['out'] })],
  ['aggregate', () => f.aggregate({ by: ['o.shop'], column: 'o.x' })],
  ['assemble', () => f.assemble({ columns: ['o.x', 'o.y'] })],
])('%s reads a path as it does a column', async (_, step) => {
  const madeFrom = async (rows, size) => {
    const made = [];
    const given = Object.keys(dotted[0]).concat('o');
    const { logged } = await runGraph(() =>
      f.readFrom(arraySource(rows, size)).pipe(
        step(),
        tap((batch) => made.push(...batch.drop(given).rows())),
      ),
    );
    return { made, logged };
  };
  const expected = await madeFrom(dotted, 300);
  expect(Object.keys(expected.made[0])).not.toHaveLength(0);
  expect(await madeFrom(nested, 300)).toEqual(expected);
});

test('a result that replaces a path leaves no copy of it, and select makes a column of one', async () => {
  const seen = [];
  const note = tap((batch) => seen.push(...batch.rows()));
  await runGraph(() =>
    f
      .readFrom(arraySource([{ o: { x: null, y: 2 } }]))
      .pipe(f.impute({ columns: ['o.x'], value: 9 }), note, f.select(['o.y']), note),
  );
  expect(seen).toEqual([{ o: { y: 2 }, 'o.x': 9 }, { 'o.y': 2 }]);
});

test('features see neither a nested label nor an ignored path, and scored rows keep both', async () => {
  const leaky = flat.map(({ x, y, late }) => ({ o: { x, y, late, refund: late } }));
  const clean = flat.map(({ x, y, late }) => ({ o: { x, y }, late }));
  const expected = await scoredBy(clean, f.label('late'), f.autoFeatures(), model());
  for (const options of [{ ignore: ['o.Refund'] }, { columns: ['o.x', 'O.y'] }]) {
    const summary = await scoredBy(leaky, f.label('o.late'), f.autoFeatures(options), model());
    expect(summary.metrics).toEqual(expected.metrics);
    expect(summary.scored.map(({ o }) => ({ o }))).toEqual(leaky);
  }
});

test('the command line takes paths for the label, id, time, weight and features', async () => {
  const path = scratch();
  const learn = (name, rows) => {
    const dated = jsonLines(rows).replace(/17\d{11}/g, (ms) => JSON.stringify(new Date(+ms)));
    const file = path(name, dated);
    return summaryOf([
      ...['learn', file, '--label', 'o.late', '--labels', file, '--id', 'o.id', '--time', 'o.at'],
      ...['--weight', 'o.weight', '--features', 'o.x,o.y', '--model', 'linear'],
    ]);
  };
  const [expected, summary] = [await learn('a.jsonl', dotted), await learn('b.jsonl', nested)];
  expect(summary.rows).toMatchObject({ learned: 300, rejected: 0 });
  expect(summary.metrics).toEqual(expected.metrics);
  expect(summary.drift).toEqual(expected.drift);
});

test.each([
  [['--features', 'nope,late'], /among late, nope.* columns are: id, at, x, y, shop, weight/],
  [['--ignore', 'id,at,x,y,shop,weight'], /with at, id, shop, weight, x, y left out/],
])('%j leaves nothing to learn from, and the store stays usable', async (flags, message) => {
  const path = scratch();
  const args = ['learn', path('rows.jsonl', jsonLines(flat)), '--label', 'late'];
  args.push('--store', path('store'), '--out', path('scores.jsonl'));
  const { status, stderr } = await freshet([...args, ...flags]);
  expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
  const { rows } = await summaryOf([...args, '--features', 'x,y']);
  expect(rows).toMatchObject({ learned: 300, scored: 300 });
});

test('a feature may start late, but an endless stream without any is stopped', async () => {
  const learn = (rows) =>
    runGraph(() =>
      f
        .readFrom(arraySource(rows, 1000))
        .pipe(f.label('late'), f.autoFeatures({ columns: ['z'] }), model()),
    );
  const from = (first) =>
    orders(first + 10).map((row) => (row.id < first ? row : { ...row, z: row.x }));
  expect((await learn(from(3000))).rows.learned).toBe(3010);
  await expect(learn(from(11_000))).rejects.toThrow('None of the first 10000 rows');
});

test('types may be named for paths', async () => {
  const o = { zip: 1234, total: '12.5', day: '03/02/2024', paid: 'true' };
  const file = scratch()(
    'rows.jsonl',
    jsonLines([{ o }, { o: { total: 'much' } }, { o: { total: 'NA' } }]),
  );
  const types = { 'o.zip': 'text', 'o.total': 'number', 'o.day': 'time', 'o.paid': 'boolean' };
  const seen = [];
  const { rows, logged } = await runGraph(() =>
    f
      .readFrom(f.fileSource(file, { types, dateOrder: 'dmy' }))
      .pipe(tap((batch) => seen.push(...batch.rows()))),
  );
  expect(seen).toEqual([
    { o: { zip: '1234', total: 12.5, day: new Date('2024-02-03'), paid: true } },
    { o: { total: null } },
  ]);
  expect(rows.rejected).toBe(1);
  expect(logged.join()).not.toContain('no such column');
});

test("an estimator's features, label and weight may be paths, on a stream and in fit", async () => {
  const values = flat.map(({ x, y, late, weight }) => ({ xy: [x, y], late, weight }));
  const estimator = (prefix) =>
    new f.NNClassifier(f.mlp([4]))
      .setFeaturesCol(`${prefix}xy`)
      .setLabelCol(`${prefix}late`)
      .setWeightCol(`${prefix}weight`)
      .setMaxEpoch(1);
  const results = async (rows, prefix) => {
    const { metrics, logged } = await scoredBy(rows, f.train(estimator(prefix)));
    expect(logged.join()).not.toContain('--weight');
    const frame = f.DataFrame.fromRows(rows);
    const scored = await (await estimator(prefix).fit(frame)).transform(frame).collect();
    return [metrics, scored.map(({ probabilities }) => probabilities)];
  };
  expect(
    await results(
      values.map((o) => ({ o })),
      'o.',
    ),
  ).toEqual(await results(values, ''));
});

test('no checkpoint is taken while features are awaited, and a job that had them resumes without', async () => {
  const store = scratch()('store');
  const learn = (rows, column) =>
    runGraph(
      () =>
        f
          .readFrom(arraySource(rows, 10))
          .pipe(f.label('late'), f.autoFeatures({ columns: [column] }), model()),
      { store, checkpointEvery: 1 },
    );
  await expect(learn(flat, 'nope')).rejects.toThrow('a column to learn from');
  expect((await learn(flat, 'x')).rows.learned).toBe(300);
  expect((await learn([...flat, { late: true }], 'x')).rows.learned).toBe(301);
});
