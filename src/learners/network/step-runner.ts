import type { Attempt, LabelledRows, Predictions, Rows } from '../../learning/learner.js';
import type { LabelledColumns } from '../../learning/row-buffer.js';
import { PredictionBuffer } from '../../learning/runs.js';
import type { Engine } from './engines/engine.js';
import { meanLoss } from './engines/mean-loss.js';
import { fitInputs } from './inputs.js';
import type { LiveNetwork } from './live-network.js';
import type { MiniBatches } from './mini-batches.js';
import type { Engines } from './open-engine.js';
import { predictInto, unscale } from './predictions.js';
import type { NetworkTask } from './tasks.js';

/** Labels are learned within a few deviations, so a prediction this many out comes from a network that is diverging. It is withheld. */
const WILD_DEVIATIONS = 100;

/** In place of a row of the result, for steps whose predictions are not wanted. */
export const NOWHERE = -1;

/** Runs a learning network's engine on rows, to predict or to take steps, and turns its outputs into predictions. */
export class StepRunner {
  readonly result = new PredictionBuffer();
  /** Of the latest step, before its update. */
  loss: number | undefined = undefined;
  /** How many there were in the latest run. */
  classes = 0;

  constructor(
    private readonly live: LiveNetwork,
    private readonly batches: MiniBatches,
    private readonly task: NetworkTask,
    private readonly engines: Engines,
  ) {}

  /** Makes room in the result for these rows. */
  resetResult({ start, end, classes }: Rows, targetSize: number): PredictionBuffer {
    const outputs = this.live.engine?.outputSize ?? this.engines.outputs ?? targetSize;
    return this.result.reset(end - start, this.task.width(outputs, classes.length));
  }

  /** Writes to the result, from its row `to` on. */
  predict({ features }: Rows, start: number, end: number, to: number): void {
    const { engine, grows } = this.live;
    if (!engine) return void this.result.clear(to, end - start);
    predictInto(engine, this.task, grows, features, start, end, this.result, to);
    unscale(this.result, to, end - start, this.batches.scales, WILD_DEVIATIONS);
  }

  /** Like `predict`, and also gives the loss that a step on these rows would begin with. The network must be built. */
  async measure(run: LabelledRows): Promise<Predictions & { loss: number }> {
    const engine = this.live.engine!;
    const { grows } = this.live;
    const { start, end } = run;
    const { outputSize, inputSizes } = engine;
    const rows = end - start;
    const { inputs, first } = fitInputs(run.features, start, end, inputSizes, grows);
    const outputs = engine.predict(inputs, first, first + rows).slice(0, rows * outputSize);
    const targets = this.batches.targetsOf(run, start, end, outputSize);
    const loss = await meanLoss(this.engines.lossFor(outputSize), outputs, { rows, targets });
    const result = this.resetResult(run, run.targetSize);
    this.task.interpret(outputs, 0, outputSize, rows, result, 0, grows);
    unscale(result, 0, rows, this.batches.scales, Infinity);
    return { width: result.width, values: result.values, loss };
  }

  /**
   * Takes up to `most` steps of `size` new rows, and returns how many steps' rows it has learned. Their
   * predictions go to the result from its row `to` on, and the verdict on the last step to `report`.
   */
  takeSteps(
    source: LabelledColumns,
    start: number,
    size: number,
    most: number,
    to: number,
    report: Pick<Attempt, 'loss' | 'fault'>,
  ): number {
    const { batches, live, task, result } = this;
    const engine = live.engine!;
    batches.level.setClasses(this.classes);
    batches.prepare(source, start, size, most, engine.outputSize);
    const steps = batches.count > 0 ? this.runEngine(engine, size, to) : 0;
    if (steps > 0) {
      const loss = this.loss!;
      const stopped = !(loss <= batches.limits[steps - 1]);
      if (stopped && most > 1) batches.rewind(source, start, size, steps, this.classes);
      report.loss = batches.level.judge(loss);
      if (report.loss === Infinity) report.fault = `its loss rose to ${loss.toPrecision(2)}`;
    }
    if (!batches.skipsNext || report.fault !== undefined) return steps;
    if (to !== NOWHERE) {
      const from = start + steps * size;
      const at = to + steps * size;
      predictInto(engine, task, live.grows, source.features, from, from + size, result, at);
      this.unscale(to, steps, size);
    }
    return steps + 1;
  }

  private runEngine(engine: Engine, size: number, to: number): number {
    const { batches, task, result } = this;
    const { grows } = this.live;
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
    if (to === NOWHERE) return steps;
    const width = engine.outputSize;
    const hasReplayed = rows > batches.count * size;
    if (!hasReplayed) task.interpret(outputs, 0, width, steps * size, result, to, grows);
    else
      for (let step = 0; step < steps; step++) {
        const from = (step > 0 ? ends[step - 1] : 0) * width;
        task.interpret(outputs, from, width, size, result, to + step * size, grows);
      }
    if (batches.scales.length > 0)
      for (let step = 0; step < steps; step++) this.unscale(to, step, size);
    return steps;
  }

  private unscale(to: number, step: number, size: number): void {
    const scale = this.batches.scalesBefore[step];
    unscale(this.result, to + step * size, size, scale, WILD_DEVIATIONS);
  }
}
