import { createHash } from 'node:crypto';
import * as tf from '@tensorflow/tfjs';
import type { Network } from '../../learners/network/engines/engine.js';
import { Code, variablesOf } from '../../learners/network/engines/graphs/code.js';
import { networkOfProgram } from '../../learners/network/engines/graphs/network.js';
import type { Port } from '../../learners/network/engines/graphs/program.js';
import { sourceWeightsOf } from '../../learners/network/engines/graphs/sources.js';
import { assign, valuesOf } from '../../learners/network/engines/tfjs/build-model.js';
import { UsageError } from '../../errors.js';
import { FITTED } from '../fitted.js';
import { NNModel } from '../nn-model.js';
import { wrapped } from '../wrapped.js';

/** Gets a batch of each of a dataset's tensors but its label, and gives tensors with a row for each row. @inline */
export type OutputsFunction = (tensors: tf.Tensor[]) => tf.Tensor | readonly tf.Tensor[];

const SAMPLE_ROWS = 2;

export function zerosFor(ports: readonly Port[]): tf.Tensor[] {
  return ports.map(({ shape, type }) => tf.zeros([SAMPLE_ROWS, ...shape], type));
}

/** A function over the user's variables, as a model like any other. */
export class FunctionModel {
  readonly code: Code;
  readonly outputs: readonly Port[];

  /** `alsoUses` runs whatever else reads variables that belong to it. */
  constructor(
    private readonly inputs: readonly Port[],
    outputsOf: OutputsFunction,
    alsoUses?: () => void,
  ) {
    const listed = (tensors: tf.Tensor[]): tf.Tensor[] => [outputsOf(tensors)].flat();
    let outputs: Port[] = [];
    const variables = variablesOf(() => {
      outputs = listed(zerosFor(inputs)).map((output, i) => {
        if (output instanceof tf.Tensor && output.shape[0] === SAMPLE_ROWS)
          return { name: String(i), shape: output.shape.slice(1), type: 'float32' };
        throw new UsageError(
          `Output ${i + 1} of the function is not a tensor with a row for each row. Keep the first axis of its inputs.`,
        );
      });
      alsoUses?.();
    });
    this.code = new Code(
      variables.filter(({ dtype }) => dtype === 'float32'),
      listed,
    );
    this.outputs = outputs;
  }

  /** With the values that the variables have now. `name` tells it from another of the same shapes that is in use. */
  model(name: string): NNModel {
    const { inputs, outputs, code } = this;
    // Variables' own names count up through a process, so they would differ between runs.
    const weights = code.variables.map(({ shape, trainable }, i) => ({
      name: `variable${i}`,
      shape,
      trainable,
    }));
    const key = createHash('sha256')
      .update(JSON.stringify([name, inputs, outputs, weights]))
      .digest('hex');
    code.register(key);
    const network = networkOfProgram(
      { dialect: 'code', inputs, outputs, weights, constants: [], body: { key } },
      code.variables.map(valuesOf),
    );
    return new NNModel({ [FITTED]: () => wrapped(network) }).setFeaturesCol(
      inputs.map((input) => input.name),
    );
  }

  /** Gives the variables the values of a network's first weights, in order. */
  take(network: Network): void {
    const weights = sourceWeightsOf(network) ?? [];
    const [theirs, own] = [weights, this.code.variables].map((all) =>
      all.map(({ shape }) => `[${shape.join(', ')}]`),
    );
    if (!own.every((shape, i) => shape === theirs[i]))
      throw new UsageError(
        `The saved variables have the shapes ${theirs.join(' ')}, and the function's have ${own.join(' ')}. Make the same variables in the same order, and any that only the loss uses last.`,
      );
    this.code.variables.forEach((variable, i) => assign(variable, weights[i].values));
  }
}
