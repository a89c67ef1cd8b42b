// Runs a draft on made-up rows, to learn its outputs' shapes and whether it takes any number of rows.
import * as tf from '@tensorflow/tfjs';
import { bufferOf } from '../../../../util/bytes.js';
import { Random } from '../../../../util/random.js';
import { sizeOf } from '../topology.js';
import { runnerOf, tensorOf } from './layer.js';
import type { Draft, Literal, Port, Program } from './program.js';

/** A larger tensor of decimals is kept as a weight, even if it never changes, so as not to be JSON. */
const MOST_IN_CONSTANT = 16;

/** A draft's program, with its outputs' shapes still to be found. */
export function programOf(draft: Draft, inputs: readonly Port[]): Program {
  const isWeight = ([name, { type, values }]: [string, Literal]): boolean =>
    (draft.trainable.has(name) ||
      draft.statistics.has(name) ||
      (type === 'float32' && values.length > MOST_IN_CONSTANT)) &&
    // A mask holds infinities, which in a weight would be taken for divergence.
    values.every(Number.isFinite);
  const literals = [...draft.literals];
  return {
    dialect: draft.dialect,
    inputs,
    outputs: draft.outputs.map((name) => ({ name, shape: [], type: 'float32' })),
    weights: literals
      .filter(isWeight)
      .map(([name, { shape }]) => ({ name, shape, trainable: draft.trainable.has(name) })),
    constants: literals
      .filter((entry) => !isWeight(entry))
      .map(([name, { type, shape, values }]) => ({
        name,
        type,
        shape,
        values: bufferOf(values).toString('base64'),
      })),
    body: draft.body,
  };
}

/** The outputs for that many rows, which are the same rows each time. */
export function sampleOutputs(
  program: Program,
  { literals }: Pick<Draft, 'literals'>,
  rows: number,
): Literal[] {
  let outputs: Literal[] = [];
  tf.tidy(() => {
    const inputs = program.inputs.map(({ shape, type }, i) => {
      const random = new Random(i);
      const values = Float32Array.from({ length: rows * sizeOf(shape) }, () =>
        type === 'float32' ? random.next() : random.below(2),
      );
      return tf.tensor(values, [rows, ...shape]);
    });
    const weights = program.weights.map(({ name }) => tensorOf(literals.get(name)!));
    outputs = runnerOf(program)(inputs, weights, { training: false, update: () => undefined }).map(
      (output) => ({
        type: output.dtype as Literal['type'],
        shape: output.shape,
        values: Float32Array.from(output.dataSync()),
      }),
    );
  });
  return outputs;
}

/**
 * The first of these forms of a graph that is right for any number of rows. One that was traced on
 * a fixed number may have it built in, and is then run on that many at a time.
 */
export function forAnyRows(forms: readonly Draft[], inputs: readonly Port[]): [Program, Draft] {
  const [draft] = forms;
  const traced = Math.max(0, draft.inputs[0].shape?.[0] ?? 0);
  const plain = programOf(draft, inputs);
  if (traced === 0) return [plain, draft];
  const [inPieces, rows] = [{ ...plain, rows: traced }, traced + 2];
  const expected = sampleOutputs(inPieces, draft, rows);
  for (const form of forms) {
    const program = programOf(form, inputs);
    try {
      if (sampleOutputs(program, form, rows).every((output, i) => agree(output, expected[i])))
        return [program, form];
    } catch {
      // Shapes that no longer fit show just what other values would.
    }
  }
  return [inPieces, draft];
}

function agree(a: Literal, b: Literal): boolean {
  const scale = Float32Array.from(b.values).reduce(
    (most, value) => Math.max(most, Math.abs(value)),
    0,
  );
  return (
    String(a.shape) === String(b.shape) &&
    a.values.every((value, i) => Math.abs(value - b.values[i]) <= 1e-4 * scale)
  );
}
