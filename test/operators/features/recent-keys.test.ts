import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ABSENT, RecentKeys } from '../../../operators/features/keyed/recent-keys.js';

const key = fc.tuple(fc.integer({ min: -20, max: 20 }), fc.integer({ min: -2, max: 2 }));

test('the least recently updated keys are forgotten and all others are found', () => {
  fc.assert(
    fc.property(
      fc.array(key, { minLength: 100, maxLength: 400 }),
      fc.integer({ min: 1, max: 40 }),
      (parts, limit) => {
        const all = parts.map(([high, low]) => (high << 20) + low);
        const counts = new Map<number, number>();
        let recent = new RecentKeys<number>(1, limit);
        all.forEach((each, i) => {
          if (i === 50) recent = new RecentKeys(1, limit, recent.state);
          const place = recent.touch(each, recent.find(each));
          recent.data[place]++;
          const count = counts.get(each) ?? 0;
          counts.delete(each);
          counts.set(each, count + 1);
          if (counts.size > limit) counts.delete(counts.keys().next().value!);
        });
        expect(recent.state).toEqual({
          keys: [...counts.keys()],
          data: Float64Array.from(counts.values()),
        });
        expect(all.map((each) => recent.find(each) !== ABSENT)).toEqual(
          all.map((each) => counts.has(each)),
        );
      },
    ),
    { seed: 1, numRuns: 60 },
  );
});
