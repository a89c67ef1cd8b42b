import * as tf from '@tensorflow/tfjs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Random } from '../../../../../../src/util/random.js';
import { expectClose, floats } from '../fixtures.js';

type Operation = (...inputs: tf.Tensor4D[]) => tf.Tensor;

/** The result of an operation on seeded inputs, and its gradient for each of them. */
async function resultsOn(backend: string, operation: Operation, shapes: number[][]) {
  await tf.setBackend(backend);
  const random = new Random(1);
  const draw = (shape: number[]) =>
    tf.tensor(
      floats(tf.util.sizeFromShape(shape), () => random.within(1)),
      shape,
    ) as tf.Tensor4D;
  const stored = tf.backend().numDataIds();
  const results = tf.tidy(() => {
    const inputs = shapes.map(draw);
    const output = operation(...inputs);
    const gradients = tf.grads(operation)(inputs, draw(output.shape));
    return [output, ...gradients].map((tensor) => tensor.dataSync().slice());
  });
  expect(tf.backend().numDataIds()).toBe(stored);
  return results;
}

async function expectAsOnCpu(operation: Operation, ...shapes: number[][]) {
  const expected = await resultsOn('cpu', operation, shapes);
  const actual = await resultsOn('wasm', operation, shapes);
  expected.forEach((values, i) => expectClose(actual[i], values, 2e-4));
}

const upTo = (max: number) => fc.integer({ min: 1, max });
const pair = (max: number) => fc.tuple(upTo(max), upTo(max));
const geometry = fc
  .record({
    rows: upTo(3),
    spare: pair(7),
    window: pair(4),
    strides: pair(3),
    channels: pair(5),
    pad: fc.constantFrom('same' as const, 'valid' as const),
  })
  .map((drawn) => {
    const { rows, spare, window, channels } = drawn;
    const image = [rows, window[0] + spare[0] - 1, window[1] + spare[1] - 1, channels[0]];
    return { ...drawn, image, filter: [...window, ...channels] };
  });

type Geometry = typeof geometry extends fc.Arbitrary<infer Value> ? Value : never;

test.each(
  Object.entries<(drawn: Geometry) => Promise<void>>({
    convolution: ({ image, filter, strides, pad }) =>
      expectAsOnCpu((x, w) => tf.conv2d(x, w, strides, pad), image, filter),
    'fused convolution': ({ image, filter, strides, pad }) =>
      expectAsOnCpu(
        (x, w, bias) => tf.fused.conv2d({ x, filter: w, bias, strides, pad }),
        image,
        filter,
        filter.slice(-1),
      ),
    'depthwise convolution': ({ image, filter, strides, pad }) =>
      expectAsOnCpu((x, w) => tf.depthwiseConv2d(x, w, strides, pad), image, filter),
    'transposed convolution': ({ image, filter, strides, pad }) => {
      const [input, kernel] = [image, filter] as [number, number, number, number][];
      const { outShape } = tf.backend_util.computeConv2DInfo(input, kernel, strides, 1, pad);
      return expectAsOnCpu(
        (x, w) => tf.conv2dTranspose(x, w, input, strides, pad),
        outShape,
        filter,
      );
    },
    'max pooling': ({ image, window, strides, pad }) =>
      expectAsOnCpu((x) => tf.maxPool(x, window, strides, pad), image),
    // With padding the cpu backend's gradient is wrong, so the layers' tests measure that one.
    'average pooling': ({ image, window, strides }) =>
      expectAsOnCpu((x) => tf.avgPool(x, window, strides, 'valid'), image),
    gathering: ({ image, spare }) =>
      expectAsOnCpu((x) => tf.gather(x, [0, ...spare.map((i) => i % image[0])]), image),
  }),
)('%s and its gradients are as on the cpu backend', async (_, check) => {
  await fc.assert(fc.asyncProperty(geometry, check), { seed: 1, numRuns: 100 });
});

test('a convolution that is unrolled in several parts is as on the cpu backend', async () => {
  await expectAsOnCpu((x, w) => tf.conv2d(x, w, 1, 'same'), [7, 24, 24, 3], [5, 5, 3, 2]);
});

test('transposed products are as on the cpu backend', async () => {
  const sizes = fc.tuple(upTo(9), upTo(9), upTo(9));
  const stack = fc.array(upTo(3), { maxLength: 2 });
  const flag = fc.boolean();
  const property = fc.asyncProperty(sizes, stack, flag, flag, ([m, k, n], outer, left, right) =>
    expectAsOnCpu(
      (a, b) => tf.matMul(a, b, left, right),
      [...outer, ...(left ? [k, m] : [m, k])],
      [...outer, ...(right ? [n, k] : [k, n])],
    ),
  );
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
