import { expect, test } from 'vitest';
import { inferTask } from '../../../src/learning/infer-task.js';
import { LabelCheck } from '../../../src/learning/label-check.js';
import type { LabelValue } from '../../../src/learning/label-values.js';
import { Random } from '../../../src/util/random.js';

type Draw = (uniform: () => number) => LabelValue;

function taskOf(draw: Draw, seed: number, hints = {}) {
  const random = new Random(seed);
  for (const labels: LabelValue[] = []; ;) {
    labels.push(draw(() => random.next()));
    const verdict = inferTask(labels, false, { name: 'y', ...hints });
    if (verdict) return verdict.task;
  }
}

const poisson =
  (mean: number): Draw =>
  (uniform) => {
    let count = 0;
    for (let product = uniform(); product > Math.exp(-mean); product *= uniform()) count++;
    return count;
  };
const amounts =
  (share: number): Draw =>
  (uniform) =>
    uniform() < share ? Math.ceil(uniform() * 2000) : 0;
const among =
  (...values: LabelValue[]): Draw =>
  (uniform) =>
    values[Math.floor(uniform() * values.length)];

test.each<[string, string, Draw]>([
  ['counts around 1', 'regression', poisson(1)],
  ['counts around 3', 'regression', poisson(3)],
  ['counts around 8', 'regression', poisson(8)],
  ['amounts in 7% of rows', 'regression', amounts(0.07)],
  ['amounts in 2% of rows', 'regression', amounts(0.02)],
  ['digits', 'classification', (uniform) => Math.floor(uniform() * 10)],
  ['stars', 'classification', among(1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 5)],
  ['error codes', 'classification', among(0, 0, 0, 0, 0, 0, 404, 500)],
  ['padded codes', 'classification', (uniform) => `${Math.floor(uniform() * 60)}`.padStart(3, '0')],
])('%s are a %s in at least 18 streams of 20', (_, task, draw) => {
  const tasks = Array.from({ length: 20 }, (_, seed) => taskOf(draw, seed + 1));
  expect(tasks.filter((each) => each === task).length).toBeGreaterThanOrEqual(18);
});

test('a name such as "class", or a job from the first release, keeps whole numbers as classes', () => {
  expect(taskOf(poisson(3), 1, { name: 'class' })).toBe('classification');
  expect(taskOf(amounts(0.07), 1, { isFirstRelease: true })).toBe('classification');
});

test.each([
  [['<=50K', '>50K', '>50K.'], ['similar_classes']],
  [['not spam', 'not_spam'], ['similar_classes']],
  [['A+', 'A-', 'A', 'C#', 'C', '<5', '>5', 'v1.1', 'v11'], []],
  [[0, 1, 2.5], ['task_in_doubt']],
  [Array.from({ length: 40 }, (_, i) => i), ['task_in_doubt']],
  [Array.from({ length: 40 }, (_, i) => `0${i}`), []],
])('the classes %j get the warnings %j', (classes, codes) => {
  const given: unknown[] = [];
  new LabelCheck({ info: () => undefined, warn: (_, code) => given.push(code) }, true).classes(
    'y',
    classes,
  );
  expect(given).toEqual(codes);
});
