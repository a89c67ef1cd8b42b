import type { LabelledRows } from '../../learning/learner.js';
import { type Example, featuresAt, type Layout, layoutOf } from '../../learning/row-buffer.js';
import type { Random } from '../../util/random.js';
import type { CacheLevel } from './cache-level.js';
import { createCache, type RowCache } from './cache.js';

/** A float32 holds every whole number up to this. */
const EXACT = 2 ** 24;
/** No model has so many inputs, and the bits of a much higher index would be those of a NaN. */
const HIGHEST_INDEX = 2 ** 30;

const BITS = new Int32Array(1);
const FLOAT = new Float32Array(BITS.buffer);

/** An index that a float32 would round becomes the negative float32 that has its bits. */
function packedIndex(index: number): number {
  if (index <= EXACT) return index;
  BITS[0] = Math.min(index, HIGHEST_INDEX);
  return -FLOAT[0];
}

function unpackedIndex(value: number): number {
  if (value >= 0) return value;
  FLOAT[0] = -value;
  return BITS[0];
}

/** Changes each sparse index among an example's features, in place. */
function mapIndices(values: number[], layout: Layout, map: (index: number) => number): number[] {
  let at = 0;
  for (const size of layout) {
    at += size;
    if (size > 0) continue;
    for (let count = values[at++]; count > 0; count--, at += 2) values[at] = map(values[at]);
  }
  return values;
}

/** A data frame's labelled rows as examples, in a cache. */
export class Samples {
  count = 0;
  private readonly cache: RowCache;
  private targetSize = 0;
  /** Set once a sparse column is wide enough to need its indices packed. */
  private packed?: Layout;

  constructor(level: CacheLevel) {
    this.cache = createCache(level);
  }

  /** A target is kept as two float32 numbers that add up to it, since it may not be scaled yet. */
  add({ features, start, end, targets, targetSize, weights }: LabelledRows): void {
    this.targetSize = targetSize;
    if (features.some(({ kind, size }) => kind === 'sparse' && size > EXACT))
      this.packed = layoutOf(features);
    for (let row = start; row < end; row++) {
      const values = featuresAt(features, row);
      if (this.packed) mapIndices(values, this.packed, packedIndex);
      const sample = new Float32Array(2 * targetSize + values.length + 1);
      for (let i = 0; i < targetSize; i++) {
        const target = (sample[2 * i] = targets[row * targetSize + i]);
        sample[2 * i + 1] = target - Math.fround(target);
      }
      sample.set(values, 2 * targetSize);
      sample[sample.length - 1] = weights?.[row] ?? 1;
      this.cache.add(sample);
      this.count++;
    }
  }

  *shuffled(random: Random): Generator<Example> {
    const { targetSize, packed } = this;
    for (const row of this.cache.shuffled(random)) {
      const target = Array.from({ length: targetSize }, (_, i) => row[2 * i] + row[2 * i + 1]);
      const values = row.subarray(2 * targetSize, -1);
      const features = packed ? mapIndices([...values], packed, unpackedIndex) : values;
      yield { features, target, weight: row[row.length - 1] };
    }
  }

  async close(): Promise<void> {
    await this.cache.close();
  }
}
