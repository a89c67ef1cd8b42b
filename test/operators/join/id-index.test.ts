import fc from 'fast-check';
import { test } from 'vitest';
import { IdIndex } from '../../../operators/join/id-index.js';
import { Random } from '../../../src/util/random.js';

test('finds what was added and not removed, however hashes collide', () => {
  const property = fc.property(fc.nat(), fc.constantFrom(40, 3000, 2 ** 30), (seed, range) => {
    const [random, index, held] = [new Random(seed), new IdIndex(), new Map()];
    // Negative hashes gather at the table's end, where probing wraps around.
    const hashes = Array.from({ length: 2000 }, () => -1 - random.below(range));
    for (let step = 0; step < 6000; step++) {
      const serial = random.below(hashes.length);
      const found = index.find(hashes[serial], (other) => other === serial || undefined);
      if (Boolean(found) !== held.has(serial)) return false;
      if (held.delete(serial)) index.remove(hashes[serial], serial);
      else index.add(hashes[serial], held.set(serial, true) && serial);
    }
    return true;
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});
