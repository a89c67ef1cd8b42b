// Turns a row's two measures, its remoteness and its surprise, into the share of recent rows that were less odd.

/** Surprise is a poor guide among ordinary rows, so it counts only beyond this many deviations. */
const SURPRISING = 3;
/** Nor does it count for a value that is less rare than one in 500, as all are while few rows have been seen. */
const LEAST_SURPRISING = Math.log(500);
/** The least deviation of each measure, for rows that are all much alike. */
const LEAST_DEVIATIONS = { remoteness: 0.01, surprise: 0.5 } as const;

export interface Calibration {
  /** Surprise counts from here on. */
  readonly surprising: number;
  /** One over each measure's deviation. */
  readonly perRemoteness: number;
  readonly perSurprise: number;
  /** The raw scores of recent rows, ascending. */
  readonly ranks: Float32Array;
}

/** `measures` has the remoteness and the surprise of each row in turn. */
export function calibrationOf(measures: Float32Array): Calibration {
  const remoteness = momentsOf(measures, 0);
  const surprise = momentsOf(measures, 1);
  const deviation = Math.max(surprise.deviation, LEAST_DEVIATIONS.surprise);
  const ranks = new Float32Array(measures.length / 2);
  const calibration = {
    surprising: Math.max(LEAST_SURPRISING, surprise.mean + SURPRISING * deviation),
    perRemoteness: 1 / Math.max(remoteness.deviation, LEAST_DEVIATIONS.remoteness),
    perSurprise: 1 / deviation,
    ranks,
  };
  for (let i = 0; i < ranks.length; i++)
    ranks[i] = rawScore(calibration, measures[2 * i], measures[2 * i + 1]);
  sort(ranks);
  return calibration;
}

/** The share of the ranks below a row's, with half of those equal to it. Beyond either end it keeps the order of rows. */
export function quantileOf(calibration: Calibration, remoteness: number, surprise: number): number {
  const { ranks } = calibration;
  const score = rawScore(calibration, remoteness, surprise);
  const count = ranks.length;
  const step = 0.5 / (count + 1);
  if (score < ranks[0]) return step / (1 + ranks[0] - score);
  if (score > ranks[count - 1]) return 1 - step / (1 + score - ranks[count - 1]);
  const below = countUnder(ranks, score, false);
  return step * (1 + below + (ranks[below] === score ? countUnder(ranks, score, true) : below));
}

function rawScore(
  { surprising, perRemoteness, perSurprise }: Calibration,
  remoteness: number,
  surprise: number,
): number {
  return Math.fround(remoteness * perRemoteness + Math.max(0, surprise - surprising) * perSurprise);
}

/** A radix sort, which is several times as fast as the built-in one. No score is negative, so their bits are in their order. */
function sort(scores: Float32Array): void {
  let from: Int32Array = new Int32Array(scores.buffer);
  let to: Int32Array = new Int32Array(from.length);
  const places = new Int32Array(257);
  for (let shift = 0; shift < 32; shift += 8) {
    places.fill(0);
    for (let i = 0; i < from.length; i++) places[1 + ((from[i] >> shift) & 255)]++;
    for (let digit = 1; digit < 256; digit++) places[digit] += places[digit - 1];
    for (let i = 0; i < from.length; i++) to[places[(from[i] >> shift) & 255]++] = from[i];
    [from, to] = [to, from];
  }
}

function momentsOf(measures: Float32Array, first: number): { mean: number; deviation: number } {
  const count = measures.length / 2;
  let sum = 0;
  let squares = 0;
  for (let i = first; i < measures.length; i += 2) {
    sum += measures[i];
    squares += measures[i] * measures[i];
  }
  const mean = sum / count;
  return { mean, deviation: Math.sqrt(Math.max(0, squares / count - mean * mean)) };
}

/** A binary search with no branch to mispredict. The last rank must not be below `score`, unless `orEqual`. */
function countUnder(ranks: Float32Array, score: number, orEqual: boolean): number {
  let low = 0;
  for (let length = ranks.length; length > 1;) {
    const half = length >> 1;
    const rank = ranks[low + half - 1];
    low += half * +(orEqual ? rank <= score : rank < score);
    length -= half;
  }
  return low + +(orEqual && ranks[low] <= score);
}
