import type { EngineSetup, NamedLoss } from '../engine.js';
import { slotCountOf } from '../optimizer.js';
import { BackwardPass, type StepOperands } from './backward.js';
import { Op } from '../../../../kernels/codes.js';
import { ForwardPass, isSparse, type Storage } from './forward.js';
import { graphOf } from './graph.js';
import type { Machine } from './machine.js';
import { Program, type Staged } from './program.js';

/**
 * A network laid out in a machine's memory. Its instructions are the forward pass, the gradients
 * and the updates, in that order, so every kind of call runs a prefix of them.
 */
export interface Plan {
  readonly inputs: readonly Staged[];
  readonly inputSizes: readonly number[];
  readonly output: Staged;
  readonly weights: readonly Storage[];
  readonly operands?: StepOperands;
  /** Rows are staged from this word on, where memory can grow. */
  readonly end: number;
}

export function compile(setup: EngineSetup, machine: Machine): Plan {
  const graph = graphOf(setup);
  const { training } = setup;
  const program = new Program(machine.firstFreeWord);
  const forward = new ForwardPass(program, training ? slotCountOf(training.optimizer) : 0);
  const inputs = graph.inputs.map((node): Staged => {
    const value = forward.valueOf(node);
    // Sparse rows are read where they are staged.
    return isSparse(node) ? { pointer: value.at, width: 1 } : program.stage(Op.Feed, value);
  });
  const output = program.stage(Op.Collect, forward.valueOf(graph.output));
  const forwardLength = program.length;

  const backward = new BackwardPass(program, forward);
  const operands = training && backward.emitGradients(graph.output, training.loss as NamedLoss);
  const gradientsLength = program.length;
  if (operands) backward.emitUpdates(training.optimizer, operands.scalars);

  const start = program.end;
  const end = start + program.length;
  machine.reserve(end);
  program.write(machine.buffer, start);
  machine.bindPredictor(start, start + forwardLength);
  if (operands) machine.bindTrainer(start, start + gradientsLength, end, operands.scalars.at);
  return {
    inputs,
    inputSizes: graph.inputs.map(({ size }) => size),
    output,
    weights: forward.weights,
    operands,
    end,
  };
}
