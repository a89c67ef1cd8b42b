import { checkLevel } from '../src/learning/intervals.js';
import type { LossDrift } from '../src/learning/loss-watch.js';
import { INTERVAL_COLUMNS, VERSION_COLUMN } from '../src/learning/prediction-columns.js';
import type { PublishRule } from '../src/learning/publish-gate.js';
import { TASKS } from '../src/learning/tasks.js';
import { evolveTrainer, isOutdated } from '../src/learning/trainer-evolution.js';
import type { TrainerState } from '../src/learning/trainer-state.js';
import { Trainer } from '../src/learning/trainer.js';
import { prefixed } from '../src/log.js';
import { checkThreshold } from '../src/nnframes/nn-model.js';
import { type Learnable, trainerPlanOf } from '../src/nnframes/learnable.js';
import { operator, preceded, type Step } from '../src/runtime/graph.js';
import type { TrainerDefinition } from '../src/runtime/roles.js';
import { DEFAULT_MODEL } from '../src/store/models.js';
import { wholeNumber } from '../src/util/check.js';
import { aFunction, checkOptions } from '../src/util/options.js';

/** What `train` takes. */
export interface TrainOptions {
  /** The model's name in the store. A job with several models must name them. */
  readonly name?: string;
  /** Freezes the weights once this many rows are learned. The model is still tested on the rest. */
  readonly stopAfter?: number;
  /** How many of the latest rows the recent metrics cover. Default 1,000. */
  readonly window?: number;
  /**
   * Called when the loss drifts upward. `adapt` forgets the rows from before the change, which is
   * the default for a large drift. After a crash it may be called again for the same one.
   */
  readonly onDrift?: (drift: LossDrift) => 'adapt' | 'ignore' | void;
  /** Holds back each version after the first until it says yes. See `noWorse`. */
  readonly publishIf?: PublishRule;
  /** Of two classes, predicts the rarer when its probability is above this. Metrics and versions follow it. */
  readonly threshold?: number;
  /** For a regression: scored rows get `lower` and `upper`, which hold this share of labels, such as 0.9. */
  readonly interval?: number;
}

/**
 * Tests a model on each row, then trains it on the row, and passes the batch on. The operators
 * between the source and this one are the model's preprocessing, and are published with it. Given
 * a fitted model or pipeline, it goes on from there.
 *
 * @example
 * rows.pipe(label('late'), autoFeatures(), train(new NNClassifier(mlp([64, 32]))))
 */
export function train(estimator: Learnable, options: TrainOptions = {}): Step {
  checkOptions('train', options, {
    name: true,
    stopAfter: true,
    window: true,
    onDrift: aFunction,
    publishIf: aFunction,
    threshold: true,
    interval: true,
  });
  const {
    name = DEFAULT_MODEL,
    stopAfter,
    window = 1000,
    onDrift,
    publishIf,
    threshold,
    interval,
  } = options;
  if (stopAfter !== undefined) wholeNumber(stopAfter, 'train: stopAfter');
  const rules = {
    stopAfter: stopAfter ?? Infinity,
    window: wholeNumber(window, 'The window of recent metrics'),
    onDrift,
    publishIf,
    interval: interval === undefined ? undefined : checkLevel(interval),
    rarerThreshold: threshold === undefined ? undefined : checkThreshold(threshold),
  };
  const { setup, shared, identity, steps, unshareable } = trainerPlanOf(estimator, name);
  const { task, raw, predictionCol } = setup.settings;
  const likely = task !== 'auto' ? task : interval === undefined ? 'classification' : 'regression';
  const details = raw ? [] : TASKS[likely].details;
  const definition: TrainerDefinition<TrainerState> = {
    type: 'train',
    trains: name,
    predicts: [
      predictionCol,
      VERSION_COLUMN,
      ...details,
      ...(interval === undefined ? [] : INTERVAL_COLUMNS),
    ],
    findsAnomalies: task === 'anomaly',
    window,
    unshareable,
    leftOutOfGroups: shared.leftOut,
    options: identity,
    isOutdated: (state) => isOutdated(setup, state),
    evolve: (state, change) => evolveTrainer(setup, state, change),
    create: (context, inGroup) =>
      Promise.resolve(
        new Trainer(
          inGroup ? shared : setup,
          name === DEFAULT_MODEL
            ? context
            : { ...context, log: prefixed(context.log, `Model "${name}": `) },
          rules,
        ),
      ),
  };
  return preceded(operator(definition), steps);
}
