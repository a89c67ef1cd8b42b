import * as tf from '@tensorflow/tfjs';
import { Random } from '../../../../util/random.js';
import { checkInputs, checkTargets, requireTraining, targetSizeOf } from '../checks.js';
import type {
  Engine,
  EngineSetup,
  Input,
  Loss,
  MiniBatch,
  OptimizerState,
  StepResult,
  Steps,
} from '../engine.js';
import { assignWeights, valuesOf, variableOf } from './build-model.js';
import { lossOf } from './losses.js';
import { Runner } from './runner.js';
import { TensorOptimizer } from './tensor-optimizer.js';

/** Predictions go in chunks of at most so many rows and input values, to bound memory. */
const CHUNK_ROWS = 1024;
const CHUNK_VALUES = 2 ** 22;

/** Runs any layers model with one output on the current TensorFlow.js backend. */
export class TfjsEngine implements Engine {
  readonly name = 'tfjs';
  readonly stepsPredict = false;
  readonly inputSizes: readonly number[];
  readonly outputSize: number;
  private readonly runner: Runner;
  private readonly sparse: readonly boolean[];
  private readonly trainable: tf.Variable[];
  private readonly loss?: Loss;
  private readonly optimizer?: TensorOptimizer;
  private disposed = false;

  constructor(setup: EngineSetup) {
    const runner = (this.runner = new Runner(setup));
    const { trainableWeights } = runner.model;
    this.inputSizes = runner.inputSizes;
    this.outputSize = runner.outputSize;
    this.sparse = setup.sparse;
    this.trainable = trainableWeights.map(variableOf);
    if (setup.training) {
      const { loss, optimizer } = setup.training;
      this.loss = loss;
      this.optimizer = new TensorOptimizer(
        optimizer,
        runner.weights,
        trainableWeights,
        runner.tables,
      );
    }
  }

  predict(inputs: readonly Input[], start: number, end: number): Float32Array {
    checkInputs(inputs, end, this.inputSizes, this.sparse);
    const chunk = Math.min(CHUNK_ROWS, Math.ceil(CHUNK_VALUES / this.runner.fedSize));
    const outputs = new Float32Array((end - start) * this.outputSize);
    for (let first = start; first < end; first += chunk) {
      tf.tidy(() => {
        const pass = this.runner.run(inputs, first, Math.min(end, first + chunk), false);
        outputs.set(pass.outputs.dataSync(), (first - start) * this.outputSize);
      });
    }
    return outputs;
  }

  step(all: MiniBatch, steps?: Steps): StepResult {
    const { rows, inputs, first = 0, targets, rowWeights } = all;
    checkInputs(inputs, first + rows, this.inputSizes, this.sparse);
    checkTargets(all, targetSizeOf(requireTraining(this.loss), this.outputSize));
    if (!steps) return this.stepOnce(all);
    const targetSize =
      typeof this.loss === 'function'
        ? targets.length / rows
        : targetSizeOf(this.loss!, this.outputSize);
    const result = { steps: 0, loss: NaN, outputs: new Float32Array(rows * this.outputSize) };
    for (let start = 0; result.steps < steps.count;) {
      const end = steps.ends[result.steps];
      const { loss, outputs } = this.stepOnce({
        rows: end - start,
        inputs,
        first: first + start,
        targets: targets.subarray(start * targetSize, end * targetSize),
        rowWeights: rowWeights?.subarray(start, end),
      });
      result.outputs.set(outputs, start * this.outputSize);
      result.loss = loss;
      start = end;
      if (!(loss <= steps.limits[result.steps++])) break;
    }
    return result;
  }

  setLearningRate(rate: number): void {
    requireTraining(this.optimizer).schedule.learningRate = rate;
  }

  getWeights(): Float32Array[] {
    const { weights, tables } = this.runner;
    return weights.map((weight) => tables.get(weight)?.values.slice() ?? valuesOf(weight.read()));
  }

  setWeights(weights: readonly Float32Array[]): void {
    assignWeights(this.runner.weights, weights);
    this.runner.weights.forEach((weight, i) =>
      this.runner.tables.get(weight)?.values.set(weights[i]),
    );
  }

  getOptimizerState(): OptimizerState {
    return requireTraining(this.optimizer).getState();
  }

  setOptimizerState(state: OptimizerState): void {
    requireTraining(this.optimizer).setState(state);
  }

  dispose(): void {
    if (this.disposed) return;
    this.disposed = true;
    this.optimizer?.dispose();
    this.runner.dispose();
  }

  private stepOnce(miniBatch: MiniBatch): StepResult {
    const { runner, trainable } = this;
    const { rows, inputs, first = 0 } = miniBatch;
    const optimizer = requireTraining(this.optimizer);
    const loss = requireTraining(this.loss);
    optimizer.schedule.advance();

    const result = { steps: 1, loss: 0, outputs: Float32Array.of() as Float32Array };
    const objective = (): tf.Scalar => {
      const [pass, mean] = withSeed(optimizer.schedule.steps, () => {
        const forward = runner.run(inputs, first, first + rows, true);
        return [forward, lossOf(loss, forward, runner.wholeRowHead, miniBatch)] as const;
      });
      if (result.outputs.length === 0) {
        result.outputs = valuesOf(pass.outputs);
        result.loss = mean.dataSync()[0];
      }
      return runner.model.calculateLosses().reduce((sum, penalty) => tf.add(sum, penalty), mean);
    };
    tf.tidy(() => {
      if (trainable.length === 0) objective();
      else optimizer.minimize(objective, runner.usedRows);
    });
    return result;
  }
}

/**
 * Dropout and noise layers seed themselves from `Math.random` and offer no other way in. Seeding
 * it for one synchronous call makes their draws a function of the step, so a resumed run repeats.
 */
function withSeed<Result>(seed: number, draw: () => Result): Result {
  const { random } = Math;
  const seeded = new Random(seed);
  Math.random = () => seeded.next();
  try {
    return draw();
  } finally {
    Math.random = random;
  }
}
