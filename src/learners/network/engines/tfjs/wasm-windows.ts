// What the kernels that slide a window over images in the wasm backend's memory have in common.
import type * as tf from '@tensorflow/tfjs';
import type { BackendWasm } from '@tensorflow/tfjs-backend-wasm';

export type Call = Parameters<tf.KernelFunc>[0];
export type Geometry = tf.backend_util.Conv2DInfo;

export interface Windows {
  /** Positions in the filter, and in one output image. */
  readonly taps: number;
  readonly pixels: number;
  /** Numbers in one input image. */
  readonly imageSize: number;
  /** For each tap and then each pixel, where in an input image it reads, or -1 in the padding. */
  readonly sources: Int32Array;
}

export function windowsOf(shape: Geometry): Windows {
  const { inHeight, inWidth, inChannels, outHeight, outWidth, filterWidth, padInfo } = shape;
  const [taps, pixels] = [shape.filterHeight * filterWidth, outHeight * outWidth];
  const sources = new Int32Array(taps * pixels);
  for (let tap = 0, at = 0; tap < taps; tap++) {
    const top = Math.floor(tap / filterWidth) * shape.dilationHeight - padInfo.top;
    const left = (tap % filterWidth) * shape.dilationWidth - padInfo.left;
    for (let row = 0; row < outHeight; row++) {
      const y = top + row * shape.strideHeight;
      for (let column = 0; column < outWidth; column++) {
        const x = left + column * shape.strideWidth;
        const inside = y >= 0 && y < inHeight && x >= 0 && x < inWidth;
        sources[at++] = inside ? (y * inWidth + x) * inChannels : -1;
      }
    }
  }
  return { taps, pixels, imageSize: inHeight * inWidth * inChannels, sources };
}

/** A tensor's own storage. The view dies when the heap grows, so at the next allocation. */
export function heapOf(call: Call, tensor: tf.TensorInfo): Float32Array {
  return (call.backend as BackendWasm).typedArrayFromHeap(tensor) as Float32Array;
}
