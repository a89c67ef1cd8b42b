// Convolution kernels for the wasm backend, whose images are always channels-last.
import * as tf from '@tensorflow/tfjs';
import type { BackendWasm } from '@tensorflow/tfjs-backend-wasm';
import { heapOf, windowsOf, type Call, type Geometry } from './wasm-windows.js';

/** Images are unrolled a few at a time, into about so many numbers, to stay in the cache. */
const PATCH_VALUES = 2 ** 17;

/** Unrolls the patches that the filter saw, and multiplies them by the output's gradient. */
export function conv2DBackpropFilter(call: Call): tf.Tensor {
  const { x, dy } = call.inputs as Record<string, tf.Tensor4D>;
  const shape = geometryOf(call, x.shape, call.attrs?.filterShape, false);
  const { inChannels, outChannels } = shape;
  const { taps, pixels, imageSize, sources } = windowsOf(shape);
  return tf.tidy(() => {
    let total = tf.zeros([taps * inChannels, outChannels]);
    forEachGroup(dy, taps * inChannels, (first, count, gradients) => {
      const patches = allocate(call, [taps * inChannels, count * pixels]);
      const [from, to] = [heapOf(call, x), heapOf(call, patches)];
      for (let tap = 0, at = 0; tap < taps; tap++) {
        for (let channel = 0; channel < inChannels; channel++) {
          for (let image = first; image < first + count; image++) {
            const base = image * imageSize + channel;
            for (let i = tap * pixels, end = i + pixels; i < end; i++) {
              to[at++] = sources[i] < 0 ? 0 : from[base + sources[i]];
            }
          }
        }
      }
      const before = total;
      total = tf.add(before, tf.matMul(patches, gradients));
      before.dispose();
      return total;
    });
    return tf.reshape(total, shape.filterShape);
  });
}

/** Finds the gradient of each patch with one product, and adds the patches up where they overlap. */
export function conv2DBackpropInput(call: Call): tf.Tensor {
  const { dy, filter } = call.inputs as Record<string, tf.Tensor4D>;
  const shape = geometryOf(call, call.attrs?.inputShape, filter.shape, false);
  const { inChannels, outChannels } = shape;
  const { taps, pixels, imageSize, sources } = windowsOf(shape);
  return tf.tidy(() => {
    const dx = tf.zeros(shape.inShape);
    const transposed = tf.transpose(tf.reshape(filter, [-1, outChannels]));
    forEachGroup(dy, taps * inChannels, (first, count, gradients) => {
      const patches = tf.matMul(gradients, transposed);
      const [from, to] = [heapOf(call, patches), heapOf(call, dx)];
      for (let image = first, at = 0; image < first + count; image++) {
        for (let pixel = 0; pixel < pixels; pixel++) {
          for (let tap = 0; tap < taps; tap++, at += inChannels) {
            const source = sources[tap * pixels + pixel];
            if (source < 0) continue;
            const base = image * imageSize + source;
            for (let i = 0; i < inChannels; i++) to[base + i] += from[at + i];
          }
        }
      }
    });
    return dx;
  });
}

export function depthwiseBackpropFilter(call: Call): tf.Tensor {
  const { x, dy } = call.inputs as Record<string, tf.Tensor4D>;
  const shape = geometryOf(call, x.shape, call.attrs?.filterShape, true);
  const { inChannels, outChannels } = shape;
  const multiplier = outChannels / inChannels;
  const sums = new Float64Array(tf.util.sizeFromShape(shape.filterShape));
  const [inputs, gradients] = [heapOf(call, x), heapOf(call, dy)];
  forEachTap(shape, (input, weight, output) => {
    for (let channel = 0, i = 0; channel < inChannels; channel++) {
      const value = inputs[input + channel];
      for (const end = i + multiplier; i < end; i++) {
        sums[weight + i] += value * gradients[output + i];
      }
    }
  });
  return tf.tensor(new Float32Array(sums), shape.filterShape);
}

export function depthwiseBackpropInput(call: Call): tf.Tensor {
  const { dy, filter } = call.inputs as Record<string, tf.Tensor4D>;
  const shape = geometryOf(call, call.attrs?.inputShape, filter.shape, true);
  const { inChannels, outChannels } = shape;
  const multiplier = outChannels / inChannels;
  const dx = tf.zeros(shape.inShape);
  const [sums, weights, gradients] = [dx, filter, dy].map((tensor) => heapOf(call, tensor));
  forEachTap(shape, (input, weight, output) => {
    for (let channel = 0, i = 0; channel < inChannels; channel++) {
      for (const end = i + multiplier; i < end; i++) {
        sums[input + channel] += weights[weight + i] * gradients[output + i];
      }
    }
  });
  return dx;
}

/** Left to work out `same` padding, the backend gives zeros if a stride exceeds the filter. */
export function paddingExplicitly(convolve: tf.KernelFunc): tf.KernelFunc {
  return (call) => {
    if (call.attrs?.pad !== 'same') return convolve(call);
    const { x, filter } = call.inputs as Record<string, tf.Tensor4D>;
    const { top, bottom, left, right } = geometryOf(call, x.shape, filter.shape, false).padInfo;
    const none = [0, 0];
    const pad = [none, [top, bottom], [left, right], none];
    return convolve({ ...call, attrs: { ...call.attrs, pad: pad as unknown as number[] } });
  };
}

function geometryOf(call: Call, input: unknown, filter: unknown, depthwise: boolean): Geometry {
  const { strides, dilations, pad, dimRoundingMode } = call.attrs as unknown as tf.Conv2DAttrs;
  return tf.backend_util.computeConv2DInfo(
    input as Geometry['inShape'],
    filter as Geometry['filterShape'],
    strides,
    dilations ?? 1,
    pad,
    dimRoundingMode,
    depthwise,
  );
}

/** Visits runs of images with their gradients, one row a pixel. Only what `visit` returns lives on. */
function forEachGroup(
  dy: tf.Tensor4D,
  patchSize: number,
  visit: (first: number, count: number, gradients: tf.Tensor) => tf.Tensor | void,
): void {
  const [images, height, width, channels] = dy.shape;
  const most = Math.ceil(PATCH_VALUES / (height * width * patchSize));
  for (let first = 0; first < images; first += most) {
    const count = Math.min(most, images - first);
    tf.tidy(() => visit(first, count, tf.reshape(tf.slice(dy, first, count), [-1, channels])));
  }
}

/** Visits each meeting of an input pixel, a tap and an output pixel, by their first channels. */
function forEachTap(
  shape: Geometry,
  visit: (input: number, weight: number, output: number) => void,
): void {
  const { batchSize, outChannels } = shape;
  const { taps, pixels, imageSize, sources } = windowsOf(shape);
  for (let image = 0; image < batchSize; image++) {
    for (let pixel = 0; pixel < pixels; pixel++) {
      const output = (image * pixels + pixel) * outChannels;
      for (let tap = 0; tap < taps; tap++) {
        const source = sources[tap * pixels + pixel];
        if (source >= 0) visit(image * imageSize + source, tap * outChannels, output);
      }
    }
  }
}

/** A tensor whose values are not yet set. */
function allocate(call: Call, shape: number[]): tf.Tensor {
  const info = (call.backend as BackendWasm).makeOutput(shape, 'float32');
  return tf.engine().makeTensorFromTensorInfo(info);
}
