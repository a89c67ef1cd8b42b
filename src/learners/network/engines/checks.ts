/** What both engines refuse, in the same words, before they change any state. */
import { UsageError } from '../../../errors.js';
import type { EngineSetup, Input, Loss, MiniBatch, Network, OptimizerState } from './engine.js';
import { sizeOf } from './topology.js';

export function checkSetup({ sparse }: EngineSetup, inputCount: number): void {
  if (sparse.length <= inputCount) return;
  throw new UsageError(
    `The model has ${inputCount} inputs but is given ${sparse.length}. Give one for each.`,
  );
}

/** The position in the network of a weight that its topology calls for. */
export function indexOfWeight(network: Network, name: string, shape: readonly number[]): number {
  const index = network.weights.findIndex((weight) => weight.name === name);
  if (index >= 0 && network.weights[index].values.length === sizeOf(shape)) return index;
  throw new UsageError(
    `The model's layers need a weight "${name}" of shape [${shape.join(', ')}], which it lacks. ` +
      'Take the topology and the weights from the same model.',
  );
}

/** The inputs must be of the model's kinds and sizes, and hold at least `rows` rows. */
export function checkInputs(
  inputs: readonly Input[],
  rows: number,
  sizes: readonly number[],
  sparse: readonly boolean[],
): void {
  if (inputs.length !== sizes.length) {
    throw new UsageError(
      `The model has ${sizes.length} inputs but got ${inputs.length}. Give one for each.`,
    );
  }
  for (let i = 0; i < inputs.length; i++) {
    const input = inputs[i];
    if (input.kind === 'sparse' ? !sparse[i] : sparse[i] || input.size !== sizes[i]) {
      const expected = sparse[i] ? 'sparse rows' : `${sizes[i]} numbers a row`;
      const actual = input.kind === 'sparse' ? 'sparse rows' : `${input.size} numbers a row`;
      throw new UsageError(
        `Input ${i + 1} of the model takes ${expected} but got ${actual}. ` +
          "Make the features match the model's input shape.",
      );
    }
    const held =
      input.kind === 'sparse' ? input.offsets.length - 1 : input.values.length / sizes[i];
    if (held < rows) throw new RangeError(`Input ${i + 1} holds ${held} rows, not ${rows}.`);
  }
}

export function targetSizeOf(loss: Loss, outputSize: number): number {
  return loss === 'sparseCrossEntropy' || typeof loss === 'function' ? 1 : outputSize;
}

export function checkTargets({ rows, targets, rowWeights }: MiniBatch, targetSize: number): void {
  if (!(rows >= 1)) throw new RangeError('A mini-batch needs at least one row.');
  if (targets.length < rows * targetSize) {
    throw new UsageError(
      `The loss needs ${targetSize} targets a row but got ${targets.length} for ${rows} rows. ` +
        "Make the model's last layer match the label.",
    );
  }
  if (rowWeights && rowWeights.length < rows) {
    throw new RangeError(`A mini-batch of ${rows} rows has ${rowWeights.length} row weights.`);
  }
}

/** `sizes` holds the number of values in each of the network's weights. */
export function checkWeights(weights: readonly Float32Array[], sizes: readonly number[]): void {
  if (weights.length === sizes.length && weights.every((w, i) => w.length === sizes[i])) return;
  throw new UsageError(
    `The model's weights have sizes [${sizes.join(', ')}], not ` +
      `[${weights.map((w) => w.length).join(', ')}]. Use weights from a model of the same shape.`,
  );
}

export function checkOptimizerState(
  { slots }: OptimizerState,
  sizes: readonly number[],
  slotCounts: readonly number[],
): void {
  const fits = (own: readonly Float32Array[], i: number): boolean =>
    own.length === slotCounts[i] && own.every((slot) => slot.length === sizes[i]);
  if (slots.length === sizes.length && slots.every(fits)) return;
  throw new UsageError(
    'The optimiser state is from another optimiser or a model of another shape. ' +
      'Use the model and the optimiser that it was saved with.',
  );
}

/** The part of an engine that exists only when it was set up to train. */
export function requireTraining<Part>(part: Part | undefined): Part {
  if (part) return part;
  throw new UsageError('This engine only predicts. Set it up with a loss and an optimiser.');
}
