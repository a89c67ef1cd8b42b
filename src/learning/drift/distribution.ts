/** The values that a distribution is first measured on, and then compared on, time after time. */
const REFERENCE = 1000;
const WINDOW = 500;
const QUANTILES = 10;
const TEXT_BINS = 32;
/** One for missing values; one for each quantile, and for each gap beside one; and those for text. */
const BINS = 1 + (2 * QUANTILES - 1) + TEXT_BINS;
/** Over any number of bins up to ours, chance gives this G statistic less than once in a billion times. */
const SURE = 140;
/** With enough values any difference is sure, so it must also move this share of them. */
const LEAST_DISTANCE = 0.2;

export type Observed = number | string | null;

/** Watches one feature: compares each window of its values with a reference, by their histograms. */
export class Distribution {
  constructor(
    readonly state = {
      /** Values for the next reference. Text is kept as its bin, in a list of one. */
      sample: [] as (number | null | [bin: number])[],
      edges: [] as number[],
      reference: null as number[] | null,
      window: [] as number[],
      count: 0,
      /** The share of values that would have to move to make the latest window like its reference. */
      distance: 0,
      drifts: 0,
    },
  ) {}

  /** Tells whether the value completes a window that has drifted. A new reference is then taken. */
  add(observed: Observed): boolean {
    const { state } = this;
    const value = typeof observed === 'string' ? ([textBin(observed)] as [number]) : observed;
    if (!state.reference) {
      if (state.sample.push(value) === REFERENCE) this.takeReference();
      return false;
    }
    state.window[this.binOf(value)]++;
    if (++state.count < WINDOW) return false;
    const { reference, window } = state;
    state.distance =
      reference.reduce(
        (sum, count, bin) => sum + Math.abs(count / REFERENCE - window[bin] / WINDOW),
        0,
      ) / 2;
    const drifted = state.distance >= LEAST_DISTANCE && gStatistic(reference, window) > SURE;
    [state.count, state.window] = [0, window.map(() => 0)];
    if (drifted) [state.reference, state.drifts] = [null, state.drifts + 1];
    return drifted;
  }

  private takeReference(): void {
    const { state } = this;
    const numbers = state.sample.filter((value) => typeof value === 'number').sort((a, b) => a - b);
    const quantiles = Array.from(
      { length: QUANTILES - 1 },
      (_, i) => numbers[Math.floor(((i + 1) * numbers.length) / QUANTILES)],
    );
    state.edges = numbers.length > 0 ? [...new Set(quantiles)] : [];
    state.window = new Array<number>(BINS).fill(0);
    state.reference = [...state.window];
    for (const value of state.sample.splice(0)) state.reference[this.binOf(value)]++;
  }

  private binOf(value: number | null | [bin: number]): number {
    if (typeof value !== 'number') return value ? value[0] : 0;
    const { edges } = this.state;
    let below = 0;
    while (below < edges.length && edges[below] < value) below++;
    return 1 + 2 * below + Number(below < edges.length && edges[below] === value);
  }
}

function textBin(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < Math.min(text.length, 64); i++)
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return BINS - 1 - (((hash >>> 16) ^ hash) & (TEXT_BINS - 1));
}

function gStatistic(reference: readonly number[], window: readonly number[]): number {
  const term = (count: number, expected: number): number =>
    count > 0 ? count * Math.log(count / expected) : 0;
  return reference.reduce((sum, count, bin) => {
    const share = (count + window[bin]) / (REFERENCE + WINDOW);
    return sum + 2 * (term(count, share * REFERENCE) + term(window[bin], share * WINDOW));
  }, 0);
}
