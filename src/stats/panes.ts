/** A window is exact while it has no more values than this. */
const MOST_PANES = 64;

// A pane: the times of its first and last values, how many it has, and statistics of those that are numbers.
const FIRST = 0;
const LAST = 1;
const COUNT = 2;
const NUMBERS = 3;
const SUM = 4;
const MIN = 5;
const MAX = 6;
const WIDTH = 7;

/**
 * The values in a sliding window, as panes in order of time. Each value has its own until there are
 * too many. Then the closest neighbours merge, which blurs only the window's far edge.
 */
export type Panes = number[];

/** `mean`, `min` and `max` are NaN for a window with no numbers. */
export interface WindowSummary {
  count: number;
  sum: number;
  mean: number;
  min: number;
  max: number;
}

/** Adds a value, NaN if it is not a number, and forgets those that are `span` older. */
export function addToPanes(panes: Panes, value: number, time: number, span: number): void {
  let expired = 0;
  while (expired < panes.length && panes[expired + LAST] <= time - span) expired += WIDTH;
  if (expired > 0) panes.splice(0, expired);
  let at = panes.length;
  while (at > 0 && panes[at - WIDTH + FIRST] > time) at -= WIDTH;
  if (Number.isNaN(value)) panes.splice(at, 0, time, time, 1, 0, 0, Infinity, -Infinity);
  else panes.splice(at, 0, time, time, 1, 1, value, value, value);
  if (panes.length > MOST_PANES * WIDTH) mergeClosest(panes);
}

/** Describes the values after `from`, and not after `to`. A pane across either end counts in proportion. */
export function summarize(panes: Panes, from: number, to: number, into: WindowSummary): void {
  let count = 0;
  let numbers = 0;
  let sum = 0;
  let min = Infinity;
  let max = -Infinity;
  for (let at = 0; at < panes.length && panes[at + FIRST] <= to; at += WIDTH) {
    const first = panes[at + FIRST];
    const last = panes[at + LAST];
    if (last <= from) continue;
    const share =
      first === last ? 1 : (Math.min(last, to) - Math.max(first, from)) / (last - first);
    count += share * panes[at + COUNT];
    numbers += share * panes[at + NUMBERS];
    sum += share * panes[at + SUM];
    min = Math.min(min, panes[at + MIN]);
    max = Math.max(max, panes[at + MAX]);
  }
  into.count = Math.round(count);
  into.sum = sum;
  into.mean = sum / numbers;
  into.min = numbers > 0 ? min : NaN;
  into.max = numbers > 0 ? max : NaN;
}

function mergeClosest(panes: Panes): void {
  let at = 0;
  let least = Infinity;
  for (let each = 0; each + WIDTH < panes.length; each += WIDTH) {
    const span = Math.max(panes[each + LAST], panes[each + WIDTH + LAST]) - panes[each + FIRST];
    if (span >= least) continue;
    least = span;
    at = each;
  }
  const next = panes.splice(at + WIDTH, WIDTH);
  panes[at + LAST] = Math.max(panes[at + LAST], next[LAST]);
  panes[at + COUNT] += next[COUNT];
  panes[at + NUMBERS] += next[NUMBERS];
  panes[at + SUM] += next[SUM];
  panes[at + MIN] = Math.min(panes[at + MIN], next[MIN]);
  panes[at + MAX] = Math.max(panes[at + MAX], next[MAX]);
}
