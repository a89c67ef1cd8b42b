import type { Batch } from '../src/batch/batch.js';
import { StoreError, UsageError } from '../src/errors.js';
import { PROBABILITY_COLUMNS, VERSION_COLUMN } from '../src/learning/prediction-columns.js';
import { ServedModel } from '../src/learning/serving.js';
import type { NNModel } from '../src/nnframes/nn-model.js';
import { FITTED, servable } from '../src/nnframes/fitted.js';
import type { PipelineModel } from '../src/nnframes/pipeline.js';
import { operator, type Step } from '../src/runtime/graph.js';
import { buildJob, type Job } from '../src/runtime/job.js';
import type { OperatorContext, OperatorDefinition } from '../src/runtime/operator.js';
import { Plan } from '../src/runtime/plan.js';
import { preprocessingOf } from '../src/runtime/registry.js';
import type {
  ModelChannel,
  Scorer,
  ScorerDefinition,
  ScorerReport,
  Shelf,
} from '../src/runtime/roles.js';
import { Database } from '../src/store/database.js';
import { DEFAULT_MODEL, Models } from '../src/store/models.js';
import { digestOf, type Snapshot } from '../src/store/snapshot.js';
import './features/registry.js';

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
}

/**
 * Adds `prediction`, `modelVersion` and a classifier's probabilities to each row, from the newest
 * version of a model. Give it rows as the source does: it applies the model's preprocessing itself.
 *
 * @example
 * rows.pipe(score(), writeTo(fileSink('scores.jsonl')))
 */
export function score(options: ScoreOptions = {}): Step {
  const { name = DEFAULT_MODEL, store, from, job, allowEmpty = false } = options;
  const fixed = options.model && servable(options.model[FITTED]());
  const follows = store !== undefined || from !== undefined;
  if ([fixed, store, from].filter((each) => each !== undefined).length > 1)
    throw new UsageError('score: more than one of model, store and from are given. Give one.');
  if (!follows && job)
    throw new UsageError('score: job is given without store. Name the store that the job writes.');
  const definition: ScorerDefinition = {
    type: 'score',
    scores: !follows && !fixed ? name : null,
    async create(context) {
      if (fixed) return new Scoring(context).keep(fixed.snapshot, fixed.steps);
      if (!follows) return new Scoring(context);
      const steps =
        job && new Plan(await buildJob(job, [])).preprocessing(name).map((step) => step.definition);
      const [shelf, place] = from
        ? [await from.follow(context), `The topic ${from.name}`]
        : [shelfIn(store!, !allowEmpty), `The store ${store}`];
      return new Following(context, shelf, place, name, steps).start(allowEmpty);
    },
  };
  return operator(definition);
}

/** Scores with the model that it was last given. */
class Scoring implements Scorer {
  protected model?: ServedModel;
  /** Not known for a version from this job. */
  protected digest = '';
  private scored = 0;
  private columns: readonly string[] = ['prediction', VERSION_COLUMN, ...PROBABILITY_COLUMNS];

  constructor(protected readonly context: OperatorContext) {}

  expect(columns: readonly string[]): void {
    this.columns = columns;
  }

  async serve(snapshot: Snapshot, preprocessing: readonly OperatorDefinition[]): Promise<void> {
    this.model = await ServedModel.load(snapshot, preprocessing, this.context, this.model);
  }

  async keep(snapshot: Snapshot, preprocessing: readonly OperatorDefinition[]): Promise<this> {
    await this.serve(snapshot, preprocessing);
    this.digest = digestOf(snapshot);
    return this;
  }

  async process(batch: Batch): Promise<Batch> {
    const rows = this.model ? await this.model.score(batch) : this.unscored(batch);
    this.scored += rows.numRows;
    return rows;
  }

  report(): ScorerReport {
    const { model, scored } = this;
    return {
      scored,
      serving: model && {
        version: model.snapshot.version,
        digest: this.digest,
        engine: model.engineName,
      },
    };
  }

  async close(): Promise<void> {
    await this.model?.dispose();
  }

  private unscored(batch: Batch): Batch {
    const values = new Float64Array(batch.numRows).fill(NaN);
    return this.columns.reduce((rows, name) => rows.with(name, { kind: 'number', values }), batch);
  }
}

/** Looks before each batch for a newer version, or one that has been pinned. */
class Following extends Scoring {
  constructor(
    context: OperatorContext,
    private readonly shelf: Shelf,
    private readonly place: string,
    private readonly name: string,
    private readonly jobSteps: readonly OperatorDefinition[] | undefined,
  ) {
    super(context);
  }

  async start(allowEmpty: boolean): Promise<this> {
    try {
      await this.update();
      if (this.model) return this;
      const others = this.shelf.names();
      const lack = `${this.place} has no model ${others.length > 0 ? `named "${this.name}", only ${others.join(', ')}` : 'yet'}.`;
      if (!allowEmpty)
        throw new StoreError(`${lack} Train one with freshet learn, or name another with --name.`);
      this.context.log.warn(`${lack} Predictions are null until it has.`);
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  override async process(batch: Batch): Promise<Batch> {
    await this.update();
    return super.process(batch);
  }

  override async close(): Promise<void> {
    await super.close();
    await this.shelf.close();
  }

  private async update(): Promise<void> {
    const newest = this.shelf.serving(this.name);
    if (
      !newest ||
      (newest.version === this.model?.snapshot.version && newest.digest === this.digest)
    )
      return;
    const snapshot = newest.read();
    await this.serve(
      snapshot,
      preprocessingOf(snapshot.steps, this.jobSteps, this.place.replace('The', 'the')),
    );
    this.digest = newest.digest;
  }
}

/** A store as a shelf. Unless it must exist, it is empty until it does. */
function shelfIn(folder: string, mustExist: boolean): Shelf {
  let models = mustExist ? Models.open(folder) : undefined;
  const opened = (): Models | undefined =>
    (models ??= Database.exists(folder) ? Models.open(folder) : undefined);
  return {
    names: () => opened()?.names() ?? [],
    serving(name) {
      const info = opened()?.serving(name);
      return info && { ...info, read: () => models!.read(info) };
    },
    close: () => models?.close(),
  };
}
