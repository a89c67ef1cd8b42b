import { expect } from 'vitest';
import { DataFrame } from '../../../../../../index.js';

export const frameOf = (features, labels?) =>
  DataFrame.fromRows(
    features.map((row, i) => ({
      features: row,
      ...(labels && { label: labels[i].length === 1 ? labels[i][0] : labels[i] }),
    })),
  );

export async function predictionsOf(model, features) {
  return (await model.transform(frameOf(features)).collect()).map(({ prediction }) =>
    [prediction].flat(),
  );
}

export function expectNear(got, expected, tolerance = 1e-4) {
  const [ours, theirs] = [got.flat(), expected.flat()];
  expect(ours).toHaveLength(theirs.length);
  expect(Math.max(...ours.map((value, i) => Math.abs(value - theirs[i])))).toBeLessThan(tolerance);
}
