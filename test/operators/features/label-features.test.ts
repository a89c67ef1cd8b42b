import { describe, expect, test } from 'vitest';
import { autoFeatures, autoModel, DataFrame, label, Pipeline, train } from '../../../index.js';
import type { Batch, Row } from '../../../src/batch/batch.js';
import { decode } from '../../../src/store/codec.js';
import { Random } from '../../../src/util/random.js';
import { cellsOf, Harness, type SparseCell } from '../../support/operator.js';

function rowsBy(length: number, make: (random: Random, at: number) => Row): Row[] {
  const random = new Random(3);
  return Array.from({ length }, (_, at) => ({ at, ...make(random, at) }));
}

const labelled = (delay: number) =>
  label('y', delay > 0 ? { time: 'at', timeUnit: 'ms', delay } : {});
const encoder = (options = {}) => autoFeatures({ ignore: ['at'], ...options });

/** Each row's features by name: the column, a colon, the encoding's tag and its detail. */
async function named(harness: Harness, batch: Batch): Promise<Record<string, number>[]> {
  const { columns, features } = decode(await harness.save()).at(-1).state;
  const nameOf = (slot: number) => features[slot].replace(/^\d+/, (owner) => columns[owner]);
  return cellsOf<SparseCell>(batch, 'features').map(({ indices, values }) =>
    Object.fromEntries(indices.map((slot, i) => [nameOf(slot), values[i]])),
  );
}

async function encoded(rows: Row[], delay = 0, options = {}): Promise<Record<string, number>[]> {
  const harness = await Harness.start([labelled(delay), encoder(options)]);
  return named(harness, await harness.process(rows));
}

const coded = rowsBy(1500, (random) => {
  const hour = random.below(6);
  const rating = random.below(4) / 2;
  return { hour, rating, shop: 'abc'[hour % 3], size: random.next(), y: (hour % 2) * 10 };
});
let level = 0;
const seasonal = rowsBy(1500, (random, at) => ({
  x: random.next(),
  y: (level = 0.9 * level + random.within(1)) + [0, 5, 1, 9, 2, 2, 7][at % 7],
}));

test('codes and categories get a label mean beside their own slots, and quantities do not', async () => {
  const last = (await encoded(coded)).at(-1);
  const { hour, shop, y } = coded.at(-1);
  expect(Object.keys(last)).toEqual([
    ...['hour:n', 'hour:m0', 'rating:n', 'rating:m0'],
    ...[`shop:c${shop as string}`, 'shop:m0', 'size:n'],
  ]);
  expect(last['hour:m0'], `at hour ${hour as number}`).toBeCloseTo(y ? 1 : -1, 0.7);
  expect(Math.abs(last['rating:m0'])).toBeLessThan(0.15);
});

test('label means begin afresh when their rule is reversed', async () => {
  const reversed = coded.slice(0, 200).map((row) => ({ ...row, y: 10 - Number(row.y) }));
  const last = (await encoded([...coded, ...reversed])).at(-1);
  expect(last['hour:m0'] * (reversed.at(-1).y ? 1 : -1)).toBeGreaterThan(0.6);
});

test('means that begin afresh leave no keys behind', async () => {
  const harness = await Harness.start([label('y'), autoFeatures()]);
  const reversing = Array.from({ length: 3000 }, (_, i) => ({
    shop: `shop ${i % 6}`,
    y: (i + Math.floor(i / 500)) % 2,
  }));
  await harness.process(reversing);
  const { means, sources } = decode(await harness.save())[1].state.history;
  expect(sources[0].restarts).toBeGreaterThan(3);
  expect(means.keys.keys).toHaveLength(6);
});

test.each([0, 3])(
  'classes that come in mid-batch and columns beyond the 64th do not depend on cuts (delay %i)',
  async (delay) => {
    const rows = rowsBy(160, (random, at) => ({
      ...Object.fromEntries(Array.from({ length: 70 }, (_, i) => [`c${i}`, random.below(4)])),
      y:
        at < 10
          ? null
          : `${at % 2 ? ' ' : ''}class ${random.below(at < 50 ? 2 : at < 100 ? 3 : 6)}`,
    }));
    const cutEvery = async (size: number) => {
      const harness = await Harness.start([labelled(delay), encoder()]);
      const cells = [];
      for (let at = 0; at < rows.length; at += size)
        cells.push(...cellsOf(await harness.process(rows.slice(at, at + size)), 'features'));
      return { cells: JSON.stringify(cells), state: decode(await harness.save())[1].state };
    };
    const whole = await cutEvery(rows.length);
    expect(whole.state.history.sources).toHaveLength(64);
    expect(whole.state.features).toContain('0:m3');
    expect(await cutEvery(7)).toEqual(whole);
  },
);

test('a counter is given up as a code', async () => {
  const harness = await Harness.start([label('y'), autoFeatures()]);
  await harness.process(rowsBy(5000, (random) => ({ y: random.below(2) })));
  expect(decode(await harness.save())[1].state.history.means.keys.keys).toHaveLength(2048);
});

test('lags are the latest label and the season, and only where labels follow them', async () => {
  const lagsIn = async (rows: Row[], options = {}) =>
    Object.keys((await encoded(rows, 0, options)).at(-1)).filter((name) => name.startsWith('y:'));
  expect(await lagsIn(seasonal)).toEqual(expect.arrayContaining(['y:l1', 'y:l7']));
  expect(await lagsIn(seasonal, { labelLags: false })).toEqual([]);
  expect(await lagsIn(coded)).toEqual([]);
  const runs = rowsBy(610, (random, at) => ({ x: random.next(), y: 'abc'[(at >> 3) % 3] }));
  expect(await lagsIn(runs)).toEqual(['y:p1']);
});

describe.each([0, 1, 24])('with labels %i rows late', (delay) => {
  test('a label changes no feature before it is known, and some at once', async () => {
    const rows = seasonal.map((row, at) => ({ ...row, day: at % 7 }));
    const changed = rows.with(1000, { ...rows[1000], y: 3 });
    const [before, after] = [await encoded(rows, delay), await encoded(changed, delay)];
    const first = before.findIndex((row, at) => JSON.stringify(row) !== JSON.stringify(after[at]));
    expect(first).toBe(1000 + Math.max(delay, 1));
  });

  test('coin flips score as chance', async () => {
    const rows = rowsBy(1500, (random, at) => ({ user: at >> 2, y: random.next() < 0.5 }));
    const harness = await Harness.start([labelled(delay), encoder(), train(autoModel())]);
    await harness.process(rows);
    const { accuracy } = harness.last.report().metrics;
    expect(Math.abs(accuracy - 0.5)).toBeLessThan(0.04);
  });

  test('a scorer that follows the stream has the lags of the trainer, across versions', async () => {
    const steps = [labelled(delay), encoder()];
    const trainer = await Harness.start(steps);
    await trainer.process(seasonal.slice(0, 1300));
    const version = await trainer.save();
    const expected = (await named(trainer, await trainer.process(seasonal.slice(1300)))).at(-1);

    const labels = await Harness.start(labelled(delay));
    const first = await Harness.start(steps, version);
    first.last.follower.follow(await labels.process(seasonal.slice(1300, 1495)));
    const second = await Harness.start(steps, version);
    second.last.follower.recent = first.last.follower.recent;
    const batch = second.last.follower.follow(await labels.process(seasonal.slice(1495)));
    const actual = (await named(second, batch)).at(-1);
    expect(Object.keys(actual)).toEqual(Object.keys(expected));
    expect(Object.keys(actual).length).toBeGreaterThan(2);
    for (const name in expected) expect(Math.abs(actual[name] - expected[name])).toBeLessThan(0.1);
  });
});

test('a scorer that needs lags and gets no labels says so', async () => {
  const harness = await Harness.start([label('y'), encoder()]);
  harness.last.follower.follow((await harness.process(seasonal)).slice(0, 0));
  expect(harness.warnings).toEqual([]);
  harness.last.follower.follow(await (await Harness.start([])).process(seasonal));
  expect(harness.warnings).toEqual([expect.stringContaining('leans on the latest labels')]);
});

test("a pipeline that is fitted makes no feature of labels, which would hold each row's own", async () => {
  const frame = DataFrame.fromRows(coded);
  const fitted = await new Pipeline([label('y'), encoder()]).fit(frame);
  const rows = await fitted.transform(frame.drop('y')).collect();
  expect((rows.at(-1).features as SparseCell).indices).toHaveLength(4);
});

test('texts share the n-grams of their like words, digits and unspaced phrases', async () => {
  const shared = async (...texts: string[]) => {
    const [a, b] = await encoded(texts.map((text) => ({ text, y: 1 })));
    return Object.keys(a).filter((name) => name in b).length;
  };
  expect(await shared('aa bb cc WINNER', 'dd ee ff winners')).toBe(5);
  expect(await shared('aa bb cc 0871', 'dd ee ff 5523')).toBe(3);
  expect(await shared('外面正在下雨天气很冷', '今天天气不错适合出门')).toBe(3);
  expect(await encoded([{ city: '北京市', y: 1 }])).toEqual([{ 'city:c北京市': 1 }]);
});

test('the n-grams of a row are bounded', async () => {
  const random = new Random(1);
  const text = String.fromCharCode(
    ...Array.from({ length: 9000 }, () => 0x4e00 + random.below(9000)),
  );
  const { length } = Object.keys((await encoded([{ text, y: 1 }]))[0]);
  expect(length).toBeGreaterThan(400);
  expect(length).toBeLessThanOrEqual(512);
});
