import { expect, test } from 'vitest';
import { aggregate } from '../../../operators/features/aggregate.js';
import { Batch } from '../../../src/batch/batch.js';
import { columnOf } from '../../../src/batch/column.js';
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
