/** Counts are exact below this, and above it have a standard error of about 1 / √`KEPT`. */
const KEPT = 128;

// An entry. `BEATEN` counts the lesser hashes that have come since, which will all outlast it.
const HASH = 0;
const TIME = 1;
const BEATEN = 2;
const WIDTH = 3;

/**
 * A sketch of the distinct values in a sliding window: the entries, by ascending hash, that are or
 * may become one of its `KEPT` least. For n values that is about `KEPT` × (1 + ln(n / `KEPT`)) of them.
 */
export type DistinctSketch = number[];

/** Adds a value by its unsigned 32-bit hash, and forgets those that are `span` older. */
export function addDistinct(
  sketch: DistinctSketch,
  hash: number,
  time: number,
  span: number,
): void {
  let kept = 0;
  let place = 0;
  let previous = -Infinity;
  for (let at = 0; at < sketch.length; at += WIDTH) {
    const other = sketch[at + HASH];
    const then = sketch[at + TIME];
    if (other === hash) previous = then;
    // Entries older than the value's previous time have counted it already.
    const beaten = sketch[at + BEATEN] + Number(other > hash && then > previous);
    if (other === hash || then <= time - span || beaten >= KEPT) continue;
    sketch[kept + HASH] = other;
    sketch[kept + TIME] = then;
    sketch[kept + BEATEN] = beaten;
    kept += WIDTH;
    if (other < hash) place = kept;
  }
  sketch.length = kept;
  // A time more than a window ahead of this one was a mistake.
  sketch.splice(place, 0, hash, previous > time + span ? time : Math.max(time, previous), 0);
}

/** The distinct values whose latest time is after `from`, and not after `to`. */
export function countDistinct(sketch: DistinctSketch, from: number, to: number): number {
  let count = 0;
  for (let at = 0; at < sketch.length; at += WIDTH) {
    if (sketch[at + TIME] <= from || sketch[at + TIME] > to || ++count < KEPT) continue;
    return Math.max(KEPT, Math.round(((KEPT - 1) * 2 ** 32) / sketch[at + HASH]));
  }
  return count;
}
