import { InputError } from '../errors.js';
import { ClassificationEvaluation } from '../learning/metrics/classification.js';
import { RegressionEvaluation } from '../learning/metrics/regression.js';
import type { Task } from '../stats/report.js';
import { argMax } from '../util/arg-max.js';

/** One validated row: a probability for each class and the index of the true one, or a regression's values. */
export interface Outcome {
  readonly task: Task;
  readonly predicted: Float64Array;
  readonly target: readonly number[];
  /** The mean over its mini-batch. */
  readonly loss: number;
}

/** A figure that validation works out. */
export interface ValidationMethod {
  /** Its tag in the validation summary. */
  readonly name: string;
  start(): { add(outcome: Outcome): void; result(): number };
}

type Tally = ReturnType<ValidationMethod['start']>;

function meanOf(term: (outcome: Outcome) => number): Tally {
  let sum = 0;
  let rows = 0;
  return {
    add(outcome) {
      sum += term(outcome);
      rows++;
    },
    result: () => sum / rows,
  };
}

/** One of the metrics that a stream's classifier has. */
function classMetric(metric: 'accuracy' | 'auc'): Tally {
  const evaluation = new ClassificationEvaluation(1);
  return {
    add(outcome) {
      const [scores, truth] = asClasses(outcome);
      if (metric === 'auc' && scores.length !== 2)
        throw new InputError(
          `AUC is for two classes, and the model has ${scores.length}. Validate with Top1Accuracy.`,
        );
      const probabilities = Array.from(scores, (score) => Math.min(1, Math.max(0, score)));
      evaluation.add(probabilities, 0, scores.length, argMax(scores, 0, scores.length), [truth], 0);
    },
    result: () => evaluation.result().metrics[metric] ?? NaN,
  };
}

/** An estimator that learns classes as a regression has one-hot targets, or one of 0 or 1. */
function asClasses({
  task,
  predicted,
  target,
}: Outcome): [scores: ArrayLike<number>, truth: number] {
  if (task === 'classification') return [predicted, target[0]];
  if (predicted.length === 1) return [[1 - predicted[0], predicted[0]], Math.round(target[0])];
  return [predicted, target.indexOf(Math.max(...target))];
}

function inTop(count: number, outcome: Outcome): number {
  const [scores, truth] = asClasses(outcome);
  let ahead = 0;
  for (let i = 0; i < scores.length; i++)
    if (scores[i] > scores[truth] || (scores[i] === scores[truth] && i < truth)) ahead++;
  return Number(scores[truth] !== undefined && ahead < count);
}

/** The share of rows whose class is the likeliest. */
export class Top1Accuracy implements ValidationMethod {
  readonly name = 'Top1Accuracy';
  start: ValidationMethod['start'] = () => classMetric('accuracy');
}

/** The share of rows whose class is among the five likeliest. */
export class Top5Accuracy implements ValidationMethod {
  readonly name = 'Top5Accuracy';
  start: ValidationMethod['start'] = () => meanOf((outcome) => inTop(5, outcome));
}

/** The criterion that the model is trained with. */
export class Loss implements ValidationMethod {
  readonly name = 'Loss';
  start: ValidationMethod['start'] = () => meanOf(({ loss }) => loss);
}

/** Mean absolute error. For classes, that of their probabilities. */
export class MAE implements ValidationMethod {
  readonly name = 'MAE';
  start: ValidationMethod['start'] = () => {
    const evaluation = new RegressionEvaluation(1);
    const add = ({ task, predicted, target }: Outcome): void => {
      const truth =
        task === 'regression' ? target : predicted.map((_, i) => Number(i === target[0]));
      evaluation.add(predicted, 0, predicted.length, 0, truth, 0);
    };
    return { add, result: () => evaluation.result().metrics.mae ?? NaN };
  };
}

/** The area under the ROC curve, for two classes. */
export class AUC implements ValidationMethod {
  readonly name = 'AUC';
  start: ValidationMethod['start'] = () => classMetric('auc');
}
