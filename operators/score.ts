import { checkLevel } from '../src/learning/intervals.js';
import { UsageError } from '../src/errors.js';
import { FITTED, servable } from '../src/nnframes/fitted.js';
import { checkThreshold, type NNModel } from '../src/nnframes/nn-model.js';
import type { PipelineModel } from '../src/nnframes/pipeline.js';
import { operator, type Step } from '../src/runtime/graph.js';
import { buildJob, type Job } from '../src/runtime/job.js';
import { Plan } from '../src/runtime/plan.js';
import type { ModelChannel, ScorerDefinition } from '../src/runtime/roles.js';
import { DEFAULT_MODEL } from '../src/store/models.js';
import { checkOptions, countUpTo } from '../src/util/options.js';
import { repositoryIn } from './score/repositories.js';
import { FollowingScorer, HeldScorer } from './score/scorers.js';

/** What `score` takes. */
export interface ScoreOptions {
  /** The model's name, as given to `train`. */
  readonly name?: string;
  /** Scores with this model, which never changes. */
  readonly model?: NNModel | PipelineModel;
  /** Follows the model in this store, rather than one that this job trains. */
  readonly store?: string;
  /** Or the one on this `modelTopic`. */
  readonly from?: ModelChannel;
  /** With either: the job that trains the model, if its preprocessing has your own functions. */
  readonly job?: Job | URL;
  /** With either: gives null predictions until there is a model, rather than failing at once. */
  readonly allowEmpty?: boolean;
  /**
   * For a model that this job trains: gives each row the very prediction that the trainer's metrics
   * judge, with a `modelVersion` of 0. A pin or a publish rule overrules it.
   */
  readonly backtest?: boolean;
  /** For any other model of two classes: predicts the rarer when its probability is above this. */
  readonly threshold?: number;
  /** Adds so many `reasons`: the columns that moved each prediction most, from `base`. */
  readonly explain?: number;
  /** For a regression that another job trains: adds `lower` and `upper`, which hold this share of labels. */
  readonly interval?: number;
}

/**
 * Adds `prediction`, `modelVersion` and a classifier's probabilities to each row, from the newest
 * version of a model. Give it rows as the source does: it applies the model's preprocessing itself.
 *
 * @example
 * rows.pipe(score(), writeTo(fileSink('scores.jsonl')))
 */
export function score(options: ScoreOptions = {}): Step {
  checkOptions('score', options, {
    name: true,
    model: true,
    store: true,
    from: true,
    job: true,
    allowEmpty: true,
    backtest: true,
    threshold: true,
    explain: countUpTo(),
    interval: true,
  });
  const {
    name = DEFAULT_MODEL,
    store,
    from,
    job,
    allowEmpty = false,
    backtest,
    threshold,
    explain,
    interval,
  } = options;
  const fixed = options.model && servable(options.model[FITTED]());
  const follows = store !== undefined || from !== undefined;
  if ([fixed, store, from].filter((each) => each !== undefined).length > 1)
    throw new UsageError('score: more than one of model, store and from are given. Give one.');
  if (!follows && job)
    throw new UsageError('score: job is given without store. Name the store that the job writes.');
  const isForeign = follows || fixed !== undefined;
  if (backtest && isForeign)
    throw new UsageError(
      'score: backtest is for a model that this job trains. Leave out model, store and from.',
    );
  if ((threshold ?? interval) !== undefined && !isForeign)
    throw new UsageError(
      `score: this job trains the model, and its metrics must follow the ${threshold === undefined ? 'interval' : 'threshold'} too. Give it to train().`,
    );
  if (interval !== undefined) checkLevel(interval);
  if (threshold !== undefined) checkThreshold(threshold);
  const definition: ScorerDefinition = {
    type: 'score',
    scores: isForeign ? null : name,
    backtests: backtest,
    explains: explain,
    async create(context) {
      if (fixed)
        return new HeldScorer(context, { isForeign, threshold, explain, interval }).keep(
          fixed.snapshot,
          fixed.steps,
        );
      if (!follows) return new HeldScorer(context, { isBacktest: backtest, explain });
      const steps =
        job && new Plan(await buildJob(job, [])).preprocessing(name).map((step) => step.definition);
      const [repository, place] = from
        ? [await from.follow(context), `The topic ${from.name}`]
        : [repositoryIn(store!, !allowEmpty, context.log), `The store ${store}`];
      return new FollowingScorer(context, repository, place, name, steps, {
        threshold,
        explain,
        interval,
      }).start(allowEmpty);
    },
  };
  return operator(definition);
}
