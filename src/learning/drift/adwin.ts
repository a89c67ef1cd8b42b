/** Values are taken in blocks of this many, and the window is looked at after each. */
const BLOCK = 32;
/** The most buckets of one size. The window then takes memory in proportion to its logarithm. */
const PER_SIZE = 5;

export interface Change {
  /** The means of the part that was dropped, and of the `rows` values that are left. */
  readonly before: number;
  readonly after: number;
  readonly rows: number;
}

type Bucket = [count: number, sum: number, squares: number];

/**
 * ADWIN (Bifet and Gavaldà, 2007): keeps the longest recent window in which values from 0 to 1 can
 * be taken to have one mean. `delta` bounds the chance of a false alarm at each look.
 */
export class Adwin {
  constructor(
    private readonly delta: number,
    /** The buckets are oldest first, and the open one is the block that is being filled. */
    readonly state = { buckets: [] as Bucket[], open: [0, 0, 0] as Bucket },
  ) {}

  /** The values that it takes before it next looks for a change. */
  get untilLook(): number {
    return BLOCK - this.state.open[0];
  }

  add(value: number): Change | undefined {
    const { open, buckets } = this.state;
    open[1] += value;
    open[2] += value * value;
    if (++open[0] < BLOCK) return undefined;
    buckets.push(open);
    this.state.open = [0, 0, 0];
    for (
      let last = buckets.length - 1;
      buckets[last - PER_SIZE]?.[0] === buckets[last][0];
      last -= PER_SIZE
    ) {
      const [older, newer] = [buckets[last - PER_SIZE], buckets[last - PER_SIZE + 1]];
      buckets.splice(last - PER_SIZE, 2, [
        older[0] + newer[0],
        older[1] + newer[1],
        older[2] + newer[2],
      ]);
    }
    return this.cut();
  }

  /** Drops everything before the split whose two sides differ most surely, if any do. */
  private cut(): Change | undefined {
    const { buckets } = this.state;
    let count = 0;
    let sum = 0;
    let squares = 0;
    for (let at = 0; at < buckets.length; at++) {
      const bucket = buckets[at];
      count += bucket[0];
      sum += bucket[1];
      squares += bucket[2];
    }
    const variance = Math.max(0, squares / count - (sum / count) ** 2);
    const confidence = Math.log((2 * Math.log(count)) / this.delta);
    let best: (Change & { at: number }) | undefined;
    let most = 1;
    for (let at = 1, older = 0, olderSum = 0; at < buckets.length; at++) {
      older += buckets[at - 1][0];
      olderSum += buckets[at - 1][1];
      const before = olderSum / older;
      const after = (sum - olderSum) / (count - older);
      const spread = confidence * (1 / older + 1 / (count - older));
      const excess =
        Math.abs(after - before) / (Math.sqrt(2 * variance * spread) + (2 / 3) * spread);
      if (excess > most) {
        most = excess;
        best = { before, after, rows: count - older, at };
      }
    }
    if (best) buckets.splice(0, best.at);
    return best;
  }
}
