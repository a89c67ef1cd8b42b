import * as tf from '@tensorflow/tfjs';
import { type Call, countTo, numbersOf, type Operators, split } from './call.js';

type Activation = (x: tf.Tensor) => tf.Tensor;

const ACTIVATIONS: Partial<Record<string, Activation>> = {
  Sigmoid: tf.sigmoid,
  Tanh: tf.tanh,
  Relu: tf.relu,
};

interface Cell {
  readonly activations: readonly string[];
  /** The hidden state, and an LSTM's memory. */
  readonly states: number;
  step(step: Step): tf.Tensor[];
}

interface Step {
  readonly call: Call;
  readonly states: readonly tf.Tensor[];
  /** For each gate, what the input adds to it, and what a hidden state does. */
  readonly fromInput: readonly tf.Tensor[];
  readonly fromHidden: (hidden: tf.Tensor) => tf.Tensor[];
  readonly activations: readonly Activation[];
  readonly peepholes?: readonly tf.Tensor[];
}

function recurrence(cell: Cell): Operators[string] {
  return (
    call,
    given,
    kernels,
    loops,
    biases?: tf.Tensor,
    lengths?: tf.Tensor,
    ...more: (tf.Tensor | undefined)[]
  ) => {
    for (const option of ['clip', 'input_forget'])
      if (call.number(option, 0)) throw new Error(`the option ${option} is not supported`);
    const rowsFirst = call.number('layout', 0) === 1;
    const turned = (tensor: tf.Tensor): tf.Tensor =>
      rowsFirst ? tf.transpose(tensor, [1, 0, 2]) : tensor;
    const [x, [directions, width, units]] = [turned(given), loops.shape];
    const [times, rows] = x.shape;
    const names = (call.node.attributes.activations ??
      countTo(directions, () => cell.activations).flat()) as string[];

    const passes = countTo(directions, (direction) => {
      const own = (tensor: tf.Tensor): tf.Tensor => unstack(tensor)[direction];
      const [inputBias, loopBias] = split(biases ? own(biases) : tf.zeros([2 * width]), 2);
      const projected = tf.add(
        tf.matMul(tf.reshape(x, [times * rows, -1]), own(kernels), false, true),
        inputBias,
      );
      const [inputs, loop] = [
        unstack(tf.reshape(projected, [times, rows, width])),
        tf.transpose(own(loops)),
      ];
      const gates = (all: tf.Tensor): tf.Tensor[] => split(all, width / units, 1);
      const parts = {
        call,
        fromHidden: (hidden: tf.Tensor) => gates(tf.add(tf.matMul(hidden, loop), loopBias)),
        activations: cell.activations.map((_, i) =>
          activationOf(names[direction * cell.activations.length + i]),
        ),
        peepholes: more[2] && split(own(more[2]), 3),
      };
      let states = countTo(cell.states, (i) =>
        more[i] ? own(turned(more[i])) : tf.zeros([rows, units]),
      );
      const outputs: tf.Tensor[] = [];
      const backward = direction === 1 || call.text('direction', 'forward') === 'reverse';
      for (const time of backward ? countTo(times).reverse() : countTo(times)) {
        const next = cell.step({ ...parts, states, fromInput: gates(inputs[time]) });
        // A row whose sequence does not reach this far keeps its state, and gives zeros.
        const live =
          lengths &&
          tf.tensor2d(
            numbersOf(lengths).map((length) => Number(time < length)),
            [rows, 1],
          );
        outputs[time] = live ? tf.mul(next[0], live) : next[0];
        states = live ? states.map((state, i) => mixed(live, next[i], state)) : next;
      }
      return [tf.stack(outputs), ...states];
    });
    const sequence = tf.stack(
      passes.map(([outputs]) => outputs),
      1,
    );
    return [
      rowsFirst ? tf.transpose(sequence, [2, 0, 1, 3]) : sequence,
      ...countTo(cell.states, (i) => turned(tf.stack(passes.map((pass) => pass[i + 1])))),
    ];
  };
}

function activationOf(name: string): Activation {
  const activation = ACTIVATIONS[name];
  if (activation) return activation;
  throw new Error(`the activation ${name} is not supported`);
}

function mixed(share: tf.Tensor, a: tf.Tensor, b: tf.Tensor): tf.Tensor {
  return tf.add(tf.mul(share, a), tf.mul(tf.sub(1, share), b));
}

export const RECURRENT: Operators = {
  RNN: recurrence({
    activations: ['Tanh'],
    states: 1,
    step: ({ states, fromInput, fromHidden, activations: [squash] }) => [
      squash(tf.add(fromInput[0], fromHidden(states[0])[0])),
    ],
  }),
  GRU: recurrence({
    activations: ['Sigmoid', 'Tanh'],
    states: 1,
    step({ call, states: [hidden], fromInput, fromHidden, activations: [gate, squash] }) {
      const looped = fromHidden(hidden);
      const [update, reset] = [0, 1].map((i) => gate(tf.add(fromInput[i], looped[i])));
      const recalled = call.number('linear_before_reset', 0)
        ? tf.mul(reset, looped[2])
        : fromHidden(tf.mul(reset, hidden))[2];
      return [mixed(update, hidden, squash(tf.add(fromInput[2], recalled)))];
    },
  }),
  LSTM: recurrence({
    activations: ['Sigmoid', 'Tanh', 'Tanh'],
    states: 2,
    step({
      states: [hidden, memory],
      fromInput,
      fromHidden,
      peepholes,
      activations: [gate, squash, show],
    }) {
      const sums = fromHidden(hidden).map((looped, i) => tf.add(fromInput[i], looped));
      const opened = (i: number, seen: tf.Tensor): tf.Tensor =>
        gate(peepholes ? tf.add(sums[i], tf.mul(peepholes[i], seen)) : sums[i]);
      // The gates come in the order: input, output, forget, candidate.
      const next = tf.add(
        tf.mul(opened(2, memory), memory),
        tf.mul(opened(0, memory), squash(sums[3])),
      );
      return [tf.mul(opened(1, next), show(next)), next];
    },
  }),
};

/** Like `tf.unstack`, whose gradient fails if there is one part. */
function unstack(x: tf.Tensor): tf.Tensor[] {
  return x.shape[0] === 1 ? [tf.reshape(x, x.shape.slice(1))] : tf.unstack(x);
}
