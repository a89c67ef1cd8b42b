import type { Engine } from './engines/engine.js';
import { meanLoss } from './engines/mean-loss.js';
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
import { type Example, type LabelledColumns, RowBuffer } from '../../learning/row-buffer.js';
import { partOf, PredictionBuffer } from '../../learning/runs.js';
import { type Engines, loadEngines } from './open-engine.js';
import { fitInputs } from './inputs.js';
import { MAX_STEPS, MiniBatches, type MiniBatchesState } from './mini-batches.js';
import type { FittedNetwork, NetworkCandidate } from './model.js';
import { predictInto, type Scale, scaleOf, unscale } from './predictor.js';
import { batchSizeAt, type NetworkSettings, stepSettingsOf } from './settings.js';
import { NETWORK_TASKS, type NetworkTask } from './tasks.js';
import { isFinite, LiveNetwork, type Weights } from './weights.js';

/** After a large drift, a network whose batch size grows learns as if it were new for this many rows, but not too often. */
const RESTART = { rows: 3000, restShare: 1 / 16 } as const;
/** Labels are learned within a few deviations, so a prediction this many out comes from a network that is diverging. It is withheld. */
const WILD_DEVIATIONS = 100;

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
  /** Of the latest step, before its update. */
  loss = NaN;
  /** The rows that it has learned, and the count until which it takes small steps again. */
  private rows = 0;
  private youngUntil = 0;
  /** How many there were in the latest run. */
  private classes = 0;
  private readonly task: NetworkTask;
  private readonly live: LiveNetwork;
  private readonly batches: MiniBatches;
  private readonly queue: RowBuffer;
  private readonly result = new PredictionBuffer();
  private readonly report: Attempt<Weights> = {
    ...{ predictions: this.result, taken: 0, learned: 0 },
    ...{ loss: undefined, fault: undefined, backup: undefined },
  };

  private constructor(
    private readonly settings: NetworkSettings,
    { task, layout }: LearnerContext,
    private readonly engines: Engines,
  ) {
    this.task = NETWORK_TASKS[task];
    this.live = new LiveNetwork(settings, task, engines);
    this.batches = new MiniBatches(settings, this.task, layout);
    this.queue = new RowBuffer(layout);
    if (settings.replay > 0 || settings.growth) this.adapt = (rows) => this.rejuvenate(rows);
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

  predict(rows: Rows): Predictions {
    this.resetResult(rows, 1);
    this.predictRows(rows, rows.start, rows.end, 0);
    return this.result;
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
    const { queued } = this;
    let end = Math.max(queued + 1, this.batchSizeAt(this.rows));
    if (!this.settings.growth) {
      const { batchSize } = this.settings;
      return end + batchSize * Math.max(0, Math.ceil((queued + rows - end) / batchSize)) - queued;
    }
    while (end < queued + rows) end += this.batchSizeAt(this.rows + end);
    return end - queued;
  }

  attempt(run: LabelledRows | undefined, backUpAfter: number): Attempt<Weights> {
    const { report, queue } = this;
    report.taken = report.learned = 0;
    report.loss = report.fault = report.backup = undefined;
    if (!run) {
      if (queue.rows > 0) this.learnQueue(backUpAfter <= 0);
      return report;
    }
    this.classes = run.classes.length;
    if (!run.tested) this.resetResult(run, run.targetSize);
    let row = run.start;
    while (row < run.end && report.fault === undefined && report.backup === undefined) {
      const size = this.batchSizeAt(this.rows);
      const untilBackup = backUpAfter - report.learned;
      const end = row + Math.max(1, size - queue.rows);
      const steps =
        queue.rows === 0 && end <= run.end ? this.stepsInPlace(run, row, size, untilBackup) : 0;
      if (steps > 0) {
        row += size * this.takeSteps(run, row, size, steps, run.tested ? -1 : row - run.start);
        continue;
      }
      const last = Math.min(end, run.end);
      if (!run.tested) this.predictRows(run, row, last, row - run.start);
      queue.append(run, row, last);
      row = last;
      if (last === end) this.learnQueue(untilBackup <= 0);
    }
    report.taken = row - run.start;
    return report;
  }

  /** Like `predict`, and also gives the loss that a step on these rows would begin with. It must have taken one. */
  async measure(run: LabelledRows): Promise<Predictions & { loss: number }> {
    const engine = this.live.engine!;
    const { start, end } = run;
    const { outputSize, inputSizes } = engine;
    const rows = end - start;
    const { inputs, first } = fitInputs(run.features, start, end, inputSizes, this.grows);
    const outputs = engine.predict(inputs, first, first + rows).slice(0, rows * outputSize);
    const targets = this.batches.targetsOf(run, start, end, outputSize);
    const loss = await meanLoss(this.engines.lossFor(outputSize), outputs, { rows, targets });
    const result = this.resetResult(run, run.targetSize);
    this.task.interpret(outputs, 0, outputSize, rows, result, 0, this.grows);
    unscale(result, 0, rows, this.batches.scales, Infinity);
    return { width: result.width, values: result.values, loss };
  }

  exportModel(): NetworkCandidate | undefined {
    if (!this.live.engine) return undefined;
    return {
      network: this.live.network(),
      grows: this.grows,
      logits: this.engines.logits && !this.settings.raw,
      targets: this.batches.scales.map(({ state }) => state),
      share: 1,
      recipe: stepSettingsOf(this.settings),
    };
  }

  exportSound(backup: Weights | null, suspect: boolean): NetworkCandidate | undefined {
    const model = this.exportModel();
    return model && backup && (suspect || !isFinite(model.network))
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
    this.rows = rows;
  }

  /** It must have taken a step. */
  seed(): Weights {
    return this.live.weights();
  }

  snapshot(): NetworkState {
    const { live, queue, classes, rows, youngUntil } = this;
    const weights = live.engine ? live.weights() : null;
    return {
      weights,
      ...this.batches.snapshot(),
      queue: queue.examples(),
      classes,
      rows,
      youngUntil,
    };
  }

  restore(state: NetworkState): void {
    const { weights, queue } = state;
    if (weights) this.live.load(weights.network, weights.optimizer);
    else this.live.dispose();
    this.batches.restore(state);
    this.queue.clear();
    for (const example of queue) this.queue.add(example);
    ({ classes: this.classes, rows: this.rows, youngUntil: this.youngUntil } = state);
  }

  dispose(): void {
    this.live.dispose();
  }

  private get grows(): boolean {
    return this.live.spec !== undefined;
  }

  /** Forgets all but the latest rows. One that slows with age learns quickly again, with a new optimiser. */
  private rejuvenate(rowsSince: number): void {
    this.batches.forget(rowsSince);
    if (this.rows - this.youngUntil < RESTART.restShare * this.youngUntil) return;
    this.youngUntil = this.rows + RESTART.rows;
    if (this.settings.growth && this.live.engine) this.live.load(this.live.network());
  }

  private batchSizeAt(rows: number): number {
    return batchSizeAt(this.settings, rows < this.youngUntil ? 0 : rows);
  }

  private resetResult({ start, end, classes }: Rows, targetSize: number): PredictionBuffer {
    const outputs = this.live.engine?.outputSize ?? this.outputs ?? targetSize;
    return this.result.reset(end - start, this.task.width(outputs, classes.length));
  }

  /** Writes to the result, from its row `to` on. */
  private predictRows({ features }: Rows, start: number, end: number, to: number): void {
    const { engine } = this.live;
    if (!engine) return void this.result.clear(to, end - start);
    predictInto(engine, this.task, this.grows, features, start, end, this.result, to);
    unscale(this.result, to, end - start, this.batches.scales, WILD_DEVIATIONS);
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
    let steps = this.settings.growth ? 1 : most;
    while (steps < most && this.batchSizeAt(this.rows + steps * size) === size) steps++;
    const outputs = this.task.outputs(this.classes, run.targetSize);
    const misfit = this.live.firstMisfit(run.features[0], start, start + steps * size, outputs);
    return Math.floor((misfit - start) / size);
  }

  /** Takes one step on the queued rows, after building or growing the network for them. */
  private learnQueue(backsUp: boolean): void {
    const { live, queue, report } = this;
    const { rows, features, targetSize } = queue;
    const outputs = this.task.outputs(this.classes, targetSize);
    if (backsUp && live.engine) report.backup = live.weights();
    if (live.firstMisfit(features[0], 0, rows, outputs) < rows)
      live.fit(features[0], 0, rows, outputs, this.batches.random);
    if (backsUp) report.backup ??= live.weights();
    this.takeSteps(queue, 0, rows, 1, -1);
    queue.clear();
    // With no step to judge it by, the backup is left to the next.
    if (this.batches.skipsNext) report.backup = undefined;
    if (report.backup && !isFinite(report.backup.network))
      report.fault = 'its weights are not finite';
  }

  /** Returns how many steps' rows it has learned. Their predictions go to the result from its row `to` on, unless that is -1. */
  private takeSteps(
    source: LabelledColumns,
    start: number,
    size: number,
    most: number,
    to: number,
  ): number {
    const { batches, report } = this;
    const engine = this.live.engine!;
    batches.level.setClasses(this.classes);
    batches.prepare(source, start, size, most, engine.outputSize);
    let steps = batches.count > 0 ? this.runEngine(engine, size, to) : 0;
    if (steps > 0) {
      const stopped = !(this.loss <= batches.limits[steps - 1]);
      if (stopped && most > 1) batches.rewind(source, start, size, steps, this.classes);
      report.loss = batches.level.judge(this.loss);
      if (report.loss === Infinity) report.fault = `its loss rose to ${this.loss.toPrecision(2)}`;
    }
    if (batches.skipsNext && report.fault === undefined) {
      const from = start + steps * size;
      if (to >= 0) {
        predictInto(
          engine,
          this.task,
          this.grows,
          source.features,
          from,
          from + size,
          this.result,
          to + steps * size,
        );
        this.unscale(to, steps, size);
      }
      steps++;
    }
    this.rows += steps * size;
    report.learned += steps * size;
    return steps;
  }

  private runEngine(engine: Engine, size: number, to: number): number {
    const { batches, task, result, grows } = this;
    const { rows, targets, rowWeights, ends } = batches;
    const { inputs, first } = fitInputs(
      batches.features,
      batches.first,
      batches.first + rows,
      engine.inputSizes,
      grows,
    );
    const { steps, loss, outputs } = engine.step(
      { rows, inputs, first, targets, rowWeights },
      batches,
    );
    this.loss = loss;
    if (to < 0) return steps;
    const width = engine.outputSize;
    if (this.settings.replay === 0)
      task.interpret(outputs, 0, width, steps * size, result, to, grows);
    else
      for (let step = 0; step < steps; step++)
        task.interpret(
          outputs,
          (step > 0 ? ends[step - 1] : 0) * width,
          width,
          size,
          result,
          to + step * size,
          grows,
        );
    if (batches.scales.length > 0)
      for (let step = 0; step < steps; step++) this.unscale(to, step, size);
    return steps;
  }

  private unscale(to: number, step: number, size: number): void {
    const scale: Scale = this.batches.scalesBefore[step];
    unscale(this.result, to + step * size, size, scale, WILD_DEVIATIONS);
  }
}
