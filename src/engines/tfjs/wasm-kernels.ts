import * as tf from '@tensorflow/tfjs';

/** Kernels that training needs and the wasm backend lacks. */
const MISSING: Record<string, tf.KernelFunc> = { [tf.UnsortedSegmentSum]: unsortedSegmentSum };

export function registerMissingKernels(): void {
  for (const [kernelName, kernelFunc] of Object.entries(MISSING)) {
    if (tf.getKernel(kernelName, 'wasm')) continue;
    tf.registerKernel({ kernelName, backendName: 'wasm', kernelFunc });
  }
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
