import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SpillQueue } from '../../../operators/join/spill-queue.js';
import { decode, encode } from '../../../src/store/codec.js';
import { Random } from '../../../src/util/random.js';

test('gives every entry once, in order of due time, through restores', () => {
  const property = fc.property(fc.nat(), fc.integer({ min: 1, max: 5000 }), (seed, spread) => {
    const [random, table, held] = [new Random(seed), new Map(), new Map()];
    let queue = new SpillQueue(table);
    for (let step = 0; step < 3000 || held.size > 0; step++) {
      if (step < 3000 && (held.size === 0 || random.below(4) > 0)) {
        held.set(step, random.below(spread));
        queue.push(held.get(step), step);
      } else {
        const least = Math.min(...held.values());
        const [due, value] = [queue.nextDue, queue.pop()];
        if (due !== least || held.get(value) !== least) return false;
        held.delete(value);
      }
      if (random.below(300) === 0) queue = new SpillQueue(table, decode(encode(queue.snapshot())));
    }
    return queue.size === 0 && table.size === 0;
  });
  fc.assert(property, { seed: 1, numRuns: 12 });
});

test('a snapshot holds a small share of the entries', () => {
  const queue = new SpillQueue(new Map());
  for (let i = 0; i < 200_000; i++) queue.push(i, `order ${i}`);
  expect(encode(queue.snapshot()).length).toBeLessThan(20_000);
});
