import { expect, test } from 'vitest';
import { changesBetween } from '../../../src/runtime/fingerprint.js';

const job = (options) => [['train', JSON.stringify(options)]];

test('a change within a long option is named by its path, and a short option is shown whole', () => {
  const rivals = (seed) => [1, seed].map((each) => ({ model: 'x'.repeat(90), seed: each }));
  expect(
    changesBetween(
      job({ columns: ['a', 'b'], rivals: rivals(1) }),
      job({ columns: ['a', 'c'], rivals: rivals(2) }),
    ),
  ).toEqual([
    'columns of train was ["a","b"] and is now ["a","c"]',
    'rivals.1.seed of train was 1 and is now 2',
  ]);
});
