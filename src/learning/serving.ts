import { type Batch, withOrigin } from '../batch/batch.js';
import type { Engine } from '../engines/engine.js';
import { loadEngine } from '../engines/load.js';
import { UsageError } from '../errors.js';
import type { Operator, OperatorContext, OperatorDefinition } from '../runtime/operator.js';
import { Moments } from '../stats/moments.js';
import { decode } from '../store/codec.js';
import type { Snapshot } from '../store/snapshot.js';
import { sparseInputs } from './engines.js';
import { withSoftmax } from './heads.js';
import { densified, featuresOf } from './inputs.js';
import type { ModelState } from './model-state.js';
import { predictionColumns, VERSION_COLUMN } from './prediction-columns.js';
import { Predictor, type Scale } from './predictor.js';

/** A snapshot, ready to score rows. Scoring changes nothing in it. */
export class ServedModel {
  private readonly predictor: Predictor;
  private readonly scale: Scale;

  private constructor(
    readonly snapshot: Snapshot,
    private readonly state: ModelState,
    private readonly steps: readonly Operator[],
    readonly engine: Engine,
  ) {
    this.predictor = new Predictor(state.classes ? 'classification' : 'regression', state.grows);
    this.scale = state.targets.map((moments) => new Moments(moments));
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

    const state = decode<ModelState>(snapshot.model);
    if (
      previous &&
      JSON.stringify(previous.state.network.topology) === JSON.stringify(state.network.topology)
    ) {
      previous.engine.setWeights(state.network.weights.map((weight) => weight.values));
      return new ServedModel(snapshot, state, steps, previous.engine);
    }
    previous?.engine.dispose();
    const setup = {
      network: state.logits ? withSoftmax(state.network) : state.network,
      sparse: sparseInputs(state.layout),
    };
    return new ServedModel(snapshot, state, steps, (await loadEngine(setup, state.engine))(setup));
  }

  /** The rows as they came, less any that preprocessing rejected, with predictions added. */
  async score(batch: Batch): Promise<Batch> {
    const input = withOrigin(batch, 'a batch made by the job');
    let features = input;
    for (const step of this.steps)
      features = step.transform ? step.transform(features) : await step.process(features);
    let rows = survivors(input, features);
    if (rows.numRows === 0) return rows;

    const { state, engine } = this;
    const predictions = this.predictor.predict(
      engine,
      this.scale,
      featuresOf(features, state.featuresCols).map((column, i) =>
        densified(column, state.layout[i]),
      ),
      0,
      rows.numRows,
    );
    const columns = predictionColumns(state, predictions, rows.numRows);
    const version = new Float64Array(rows.numRows).fill(this.snapshot.version);
    columns.splice(1, 0, [VERSION_COLUMN, { kind: 'number', values: version }]);
    for (const [name, column] of columns) rows = rows.with(name, column);
    return rows;
  }

  async dispose(): Promise<void> {
    this.engine.dispose();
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
