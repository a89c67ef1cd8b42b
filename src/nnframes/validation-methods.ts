import { InputError } from '../errors.js';
import { Auc } from '../metrics/auc.js';
import type { Task } from '../metrics/report.js';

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

function meanOf(term: (outcome: Outcome) => number): ReturnType<ValidationMethod['start']> {
  let [sum, rows] = [0, 0];
  return {
    add: (outcome) => void ([sum, rows] = [sum + term(outcome), rows + 1]),
    result: () => sum / rows,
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
  start: ValidationMethod['start'] = () => meanOf((outcome) => inTop(1, outcome));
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
  start: ValidationMethod['start'] = () =>
    meanOf(({ task, predicted, target }) => {
      const truth = (i: number): number =>
        task === 'regression' ? target[i] : Number(i === target[0]);
      return (
        predicted.reduce((sum, value, i) => sum + Math.abs(value - truth(i)), 0) / predicted.length
      );
    });
}

/** The area under the ROC curve, for two classes. */
export class AUC implements ValidationMethod {
  readonly name = 'AUC';
  start: ValidationMethod['start'] = () => {
    const auc = new Auc();
    const add = (outcome: Outcome): void => {
      const [scores, truth] = asClasses(outcome);
      if (scores.length !== 2)
        throw new InputError(
          `AUC is for two classes, and the model has ${scores.length}. Validate with Top1Accuracy.`,
        );
      auc.add(Math.min(1, Math.max(0, scores[1])), truth === 1);
    };
    return { add, result: () => auc.value ?? NaN };
  };
}
