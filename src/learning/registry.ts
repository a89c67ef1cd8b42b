// Finds the code for a stored model. Code is never stored, so it is either built in or lent by the user's job.
import { UsageError } from '../errors.js';
import type { Learner, LearnerContext, LearnerDefinition } from './learner.js';
import { candidatesOf, learnerModelOf, type ModelState } from './model-state.js';

/** A learner, or as much of one as predicting needs. */
export type Predictor = Pick<Learner, 'predict'> & Partial<Learner>;

/** Describes what predicts with a stored model. One whose type and options are the same can take another's place. */
export interface PredictorDefinition extends Pick<LearnerDefinition, 'type' | 'options'> {
  create(context: LearnerContext): Predictor | Promise<Predictor>;
}

type Loader<Definition> = (model: never, state: ModelState) => Definition;

const learners = new Map<string, Loader<LearnerDefinition>>();
const predictors = new Map<string, Loader<PredictorDefinition>>();

/** Lets the stored models of a built-in learner predict, and go on learning. */
export function registerLearner(type: string, loader: Loader<LearnerDefinition>): void {
  learners.set(type, loader);
}

/** For a built-in learner whose stored models predict by lighter means than they learn. */
export function registerPredictor(type: string, loader: Loader<PredictorDefinition>): void {
  predictors.set(type, loader);
}

/** The definition of a model's `k`th candidate. Those of one type take the user's `own` of that type in turn. */
export function learnerOf(
  state: ModelState,
  k: number,
  own: readonly LearnerDefinition[] = [],
): LearnerDefinition {
  const all = candidatesOf(state).map(learnerModelOf);
  const { type, model } = all[k];
  const earlier = all.slice(0, k).filter((other) => other.type === type).length;
  const definition =
    own.filter((each) => each.type === type).at(earlier) ??
    learners.get(type)?.(model as never, state);
  if (definition) return definition;
  throw new UsageError(
    `The model has a learner of your own (${type}), and code is not stored. Name the job that trains it, with --job FILE; or give its job, pipeline or estimator to load() as "code".`,
  );
}

export function predictorOf(
  state: ModelState,
  k: number,
  own?: readonly LearnerDefinition[],
): PredictorDefinition {
  const { type, model } = learnerModelOf(candidatesOf(state)[k]);
  return predictors.get(type)?.(model as never, state) ?? learnerOf(state, k, own);
}
