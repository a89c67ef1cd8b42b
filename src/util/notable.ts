/** Whether the nth of a recurring event is worth a line in the log: the first, the 4th, the 16th and so on. */
export function isNotable(count: number): boolean {
  return Number.isInteger(Math.log2(count) / 2);
}
