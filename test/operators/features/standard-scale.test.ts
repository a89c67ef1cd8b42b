import { expect, test } from 'vitest';
import { standardScale } from '../../../operators/features/standard-scale.js';
import { Batch } from '../../../src/batch/batch.js';
import { cellsOf, Harness, mapCells, rowsOf } from '../../support/operator.js';

const step = standardScale({ columns: ['x'] });

test('updates, then scales, and leaves missing values missing', async () => {
  const scaled = await mapCells(step, [1, 3, null, 5]);
  expect(scaled).toEqual([0, 1, null, expect.closeTo(Math.sqrt(1.5), 12)]);
});

test('scoring uses the fitted statistics, within the bound', async () => {
  const harness = await Harness.start(standardScale({ columns: ['x'], outputs: ['z'], clip: 3 }));
  await harness.process(rowsOf('x', [1, 3]));
  expect(cellsOf(await harness.transform(rowsOf('x', [4, 1e30, 4])), 'z')).toEqual([2, 3, 2]);
});

test('scales lists and vectors element by element', async () => {
  const scaled = [
    [0, 0],
    [1, -1],
  ];
  expect(
    await mapCells(step, [
      [1, 30],
      [3, 10],
    ]),
  ).toEqual(scaled);
  const vectors = { kind: 'vector', size: 2, values: Float32Array.of(1, 30, 3, 10) } as const;
  const batch = new Batch({ numRows: 2, columns: new Map([['x', vectors]]) });
  expect(cellsOf(await (await Harness.start(step)).process(batch), 'x')).toEqual(scaled);
});

test('text in a number column is a dead letter that leaves no trace', async () => {
  const harness = await Harness.start(standardScale({ columns: ['x', 'y'] }));
  const batch = await harness.process([
    { x: 1, y: 1 },
    { x: 9, y: 'oops' },
    { x: 3, y: '3' },
  ]);
  expect(batch.rows()).toEqual([
    { x: 0, y: 0 },
    { x: 1, y: 1 },
  ]);
  expect(harness.rejects).toMatchObject([{ code: 'not_a_number' }]);
  expect(harness.rejects[0].reason).toContain('column "y" holds "oops"');
});
