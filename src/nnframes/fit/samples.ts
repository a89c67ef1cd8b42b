import type { LabelledRows } from '../../learning/learner.js';
import { type Example, featuresAt } from '../../learning/row-buffer.js';
import type { Random } from '../../util/random.js';
import type { CacheLevel } from './cache-level.js';
import { createCache, type RowCache } from './cache.js';

/** A data frame's labelled rows as examples, in a cache. */
export class Samples {
  count = 0;
  private readonly cache: RowCache;
  private targetSize = 0;

  constructor(level: CacheLevel) {
    this.cache = createCache(level);
  }

  /** A target is kept as two float32 numbers that add up to it, since it may not be scaled yet. */
  add({ features, start, end, targets, targetSize, weights }: LabelledRows): void {
    this.targetSize = targetSize;
    for (let row = start; row < end; row++) {
      const values = featuresAt(features, row);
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
    const { targetSize } = this;
    for (const row of this.cache.shuffled(random)) {
      const target = Array.from({ length: targetSize }, (_, i) => row[2 * i] + row[2 * i + 1]);
      yield { features: row.subarray(2 * targetSize, -1), target, weight: row[row.length - 1] };
    }
  }

  async close(): Promise<void> {
    await this.cache.close();
  }
}
