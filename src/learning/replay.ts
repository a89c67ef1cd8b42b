import type { Random } from '../util/random.js';
import { type Example, FeatureRow, type Features } from './examples.js';

/** The most numbers that a buffer holds, whatever its window: 32 MB. */
const MAX_NUMBERS = 4 << 20;

/** The latest examples, to learn from again. The oldest leave first. */
export class ReplayBuffer {
  /** Those before `oldest` have left, and are cleared away in bulk. */
  private examples: Example<Features>[] = [];
  private oldest = 0;
  private numbers = 0;

  constructor(private readonly window: number) {}

  get size(): number {
    return this.examples.length - this.oldest;
  }

  /** Oldest first. */
  contents(): Example<Features>[] {
    return this.examples.slice(this.oldest);
  }

  add({ features: given, target, weight }: Example): void {
    const features = FeatureRow.apart(given);
    this.examples.push(weight === undefined ? { features, target } : { features, target, weight });
    this.numbers += features.length;
    this.keep(this.window);
  }

  /** Drops all but the latest. */
  keep(count: number): void {
    while (this.size > count || (this.numbers > MAX_NUMBERS && this.size > 1)) {
      this.numbers -= this.examples[this.oldest++].features.length;
    }
    if (this.oldest > this.size / 2) [this.examples, this.oldest] = [this.contents(), 0];
  }

  /** Appends `count` examples, or as many as it holds if that is fewer, drawn with replacement. */
  sample(count: number, random: Random, into: Example[]): void {
    const { size } = this;
    for (let i = Math.min(count, size); i > 0; i--)
      into.push(this.examples[this.oldest + random.below(size)]);
  }
}
