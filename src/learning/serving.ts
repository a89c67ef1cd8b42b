import { type Batch, withOrigin } from '../batch/batch.js';
import type { Engine, Input } from '../engines/engine.js';
import { loadEngine } from '../engines/load.js';
import { InputError, UsageError } from '../errors.js';
import type { Operator, OperatorContext, OperatorDefinition } from '../runtime/operator.js';
import type { LearnedType, Typed } from '../runtime/roles.js';
import { decode } from '../store/codec.js';
import type { Snapshot } from '../store/snapshot.js';
import { blendOf } from './blend.js';
import { sparseInputs } from './engines.js';
import { withProbabilities } from './heads.js';
import { densified, featuresOf } from './inputs.js';
import { candidatesOf, modelIn, type ModelState } from './model-state.js';
import { predictionColumns, VERSION_COLUMN } from './prediction-columns.js';
import { type Predictions, Predictor, type Scale, scaleOf } from './predictor.js';

/** A snapshot, ready to score rows. Scoring changes nothing in it. */
export class ServedModel {
  private readonly candidates: readonly { predictor: Predictor; scale: Scale; share: number }[];

  private constructor(
    readonly snapshot: Snapshot,
    readonly state: ModelState,
    private readonly steps: readonly Operator[],
    private readonly engines: readonly Engine[],
  ) {
    this.candidates = candidatesOf(state).map(({ grows, targets, share }) => ({
      predictor: new Predictor(state.classes ? 'classification' : 'regression', grows),
      scale: scaleOf(targets),
      share,
    }));
  }

  get engineName(): string {
    return [...new Set(this.engines.map(({ name }) => name))].sort().join('+');
  }

  /** The columns of a row that the model has learned from. Empty unless its first step can tell. */
  get columns(): ReadonlyMap<string, LearnedType> {
    return (this.steps.at(0) as Partial<Typed> | undefined)?.learnedTypes?.() ?? new Map();
  }

  /** Throws for rows that were meant for another model, which would all get the same score. */
  checkColumns({ columns }: Batch): void {
    const names = [...this.columns.keys()];
    if (names.length > 0 && !names.some((name) => columns.has(name)))
      throw new InputError(
        `The rows have none of the model's columns. Give some of: ${names.slice(0, 20).join(', ')}.`,
      );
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
    return new ServedModel(snapshot, state, steps, engines);
  }

  /** The rows as they came, less any that preprocessing rejected, with predictions added. */
  async score(batch: Batch): Promise<Batch> {
    const input = withOrigin(batch, 'a batch made by the job');
    let features = input;
    for (const step of this.steps)
      features = step.transform ? step.transform(features) : await step.process(features);
    return this.withPredictions(input, features);
  }

  /** The same, for preprocessing that never waits. */
  scoreAtOnce(batch: Batch): Batch {
    if (batch.numRows > 0) this.checkColumns(batch);
    const input = withOrigin(batch, 'the arguments');
    const features = this.steps.reduce((rows, step) => {
      const result = step.transform ? step.transform(rows) : step.process(rows);
      if (result instanceof Promise)
        throw new UsageError(
          "A step of the model's preprocessing is asynchronous, and a function cannot wait. Use predict instead.",
        );
      return result;
    }, input);
    return this.withPredictions(input, features);
  }

  private withPredictions(input: Batch, features: Batch): Batch {
    let rows = survivors(input, features);
    if (rows.numRows === 0) return rows;

    const { state } = this;
    const inputs = featuresOf(features, state.featuresCols).map((column, i) =>
      densified(column, state.layout[i]),
    );
    const predictions = this.predict(inputs, rows.numRows);
    const columns = predictionColumns(state, predictions, rows.numRows);
    const version = new Float64Array(rows.numRows).fill(this.snapshot.version);
    columns.splice(1, 0, [VERSION_COLUMN, { kind: 'number', values: version }]);
    for (const [name, column] of columns) rows = rows.with(name, column);
    return rows;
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
