import type { ImageFeature } from './image-steps.js';

/**
 * Bilinear scaling, with the filter widened when shrinking so that fine detail does not alias.
 * `sharp` is asynchronous and takes bytes, and steps are neither.
 */
export function resized(image: ImageFeature, height: number, width: number): ImageFeature {
  const { nChannels } = image;
  const rows = along(image.data, 1, image.height, height, image.width * nChannels);
  return { height, width, nChannels, data: along(rows, height, image.width, width, nChannels) };
}

/** Scales the middle dimension of `outer` by `from` by `inner` values. */
function along(
  values: Float32Array,
  outer: number,
  from: number,
  to: number,
  inner: number,
): Float32Array {
  if (from === to) return values;
  const result = new Float32Array(outer * to * inner);
  const radius = Math.max(1, from / to);
  for (let target = 0; target < to; target++) {
    const centre = ((target + 0.5) * from) / to - 0.5;
    const first = Math.max(0, Math.ceil(centre - radius));
    const weights = Array.from(
      { length: Math.min(from - 1, Math.floor(centre + radius)) - first + 1 },
      (_, i) => 1 - Math.abs(first + i - centre) / radius,
    );
    const total = weights.reduce((a, b) => a + b);
    for (let block = 0; block < outer; block++) {
      const out = (block * to + target) * inner;
      for (let tap = 0; tap < weights.length; tap++) {
        const source = (block * from + first + tap) * inner;
        const weight = weights[tap] / total;
        for (let i = 0; i < inner; i++) result[out + i] += weight * values[source + i];
      }
    }
  }
  return result;
}
