import { type Batch, withOrigin } from '../batch/batch.js';
import { withoutNamed } from '../batch/find.js';
import { UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import type { Operator, OperatorContext, OperatorDefinition } from '../runtime/operator.js';
import type { LearnedType } from '../runtime/roles.js';
import { decode } from '../store/codec.js';
import { sameSteps, type Snapshot } from '../store/snapshot.js';
import { AbsentColumns } from './absent-columns.js';
import { Following } from './following.js';
import { FrozenModel } from './frozen-model.js';
import { densified, featuresOf } from './inputs.js';
import type { CarriesLearners } from './learner.js';
import { type ColumnMatch, ModelColumns } from './model-columns.js';
import { modelIn, type ModelState, withRarerThreshold } from './model-state.js';
import {
  annotationColumns,
  type Output,
  type PredictionAppender,
  predictionAppender,
} from './prediction-columns.js';
import { readAsLearned } from './read-as-learned.js';
import { predictionColumns } from './tasks.js';

/** What one run of scoring keeps from version to version, so that it warns of each thing once. */
export interface ScoringRun {
  readonly absent: AbsentColumns;
  readonly append: PredictionAppender;
  /** Whether rows get `modelVersion`. */
  readonly versioned: boolean;
  /** Of two classes, the rarer is predicted when its probability is above this, whatever the model says. */
  readonly threshold?: number;
  /** How many reasons each row gets. */
  readonly explain?: number;
  /** The level of a regression's intervals, in place of the one that it was trained with. */
  readonly interval?: number;
  /** Shown the predictions before they become columns. */
  predicted?(rows: Batch, output: Output): void;
}

export function scoringRun(
  log: Logger,
  {
    refuses = true,
    versioned = true,
    ...options
  }: Partial<Pick<ScoringRun, 'versioned' | 'threshold' | 'explain' | 'interval'>> & {
    refuses?: boolean;
  } = {},
): ScoringRun {
  return {
    absent: new AbsentColumns(log, refuses),
    append: predictionAppender(log),
    versioned,
    ...options,
  };
}

/** A snapshot, ready to score rows. Scoring changes nothing in it, unless the rows are followed. */
export class ServedModel {
  /** How many reasons each row gets. */
  reasons: number;
  private readonly level: number | undefined;
  private readonly inputs: ModelColumns;

  private constructor(
    readonly snapshot: Snapshot,
    private readonly steps: readonly Operator[],
    private readonly model: FrozenModel,
    private readonly run: ScoringRun,
    private readonly context: OperatorContext,
  ) {
    const { labelCol, intervals } = model.state;
    this.inputs = new ModelColumns(steps, labelCol);
    this.reasons = run.explain ?? 0;
    this.level = run.interval ?? intervals?.level ?? undefined;
    if (run.interval !== undefined && !intervals)
      throw new UsageError(
        'This model cannot give intervals. They come from the errors of a regression that has learned from a stream. Leave the interval out, or train with freshet learn --interval.',
      );
  }

  get state(): ModelState {
    return this.model.state;
  }

  get engineName(): string {
    return this.model.engine;
  }

  /** The columns that the model has learned from, as far as its first steps can tell. */
  get columns(): ReadonlyMap<string, LearnedType> {
    return this.inputs.types;
  }

  get outputs(): number {
    return this.model.outputs ?? this.state.classes?.length ?? 1;
  }

  /**
   * `preprocessing` defines the snapshot's last steps, or all of them. The model takes the place
   * of `previous`, and takes over its engine when only the weights differ.
   */
  static async load(
    snapshot: Snapshot,
    preprocessing: readonly OperatorDefinition[],
    context: OperatorContext,
    previous?: ServedModel,
    run = previous?.run ?? scoringRun(context.log),
  ): Promise<ServedModel> {
    if (previous && !sameSteps(previous.snapshot, snapshot)) {
      await previous.dispose();
      return ServedModel.load(snapshot, preprocessing, context, undefined, run);
    }
    const fitted = snapshot.steps.slice(snapshot.steps.length - preprocessing.length);
    const steps: Operator[] = [];
    for (const [i, definition] of preprocessing.entries()) {
      // A step with no state is the same in every version, and may have been costly to set up.
      const step =
        fitted[i].state || !previous?.steps[i]
          ? await definition.create(context)
          : previous.steps[i];
      if (fitted[i].state) await step.restore!(decode(fitted[i].state));
      steps.push(step);
    }
    Following.handOver(previous?.steps ?? [], steps);
    for (const step of previous?.steps ?? []) if (!steps.includes(step)) await step.close?.();

    const stored = modelIn(snapshot);
    const state = run.threshold === undefined ? stored : withRarerThreshold(stored, run.threshold);
    const { learners } = (preprocessing.at(-1) ?? {}) as CarriesLearners;
    return new ServedModel(
      snapshot,
      steps,
      await FrozenModel.load(state, learners, previous?.model),
      run,
      context,
    );
  }

  /**
   * The rows as they came, less any that preprocessing rejected, with predictions added. Rows that
   * are `whole`, such as a request's, are refused at once if they have none of the model's columns.
   * A stream's rows come in order, and with its `following`.
   */
  async score(batch: Batch, whole = false, following?: Following): Promise<Batch> {
    return this.pass(this.match(batch, 'a batch made by the job'), 0, whole, following);
  }

  /** The same, for whole rows and preprocessing that never waits. */
  scoreAtOnce(batch: Batch): Batch {
    const scored = this.pass(this.match(batch, 'the arguments'), 0, true);
    if (!(scored instanceof Promise)) return scored;
    scored.catch(() => undefined);
    throw new UsageError(
      "A step of the model's preprocessing is asynchronous, and a function cannot wait. Use predict instead.",
    );
  }

  private match(batch: Batch, source: string): ColumnMatch {
    const { inputs, context } = this;
    const { reading } = this.snapshot;
    const match = inputs.match(withOrigin(batch, source));
    if (reading) match.rows = readAsLearned(match.rows, reading, inputs.mayRead, context);
    return match;
  }

  /** Takes the rows through the steps from `first` on, and waits only for one that makes it. */
  private pass(
    match: ColumnMatch,
    first: number,
    whole: boolean,
    following?: Following,
  ): Batch | Promise<Batch> {
    if (following) match.rows = following.labelled(match.rows, this.steps, first, this.state);
    if (first === this.steps.length) {
      const latest = following?.latestFor(match.rows, this.state);
      const scored = this.withPredictions(match.input, match.rows, latest);
      this.run.absent.observe(match, whole);
      return scored;
    }
    const step = this.steps[first];
    const rows = match.before(first);
    const result =
      following?.pass(rows, step) ?? (step.transform ? step.transform(rows) : step.process(rows));
    const goOn = (made: Batch): Batch | Promise<Batch> => {
      match.after(first, made);
      return this.pass(match, first + 1, whole, following);
    };
    return result instanceof Promise ? result.then(goOn) : goOn(result);
  }

  private withPredictions(input: Batch, features: Batch, latest: Float64Array | undefined): Batch {
    const rows = survivors(input, features);
    if (rows.numRows === 0) return rows;

    const { state } = this;
    const inputs = featuresOf(features, state.featuresCols, state.takesMissing).map((column, i) =>
      densified(column, state.layout[i]),
    );
    const { classes, threshold, predictionCol } = state;
    const given = {
      batch: withoutNamed(features, [state.labelCol]),
      features: inputs,
      start: 0,
      end: rows.numRows,
      latest,
    };
    const explanations = this.reasons > 0 ? this.model.explain(given, this.reasons) : [];
    const { width, values } = this.model.predict(given);
    const version = this.run.versioned ? this.snapshot.version : undefined;
    const output = { classes, threshold, width, values };
    this.run.predicted?.(rows, output);
    const bounds = this.model.bounds(given, { width, values }, this.level);
    const annotations =
      bounds?.map((each, row) => ({ ...each, ...explanations[row] })) ?? explanations;
    const wanted = { interval: bounds !== undefined, reasons: this.reasons };
    return this.run.append(rows, [
      ...predictionColumns(output, rows.numRows, predictionCol, version),
      ...annotationColumns(annotations, rows.numRows, wanted),
    ]);
  }

  forgetFollowed(): void {
    Following.forget(this.steps);
  }

  async dispose(): Promise<void> {
    this.model.dispose();
    for (const step of this.steps) await step.close?.();
  }
}

/** The rows of `input` that are still in `output`. */
function survivors(input: Batch, output: Batch): Batch {
  if (output.numRows === input.numRows || output.numRows === 0)
    return input.slice(0, output.numRows);
  if (output.origin?.records !== input.origin!.records) {
    throw new UsageError(
      "A step of the model's preprocessing dropped rows and built a new batch, so predictions cannot be matched to rows. Drop them with batch.filter().",
    );
  }
  const kept = new Set(output.origin.rows);
  return input.filter((row) => kept.has(input.origin!.rows[row]));
}
