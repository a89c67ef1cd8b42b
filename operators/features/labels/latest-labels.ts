import type { LagSample } from './lag-choice.js';

/** The labels that are remembered: a power of two. Lags are found only while fewer rows than this are waiting for theirs. */
const MEMORY = 2048;
/** A sample's most labels and longest lag, which takes in a week of hours. */
const SAMPLE = { labels: 1024, lag: 200, least: 24 } as const;

export interface LatestLabelsState {
  readonly count: number;
  readonly labels: Float64Array;
  readonly arrivals: Float64Array;
}

/** The latest labels, in the order in which they became known. */
export class LatestLabels {
  count: number;
  private readonly labels = new Float64Array(MEMORY);
  /** For each, what `count` was when its row arrived. */
  private readonly arrivals = new Float64Array(MEMORY);

  constructor(state?: LatestLabelsState) {
    this.count = state?.count ?? 0;
    this.labels.set(state?.labels ?? []);
    this.arrivals.set(state?.arrivals ?? []);
  }

  get state(): LatestLabelsState {
    const { count, labels, arrivals } = this;
    return { count, labels: labels.subarray(0, count), arrivals: arrivals.subarray(0, count) };
  }

  add(label: number, arrival: number): void {
    this.labels[this.count % MEMORY] = label;
    this.arrivals[this.count++ % MEMORY] = arrival;
  }

  /** Lag 1 is the latest. It must be at most `count`. */
  at(lag: number): number {
    return this.labels[(this.count - lag) % MEMORY];
  }

  /** The latest labels, each with what was known when its row arrived. Undefined if there are too few. */
  sample(): LagSample | undefined {
    const { count, labels, arrivals } = this;
    const oldest = Math.max(0, count - MEMORY);
    const lags = Math.min(Math.ceil(count / 5), SAMPLE.lag);
    const places: number[] = [];
    for (let i = Math.max(0, count - SAMPLE.labels); i < count; i++)
      if (arrivals[i % MEMORY] - lags >= oldest) places.push(i % MEMORY);
    if (places.length < SAMPLE.least) return undefined;
    const known = Int32Array.from(places, (place) => (arrivals[place] % MEMORY) + MEMORY);
    const all = new Float64Array(lags * places.length);
    const lagged = Array.from({ length: lags }, (_, back) =>
      all.subarray(back * places.length, (back + 1) * places.length),
    );
    lagged.forEach((series, back) => fillLagged(series, labels, known, back + 1));
    return { labels: Float64Array.from(places, (place) => labels[place]), lagged };
  }
}

/** `known` has, for each row, a count of labels that is at least the lag, modulo the memory. */
function fillLagged(
  series: Float64Array,
  labels: Float64Array,
  known: Int32Array,
  lag: number,
): void {
  for (let i = 0; i < series.length; i++) series[i] = labels[(known[i] - lag) & (MEMORY - 1)];
}
