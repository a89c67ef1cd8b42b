import { UsageError } from '../errors.js';
import { applying, BATCHES, type DataFrame } from '../frames/data-frame.js';
import { Pass, through } from '../frames/pass.js';
import { silentLogger } from '../log.js';
import type { Step } from '../runtime/graph.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { startingFrom } from '../runtime/registry.js';
import type { NNEstimator } from './estimator.js';
import { checkFitOptions, type FitOptions } from './fit/plan.js';
import { FITTED, type Fitted } from './fitted.js';
import { guarded } from './label-guard.js';
import { modelOf, NNModel, type TransformOptions } from './nn-model.js';
import { type Entrant, EstimatorRace, raceOf } from './race.js';
import { RandomForest } from './random-forest.js';
import { readingStep } from './reading-step.js';
import { type SaveOptions, type Stage, writeSaved } from './saved/file.js';
import { flatten, type LoadOptions, loadStages, STEPS } from './saved/loading.js';

/** The key of the method that gives a preprocessing stage as the operator that a stream would use. */
export const STEP = Symbol('step');

/** A preprocessing operator such as `autoFeatures()`, one of their Spark names, an estimator, or anything fitted. */
export type PipelineStage = Step | { [STEP](): Step } | Entrant | Transformer;

/** @inline */
export type Transformer = FeatureModel | NNModel;

/** A preprocessing step with what it has learned. */
export class FeatureModel {
  /** @internal */
  constructor(readonly definition: OperatorDefinition) {}

  transform(frame: DataFrame): DataFrame {
    return applying(frame, this.definition);
  }
}

/** Has an operator learn from every row. `labelCol` is kept from it if it takes all columns. */
export async function fitStep(
  definition: OperatorDefinition,
  frame: DataFrame,
  labelCol?: string,
  options: FitOptions = {},
): Promise<FeatureModel> {
  // Rejected rows are reported once, by the pass that uses the result.
  const pass = new Pass(options.log ?? silentLogger, options.signal, () => {});
  const probe = await definition.create(pass.context());
  await probe.close?.();
  if (!probe.snapshot) return new FeatureModel(definition);
  if (!probe.transform)
    throw new UsageError(
      `Operator ${definition.type} has state, so a pipeline needs its transform() method. Give it one.`,
    );
  const rows = guarded([definition], labelCol)
    .slice(0, -1)
    .reduce((all, guard) => applying(all, guard, true), frame);
  let fitted = definition;
  for await (const batch of through(
    rows[BATCHES](pass),
    definition,
    pass,
    true,
    (state) => (fitted = startingFrom(definition, state)),
    true,
  ))
    void batch;
  return new FeatureModel(fitted);
}

export function definitionOf(stage: PipelineStage): OperatorDefinition | undefined {
  if (STEP in Object(stage)) return (stage as { [STEP](): Step })[STEP]().definition;
  if (stage instanceof NNModel || raceOf(stage)) return undefined;
  if ('definition' in Object(stage) && !('before' in stage)) return (stage as Step).definition;
  throw new UsageError(
    'A stage of the pipeline is not one. Give preprocessing operators or stages, estimators and fitted models.',
  );
}

function estimatorOf(stage: PipelineStage): NNEstimator | undefined {
  return raceOf(stage)?.estimators[0];
}

/**
 * Stages that are fitted one after another, each on what those before it make of the rows.
 *
 * @example
 * const model = await new Pipeline([new VectorAssembler({ inputCols: ['age', 'income'] }), classifier]).fit(frame);
 */
export class Pipeline {
  private stages: readonly PipelineStage[] = [];

  constructor(stages: readonly PipelineStage[] = []) {
    this.setStages(stages);
  }

  setStages(stages: readonly PipelineStage[]): this {
    if (!Array.isArray(stages)) throw new UsageError('A pipeline takes an array of stages.');
    (stages as PipelineStage[]).forEach(definitionOf);
    this.stages = [...(stages as PipelineStage[])];
    return this;
  }

  getStages(): PipelineStage[] {
    return [...this.stages];
  }

  async fit(frame: DataFrame, options: FitOptions = {}): Promise<PipelineModel> {
    checkFitOptions(options);
    const fitted: Transformer[] = [];
    let rows = frame;
    for (const [index, stage] of this.stages.entries()) {
      if (stage instanceof EstimatorRace)
        throw new UsageError(
          'A race learns from a stream. Give its pipeline to train(), or fit one estimator.',
        );
      const definition = definitionOf(stage);
      if (definition?.trainingOnly) {
        rows = applying(rows, definition, true);
        continue;
      }
      const labelCol = this.stages.slice(index).map(estimatorOf).find(Boolean)?.getLabelCol();
      const isFitted = stage instanceof FeatureModel || stage instanceof NNModel;
      const model = isFitted
        ? stage
        : await (definition
            ? fitStep(definition, rows, labelCol, options)
            : (stage instanceof RandomForest ? stage : estimatorOf(stage)!).fit(rows, options));
      fitted.push(model);
      // What such a step knows at the end includes each row's own label.
      rows =
        definition?.sequential && !isFitted
          ? applying(rows, definition, true)
          : model.transform(rows);
    }
    return new PipelineModel(fitted);
  }

  /** @hidden */
  [STEPS](): OperatorDefinition[] {
    return this.stages.flatMap((stage) => {
      const definition = definitionOf(stage);
      if (definition) return definition.trainingOnly ? [] : [definition];
      if (!(stage instanceof NNModel)) return raceOf(stage)![STEPS]();
      const { before, sampling } = stage[FITTED]();
      return [...before, sampling];
    });
  }
}

/** A fitted pipeline. */
export class PipelineModel {
  constructor(readonly stages: readonly Transformer[]) {}

  /** From wherever `NNModel.load` can. */
  static async load(path: string, options: LoadOptions = {}): Promise<PipelineModel> {
    const { stages } = await loadStages(path, options);
    return new PipelineModel(
      stages.map((stage) => ('state' in stage ? modelOf(stage) : new FeatureModel(stage))),
    );
  }

  /** The options are for its last model. */
  transform(frame: DataFrame, options?: TransformOptions): DataFrame {
    const last = this.stages.findLast((stage) => stage instanceof NNModel);
    if (!last && (options?.explain ?? options?.interval) !== undefined)
      throw new UsageError(
        'The pipeline has no model, so gives no reasons or intervals. Leave those options out.',
      );
    return this.stages.reduce(
      (rows, stage) => (stage === last ? last.transform(rows, options) : stage.transform(rows)),
      this.readAsLearned(frame),
    );
  }

  save(folder: string, options: SaveOptions = {}): Promise<void> {
    return Promise.resolve().then(() =>
      writeSaved(folder, { kind: 'pipeline', stages: this.parts() }, options),
    );
  }

  /** @hidden */
  [FITTED](): Fitted {
    return flatten(this.parts());
  }

  private readAsLearned(frame: DataFrame): DataFrame {
    const parts = this.parts();
    const place = parts.findIndex((part) => 'state' in part);
    if (place <= 0) return frame;
    const { reading, before, sampling, state } = flatten(parts.slice(0, place + 1));
    const step = readingStep(reading, [...before, sampling], state.labelCol);
    return step ? applying(frame, step) : frame;
  }

  private parts(): Stage[] {
    return this.stages.map((stage) =>
      stage instanceof NNModel ? stage[FITTED]() : stage.definition,
    );
  }
}
