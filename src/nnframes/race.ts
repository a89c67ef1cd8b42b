import { UsageError } from '../errors.js';
import { linear, mlp } from '../learning/blueprint.js';
import type { ModelState } from '../learning/model-state.js';
import { NNEstimator } from './estimator.js';
import { Adagrad, Adam, SGD, StoredMethod } from './optim-methods.js';

/** Estimators that `train` teaches side by side. */
export class EstimatorRace {
  readonly estimators: readonly NNEstimator[];
  /** The blend that they go on from, if any. @internal */
  readonly start?: ModelState;

  /** @internal */
  constructor(estimators: readonly NNEstimator[], start?: ModelState) {
    [this.estimators, this.start] = [estimators, start];
  }

  /** The same race, with each candidate changed. */
  map(adjust: (candidate: NNEstimator) => NNEstimator): EstimatorRace {
    return new EstimatorRace(
      this.estimators.map((candidate) => adjust(candidate.copy())),
      this.start,
    );
  }
}

/**
 * Has several estimators learn the same rows, and predicts by a blend of them, in which each has a
 * share by how well it has lately been doing. The first says what the columns, the task, the classes
 * and the weights are.
 *
 * @example
 * train(race([new NNClassifier(linear()), new NNClassifier(layers).setBatchSize(32)]))
 */
export function race(estimators: readonly NNEstimator[]): EstimatorRace {
  if (
    Array.isArray(estimators) &&
    estimators.length > 0 &&
    estimators.every((each) => each instanceof NNEstimator)
  )
    return new EstimatorRace(estimators);
  throw new UsageError('race takes an array of estimators.');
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
  return race(candidates).map((candidate) => candidate.setTask('auto'));
}
