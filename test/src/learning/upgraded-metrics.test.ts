import { expect, test } from 'vitest';
import { ClassificationEvaluation } from '../../../src/learning/metrics/classification.js';

test('a state with no confusion counts, as in format 1, shows no precision or recall of 0', () => {
  const evaluation = new ClassificationEvaluation(10);
  for (const label of [0, 1, 0]) {
    evaluation.add([1 - label, label], 0, 2, label, [label], 0);
    evaluation.observe([label], 0);
  }
  const { life } = evaluation.state as { life: object };
  const upgraded = new ClassificationEvaluation(10, { life: { ...life, confusion: [] } });
  expect(evaluation.result().metrics).toMatchObject({ precision: 1, recall: 1 });
  expect(Object.keys(upgraded.result().metrics)).toEqual(['accuracy', 'auc', 'logLoss']);
});
