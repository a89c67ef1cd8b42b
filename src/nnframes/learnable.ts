import { UsageError } from '../errors.js';
import type { LearningSettings } from '../learning/settings.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { NNClassifier, NNEstimator } from './estimator.js';
import { FITTED } from './fitted.js';
import { guarded } from './label-guard.js';
import { LEARNING } from './learning-params.js';
import type { NNModel } from './nn-model.js';
import { definitionOf, Pipeline, type PipelineModel } from './pipeline.js';

/** What a stream can teach: an estimator, a pipeline that ends in one, or either of them fitted. */
export type Learnable = NNEstimator | Pipeline | NNModel | PipelineModel;

/** An estimator that goes on from a fitted model, with the settings that it was fitted with. */
export function estimatorFrom(model: NNModel | PipelineModel): NNEstimator {
  return model[FITTED]().state.classes ? new NNClassifier(model) : new NNEstimator(model);
}

/** The trainer's settings, and the operators that must come before it. */
export function learningOf(learnable: Learnable): {
  settings: LearningSettings;
  steps: OperatorDefinition[];
} {
  const stages = learnable instanceof Pipeline ? learnable.getStages() : [learnable];
  const last = stages.pop();
  const estimator =
    last instanceof NNEstimator
      ? last
      : FITTED in Object(last)
        ? estimatorFrom(last as NNModel)
        : undefined;
  const first = stages.map((stage) => definitionOf(stage as NNModel));
  if (!estimator || !first.every((step) => step !== undefined))
    throw new UsageError(
      'train takes an estimator, a fitted model, or a pipeline whose one model is its last stage.',
    );
  const { settings, before, sampling } = estimator[LEARNING]();
  return { settings, steps: [...guarded([...first, ...before], settings.labelCol), sampling] };
}
