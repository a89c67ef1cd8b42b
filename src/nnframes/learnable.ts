import { UsageError } from '../errors.js';
import { isNetwork } from '../learners/network/model.js';
import { alone, candidatesOf } from '../learning/model-state.js';
import { learnerOf } from '../learning/registry.js';
import { RECIPE, type TrainerSetup } from '../learning/settings.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { type ESTIMATOR, NNClassifier, NNEstimator } from './estimator.js';
import { FITTED } from './fitted.js';
import { guarded } from './label-guard.js';
import type { NNModel } from './nn-model.js';
import { definitionOf, Pipeline, type PipelineModel } from './pipeline.js';
import { type Entrant, EstimatorRace, LEARNINGS, raceOf } from './race.js';
import { carrying } from './to-tensors.js';

/** What a stream can teach: an estimator, a learner, a race, a pipeline that ends in one, any of them fitted, or a `TFOptimizer`. */
export type Learnable =
  { [ESTIMATOR](name: string): NNEstimator } | Entrant | Pipeline | NNModel | PipelineModel;

/** Goes on from a fitted model: an estimator for each candidate, with the settings that it learned by. */
export function raceFrom(model: NNModel | PipelineModel): EstimatorRace {
  const fitted = model[FITTED]();
  const { state } = fitted;
  const estimators = candidatesOf(state).map((candidate, k) => {
    const learners = isNetwork(candidate) ? [] : [learnerOf(state, k, fitted.sampling.learners)];
    const one = {
      [FITTED]: () => ({
        ...fitted,
        sampling: carrying(fitted.sampling, learners),
        state: alone(state, candidate),
      }),
    };
    return state.classes ? new NNClassifier(one) : new NNEstimator(one);
  });
  return new EstimatorRace(estimators, { start: state.rivals && state });
}

/** What `train` needs of an estimator. */
export interface TrainerPlan {
  readonly setup: TrainerSetup;
  /** The same for a worker of a group, and the names of the automatic model's candidates that it leaves out. */
  readonly shared: TrainerSetup & { readonly leftOut: readonly string[] };
  /** The name of a candidate that the user asked for, and that a group cannot train. */
  readonly unshareable: string | undefined;
  /** What a checkpoint cannot outlive. It is the same under every recipe. */
  readonly identity: object;
  /** The operators that must come before the trainer. */
  readonly steps: OperatorDefinition[];
}

export function trainerPlanOf(learnable: Learnable, name: string): TrainerPlan {
  const stages = learnable instanceof Pipeline ? learnable.getStages() : [learnable];
  const last = stages.pop();
  const race = FITTED in Object(last) ? raceFrom(last as NNModel) : raceOf(last, name);
  const first = stages.map((stage) => definitionOf(stage as NNModel));
  if (!race || !first.every((step) => step !== undefined))
    throw new UsageError(
      'train takes an estimator, a learner, a race, a fitted model, or a pipeline whose one model is its last stage.',
    );

  const { settings, before, sampling, original, latest } = race[LEARNINGS]();
  const under = (recipe: number): typeof original => (recipe === RECIPE.first ? original : latest);
  const [{ identity }, ...others] = original;
  return {
    setup: { settings, candidates: (recipe) => under(recipe).map(({ candidate }) => candidate) },
    shared: {
      settings,
      candidates: (recipe) =>
        under(recipe).flatMap(({ candidate, network }) => (network ? [candidate] : [])),
      leftOut: latest.flatMap(({ candidate, network }) => (network ? [] : [candidate.name])),
    },
    unshareable: original.find(({ network }) => !network)?.candidate.name,
    identity: {
      ...identity,
      rivals: others.length > 0 ? others.map((other) => other.identity) : undefined,
    },
    steps: [...guarded([...first, ...before], settings.labelCol), sampling],
  };
}
