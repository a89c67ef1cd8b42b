import type { Logger } from '../log.js';
import type { AnyTask } from '../stats/report.js';
import type { ClassValue } from './classes.js';
import type { LearnerDefinition } from './learner.js';
import type { ModelState } from './model-state.js';

/** What an estimator says that holds for any kind of model: the columns, the task, the classes and the weights. */
export interface TrainerSettings {
  readonly task: AnyTask | 'auto';
  /** With a criterion for numbered classes, the number of the first. */
  readonly firstClass: number | undefined;
  /** Whether to predict the model's outputs even though it learns classes. */
  readonly raw: boolean;
  /** Of two classes, the second is predicted when its probability is above this. */
  readonly threshold: number | undefined;
  /** The model to go on from, and the values in each of its labels if it is bound to a number. */
  readonly start?: { readonly model: ModelState; readonly labelSize?: number };
  readonly engine: ModelState['engine'];
  readonly classes: readonly ClassValue[] | undefined;
  readonly featuresCols: readonly string[];
  readonly labelCol: string;
  readonly predictionCol: string;
  readonly weightCol?: string;
  readonly classWeights?: 'balanced' | readonly (readonly [ClassValue, number])[];
}

/** One of the models that a trainer teaches side by side. */
export interface CandidateDefinition {
  readonly learner: LearnerDefinition;
  /** Tells it from the others. */
  readonly name: string;
  /** Like `Learner.outputs`, if that is known before the task is. */
  readonly outputs?: number;
  /** Settings that it was given and has no use for, in words. */
  readonly unused?: readonly string[];
  /** Whether its loss is a function, under which its outputs need not be like the labels. */
  readonly ownLoss?: boolean;
  /** Whether it costs so much that it should sleep while it adds nothing. See `SleepSchedule`. */
  readonly maySleep?: boolean;
}

/**
 * Defaults come in numbered recipes. A store keeps the one that it began with, so that a release
 * can improve them and old stores still resume. A store that names none has the first.
 */
export const RECIPE = { first: 1, latest: 2 } as const;

/** All that a trainer is to teach. */
export interface TrainerSetup {
  readonly settings: TrainerSettings;
  /** The candidates under a recipe. Only the automatic model's depend on it. */
  candidates(recipe: number): readonly CandidateDefinition[];
}

/** The definitions that a scorer must be lent, since they are the user's code. */
export function ownLearners(candidates: readonly CandidateDefinition[]): LearnerDefinition[] {
  return candidates.flatMap(({ learner }) => (learner.builtIn ? [] : [learner]));
}

/** Warns of each setting that none of the candidates has a use for. */
export function warnOfUnused(candidates: readonly CandidateDefinition[], log: Logger): void {
  const [{ unused = [], name }] = candidates;
  const settings = unused.filter((setting) =>
    candidates.every((each) => each.unused?.includes(setting)),
  );
  if (settings.length > 0)
    log.warn(
      `${name} is no neural network, so it has no use for ${settings.join(', ')}. Leave that out.`,
      'setting_unused',
    );
}
