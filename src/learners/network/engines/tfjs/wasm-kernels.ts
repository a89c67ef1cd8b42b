import * as tf from '@tensorflow/tfjs';
import { flipped } from './flipped.js';
import {
  conv2DBackpropFilter,
  conv2DBackpropInput,
  depthwiseBackpropFilter,
  depthwiseBackpropInput,
  paddingExplicitly,
} from './wasm-convolutions.js';
import { avgPoolGrad, maxPoolGrad } from './wasm-pooling.js';

/** Adds the kernels that training needs and the wasm backend lacks, and replaces faulty ones. */
export function registerWasmKernels(): void {
  const own = (name: string): tf.KernelFunc => tf.getKernel(name, 'wasm').kernelFunc;
  const kernels: Record<string, tf.KernelFunc> = {
    [tf.UnsortedSegmentSum]: unsortedSegmentSum,
    [tf.Conv2DBackpropFilter]: conv2DBackpropFilter,
    [tf.Conv2DBackpropInput]: conv2DBackpropInput,
    [tf.DepthwiseConv2dNativeBackpropFilter]: depthwiseBackpropFilter,
    [tf.DepthwiseConv2dNativeBackpropInput]: depthwiseBackpropInput,
    [tf.MaxPoolGrad]: maxPoolGrad,
    [tf.AvgPoolGrad]: avgPoolGrad,
    [tf.BatchMatMul]: transposingFirst(own(tf.BatchMatMul)),
    [tf.Conv2D]: paddingExplicitly(own(tf.Conv2D)),
    [tf.FusedConv2D]: paddingExplicitly(own(tf.FusedConv2D)),
    [tf.DepthwiseConv2dNative]: paddingExplicitly(own(tf.DepthwiseConv2dNative)),
  };
  for (const [kernelName, kernelFunc] of Object.entries(kernels)) {
    const replaced = tf.getKernel(kernelName, 'wasm') as tf.KernelConfig | undefined;
    if (replaced) tf.unregisterKernel(kernelName, 'wasm');
    tf.registerKernel({ ...replaced, kernelName, backendName: 'wasm', kernelFunc });
  }
}

/** Only the backend's plain product uses SIMD, and every dense gradient asks for a transposed one. */
function transposingFirst(multiply: tf.KernelFunc): tf.KernelFunc {
  return (call) => {
    const { a, b } = call.inputs as Record<string, tf.Tensor>;
    const { transposeA, transposeB } = call.attrs as unknown as tf.BatchMatMulAttrs;
    if (!transposeA && !transposeB) return multiply(call);
    return tf.tidy(() => tf.matMul(transposeA ? flipped(a) : a, transposeB ? flipped(b) : b));
  };
}

/** The gradient of `gather`. Rows add up in order, so a segment's sum depends on it alone. */
function unsortedSegmentSum(call: Parameters<tf.KernelFunc>[0]): tf.TensorInfo {
  const backend = call.backend as tf.KernelBackend;
  const { x, segmentIds } = call.inputs as Record<string, tf.TensorInfo>;
  const segments = call.attrs?.numSegments as number;
  const values = backend.readSync(x.dataId) as Float32Array;
  const ids = backend.readSync(segmentIds.dataId) as Int32Array;
  const rowShape = x.shape.slice(segmentIds.shape.length);
  const width = tf.util.sizeFromShape(rowShape);
  const sums = new (x.dtype === 'int32' ? Int32Array : Float32Array)(segments * width);
  ids.forEach((id, row) => {
    if (id < 0 || id >= segments) return;
    for (let i = 0; i < width; i++) sums[id * width + i] += values[row * width + i];
  });
  const shape = [segments, ...rowShape];
  return { dataId: backend.write(sums, shape, x.dtype), shape, dtype: x.dtype };
}
