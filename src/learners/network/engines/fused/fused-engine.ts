import { Scalar } from '../../../../kernels/codes.js';
import type { Kernels, KernelsName } from '../../../../kernels/kernels.js';
import {
  checkInputs,
  checkOptimizerState,
  checkTargets,
  checkWeights,
  requireTraining,
} from '../checks.js';
import type {
  Engine,
  EngineSetup,
  Input,
  MiniBatch,
  OptimizerSettings,
  OptimizerState,
  StepResult,
  Steps,
} from '../engine.js';
import { Schedule } from '../optimizer.js';
import { Machine } from './machine.js';
import { compile, type Plan } from './plan.js';
import type { Matrix } from './program.js';

/** Rows to predict are staged so many at a time, which bounds the memory that they take. */
const STAGED_ROWS = 512;

/** Runs a compiled plan: one call of the kernels for many rows or steps, and no allocation. */
export class FusedEngine implements Engine {
  readonly name = 'fused';
  readonly kernels: KernelsName;
  readonly stepsPredict = true;
  readonly inputSizes: readonly number[];
  readonly outputSize: number;
  private instance: Machine | undefined;
  private readonly plan: Plan;
  private readonly sparse: readonly boolean[];
  private readonly weightSizes: readonly number[];
  private readonly schedule?: Schedule;
  private readonly result = { steps: 0, loss: NaN, outputs: new Float32Array(0) };

  constructor(setup: EngineSetup, kernels: Kernels) {
    this.kernels = kernels.name;
    this.instance = new Machine(kernels);
    const plan = (this.plan = compile(setup, this.machine));
    this.inputSizes = plan.inputSizes;
    this.outputSize = plan.output.width;
    this.sparse = setup.sparse;
    this.weightSizes = plan.weights.map(({ values }) => values.height * values.width);
    this.setWeights(setup.network.weights.map(({ values }) => values));
    if (setup.training && plan.operands) {
      this.schedule = new Schedule(setup.training.optimizer);
      this.writeDecays(plan.operands.scalars, setup.training.optimizer);
    }
  }

  predict(inputs: readonly Input[], start: number, end: number): Float32Array {
    const { machine, plan } = this;
    checkInputs(inputs, end, this.inputSizes, this.sparse);
    const outputs = this.outputsFor(end - start);
    for (let first = start; first < end; first += STAGED_ROWS) {
      const rows = Math.min(STAGED_ROWS, end - first);
      this.stageInputs(inputs, first, rows);
      const staged = machine.stage(plan.output, rows);
      machine.predict(rows);
      machine.copyOut(staged, rows * this.outputSize, outputs, (first - start) * this.outputSize);
    }
    return outputs;
  }

  step(miniBatch: MiniBatch, steps?: Steps): StepResult {
    const { machine, plan, result } = this;
    const { rows, inputs, first = 0, rowWeights } = miniBatch;
    const schedule = requireTraining(this.schedule);
    const { targets, shares } = requireTraining(plan.operands);
    checkInputs(inputs, first + rows, this.inputSizes, this.sparse);
    checkTargets(miniBatch, targets.width);

    this.stageInputs(inputs, first, rows);
    machine.stageRows(targets, miniBatch.targets, 0, rows);
    const stagedShares = machine.stage(shares, rows);
    const stagedOutputs = machine.stage(plan.output, rows);
    const count = steps?.count ?? 1;
    const table = machine.stageSteps(count);
    const { floats } = machine;
    for (let step = 0, row = 0; step < count; step++) {
      const end = steps ? steps.ends[step] : rows;
      const share = 1 / ((end - row) * targets.width);
      for (; row < end; row++)
        floats[stagedShares + row] = rowWeights ? share * rowWeights[row] : share;
      schedule.advance();
      machine.writeStep(
        table,
        step,
        end,
        schedule.rate,
        schedule.epsilon,
        steps ? steps.limits[step] : Infinity,
      );
    }

    result.steps = machine.train(table, count);
    result.loss = machine.lossOf(table, result.steps - 1);
    schedule.steps -= count - result.steps;
    machine.copyOut(stagedOutputs, rows * this.outputSize, this.outputsFor(rows), 0);
    return result;
  }

  setLearningRate(rate: number): void {
    requireTraining(this.schedule).learningRate = rate;
  }

  getWeights(): Float32Array[] {
    return this.plan.weights.map(({ values }) => this.machine.read(values));
  }

  setWeights(weights: readonly Float32Array[]): void {
    checkWeights(weights, this.weightSizes);
    this.plan.weights.forEach(({ values }, i) => this.machine.write(values, weights[i]));
  }

  getOptimizerState(): OptimizerState {
    return {
      steps: requireTraining(this.schedule).steps,
      slots: this.plan.weights.map(({ slots }) => slots.map((slot) => this.machine.read(slot))),
    };
  }

  setOptimizerState(state: OptimizerState): void {
    const schedule = requireTraining(this.schedule);
    const slots = this.plan.weights.map((weight) => weight.slots);
    const counts = slots.map((own) => own.length);
    checkOptimizerState(state, this.weightSizes, counts);
    schedule.steps = state.steps;
    slots.forEach((own, i) =>
      own.forEach((slot, j) => this.machine.write(slot, state.slots[i][j])),
    );
  }

  dispose(): void {
    this.instance = undefined;
  }

  private get machine(): Machine {
    if (!this.instance) throw new Error('The engine is disposed.');
    return this.instance;
  }

  private writeDecays({ at }: Matrix, optimizer: OptimizerSettings): void {
    const { floats } = this.machine;
    if (optimizer.kind === 'sgd') floats[at + Scalar.Decay1] = optimizer.momentum;
    if (optimizer.kind !== 'adam') return;
    floats[at + Scalar.Decay1] = optimizer.beta1;
    floats[at + Scalar.Rest1] = 1 - optimizer.beta1;
    floats[at + Scalar.Decay2] = optimizer.beta2;
    floats[at + Scalar.Rest2] = 1 - optimizer.beta2;
  }

  private stageInputs(inputs: readonly Input[], first: number, rows: number): void {
    const { machine, plan } = this;
    machine.stageFrom(plan.end);
    for (let i = 0; i < inputs.length; i++) {
      const input = inputs[i];
      if (input.kind === 'vector') machine.stageRows(plan.inputs[i], input.values, first, rows);
      else machine.stageSparseRows(plan.inputs[i], input, first, rows);
    }
  }

  /** Outputs live outside the machine's memory, whose views die when it grows. */
  private outputsFor(rows: number): Float32Array {
    const length = rows * this.outputSize;
    if (this.result.outputs.length < length) this.result.outputs = new Float32Array(length);
    return this.result.outputs;
  }
}
