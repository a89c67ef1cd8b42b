// The gradients of pooling for the wasm backend.
import * as tf from '@tensorflow/tfjs';
import { heapOf, windowsOf, type Call, type Geometry } from './wasm-windows.js';

/** The backend's own loses the gradient of any window whose largest value is not positive. */
export function maxPoolGrad(call: Call): tf.Tensor {
  const { dy, input } = call.inputs as Record<string, tf.Tensor4D>;
  const shape = geometryOf(call);
  const { taps, pixels, imageSize, sources } = windowsOf(shape);
  const dx = tf.zeros(input.shape);
  const [sums, values, gradients] = [dx, input, dy].map((tensor) => heapOf(call, tensor));
  for (let image = 0, at = 0; image < shape.batchSize; image++) {
    for (let pixel = 0; pixel < pixels; pixel++) {
      for (let base = image * imageSize, end = base + shape.inChannels; base < end; base++, at++) {
        let best = -1;
        for (let tap = 0; tap < taps; tap++) {
          const source = sources[tap * pixels + pixel];
          if (source < 0) continue;
          if (best < 0 || values[base + source] > values[best]) best = base + source;
        }
        if (best >= 0) sums[best] += gradients[at];
      }
    }
  }
  return dx;
}

/** The backend's own counts the padding in a window's size, though its averages do not. */
export function avgPoolGrad(call: Call): tf.Tensor {
  const { dy, input } = call.inputs as Record<string, tf.Tensor4D>;
  const shape = geometryOf(call);
  const { batchSize, inChannels } = shape;
  const { taps, pixels, imageSize, sources } = windowsOf(shape);
  const dx = tf.zeros(input.shape);
  const [sums, gradients] = [heapOf(call, dx), heapOf(call, dy)];
  for (let pixel = 0; pixel < pixels; pixel++) {
    const window = Array.from({ length: taps }, (_, tap) => sources[tap * pixels + pixel]);
    const inside = window.filter((source) => source >= 0);
    for (let image = 0; image < batchSize; image++) {
      const output = (image * pixels + pixel) * inChannels;
      for (const source of inside) {
        const base = image * imageSize + source;
        for (let i = 0; i < inChannels; i++)
          sums[base + i] += gradients[output + i] / inside.length;
      }
    }
  }
  return dx;
}

function geometryOf(call: Call): Geometry {
  const { shape } = call.inputs.input as tf.Tensor4D;
  const { filterSize, strides, pad, dimRoundingMode } = call.attrs as unknown as tf.MaxPoolAttrs;
  return tf.backend_util.computePool2DInfo(shape, filterSize, strides, 1, pad, dimRoundingMode);
}
