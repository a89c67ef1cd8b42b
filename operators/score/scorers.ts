import type { Batch } from '../../src/batch/batch.js';
import { StoreError } from '../../src/errors.js';
import { PROBABILITY_COLUMNS, VERSION_COLUMN } from '../../src/learning/prediction-columns.js';
import { type ScoringRun, scoringRun, ServedModel } from '../../src/learning/serving.js';
import type { OperatorContext, OperatorDefinition } from '../../src/runtime/operator.js';
import { preprocessingOf } from '../../src/runtime/registry.js';
import type { Scorer, ScorerReport, Shelf } from '../../src/runtime/roles.js';
import { Database } from '../../src/store/database.js';
import { Models } from '../../src/store/models.js';
import { digestOf, type Snapshot } from '../../src/store/snapshot.js';
import '../features/registry.js';

/** Scores with the model that it was last given. */
export class HeldScorer implements Scorer {
  protected model?: ServedModel;
  /** Not known for a version from this job. */
  protected digest = '';
  private scored = 0;
  private createdAt?: number;
  private columns: readonly string[] = ['prediction', VERSION_COLUMN, ...PROBABILITY_COLUMNS];

  private run: ScoringRun;

  /** A model that `isForeign` was not learned by this job, so may have been meant for other rows. */
  constructor(
    protected readonly context: OperatorContext,
    isForeign = false,
  ) {
    this.run = scoringRun(context.log, { refuses: isForeign });
  }

  expect(columns: readonly string[]): void {
    this.columns = columns;
  }

  async serve(
    snapshot: Snapshot,
    preprocessing: readonly OperatorDefinition[],
    createdAt?: number,
  ): Promise<void> {
    this.model = await ServedModel.load(
      snapshot,
      preprocessing,
      this.context,
      this.model,
      this.run,
    );
    this.createdAt = createdAt;
  }

  async keep(snapshot: Snapshot, preprocessing: readonly OperatorDefinition[]): Promise<this> {
    this.run = scoringRun(this.context.log);
    await this.serve(snapshot, preprocessing);
    this.digest = digestOf(snapshot);
    return this;
  }

  /** The model that the next batch would be scored by. */
  current(): Promise<ServedModel | undefined> {
    return Promise.resolve(this.model);
  }

  /** See `ServedModel.score` for `whole`. */
  async process(batch: Batch, whole = false): Promise<Batch> {
    const rows = this.model ? await this.model.score(batch, whole) : this.unscored(batch);
    this.scored += rows.numRows;
    return rows;
  }

  end(): void {
    this.run.absent.end();
  }

  report(): ScorerReport {
    const { model, scored, createdAt } = this;
    return {
      scored,
      createdAt,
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
    return this.run.append(
      batch,
      this.columns.map((name) => [name, { kind: 'number', values }]),
    );
  }
}

/** Looks before each batch for a newer version, or one that has been pinned. */
export class FollowingScorer extends HeldScorer {
  constructor(
    context: OperatorContext,
    private readonly shelf: Shelf,
    private readonly place: string,
    private readonly name: string,
    private readonly jobSteps: readonly OperatorDefinition[] | undefined,
  ) {
    super(context, true);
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

  override async current(): Promise<ServedModel | undefined> {
    await this.update();
    return this.model;
  }

  override async process(batch: Batch, whole = false): Promise<Batch> {
    await this.update();
    return super.process(batch, whole);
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
      newest.createdAt,
    );
    this.digest = newest.digest;
  }
}

/** Models that are open already, and that another closes. */
export function shelfOf(models: Models): Shelf {
  return {
    names: () => models.names(),
    serving(name) {
      const info = models.serving(name);
      return info && { ...info, read: () => models.read(info) };
    },
    close: () => undefined,
  };
}

/** A store as a shelf. Unless it must exist, it is empty until it does. */
export function shelfIn(folder: string, mustExist: boolean): Shelf {
  let models = mustExist ? Models.open(folder) : undefined;
  const opened = (): Shelf | undefined => {
    models ??= Database.exists(folder) ? Models.open(folder) : undefined;
    return models && shelfOf(models);
  };
  return {
    names: () => opened()?.names() ?? [],
    serving: (name) => opened()?.serving(name),
    close: () => models?.close(),
  };
}
