import { CHUNK_ROWS, Op, SparseField } from '../../../../kernels/codes.js';
import type { Node, Parameter } from './graph.js';
import type { Matrix, Program } from './program.js';

/** A weight, followed in memory by its accumulators. */
export interface Storage {
  readonly values: Matrix;
  readonly slots: readonly Matrix[];
}

export function isSparse(node: Node): boolean {
  return node.kind === 'input' && node.sparse;
}

/** Calls `visit` with each stretch of a concatenation and the stretch of the input that it holds. */
export function eachPart(
  node: Node & { kind: 'concatenate' },
  whole: Matrix,
  position: number,
  part: Matrix,
  visit: (inWhole: Matrix, inPart: Matrix) => void,
): void {
  const before = node.inputs.slice(0, position).reduce((sum, { size }) => sum + size, 0);
  const width = part.width / node.groups;
  for (let group = 0; group < node.groups; group++) {
    const at = whole.at + (group * node.size + before) / node.groups;
    visit({ ...whole, at, width }, { ...part, at: part.at + group * width, width });
  }
}

/** Emits the instructions that compute nodes, and remembers where everything lies. */
export class ForwardPass {
  /** Each node comes after its inputs. */
  readonly values = new Map<Node, Matrix>();
  /** In the order of the network's weights. */
  readonly weights: Storage[] = [];

  constructor(
    private readonly program: Program,
    private readonly slotCount: number,
  ) {}

  /** Where a node's rows are, once the instructions so far have run. */
  valueOf(node: Node): Matrix {
    let value = this.values.get(node);
    if (!value) {
      const inputs = node.inputs.map((input) => this.valueOf(input));
      value = isSparse(node)
        ? this.program.allocate(1, SparseField.Words)
        : this.program.allocate(CHUNK_ROWS, node.size);
      this.emit(node, value, inputs);
      this.values.set(node, value);
    }
    return value;
  }

  private emit(node: Node, y: Matrix, inputs: readonly Matrix[]): void {
    const { program } = this;
    const [x] = inputs;
    switch (node.kind) {
      case 'input':
        return;
      case 'dense': {
        const operands = [y, x, this.place(node.kernel), node.bias && this.place(node.bias)];
        if (!isSparse(node.inputs[0])) return program.emit(Op.Dense, operands);
        const { slots } = this.weights[node.kernel.index];
        return program.emit(Op.SparseDense, [...operands, slots.at(0)]);
      }
      case 'embedding':
        return program.emit(Op.Embed, [y, x, this.place(node.table)]);
      case 'activation':
        return program.emit(Op.Activate, [y, x], node.activation, node.parameter);
      case 'softmax':
        return program.emit(Op.Softmax, [y, x]);
      case 'add':
        return inputs.slice(1).forEach((term, i) => program.emit(Op.Add, [y, i ? y : x, term]));
      case 'concatenate':
        return inputs.forEach((part, position) => {
          eachPart(node, y, position, part, (to, from) => program.emit(Op.Copy, [to, from]));
        });
    }
  }

  private place({ index, height, width, trainable }: Parameter): Matrix {
    const allocate = (): Matrix => this.program.allocate(height, width);
    const values = allocate();
    const slots = Array.from({ length: trainable ? this.slotCount : 0 }, allocate);
    this.weights[index] = { values, slots };
    return values;
  }
}
