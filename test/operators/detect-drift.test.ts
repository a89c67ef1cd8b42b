import { expect, test } from 'vitest';
import { detectDrift, readFrom } from '../../index.js';
import { Random } from '../../src/util/random.js';
import { arraySource, runGraph } from '../support/jobs.js';

async function watch(count, rowAt, options = {}) {
  const [random, drifts] = [new Random(1), []];
  const rows = Array.from({ length: count }, (_, row) => rowAt(row, random));
  const step = detectDrift({ ...options, onDrift: (drift) => drifts.push(drift) });
  return { drifts, ...(await runGraph(() => readFrom(arraySource(rows, 1000)).pipe(step))) };
}

test.each([
  ['shifts', (random) => random.next() + 0.4],
  ['spreads', (random) => 0.5 + 4 * random.within(0.5)],
  ['goes missing', (random) => (random.next() < 0.5 ? null : random.next())],
  ['sticks', () => 0.5],
])('a number that %s is reported once, and its steady neighbour never', async (_, later) => {
  const { drifts, features, logged } = await watch(9000, (row, random) => ({
    steady: random.next(),
    moving: row < 4000 ? random.next() : later(random),
  }));
  expect(drifts).toMatchObject([{ column: 'moving', row: 4500 }]);
  expect(features).toMatchObject([
    { column: 'moving', drifts: 1 },
    { column: 'steady', drifts: 0 },
  ]);
  expect(logged.join()).toMatch(/Drift in "moving" at row 4,500/);
});

test('categories, booleans and elements of lists are watched, but not what is ignored', async () => {
  const { drifts } = await watch(
    6000,
    (row, random) => ({
      id: row,
      city: `city ${random.below(row < 4000 ? 3 : 9)}`,
      flag: random.next() < (row < 4000 ? 0.1 : 0.6),
      pair: [random.next(), random.next() + Number(row >= 4000)],
    }),
    { ignore: ['id'] },
  );
  expect(drifts.map(({ column }) => column)).toEqual(['city', 'flag', 'pair[1]']);
});

test('steady features of any shape raise no alarm', async () => {
  const { drifts, features } = await watch(150_000, (_, random) => ({
    heavy: 1 / random.next(),
    rare: random.next() < 0.001,
    name: `name ${random.below(1e6)}`,
    sparse: random.next() < 0.9 ? null : random.below(3),
  }));
  expect([drifts, features.length]).toEqual([[], 4]);
});
