/** The place of the greatest of `width` values from `at`, counted from there. Of equals, it is the first. */
export function argMax(values: ArrayLike<number>, at: number, width: number): number {
  let best = 0;
  for (let i = 1; i < width; i++) if (values[at + i] > values[at + best]) best = i;
  return best;
}
