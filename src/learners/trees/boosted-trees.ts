import type { LearnerDefinition } from '../../learning/learner.js';
import { registerLearner } from '../../learning/registry.js';
import { type BoostedModel, BoostingLearner } from './boosting-learner.js';
import { type BoostedTreesOptions, boostingSettings } from './boosting-settings.js';

export const BOOSTED_TREES = 'boostedTrees';

/**
 * Gradient-boosted trees, for classes or a regression. On a stream they follow a window of the latest
 * rows: every so many rows, the oldest tree is replaced by one fitted to what the others leave
 * unexplained. For a data frame, give it to an estimator: `new NNEstimator(boostedTrees()).fit(frame)`.
 *
 * @example
 * rows.pipe(label('late'), autoFeatures(), train(boostedTrees({ numTrees: 200 })))
 */
export function boostedTrees(options: BoostedTreesOptions = {}): LearnerDefinition {
  const settings = boostingSettings(options);
  return {
    type: BOOSTED_TREES,
    options: settings,
    task: settings.task,
    features: [settings.featuresCol],
    builtIn: true,
    tracksLabels: true,
    seeded: (seed) => boostedTrees({ ...options, seed }),
    create: (context) => new BoostingLearner(settings, context),
  };
}

registerLearner(BOOSTED_TREES, ({ settings }: BoostedModel) =>
  boostedTrees({ ...settings, task: 'auto' }),
);
