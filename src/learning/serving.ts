import { type Batch, withOrigin } from '../batch/batch.js';
import type { Engine, Input } from '../engines/engine.js';
import { loadEngine } from '../engines/load.js';
import { UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import type { Operator, OperatorContext, OperatorDefinition } from '../runtime/operator.js';
import type { LearnedType } from '../runtime/roles.js';
import { decode } from '../store/codec.js';
import type { Snapshot } from '../store/snapshot.js';
import { AbsentColumns } from './absent-columns.js';
import { blendOf } from './blend.js';
import { sparseInputs } from './engines.js';
import { withProbabilities } from './heads.js';
import { densified, featuresOf } from './inputs.js';
import { type ColumnMatch, ModelColumns } from './model-columns.js';
import { candidatesOf, modelIn, type ModelState } from './model-state.js';
import {
  type PredictionAppender,
  predictionAppender,
  predictionColumns,
  VERSION_COLUMN,
} from './prediction-columns.js';
import { type Predictions, Predictor, type Scale, scaleOf } from './predictor.js';

/** What one run of scoring keeps from version to version, so that it warns of each thing once. */
export interface ScoringRun {
  readonly absent: AbsentColumns;
  readonly append: PredictionAppender;
  /** Whether rows get `modelVersion`. */
  readonly versioned: boolean;
}

export function scoringRun(log: Logger, { refuses = true, versioned = true } = {}): ScoringRun {
  return { absent: new AbsentColumns(log, refuses), append: predictionAppender(log), versioned };
}

/** A snapshot, ready to score rows. Scoring changes nothing in it. */
export class ServedModel {
  private readonly candidates: readonly { predictor: Predictor; scale: Scale; share: number }[];
  private readonly inputs: ModelColumns;

  private constructor(
    readonly snapshot: Snapshot,
    readonly state: ModelState,
    private readonly steps: readonly Operator[],
    private readonly engines: readonly Engine[],
    private readonly run: ScoringRun,
  ) {
    this.inputs = new ModelColumns(steps, state.labelCol);
    this.candidates = candidatesOf(state).map(({ grows, targets, share }) => ({
      predictor: new Predictor(state.classes ? 'classification' : 'regression', grows),
      scale: scaleOf(targets),
      share,
    }));
  }

  get engineName(): string {
    return [...new Set(this.engines.map(({ name }) => name))].sort().join('+');
  }

  /** The columns that the model has learned from, as far as its first steps can tell. */
  get columns(): ReadonlyMap<string, LearnedType> {
    return this.inputs.types;
  }

  get outputs(): number {
    return this.engines[0].outputSize;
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
    for (const step of previous?.steps ?? []) if (!steps.includes(step)) await step.close?.();

    const state = modelIn(snapshot);
    const before = previous ? candidatesOf(previous.state) : [];
    const engines: Engine[] = [];
    for (const [k, { network, logits }] of candidatesOf(state).entries()) {
      if (
        before.at(k)?.logits === logits &&
        JSON.stringify(before[k].network.topology) === JSON.stringify(network.topology)
      ) {
        previous!.engines[k].setWeights(network.weights.map((weight) => weight.values));
        engines.push(previous!.engines[k]);
      } else {
        const setup = {
          network: logits ? withProbabilities(network) : network,
          sparse: sparseInputs(state.layout),
        };
        engines.push((await loadEngine(setup, state.engine))(setup));
      }
    }
    for (const engine of previous?.engines ?? []) if (!engines.includes(engine)) engine.dispose();
    return new ServedModel(snapshot, state, steps, engines, run);
  }

  /**
   * The rows as they came, less any that preprocessing rejected, with predictions added. Rows that
   * are `whole`, such as a request's, are refused at once if they have none of the model's columns.
   */
  async score(batch: Batch, whole = false): Promise<Batch> {
    const match = this.inputs.match(withOrigin(batch, 'a batch made by the job'));
    for (const [i, step] of this.steps.entries()) {
      const rows = match.before(i);
      match.after(i, step.transform ? step.transform(rows) : await step.process(rows));
    }
    return this.finish(match, whole);
  }

  /** The same, for whole rows and preprocessing that never waits. */
  scoreAtOnce(batch: Batch): Batch {
    const match = this.inputs.match(withOrigin(batch, 'the arguments'));
    for (const [i, step] of this.steps.entries()) {
      const rows = match.before(i);
      const result = step.transform ? step.transform(rows) : step.process(rows);
      if (result instanceof Promise)
        throw new UsageError(
          "A step of the model's preprocessing is asynchronous, and a function cannot wait. Use predict instead.",
        );
      match.after(i, result);
    }
    return this.finish(match, true);
  }

  private finish(match: ColumnMatch, whole: boolean): Batch {
    const scored = this.withPredictions(match.input, match.rows);
    this.run.absent.observe(match, whole);
    return scored;
  }

  private withPredictions(input: Batch, features: Batch): Batch {
    const rows = survivors(input, features);
    if (rows.numRows === 0) return rows;

    const { state } = this;
    const inputs = featuresOf(features, state.featuresCols).map((column, i) =>
      densified(column, state.layout[i]),
    );
    const predictions = this.predict(inputs, rows.numRows);
    const columns = predictionColumns(state, predictions, rows.numRows);
    if (this.run.versioned) {
      const version = new Float64Array(rows.numRows).fill(this.snapshot.version);
      columns.splice(1, 0, [VERSION_COLUMN, { kind: 'number', values: version }]);
    }
    return this.run.append(rows, columns);
  }

  async dispose(): Promise<void> {
    for (const engine of this.engines) engine.dispose();
    for (const step of this.steps) await step.close?.();
  }

  private predict(inputs: readonly Input[], rows: number): Predictions {
    const all = this.candidates.map(({ predictor, scale }, k) =>
      predictor.predict(this.engines[k], scale, inputs, 0, rows),
    );
    return blendOf(
      all,
      this.candidates.map(({ share }) => share),
      rows,
    );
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
