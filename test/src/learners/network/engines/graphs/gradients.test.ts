// Each imported operation that broadcasts, against finite differences.
import * as tf from '@tensorflow/tfjs';
import { beforeAll, expect, test } from 'vitest';
import { onnxEvaluator } from '../../../../../../src/learners/network/engines/graphs/onnx/evaluate.js';
import { tensorflowEvaluator } from '../../../../../../src/learners/network/engines/graphs/tensorflow/evaluate.js';
import { readyBackend } from '../../../../../../src/learners/network/engines/tfjs/backend.js';

beforeAll(readyBackend);

const ELEMENTS = ['2,3 3', '2,1 1,3', '2,2,3 2,1,1', '2,3 ', '1,1 3'];
const PRODUCTS = ['2,2,3 3,2', '1,2,3 2,3,2', '2,1,1,3 2,3,2'];
const SAME_AS_FIRST = ['2,3 3', '2,2,3 2,1', '2,3 1'];

/** Steps are `op inputs...`. They read `a`, `b` and earlier results, which are `y0`, `y1` and so on. */
function evaluatorOf(dialect, text) {
  const steps = text.split('; ').map((step, i) => {
    const [op, ...inputs] = step.split(' ');
    return { op, inputs, name: `y${i}` };
  });
  const nodes = steps.map(({ op, inputs, name }) =>
    dialect === 'onnx'
      ? { op, inputs, outputs: [name], attributes: {} }
      : { op, input: inputs, name, attr: {} },
  );
  const evaluate = (dialect === 'onnx' ? onnxEvaluator : tensorflowEvaluator)({
    ...{ dialect, body: { opset: 18, nodes }, weights: [], constants: [] },
    ...{ inputs: [{ name: 'a' }, { name: 'b' }], outputs: [steps.at(-1)] },
  });
  return (a, b) => evaluate(new Map(Object.entries({ a, b })), { training: true })[0];
}

const binary = (dialect, ops, shapes) => ops.split(' ').map((op) => [dialect, `${op} a b`, shapes]);

test.each([
  ...binary(
    'tensorflow',
    'AddV2 Sub Mul RealDiv DivNoNan FloorDiv Pow Maximum Minimum SquaredDifference Atan2 Mod',
    ELEMENTS,
  ),
  ...binary('tensorflow', 'BiasAdd Prelu', SAME_AS_FIRST),
  ...binary('tensorflow', 'BatchMatMulV2 BatchMatMul', PRODUCTS),
  ...['Greater', 'GreaterEqual', 'Less', 'LessEqual', 'Equal', 'NotEqual'].map((op) => [
    'tensorflow',
    `${op} a b; LogicalNot y0; SelectV2 y1 a b`,
    ELEMENTS,
  ]),
  ...binary('onnx', 'Add Sub Mul Div Pow Max Min Sum Mean Mod', ELEMENTS),
  ...binary('onnx', 'MatMul', [...PRODUCTS, '3 2,3,2', '2,2,3 3']),
  ['onnx', 'Neg a; PRelu y0 b', SAME_AS_FIRST],
  ['onnx', 'Greater a b; Where y0 a b', ELEMENTS],
  ['onnx', 'Gemm a a b', ['2,2 2', '2,2 2,1', '2,2 ']],
  ['onnx', 'LayerNormalization a b b', ['2,3 3', '2,2,3 3']],
  ['onnx', 'Shape b; Expand a y0', ['3 2,3', '2,1 2,2,3']],
])('%s: %s', (dialect, steps, pairs) => {
  const operation = evaluatorOf(dialect, steps);
  for (const pair of pairs)
    tf.tidy(() => {
      // No two values are within a step of a tie, or of a whole ratio.
      const operands = pair.split(' ').map((text, k) => {
        const shape = text === '' ? [] : text.split(',').map(Number);
        const valueAt = (_, i) =>
          (k === 0 ? [0.7, 1.5, 1.9, 0.5, 1.1] : [1.3, 0.9, 1.7])[i % (5 - 2 * k)];
        return tf.tensor(Array.from({ length: tf.util.sizeFromShape(shape) }, valueAt), shape);
      });
      const loss = (a, b) => {
        const y = tf.cast(operation(a, b), 'float32');
        const weights = tf.reshape(tf.cos(tf.range(0, y.size)), y.shape);
        return tf.add(tf.sum(tf.mul(y, weights)), tf.add(tf.sum(a), tf.sum(b)));
      };
      tf.grads(loss)(operands).forEach((gradient, k) => {
        expect(gradient.shape, pair).toEqual(operands[k].shape);
        gradient.dataSync().forEach((slope, i) => {
          const at = (step) => {
            const values = operands[k].dataSync().map((value, j) => value + (j === i ? step : 0));
            return loss(...operands.with(k, tf.tensor(values, operands[k].shape))).dataSync()[0];
          };
          expect(slope, `${pair}: operand ${k} at ${i}`).toBeCloseTo(
            (at(0.01) - at(-0.01)) / 0.02,
            1,
          );
        });
      });
    });
});
