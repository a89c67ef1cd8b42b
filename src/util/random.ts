/** A seeded generator (sfc32) whose whole state is four integers, so that it can be checkpointed. */
export class Random {
  readonly state: Int32Array;

  constructor(seed: number) {
    this.state = Int32Array.of(0x9e3779b9, seed / 2 ** 32, seed, 1);
    for (let i = 0; i < 12; i++) this.next();
  }

  /** Uniform in [0, 1). */
  next(): number {
    const s = this.state;
    const result = (s[0] + s[1] + s[3]++) | 0;
    s[0] = s[1] ^ (s[1] >>> 9);
    s[1] = s[2] + (s[2] << 3);
    s[2] = ((s[2] << 21) | (s[2] >>> 11)) + result;
    return (result >>> 0) / 2 ** 32;
  }

  /** A whole number from 0 up to `bound`. */
  below(bound: number): number {
    return Math.floor(this.next() * bound);
  }

  /** Puts items in a random order, in place. */
  shuffle<Items extends number[] | Uint32Array>(items: Items): Items {
    for (let i = items.length - 1; i > 0; i--) {
      const [j, item] = [this.below(i + 1), items[i]];
      items[i] = items[j];
      items[j] = item;
    }
    return items;
  }

  /** Uniform between `-limit` and `limit`. */
  within(limit: number): number {
    return (2 * this.next() - 1) * limit;
  }
}

/**
 * Picks one whole number in `every`, a power of two, as if at random. Those that it picks are
 * among the ones that it picks for any lower power.
 */
export function isSampled(number: number, every: number): boolean {
  let hash = Math.imul(number ^ (number >>> 16), 0x7feb352d);
  hash = Math.imul(hash ^ (hash >>> 15), 0x846ca68b);
  return ((hash ^ (hash >>> 16)) >>> 0) % every === every - 1;
}
