import { Batch } from '../batch/batch.js';
import { UsageError } from '../errors.js';
import { type Logger, silentLogger } from '../log.js';
import type { OperatorContext, OperatorDefinition } from '../runtime/operator.js';
import type { Snapshot } from '../store/snapshot.js';
import { classKey } from './classes.js';
import type { LabelledRows, Rows } from './learner.js';
import { chooseClass, type Output } from './prediction-columns.js';
import { addLosses, type Tally } from './publish-gate.js';
import { isPredicted } from './runs.js';
import { scoringRun, ServedModel } from './serving.js';
import { type TaskDefinition, taskOf } from './tasks.js';
import type { Task } from '../stats/report.js';

/** The new model is judged after each so many labelled rows, so batches and restarts change nothing. */
const JUDGE_EVERY = 500;

export interface SuccessionState extends Tally {
  readonly task: Task;
  /** The latest labelled rows, in a row, that the serving version could not score. */
  unscored: number;
}

/** The serving version's prediction for a row, by the trainer's classes. */
export interface ServingPrediction {
  readonly values: Float64Array;
  readonly chosen: number;
}

/**
 * The publish gate for the time after an evolution. The serving version has other features than the
 * model that is learning, so it scores the rows from before the preprocessing, with its own.
 */
export class Succession {
  /** Whether the new model has taken over. */
  isOver = false;
  private serving?: ServedModel;
  private input?: Batch;
  private scored?: { readonly rows: Batch; readonly output: Output };
  /** For each row of the trainer's batch, its place in `scored`. */
  private places: (number | undefined)[] = [];

  constructor(
    readonly state: SuccessionState,
    private readonly log: Logger,
  ) {}

  /** Tells whether the version can be run, and compared with the new model. If not, that takes over at once. */
  async begin(
    snapshot: Snapshot,
    steps: readonly OperatorDefinition[],
    context: OperatorContext,
  ): Promise<boolean> {
    const run = {
      ...scoringRun(silentLogger, { refuses: false }),
      predicted: (rows: Batch, output: Output) => (this.scored = { rows, output }),
    };
    const quiet = { ...context, log: silentLogger, reject: () => undefined };
    try {
      this.serving = await ServedModel.load(snapshot, steps, quiet, undefined, run);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    }
    this.isOver = !this.serving || taskOf(this.serving.state) !== this.state.task;
    return !this.isOver;
  }

  /** Call with the rows as they enter the preprocessing. */
  entered(batch: Batch): void {
    if (!this.isOver) this.input = batch;
  }

  /** Call with what has become of those rows, before they are learned. */
  async score(batch: Batch): Promise<void> {
    const { input } = this;
    this.places = [];
    if (!input?.origin || input.origin.records !== batch.origin?.records) return;
    this.scored = undefined;
    await this.serving!.score(new Batch({ ...input, labels: undefined }));
    const records = (this.scored as Succession['scored'])?.rows.origin!.rows ?? [];
    const places = new Map(Array.from(records, (record, place) => [record, place]));
    this.places = Array.from(batch.origin.rows, (record) => places.get(record));
  }

  /** For a row of that batch. Undefined once the new model has taken over. */
  predictionFor(row: number, classes: Rows['classes']): ServingPrediction | undefined {
    if (this.isOver) return undefined;
    const none = { values: new Float64Array(0), chosen: -1 };
    const place = this.places[row];
    if (place === undefined) return none;
    const { values, width, threshold, classes: theirs } = this.scored!.output;
    const at = place * width;
    if (!isPredicted(values, at, width)) return none;
    if (!theirs) return { values: values.slice(at, at + width), chosen: 0 };
    const keys = theirs.map((value) => (value === null ? undefined : classKey(value)));
    const indexes = classes.map((value) => (value === null ? -1 : keys.indexOf(classKey(value))));
    const chosen = chooseClass(values, at, width, theirs, threshold);
    return {
      values: Float64Array.from(indexes, (i) => (i < 0 || i >= width ? 0 : values[at + i])),
      chosen: chosen < 0 ? -1 : indexes.indexOf(chosen),
    };
  }

  /** Takes what both predicted for a row before its label was known. */
  judge(
    task: TaskDefinition,
    own: ArrayLike<number>,
    serving: ArrayLike<number> | undefined,
    { targets, targetSize }: LabelledRows,
    row: number,
  ): void {
    const { state } = this;
    if (this.isOver || !serving) return;
    const lossOf = (values: ArrayLike<number>): number =>
      task.loss(values, 0, values.length, targets, row * targetSize);
    if (serving.length === 0 || !addLosses(state, lossOf(own), lossOf(serving))) {
      if (++state.unscored === JUDGE_EVERY)
        this.handOver(`the serving version could not be judged on the last ${JUDGE_EVERY} rows`);
      return;
    }
    state.unscored = 0;
    if (state.rows % JUDGE_EVERY !== 0) return;
    const losses = `after ${state.rows.toLocaleString('en')} labelled rows its loss is ${state.loss.toPrecision(3)}, and the serving version's is ${state.servingLoss.toPrecision(3)}`;
    if (state.loss <= state.servingLoss) this.handOver(losses);
    else if (Number.isInteger(Math.log10(state.rows / JUDGE_EVERY)))
      this.log.info(`The new model is held back: ${losses}.`);
  }

  async close(): Promise<void> {
    await this.serving?.dispose();
  }

  private handOver(why: string): void {
    this.isOver = true;
    this.input = undefined;
    this.log.info(`The new model takes over: ${why}.`);
  }
}
