import { targetSizeOf } from '../checks.js';
import type { NamedLoss, OptimizerSettings } from '../engine.js';
import { Activation, CHUNK_ROWS, LossKind, Op, Rule, Scalar } from '../../../../kernels/codes.js';
import { eachPart, isSparse, type ForwardPass } from './forward.js';
import type { Node, Parameter } from './graph.js';
import type { Matrix, Program, Staged } from './program.js';

/** What the engine fills in before a step. */
export interface StepOperands {
  readonly targets: Staged;
  /** For each row, what its loss is multiplied by: its weight over the number of terms. */
  readonly shares: Staged;
  readonly scalars: Matrix;
}

const LOSSES: Record<NamedLoss, LossKind> = {
  mse: LossKind.Squared,
  mae: LossKind.Absolute,
  huber: LossKind.Huber,
  binaryCrossEntropy: LossKind.Binary,
  sparseCrossEntropy: LossKind.Class,
};

function fromLogits(loss: NamedLoss, output: Node): LossKind | undefined {
  if (loss === 'sparseCrossEntropy' && output.kind === 'softmax') return LossKind.ClassFromLogits;
  const sigmoid = output.kind === 'activation' && output.activation === Activation.Sigmoid;
  return loss === 'binaryCrossEntropy' && sigmoid ? LossKind.BinaryFromLogits : undefined;
}

function ruleOf(optimizer: OptimizerSettings): Rule {
  if (optimizer.kind === 'sgd') return optimizer.momentum === 0 ? Rule.Sgd : Rule.Momentum;
  return optimizer.kind === 'adam' ? Rule.Adam : Rule.Adagrad;
}

/** Emits the loss, the gradients of every trainable weight, and their updates. */
export class BackwardPass {
  private readonly gradients = new Map<Node, Matrix>();
  /** Nodes with a trainable weight in or before them. No other needs a gradient. */
  private readonly learning = new Set<Node>();
  private readonly updates: { index: number; gradient: Matrix; rowSet?: Matrix }[] = [];

  constructor(
    private readonly program: Program,
    private readonly forward: ForwardPass,
  ) {
    for (const node of forward.values.keys()) {
      const learns =
        (node.kind === 'dense' && node.kernel.trainable) ||
        (node.kind === 'embedding' && node.table.trainable) ||
        node.inputs.some((input) => this.learning.has(input));
      if (learns) this.learning.add(node);
    }
  }

  emitGradients(output: Node, loss: NamedLoss): StepOperands {
    const { program, forward } = this;
    const logitLoss = fromLogits(loss, output);
    const last = logitLoss === undefined ? output : output.inputs[0];
    const gradient = program.allocate(CHUNK_ROWS, output.size);
    const targets = program.allocate(CHUNK_ROWS, targetSizeOf(loss, output.size));
    const shares = program.allocate(CHUNK_ROWS, 1);
    const staged = {
      targets: program.stage(Op.Feed, targets),
      shares: program.stage(Op.Feed, shares),
    };
    const operands = [gradient, forward.valueOf(output), forward.valueOf(last), targets, shares];
    program.emit(Op.Loss, operands, logitLoss ?? LOSSES[loss]);
    this.gradients.set(last, gradient);

    for (const node of [...this.learning].reverse()) {
      const dy = this.gradients.get(node);
      if (!dy) continue;
      this.emitWeightGradients(node, dy);
      node.inputs.forEach((input, position) => {
        if (this.learning.has(input)) this.receive(input, this.passBack(node, position, dy));
      });
    }
    return { ...staged, scalars: program.allocate(1, Scalar.Count) };
  }

  emitUpdates(optimizer: OptimizerSettings, scalars: Matrix): void {
    for (const { index, gradient, rowSet } of this.updates) {
      const { values, slots } = this.forward.weights[index];
      const operands = [scalars, values, slots.at(0), gradient, rowSet];
      this.program.emit(rowSet ? Op.UpdateRows : Op.Update, operands, ruleOf(optimizer));
    }
  }

  /** A node that feeds several others sums their gradients, apart: one may be in use elsewhere. */
  private receive(node: Node, gradient: Matrix): void {
    const earlier = this.gradients.get(node);
    const sum = earlier ? this.program.allocate(CHUNK_ROWS, node.size) : gradient;
    if (earlier) this.program.emit(Op.Add, [sum, earlier, gradient]);
    this.gradients.set(node, sum);
  }

  /** The gradient of one input of a node, from that of the node. */
  private passBack(node: Node, position: number, dy: Matrix): Matrix {
    if (node.kind === 'add') return dy;
    const { program, forward } = this;
    const [x, y] = [forward.valueOf(node.inputs[position]), forward.valueOf(node)];
    const dx = program.allocate(CHUNK_ROWS, x.width);
    if (node.kind === 'dense') {
      const kernel = forward.weights[node.kernel.index].values;
      const transposed = program.allocate(kernel.width, kernel.height);
      program.emit(Op.DenseInputGradient, [dx, dy, kernel, transposed]);
    } else if (node.kind === 'activation') {
      program.emit(Op.ActivationGradient, [dx, dy, x, y], node.activation, node.parameter);
    } else if (node.kind === 'softmax') {
      program.emit(Op.SoftmaxGradient, [dx, dy, y]);
    } else if (node.kind === 'concatenate') {
      eachPart(node, dy, position, dx, (from, to) => program.emit(Op.Copy, [to, from]));
    }
    return dx;
  }

  private emitWeightGradients(node: Node, dy: Matrix): void {
    const { program } = this;
    const x = this.forward.valueOf(node.inputs[0]);
    if (node.kind === 'embedding') {
      program.emit(Op.EmbeddingGradient, [...this.tableGradient(node.table), x, dy]);
    } else if (node.kind === 'dense' && node.kernel.trainable) {
      if (isSparse(node.inputs[0])) {
        program.emit(Op.SparseKernelGradient, [...this.tableGradient(node.kernel), x, dy]);
      } else {
        program.emit(Op.DenseKernelGradient, [this.gradient(node.kernel), x, dy]);
      }
      if (node.bias) program.emit(Op.BiasGradient, [this.gradient(node.bias), dy]);
    }
  }

  private gradient({ index, height, width }: Parameter, rowSet?: Matrix): Matrix {
    const gradient = this.program.allocate(height, width);
    this.updates.push({ index, gradient, rowSet });
    return gradient;
  }

  /** There is room for every row, but used rows are packed, so the rest is never paged in. */
  private tableGradient(table: Parameter): [gradient: Matrix, rowSet: Matrix] {
    const rowSet = this.program.allocate(1 + 2 * table.height, 1);
    return [this.gradient(table, rowSet), rowSet];
  }
}
