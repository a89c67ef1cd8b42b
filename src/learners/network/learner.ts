import type {
  Attempt,
  LabelledRows,
  Learner,
  LearnerContext,
  MiniBatching,
  Predictions,
  Recovery,
  Rows,
  Sharing,
} from '../../learning/learner.js';
import { type Example, RowBuffer } from '../../learning/row-buffer.js';
import { partOf, PredictionBuffer } from '../../learning/runs.js';
import { BatchSizes } from './batch-sizes.js';
import { hasFiniteWeights, LiveNetwork, type Weights } from './live-network.js';
import { MAX_STEPS, MiniBatches, type MiniBatchesState } from './mini-batches.js';
import type { FittedNetwork, NetworkCandidate } from './model.js';
import { type Engines, loadEngines } from './open-engine.js';
import { scaleOf } from './predictions.js';
import { type NetworkSettings, stepSettingsOf } from './settings.js';
import { NOWHERE, StepRunner } from './step-runner.js';
import { NETWORK_TASKS, type NetworkTask } from './tasks.js';

export interface NetworkState extends MiniBatchesState {
  readonly weights: Weights | null;
  readonly queue: readonly Example[];
  readonly classes: number;
  readonly rows: number;
  readonly youngUntil: number;
}

/**
 * Trains one network. Whole mini-batches are learned where they lie in a run, many in one call of
 * the engine. The rows that are left over are predicted at once, and wait in a queue for the rest.
 */
export class NetworkLearner
  implements Learner<NetworkState>, MiniBatching, Recovery<Weights>, Sharing<Weights>
{
  readonly miniBatches: MiniBatching = this;
  readonly recovery: Recovery<Weights> = this;
  readonly sharing: Sharing<Weights> = this;
  /** Absent if it keeps no rows and does not slow with age. */
  readonly adapt?: (rowsSince: number) => void;
  private readonly task: NetworkTask;
  private readonly live: LiveNetwork;
  private readonly batches: MiniBatches;
  private readonly queue: RowBuffer;
  private readonly sizes: BatchSizes;
  private readonly runner: StepRunner;
  private readonly report: Attempt<Weights>;

  private constructor(
    private readonly settings: NetworkSettings,
    { task, layout }: LearnerContext,
    private readonly engines: Engines,
  ) {
    this.task = NETWORK_TASKS[task];
    this.live = new LiveNetwork(settings, task, engines);
    this.batches = new MiniBatches(settings, this.task, layout);
    this.queue = new RowBuffer(layout);
    this.sizes = new BatchSizes(settings);
    this.runner = new StepRunner(this.live, this.batches, this.task, engines);
    this.report = {
      predictions: this.runner.result,
      taken: 0,
      learned: 0,
      loss: undefined,
      fault: undefined,
      backup: undefined,
    };
    if (settings.replay > 0 || settings.growth) this.adapt = (rows) => this.adaptToDrift(rows);
    if (!settings.start) return;
    this.live.load(settings.start.model.network, settings.start.optimizer);
    this.batches.scales = scaleOf(settings.start.model.targets);
  }

  static async create(settings: NetworkSettings, context: LearnerContext): Promise<NetworkLearner> {
    return new NetworkLearner(settings, context, await loadEngines(settings, context));
  }

  get outputs(): number | undefined {
    return this.engines.outputs;
  }

  get engine(): string {
    return this.engines.name;
  }

  get queued(): number {
    return this.queue.rows;
  }

  /** Of the latest step, before its update. Undefined until one is taken: outliers alone make none. */
  get loss(): number | undefined {
    return this.runner.loss;
  }

  predict(rows: Rows): Predictions {
    const result = this.runner.resetResult(rows, 1);
    this.runner.predict(rows, rows.start, rows.end, 0);
    return result;
  }

  /** Unguarded, it goes on after a step that diverges. */
  learn(run: LabelledRows): Predictions {
    const all = new PredictionBuffer();
    for (let start = run.start; start < run.end;) {
      const { predictions, taken } = this.attempt(partOf(run, start, run.end), Infinity);
      if (taken === run.end - run.start) return predictions;
      all.reset(run.end - run.start, predictions.width).set(predictions, start - run.start, taken);
      start += taken;
    }
    return all;
  }

  flush(): void {
    this.attempt(undefined, Infinity);
  }

  stepEnd(rows: number): number {
    return this.sizes.stepEnd(this.queue.rows, rows);
  }

  attempt(run: LabelledRows | undefined, backUpAfter: number): Attempt<Weights> {
    const { report, queue, runner } = this;
    report.taken = report.learned = 0;
    report.loss = report.fault = report.backup = undefined;
    if (!run) {
      if (queue.rows > 0) this.learnQueue(backUpAfter <= 0);
      return report;
    }
    runner.classes = run.classes.length;
    if (!run.tested) runner.resetResult(run, run.targetSize);
    let row = run.start;
    while (row < run.end && report.fault === undefined && report.backup === undefined) {
      const size = this.sizes.after(0);
      const untilBackup = backUpAfter - report.learned;
      const end = row + Math.max(1, size - queue.rows);
      const steps =
        queue.rows === 0 && end <= run.end ? this.stepsInPlace(run, row, size, untilBackup) : 0;
      if (steps > 0) {
        const to = run.tested ? NOWHERE : row - run.start;
        row += this.count(size * runner.takeSteps(run, row, size, steps, to, report));
        continue;
      }
      const last = Math.min(end, run.end);
      if (!run.tested) runner.predict(run, row, last, row - run.start);
      queue.append(run, row, last);
      row = last;
      if (last === end) this.learnQueue(untilBackup <= 0);
    }
    report.taken = row - run.start;
    return report;
  }

  /** See `StepRunner.measure`. */
  measure(run: LabelledRows): Promise<Predictions & { loss: number }> {
    return this.runner.measure(run);
  }

  exportModel(): NetworkCandidate | undefined {
    if (!this.live.engine) return undefined;
    return {
      network: this.live.network(),
      grows: this.live.grows,
      logits: this.engines.logits && !this.settings.raw,
      targets: this.batches.scales.map(({ state }) => state),
      share: 1,
      recipe: stepSettingsOf(this.settings),
    };
  }

  exportSound(backup: Weights | null, suspect: boolean): NetworkCandidate | undefined {
    const model = this.exportModel();
    return model && backup && (suspect || !hasFiniteWeights(model.network))
      ? { ...model, network: backup.network }
      : model;
  }

  importModel({ network, targets }: FittedNetwork): void {
    this.live.replace(network);
    this.batches.scales = scaleOf(targets);
    this.batches.restart();
  }

  revert({ network, optimizer }: Weights): void {
    this.live.load(network, optimizer);
    // The row that did the harm may be among those remembered.
    this.batches.forget(0);
  }

  sizeOf({ network }: Weights): number {
    return network.weights.reduce((sum, { values }) => sum + values.length, 0);
  }

  scaleRate(scale: number): void {
    this.live.scaleRate(scale);
  }

  adopt({ network, targets }: FittedNetwork, rows: number, seed?: Weights): void {
    if (seed) this.live.load(seed.network, seed.optimizer);
    this.live.adopt(network);
    this.batches.scales = scaleOf(targets);
    this.sizes.rows = rows;
  }

  /** It must have taken a step. */
  seed(): Weights {
    return this.live.weights();
  }

  snapshot(): NetworkState {
    const { live, queue, runner, sizes } = this;
    const weights = live.engine ? live.weights() : null;
    return {
      weights,
      ...this.batches.snapshot(),
      queue: queue.examples(),
      classes: runner.classes,
      rows: sizes.rows,
      youngUntil: sizes.youngUntil,
    };
  }

  restore(state: NetworkState): void {
    const { weights, queue } = state;
    if (weights) this.live.load(weights.network, weights.optimizer);
    else this.live.dispose();
    this.batches.restore(state);
    this.queue.clear();
    for (const example of queue) this.queue.add(example);
    this.runner.classes = state.classes;
    this.sizes.rows = state.rows;
    this.sizes.youngUntil = state.youngUntil;
  }

  dispose(): void {
    this.live.dispose();
  }

  /** Forgets all but the latest rows. One that slows with age learns quickly again, with a new optimiser. */
  private adaptToDrift(rowsSince: number): void {
    const { live } = this;
    this.batches.forget(rowsSince);
    if (this.sizes.restart() && this.settings.growth && live.engine) live.load(live.network());
  }

  /** How many steps of this size can be taken on the rows where they lie, with the network as it is. */
  private stepsInPlace(
    run: LabelledRows,
    start: number,
    size: number,
    untilBackup: number,
  ): number {
    if (untilBackup <= 0 || !this.batches.level.isSettled) return 0;
    if (!run.tested && !this.live.engine?.stepsPredict) return 0;
    const most = Math.min(
      MAX_STEPS,
      Math.floor((run.end - start) / size),
      Math.ceil(untilBackup / size),
    );
    const steps = this.sizes.stepsOf(size, most);
    const outputs = this.task.outputs(this.runner.classes, run.targetSize);
    const misfit = this.live.firstMisfit(run.features[0], start, start + steps * size, outputs);
    return Math.floor((misfit - start) / size);
  }

  /** Takes one step on the queued rows, after building or growing the network for them. */
  private learnQueue(backsUp: boolean): void {
    const { live, queue, report, runner } = this;
    const { rows, features, targetSize } = queue;
    const outputs = this.task.outputs(runner.classes, targetSize);
    if (backsUp && live.engine) report.backup = live.weights();
    if (live.firstMisfit(features[0], 0, rows, outputs) < rows)
      live.fit(features[0], 0, rows, outputs, this.batches.random);
    if (backsUp) report.backup ??= live.weights();
    this.count(rows * runner.takeSteps(queue, 0, rows, 1, NOWHERE, report));
    queue.clear();
    // With no step to judge it by, the backup is left to the next.
    if (this.batches.skipsNext) report.backup = undefined;
    if (report.backup && !hasFiniteWeights(report.backup.network))
      report.fault = 'its weights are not finite';
  }

  /** Counts rows as learned, and returns their number. */
  private count(rows: number): number {
    this.sizes.rows += rows;
    this.report.learned += rows;
    return rows;
  }
}
