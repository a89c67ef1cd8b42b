/** One value counts as at most this many times the mean. */
const MOST = 20;
/** A mean that is this many times a value can only have begun with a wild one. */
const WILD = 1e6;

/** The next running mean of sizes, over about so many. No wild size moves it far, and it soon forgets one that it began with. */
export function resistantMean(mean: number, size: number, count: number, forgets = true): number {
  if (forgets && size > 0 && size < mean / WILD) return mean / 10;
  return mean + (Math.min(size, mean * MOST || Infinity) - mean) / count;
}
