/** Labels, and for each lag the labels that were that far back among those known when their rows arrived. */
export interface LagSample {
  readonly labels: Float64Array;
  /** Lag 1, the latest, comes first. */
  readonly lagged: readonly Float64Array[];
}

/** The share of the remaining variance that the first lag must explain, and each later one. */
const GAIN = { first: 0.1, later: 0.02 } as const;
/** On top of that comes this much over the sample's size, which chance reaches once in 100,000 tries. */
const CHANCE = 20;
/** How much of the way from chance to certainty the latest class must be right. */
const LEAST_KAPPA = 0.25;

/**
 * Adds to the `chosen` lags those that help to predict a quantity, by forward selection for a linear
 * fit. That finds a season, such as 24 hourly rows, as well as the latest label. It overwrites the sample.
 */
export function chooseLags(
  { labels, lagged }: LagSample,
  chosen: readonly number[],
  most: number,
): number[] {
  const lags: number[] = [];
  for (const series of [labels, ...lagged]) center(series);
  const least = 1e-9 * dot(labels, labels);
  const take = (lag: number): void => {
    lags.push(lag);
    const taken = lagged[lag - 1]?.slice();
    const squares = taken ? dot(taken, taken) : 0;
    if (squares <= least) return;
    for (const series of [labels, ...lagged]) {
      const slope = dot(series, taken) / squares;
      for (let i = 0; i < series.length; i++) series[i] -= slope * taken[i];
    }
  };
  chosen.forEach(take);
  while (lags.length < most) {
    const left = dot(labels, labels);
    if (left <= least) break;
    const gains = lagged.map((series) => {
      // Two sums in one loop take no longer than one, since each waits only for its own additions.
      let squares = 0;
      let products = 0;
      for (let i = 0; i < series.length; i++) {
        squares += series[i] * series[i];
        products += series[i] * labels[i];
      }
      return squares > least ? products ** 2 / squares / left : 0;
    });
    const best = Math.max(...gains);
    if (best < (lags.length === 0 ? GAIN.first : GAIN.later) + CHANCE / labels.length) break;
    take(gains.indexOf(best) + 1);
  }
  return lags;
}

/** Whether a class is the latest one more often than chance explains. */
export function classesPersist({ labels, lagged: [latest] }: LagSample): boolean {
  const counts = new Map<number, number>();
  for (const label of labels) counts.set(label, (counts.get(label) ?? 0) + 1);
  const size = labels.length;
  const byChance = latest.reduce((sum, label) => sum + (counts.get(label) ?? 0), 0) / size;
  const repeats = labels.reduce((sum, label, i) => sum + Number(label === latest[i]), 0);
  return (repeats - byChance) / (size - byChance) >= LEAST_KAPPA + CHANCE / size;
}

function center(series: Float64Array): void {
  let sum = 0;
  for (let i = 0; i < series.length; i++) sum += series[i];
  const mean = sum / series.length;
  for (let i = 0; i < series.length; i++) series[i] -= mean;
}

function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}
