import { expect, test } from 'vitest';
import { select } from '../../../operators/features/select.js';
import { Harness } from '../../support/operator.js';

test('keeps the named columns in the order named', async () => {
  const harness = await Harness.start(select(['c', 'a']));
  const batch = await harness.process([{ a: 1, b: 2, c: 3 }]);
  expect(Object.entries(batch.row(0))).toEqual([
    ['c', 3],
    ['a', 1],
  ]);
});

test('warns once of a column that never shows up, and suggests a near match', async () => {
  const harness = await Harness.start(select(['distnace', 'late']));
  await harness.process([{ distance: 1, origin: 'A' }]);
  expect(harness.warnings).toEqual([]);
  const rows = Array.from({ length: 1000 }, () => ({ distance: 1, late: true }));
  await harness.process(rows);
  await harness.process(rows);
  await harness.end();
  expect(harness.warnings).toEqual([
    'select: no row so far has a column "distnace". Did you mean "distance"? The columns are: distance, late.',
  ]);
});
