import { UsageError } from '../errors.js';
import { alone, candidatesOf } from '../learning/model-state.js';
import type { LearningSettings } from '../learning/settings.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { NNClassifier, NNEstimator } from './estimator.js';
import { FITTED } from './fitted.js';
import { guarded } from './label-guard.js';
import { LEARNING } from './learning-params.js';
import type { NNModel } from './nn-model.js';
import { definitionOf, Pipeline, type PipelineModel } from './pipeline.js';
import { EstimatorRace } from './race.js';

/** The key of the method that gives a `TFOptimizer`'s estimator, for the model of a name. */
export const ESTIMATOR = Symbol('estimator');

/** What a stream can teach: an estimator, a race, a pipeline that ends in either, any of them fitted, or a `TFOptimizer`. */
export type Learnable =
  | { [ESTIMATOR](name: string): NNEstimator }
  | NNEstimator
  | EstimatorRace
  | Pipeline
  | NNModel
  | PipelineModel;

/** Goes on from a fitted model: an estimator for each candidate, with the settings that it learned by. */
export function raceFrom(model: NNModel | PipelineModel): EstimatorRace {
  const fitted = model[FITTED]();
  const { state } = fitted;
  const estimators = candidatesOf(state).map((candidate) => {
    const one = { [FITTED]: () => ({ ...fitted, state: alone(state, candidate) }) };
    return state.classes ? new NNClassifier(one) : new NNEstimator(one);
  });
  return new EstimatorRace(estimators, state.rivals && state);
}

/** The trainer's settings, and the operators that must come before it. */
export function learningOf(
  given: Learnable,
  name: string,
): {
  settings: LearningSettings;
  steps: OperatorDefinition[];
} {
  const learnable =
    ESTIMATOR in Object(given)
      ? (given as Extract<Learnable, { [ESTIMATOR]: unknown }>)[ESTIMATOR](name)
      : given;
  const stages = learnable instanceof Pipeline ? learnable.getStages() : [learnable];
  const last = stages.pop();
  const race =
    last instanceof NNEstimator
      ? new EstimatorRace([last])
      : FITTED in Object(last)
        ? raceFrom(last as NNModel)
        : last;
  const first = stages.map((stage) => definitionOf(stage as NNModel));
  if (!(race instanceof EstimatorRace) || !first.every((step) => step !== undefined))
    throw new UsageError(
      'train takes an estimator, a race, a fitted model, or a pipeline whose one model is its last stage.',
    );

  const [{ settings, before, sampling }, ...others] = race.estimators.map((estimator) =>
    estimator[LEARNING](),
  );
  if (others.length > 0 && settings.raw)
    throw new UsageError('Candidates that learn classes must be classifiers. Use NNClassifier.');
  const rivals = others.map((other, k) => {
    const { task, featuresCols } = other.settings;
    if (
      String(featuresCols) === String(settings.featuresCols) &&
      [task, settings.task].some((each) => each === 'auto' || task === settings.task)
    )
      return { ...other.settings, task: settings.task };
    throw new UsageError(
      `Candidate ${k + 2} of the race has another task or other features than the first. Make them agree.`,
    );
  });
  const start = race.start ? { model: race.start } : settings.start;
  return {
    settings: { ...settings, start, ...(rivals.length > 0 && { rivals }) },
    steps: [...guarded([...first, ...before], settings.labelCol), sampling],
  };
}
