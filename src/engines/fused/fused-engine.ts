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
} from '../engine.js';
import { Schedule } from '../optimizer.js';
import { Scalar } from './codes.js';
import { CHUNK_ROWS } from './forward.js';
import { Machine } from './machine.js';
import { compile, type Plan } from './plan.js';
import type { Matrix } from './program.js';

/** Runs a compiled plan: one call into WebAssembly for each chunk of rows, and no allocation. */
export class FusedEngine implements Engine {
  readonly name = 'fused';
  readonly inputSizes: readonly number[];
  readonly outputSize: number;
  private instance: Machine | undefined = new Machine();
  private readonly plan: Plan;
  private readonly sparse: readonly boolean[];
  private readonly weightSizes: readonly number[];
  private readonly schedule?: Schedule;
  private readonly result = { loss: NaN, outputs: new Float32Array(0) };

  constructor(setup: EngineSetup) {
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
    for (let first = start; first < end; first += CHUNK_ROWS) {
      const rows = Math.min(CHUNK_ROWS, end - first);
      this.writeInputs(inputs, first, rows);
      machine.run(plan.start, plan.forwardEnd, rows, false);
      machine.readRows(plan.output, outputs, first - start, rows);
    }
    return outputs;
  }

  step(miniBatch: MiniBatch): StepResult {
    const { machine, plan, result } = this;
    const { rows: total, inputs, rowWeights } = miniBatch;
    const schedule = requireTraining(this.schedule);
    const { targets, shares, scalars } = requireTraining(plan.operands);
    checkInputs(inputs, total, this.inputSizes, this.sparse);
    checkTargets(miniBatch, targets.width);
    schedule.advance();
    machine.floats[scalars.at + Scalar.Rate] = schedule.rate;
    machine.floats[scalars.at + Scalar.Epsilon] = schedule.epsilon;

    const outputs = this.outputsFor(total);
    const share = 1 / (total * targets.width);
    let loss = 0;
    for (let first = 0; first < total; first += CHUNK_ROWS) {
      const rows = Math.min(CHUNK_ROWS, total - first);
      this.writeInputs(inputs, first, rows);
      machine.writeRows(targets, miniBatch.targets, first, rows);
      for (let row = 0; row < rows; row++) {
        machine.floats[shares.at + row] = rowWeights ? share * rowWeights[first + row] : share;
      }
      const end = first + rows === total ? plan.end : plan.gradientsEnd;
      loss += machine.run(plan.start, end, rows, first > 0);
      machine.readRows(plan.output, outputs, first, rows);
    }
    result.loss = loss;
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

  private writeInputs(inputs: readonly Input[], first: number, rows: number): void {
    const { machine, plan } = this;
    let free = plan.end;
    for (let i = 0; i < inputs.length; i++) {
      const input = inputs[i];
      const matrix = plan.inputs[i];
      if (input.kind === 'vector') machine.writeRows(matrix, input.values, first, rows);
      else free = machine.writeSparseRows(matrix, plan.inputSizes[i], input, first, rows, free);
    }
  }

  /** Outputs live outside the machine's memory, whose views die when it grows. */
  private outputsFor(rows: number): Float32Array {
    const length = rows * this.outputSize;
    if (this.result.outputs.length < length) this.result.outputs = new Float32Array(length);
    return this.result.outputs;
  }
}
