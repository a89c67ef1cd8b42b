import { UsageError } from '../errors.js';
import { latestLabel } from '../learners/latest-label.js';
import { linear, mlp } from '../learners/network/spec.js';
import { boostedTrees } from '../learners/trees/boosted-trees.js';
import type { LearnerDefinition } from '../learning/learner.js';
import type { ModelState } from '../learning/model-state.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { isLearnerDefinition } from '../learning/runs.js';
import { ESTIMATOR, NNEstimator } from './estimator.js';
import type { RandomForest } from './random-forest.js';
import { LEARNING, type Learning } from './learning-params.js';
import { STEPS } from './saved/loading.js';
import { carrying } from './to-tensors.js';
import { Adagrad, Adam, SGD, StoredMethod } from './optim-methods.js';

/** The key of the method by which `train` reads a race. */
export const LEARNINGS = Symbol('learnings');

/** Anything that can be one of a race's candidates, or several. */
export type Entrant = NNEstimator | LearnerDefinition | RandomForest | EstimatorRace;

/** Estimators that `train` teaches side by side. */
export class EstimatorRace {
  readonly estimators: readonly NNEstimator[];
  /** The blend that they go on from, if any. @internal */
  readonly start?: ModelState;
  /** What a new store learns. It differs from `estimators`, which stores of the first recipe learn, where the race has the automatic model in it. @internal */
  readonly latest: readonly NNEstimator[];
  /** Those of `latest` that may sleep while they add nothing. @internal */
  readonly costly: readonly NNEstimator[];

  /** @internal */
  constructor(
    estimators: readonly NNEstimator[],
    {
      start,
      latest = estimators,
      costly = [],
    }: Partial<Pick<EstimatorRace, 'start' | 'latest' | 'costly'>> = {},
  ) {
    this.estimators = estimators;
    this.start = start;
    this.latest = latest;
    this.costly = costly;
  }

  /** The same race, with each candidate changed. */
  map(adjust: (candidate: NNEstimator) => NNEstimator): EstimatorRace {
    const all = new Set([...this.estimators, ...this.latest]);
    const adjusted = new Map(Array.from(all, (candidate) => [candidate, adjust(candidate.copy())]));
    const changed = (candidate: NNEstimator): NNEstimator => adjusted.get(candidate)!;
    return new EstimatorRace(this.estimators.map(changed), {
      start: this.start,
      latest: this.latest.map(changed),
      costly: this.costly.map(changed),
    });
  }

  /** What the candidates have in common, and each one under the first recipe and under the latest. @internal */
  [LEARNINGS](): Pick<Learning, 'settings' | 'before' | 'sampling'> &
    Record<'original' | 'latest', Learning[]> {
    const given = this.estimators.map((estimator) => estimator[LEARNING]());
    const [{ settings: first }] = given;
    // A network can take on any task, and another learner may be bound to one.
    const bound = given.find(({ settings, network }) => !network && settings.task !== 'auto');
    const task = first.task === 'auto' ? (bound?.settings.task ?? 'auto') : first.task;
    const reader = given.find(({ settings }) => settings.featuresCols.length > 0) ?? given[0];
    const { featuresCols } = reader.settings;
    if (given.length > 1 && first.raw)
      throw new UsageError('Candidates that learn classes must be classifiers. Use NNClassifier.');
    for (const [k, { settings }] of given.entries()) {
      const readsOthers =
        settings.featuresCols.length > 0 && String(settings.featuresCols) !== String(featuresCols);
      if (readsOthers || (settings.task !== task && settings.task !== 'auto' && task !== 'auto'))
        throw new UsageError(
          `Candidate ${k + 1} of the race has another task or other features than the first. Make them agree.`,
        );
    }
    const [original, latest] = [this.estimators, this.latest].map((all) =>
      all.map((estimator, k) =>
        estimator === this.estimators[k] && given[k].settings.task === task
          ? given[k]
          : estimator[LEARNING](task),
      ),
    );
    return {
      settings: {
        ...first,
        task,
        featuresCols,
        ...(this.start && { start: { ...first.start, model: this.start } }),
      },
      before: reader.before,
      sampling: carrying(
        reader.sampling,
        given.flatMap(({ sampling }) => sampling.learners ?? []),
      ),
      original,
      latest: latest.map((learning, k) =>
        this.costly.includes(this.latest[k])
          ? { ...learning, candidate: { ...learning.candidate, maySleep: true } }
          : learning,
      ),
    };
  }

  /** @internal */
  [STEPS](): OperatorDefinition[] {
    const { before, sampling } = this[LEARNINGS]();
    return [...before, sampling];
  }
}

/**
 * Has several estimators, learners or races learn the same rows, and predicts by a blend of them, in
 * which each has a share by how well it has lately been doing. The first says what the label, the
 * task, the classes and the weights are.
 *
 * @example
 * train(race([new NNClassifier(linear()), new NNClassifier(layers).setBatchSize(32)]))
 */
export function race(estimators: readonly Entrant[]): EstimatorRace {
  const races = Array.isArray(estimators) ? estimators.map((each) => raceOf(each)) : [];
  if (races.length === 0 || !races.every((each) => each !== undefined))
    throw new UsageError('race takes an array of estimators, learners and other races.');
  return new EstimatorRace(
    races.flatMap((each) => each.estimators),
    { latest: races.flatMap((each) => each.latest), costly: races.flatMap((each) => each.costly) },
  );
}

/** An entrant as a race, or undefined for anything else. `name` is that of the model. */
export function raceOf(entrant: unknown, name?: string): EstimatorRace | undefined {
  if (entrant instanceof EstimatorRace) return entrant;
  if (entrant instanceof NNEstimator) return new EstimatorRace([entrant]);
  if (isLearnerDefinition(entrant)) return new EstimatorRace([new NNEstimator(entrant)]);
  const { [ESTIMATOR]: estimatorOf } = Object(entrant) as {
    [ESTIMATOR]?: (name?: string) => NNEstimator;
  };
  return estimatorOf && new EstimatorRace([estimatorOf.call(entrant, name)]);
}

/**
 * What `--model auto` learns: a race that is good on most streams with no tuning. Its `map` can
 * name the task or the label.
 *
 * @example
 * rows.pipe(label('late'), autoFeatures(), train(autoModel()))
 */
export function autoModel(): EstimatorRace {
  const slowing = { growTo: 64, every: 4096 };
  const tracking = new StoredMethod({ ...new SGD({ learningRate: 1 }).settings, normalized: true });
  const candidates = [
    // Remembers much, and learns what is not linear.
    new NNEstimator(mlp([128, 32]))
      .setOptimMethod(new Adagrad({ learningRate: 0.1 }))
      .setBatchSize(1, slowing)
      .setReplay(31, 10_000),
    // Follows what is not linear as it changes.
    new NNEstimator(mlp([32]))
      .setOptimMethod(new Adam({ learningRate: 0.01 }))
      .setBatchSize(1, slowing)
      .setReplay(7, 100),
    // Is steady on noisy or sparse rows.
    new NNEstimator(linear())
      .setOptimMethod(new Adagrad({ learningRate: 0.1 }))
      .setBatchSize(1, slowing),
    // Corrects each error in full, for streams in which a row is much like the one before.
    new NNEstimator(linear())
      .setOptimMethod(tracking)
      .setBatchSize(1, { growTo: 8, every: 65_536 }),
  ];
  const later = [
    // Finds thresholds and interactions, as ordinary tables have them.
    boostedTrees({
      numTrees: 48,
      maxLeaves: 16,
      maxFeatures: 256,
      window: 10_000,
      treesPerWindow: 60,
    }),
    // For labels that change slowly. It takes no part where they do not.
    latestLabel(),
  ].map((learner) => new NNEstimator(learner));
  const all = new EstimatorRace(candidates, {
    latest: [...candidates, ...later],
    costly: [candidates[0], later[0]],
  });
  return all.map((candidate) => candidate.setTask('auto'));
}
