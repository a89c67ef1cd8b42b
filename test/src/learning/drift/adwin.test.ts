import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Adwin } from '../../../../src/learning/drift/adwin.js';
import { Random } from '../../../../src/util/random.js';

test('finds a change soon after it, and tells the means on both sides', () => {
  fc.assert(
    fc.property(fc.nat(), fc.integer({ min: 1000, max: 20_000 }), (seed, at) => {
      const [adwin, random] = [new Adwin(1e-5), new Random(seed)];
      let [row, change] = [0, undefined];
      while (!change && row < at + 400)
        change = adwin.add(Number(random.next() < (row++ < at ? 0.1 : 0.6)));
      expect(row).toBeGreaterThan(at);
      expect(change.before).toBeCloseTo(0.1, 1);
      expect(change.after).toBeGreaterThan(0.25);
    }),
    { seed: 1, numRuns: 50 },
  );
});

test('keeps a million steady values in a few buckets, and drops none', () => {
  const [adwin, random] = [new Adwin(1e-5), new Random(1)];
  for (let row = 0; row < 2 ** 20; row++) adwin.add(random.next());
  const { buckets } = adwin.state;
  expect(buckets.length).toBeLessThan(80);
  expect(buckets.reduce((sum, [count]) => sum + count, 0)).toBe(2 ** 20);
});
