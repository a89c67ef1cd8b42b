/** A value further than this many deviations from the mean needs a recent precedent. */
const OUTLIER_DEVIATIONS = 20;
/** A precedent is remembered for between one and two periods of this many values. */
const PERIOD = 1000;
/** This many first values are kept, because an outlier among them shows only in hindsight. */
const WARM_UP = 16;
/** Values are limited to this, so that sums of their squares stay finite. */
export const LARGEST = 1e140;

// The layout of one series. PEAK is the largest distance from the mean in the current period.
const COUNT = 0;
const MEAN = 1;
const SQUARES = 2;
const MIN = 3;
const MAX = 4;
const PEAK = 5;
const LAST_PEAK = 6;
const PERIOD_COUNT = 7;
const FIRST_VALUES = 8;
const WIDTH = FIRST_VALUES + WARM_UP;

/** The default limit of a standardised value. */
export const STANDARD_BOUND = 6;

/** Limits a value to between `-bound` and `bound`. */
export function clip(value: number, bound: number): number {
  // If one branch gave `bound` as it is, V8 would box each value to match its representation.
  return Math.abs(value) > bound ? Math.sign(value) * bound : value;
}

/**
 * The running mean, deviation and range of any number of series, in one typed array.
 *
 * A value that is more than 20 deviations out, and further out than any recent value, counts only
 * as far out as the furthest recent one. It is then a precedent itself. So a lone outlier leaves
 * no mark, while a shift in level or a rare flag is followed from its second occurrence.
 */
export class MomentsArray {
  private data: Float64Array;
  private used: number;

  /** Starts empty, or from a copy of another's `state`. */
  constructor(state: Float64Array = new Float64Array(0)) {
    this.data = state.slice();
    this.used = state.length;
  }

  /** A view of all the state, valid until the next change. */
  get state(): Float64Array {
    return this.data.subarray(0, this.used);
  }

  /** One more than the highest series that has had a value. */
  get length(): number {
    return this.used / WIDTH;
  }

  /** Adds a value to a series. One that is not finite is missing, and changes nothing. */
  add(series: number, value: number): void {
    if (!Number.isFinite(value)) return;
    const at = series * WIDTH;
    if (at >= this.used) this.extend(at + WIDTH);
    if (this.data[at + COUNT] < WARM_UP) warmUp(this.data, at, clip(value, LARGEST));
    else update(this.data, at, clip(value, LARGEST));
  }

  count(series: number): number {
    return this.read(series, COUNT);
  }

  /** Like every statistic here, it is 0 before the first value. */
  mean(series: number): number {
    return this.read(series, MEAN);
  }

  /** The population standard deviation. */
  deviation(series: number): number {
    return Math.sqrt(this.read(series, SQUARES) / (this.count(series) || 1));
  }

  /** The least value that was not an outlier. */
  min(series: number): number {
    return this.read(series, MIN);
  }

  /** The greatest value that was not an outlier. */
  max(series: number): number {
    return this.read(series, MAX);
  }

  /** How many deviations a value is from the mean, within `bound`. NaN stays NaN. */
  standardize(series: number, value: number, bound = STANDARD_BOUND): number {
    const distance = value - this.mean(series);
    if (distance === 0) return 0;
    if (this.count(series) === 0) return Number.isNaN(value) ? NaN : 0;
    return clip(distance / this.deviation(series), bound);
  }

  /**
   * Standardises rows of `size` values, whose series count up from `series`. When `learning`, each
   * value is added first. One that is not finite gives NaN.
   */
  standardizeAll(
    series: number,
    size: number,
    values: Float64Array,
    learning: boolean,
    bound = STANDARD_BOUND,
  ): Float64Array {
    const out = new Float64Array(values.length).fill(NaN);
    for (let element = 0; element < size; element++) {
      const own = series + element;
      let i = element;
      for (; i < values.length && this.count(own) < WARM_UP; i += size) {
        if (learning) this.add(own, values[i]);
        if (Number.isFinite(values[i])) out[i] = this.standardize(own, values[i], bound);
      }
      if (i >= values.length) continue;
      if (learning) updateAll(this.data, own * WIDTH, values, i, size, out, bound);
      const [mean, deviation] = [this.mean(own), this.deviation(own)];
      for (; !learning && i < values.length; i += size)
        if (Number.isFinite(values[i]))
          out[i] = values[i] === mean ? 0 : clip((values[i] - mean) / deviation, bound);
    }
    return out;
  }

  standardizeColumn(series: number, values: Float64Array, learning: boolean): Float64Array {
    return this.standardizeAll(series, 1, values, learning);
  }

  private read(series: number, field: number): number {
    const at = series * WIDTH;
    return at < this.used ? this.data[at + field] : 0;
  }

  private extend(used: number): void {
    if (used > this.data.length) {
      const data = new Float64Array(Math.max(used, 2 * this.data.length));
      data.set(this.data);
      this.data = data;
    }
    this.used = used;
  }
}

/** The running mean and deviation of one series, robust in the way that `MomentsArray` is. */
export class Moments {
  private readonly series: MomentsArray;

  /** Starts empty, or from a copy of another's `state`. */
  constructor(state: Float64Array = new Float64Array(WIDTH)) {
    this.series = new MomentsArray(state);
  }

  /** A view of all the state. Its length never changes. */
  get state(): Float64Array {
    return this.series.state;
  }

  get count(): number {
    return this.series.count(0);
  }

  /** 0 before the first value. */
  get mean(): number {
    return this.series.mean(0);
  }

  /** The population standard deviation: 0 until values have differed. */
  get deviation(): number {
    return this.series.deviation(0);
  }

  /** Adds a value. One that is not finite is missing, and changes nothing. */
  add(value: number): void {
    this.series.add(0, value);
  }

  /** How many deviations a value is from the mean, within `bound`. NaN stays NaN. */
  standardize(value: number, bound = STANDARD_BOUND): number {
    return this.series.standardize(0, value, bound);
  }
}

const ONE = new Float64Array(1);

function update(data: Float64Array, at: number, value: number): void {
  ONE[0] = value;
  updateAll(data, at, ONE, 0, 1, ONE, Infinity);
}

/**
 * Welford's update, on a series that has at least one value, for every `step`th value from `first`.
 * Each is then standardised into `out`. The state stays in registers meanwhile.
 */
function updateAll(
  data: Float64Array,
  at: number,
  values: Float64Array,
  first: number,
  step: number,
  out: Float64Array,
  bound: number,
): void {
  let count = data[at + COUNT];
  let mean = data[at + MEAN];
  let squares = data[at + SQUARES];
  let peak = data[at + PEAK];
  let lastPeak = data[at + LAST_PEAK];
  let periodCount = data[at + PERIOD_COUNT];
  for (let i = first; i < values.length; i += step) {
    const given = values[i];
    if (!Number.isFinite(given)) continue;
    const value = Math.abs(given) > LARGEST ? Math.sign(given) * LARGEST : given;
    let move = value - mean;
    const distance = Math.abs(move);
    if (
      distance > peak &&
      distance > lastPeak &&
      move * move * count > OUTLIER_DEVIATIONS ** 2 * squares
    ) {
      // No call: V8 would not inline one so rare, and would then box `move` for every value.
      move = Math.sign(move) * Math.max(peak, lastPeak);
    } else if (value < data[at + MIN]) data[at + MIN] = value;
    else if (value > data[at + MAX]) data[at + MAX] = value;

    const shift = move / ++count;
    mean += shift;
    squares += move * (move - shift);
    if (distance > peak) peak = distance;
    if (++periodCount === PERIOD) {
      lastPeak = peak;
      peak = periodCount = 0;
    }
    out[i] = given === mean ? 0 : clip((given - mean) / Math.sqrt(squares / count), bound);
  }
  data[at + COUNT] = count;
  data[at + MEAN] = mean;
  data[at + SQUARES] = squares;
  data[at + PEAK] = peak;
  data[at + LAST_PEAK] = lastPeak;
  data[at + PERIOD_COUNT] = periodCount;
}

/** Starts the series again from its median outwards, so that an outlier always comes last. */
function warmUp(data: Float64Array, at: number, value: number): void {
  const count = data[at + COUNT] + 1;
  const values = data.subarray(at + FIRST_VALUES, at + FIRST_VALUES + count);
  values[count - 1] = value;
  const median = values.sort()[count >> 1];
  const outwards = Array.from(values).sort((a, b) => Math.abs(a - median) - Math.abs(b - median));

  data.fill(0, at, at + FIRST_VALUES);
  data[at + COUNT] = 1;
  data[at + MEAN] = data[at + MIN] = data[at + MAX] = median;
  // Nothing precedes the first values, so the runner-up in distance vouches for those within it.
  // Of just two values, neither can be called the outlier.
  const trusted = outwards.slice(0, Math.max(2, count - 1));
  data[at + PEAK] = Math.max(...trusted) - Math.min(...trusted);
  for (let i = 1; i < count; i++) update(data, at, outwards[i]);
}
