import { describe, expect, test } from 'vitest';
import { aggregate } from '../../../operators/features/aggregate.js';
import { Batch } from '../../../src/batch/batch.js';
import { columnOf } from '../../../src/batch/column.js';
import { decode, encode } from '../../../src/store/codec.js';
import { Random } from '../../../src/util/random.js';
import { cellsOf, Harness, rowsOf } from '../../support/operator.js';

const labelMean = aggregate({ by: ['k'], column: 'y', outputs: ['rate'] });

type Reveal = [before: number, ticket: number, label: unknown];

/** Rows of one key whose own labels, all 99, must never be used. */
function lateBatch(tickets: number[], reveals: Reveal[]): Batch {
  const late = {
    tickets: Float64Array.from(tickets),
    reveals: {
      before: Int32Array.from(reveals, ([before]) => before),
      tickets: Float64Array.from(reveals, ([, ticket]) => ticket),
      values: columnOf(reveals.map(([, , label]) => label)),
    },
  };
  const labels = { name: 'y', values: columnOf(tickets.map(() => 99)), late };
  return new Batch({ ...Batch.fromRows(tickets.map(() => ({ k: 'a' }))), labels });
}

test('describes the earlier values of the key', async () => {
  const statistics = ['count', 'mean', 'movingMean', 'lag'] as const;
  const harness = await Harness.start(
    aggregate({ by: ['k'], column: 'v', statistics, window: 2, lag: 2 }),
  );
  const pairs = [
    ['a', 2],
    ['b', 50],
    ['a', 4],
    [null, 70],
    ['a', null],
    ['a', 9],
    ['a', 0],
  ];
  const batch = await harness.process(pairs.map(([k, v]) => ({ k, v })));
  expect(cellsOf(batch, 'k_v_count')).toEqual([0, 0, 1, null, 2, 2, 3]);
  expect(cellsOf(batch, 'k_v_mean')).toEqual([null, null, 2, null, 3, 3, 5]);
  expect(cellsOf(batch, 'k_v_movingMean')).toEqual([null, null, 2, null, 3, 3, 6]);
  expect(cellsOf(batch, 'k_v_lag')).toEqual([null, null, null, null, 2, 2, 4]);
});

test('keeps apart keys whose parts join to the same text', async () => {
  const harness = await Harness.start(aggregate({ by: ['a', 'b'] }));
  const batch = await harness.process([
    { a: 'x', b: 'yz' },
    { a: 'xy', b: 'z' },
    { a: 'x', b: 'yz' },
  ]);
  expect(cellsOf(batch, 'a_b_count')).toEqual([0, 0, 1]);
});

test('an immediate label counts after its row, and scoring gives the same answer', async () => {
  const harness = await Harness.start(labelMean);
  const labels = { name: 'y', values: columnOf([true, 'maybe', false, null]) };
  const rows = Batch.fromRows(rowsOf('k', ['a', 'a', 'a', 'a']));
  expect(cellsOf(await harness.process(new Batch({ ...rows, labels })), 'rate')).toEqual([
    null,
    1,
    1,
    0.5,
  ]);
  expect(cellsOf(await harness.transform([{ k: 'a' }]), 'rate')).toEqual([0.5]);
  await harness.end();
  expect(harness.warnings).toEqual([]);
});

test('a late label counts at its reveal, across a restore, and is then forgotten', async () => {
  const first = await Harness.start(labelMean);
  const batch = await first.process(lateBatch([0, 1, 2, NaN], [[2, 0, 1]]));
  expect(cellsOf(batch, 'rate')).toEqual([null, null, 1, 1]);
  expect(first.tableEntries).toBe(2);

  const second = await Harness.start(labelMean, await first.save());
  await second.process(
    lateBatch(
      [],
      [
        [0, 1, 0],
        [0, 2, null],
        [0, 77, 5],
      ],
    ),
  );
  expect(cellsOf(await second.transform([{ k: 'a' }]), 'rate')).toEqual([0.5]);
  expect(second.tableEntries).toBe(0);
});

test.each([1, 2, 20])(
  'with room for %i keys, evicts the least recently updated',
  async (maxKeys) => {
    const random = new Random(maxKeys);
    const keys = Array.from({ length: 2000 }, () => random.below(2 * maxKeys));
    const model = new Map<number, number>();
    const expected = keys.map((key) => {
      const count = model.get(key) ?? 0;
      model.delete(key);
      model.set(key, count + 1);
      if (model.size > maxKeys) model.delete([...model.keys()][0]);
      return count;
    });
    const harness = await Harness.start(aggregate({ by: ['k'], maxKeys }));
    expect(cellsOf(await harness.process(rowsOf('k', keys)), 'k_count')).toEqual(expected);
  },
);

describe('in event time', () => {
  const statistics = ['count', 'sum', 'mean', 'min', 'max', 'distinct', 'secondsSince'] as const;
  const step = aggregate({
    by: ['k'],
    column: 'v',
    time: 'at',
    over: '10m',
    statistics,
    outputs: statistics,
  });

  function payments(length: number, gap: number, values: number) {
    const random = new Random(4);
    let clock = 1.7e12;
    return Array.from({ length }, () => ({
      at: new Date((clock += 1000 * random.below(gap))),
      k: random.below(2),
      v: random.below(values),
    }));
  }

  function byBruteForce(rows: ReturnType<typeof payments>, row: number) {
    const { k, at } = rows[row];
    const earlier = rows.slice(0, row).filter((each) => each.k === k);
    const values = earlier.filter((each) => +at - +each.at < 600_000).map(({ v }) => v);
    const sum = values.reduce((total, v) => total + v, 0);
    const ifAny = (value: number) => (values.length > 0 ? value : null);
    return {
      ...{ count: values.length, sum, mean: ifAny(sum / values.length) },
      ...{ min: ifAny(Math.min(...values)), max: ifAny(Math.max(...values)) },
      distinct: new Set(values).size,
      secondsSince: earlier.length > 0 ? (+at - +earlier.at(-1).at) / 1000 : null,
    };
  }

  test.each([30, 600])('a window of few rows is exact, with gaps of up to %i s', async (gap) => {
    const rows = payments(400, gap, 12);
    const batch = await (await Harness.start(step)).process(rows);
    expect(batch.select(statistics).rows()).toEqual(rows.map((_, row) => byBruteForce(rows, row)));
  });

  test('a window of many rows is close, in bounded state', async () => {
    const rows = payments(8000, 2, 1e6);
    const harness = await Harness.start(step);
    const batch = await harness.process(rows);
    for (const row of [3000, 5500, 7999]) {
      const [actual, expected] = [batch.row(row), byBruteForce(rows, row)];
      const errorOf = (name: string) => Math.abs(Number(actual[name]) / expected[name] - 1);
      expect(Math.max(errorOf('count'), errorOf('sum'), errorOf('max'))).toBeLessThan(0.02);
      expect(errorOf('distinct')).toBeLessThan(0.25);
    }
    expect((await harness.save()).length).toBeLessThan(30_000);
  });

  test('text is counted, and a wild or missing time costs no later row its own window', async () => {
    const harness = await Harness.start(
      aggregate({
        by: ['k'],
        column: 'v',
        time: 'at',
        timeUnit: 's',
        over: '1m',
        statistics: ['count', 'distinct'],
      }),
    );
    const rows = [9e9, 10, null, 20, 30, 85].map((at) => ({ at, k: 1, v: 'shop' }));
    const batch = await harness.process(rows);
    expect(cellsOf(batch, 'k_v_count_1m')).toEqual([0, 0, null, 1, 2, 1]);
    expect(cellsOf(batch, 'k_v_distinct_1m')).toEqual([0, 0, null, 1, 1, 1]);
  });

  test("a scorer that follows the stream has the trainer's results, across versions", async () => {
    const rows = payments(300, 30, 12);
    const trainer = await Harness.start(step);
    await trainer.process(rows.slice(0, 100));
    const version = await trainer.save();
    const [first, second] = [
      await Harness.start(step, version),
      await Harness.start(step, version),
    ];
    first.last.follower.follow(Batch.fromRows(rows.slice(100, 200)));
    second.last.follower.recent = first.last.follower.recent;
    expect(second.last.follower.follow(Batch.fromRows(rows.slice(200))).rows()).toEqual(
      (await trainer.process(rows.slice(100))).rows().slice(100),
    );
  });

  test.each([
    [{ over: '1h' }, /"over" needs event times/],
    [{ column: 'v', statistics: ['sum'] }, /"sum" needs event times/],
    [{ column: 'v', time: 'at', statistics: ['lag'] }, /"lag" counts rows/],
    [{ time: 'at', over: 'soon' }, /"soon" is not a duration/],
  ])('%j is refused', (options, message) => {
    expect(() => aggregate({ by: ['k'], ...options })).toThrow(message);
  });
});

test('scoring matches keys in another case or with spaces, unless the state is of format 1', async () => {
  const step = aggregate({ by: ['a', 'b'], outputs: ['n'] });
  const harness = await Harness.start(step);
  await harness.process(['north', 'north', 'NORTH'].map((a) => ({ a, b: 'x' })));
  const rows = [
    { a: 'north ', b: ' X' },
    { a: 'NORTH', b: 'x' },
    { a: 'south', b: 'x' },
  ];
  expect(cellsOf(await harness.transform(rows), 'n')).toEqual([2, 1, 0]);
  const { keys, data } = decode(await harness.save())[0].state;
  const old = await Harness.start(step, encode([{ state: { keys, data }, tables: [] }]));
  expect(cellsOf(await old.transform(rows), 'n')).toEqual([0, 1, 0]);
});
