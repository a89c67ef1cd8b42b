// Prediction intervals by adaptive conformal inference. Each error is divided by the error that was
// expected of its row, and an interval is that expectation times a quantile of the recent ratios.
// The quantile's level moves after each label, so that coverage stays on target through drift.
import type { Input } from '../batch/column.js';
import { UsageError } from '../errors.js';
import type { Quality } from '../stats/report.js';
import { resistantMean } from '../stats/resistant-mean.js';
import { featureAt, rowStart } from './row-entries.js';

/** The ratios that quantiles are taken from, the fewest that give an interval, and the labels between two sortings. */
const RATIOS = { kept: 1000, least: 10, sortEvery: 64 } as const;
/** How far one label moves the level. */
const GAMMA = 0.001;
/** How much an interval widens for a level beyond 1. Late labels make the level overshoot, so it is gentle. */
const WIDENING = 20;
/** The usual error is a mean over about this many labels. */
const USUAL = 300;
/** The learning rate of the expected error, and the bounds of its logarithm and of a feature. */
const SPREAD = { rate: 0.05, bound: 4, feature: 3 } as const;
/** Features share this many weights, by their indices. */
const WEIGHTS = 4096;

/** All that making an interval needs. It travels with a version. */
export interface IntervalModel {
  /** The usual sizes of an error and of a prediction. */
  usualError: number;
  usualSize: number;
  /** The logarithm of a row's expected error, over the usual, is linear in: 1, the prediction's size, and the features. */
  weights: Float32Array;
  /** Ascending. */
  ratios: Float32Array;
  /** The level that was asked for, if any, and the one that has lately given it. */
  level: number | null;
  adapted: number;
}

export interface IntervalsState {
  readonly model: IntervalModel;
  /** Adagrad's sums of squares. */
  squares: Float32Array;
  readonly recent: Float32Array;
  /** The errors so far, and those of them that gave a ratio. With late labels, the first many give none. */
  errors: number;
  count: number;
  /** Over the store's life, and over about the latest 1,000: intervals, those that held their label, and their widths. */
  readonly life: Float64Array;
  readonly lately: Float64Array;
}

export function checkLevel(level: number): number {
  if (typeof level === 'number' && level > 0 && level < 1) return level;
  throw new UsageError(
    `The interval is ${typeof level === 'number' ? level : JSON.stringify(level)}. Give the share of labels that it should hold, such as 0.9.`,
  );
}

/** The size of error to expect of a row. NaN until there has been an error. */
export function spreadOf(
  model: IntervalModel,
  input: Input | undefined,
  row: number,
  prediction: number,
): number {
  return spreadOfGathered(model, gather(input, row), prediction);
}

function spreadOfGathered(model: IntervalModel, count: number, prediction: number): number {
  const { weights, usualError } = model;
  if (!(usualError > 0)) return NaN;
  let sum = weights[0] + weights[1] * sizeOf(model, prediction);
  for (let i = 0; i < count; i++)
    if (places[i] < weights.length) sum += weights[places[i]] * amounts[i];
  return usualError * Math.exp(bounded(sum, SPREAD.bound));
}

/** Half the width of an interval. NaN until there have been enough labels. */
export function halfWidthOf(
  { ratios, level: own, adapted }: IntervalModel,
  spread: number,
  level: number,
): number {
  if (ratios.length < RATIOS.least) return NaN;
  const rank = Math.ceil((level === own ? adapted : level) * (ratios.length + 1));
  // Beyond the largest ratio it goes on widening, as it must while errors keep growing.
  const beyond = Math.max(0, rank / (ratios.length + 1) - 1);
  return spread * ratios[Math.max(0, Math.min(ratios.length, rank) - 1)] * (1 + WIDENING * beyond);
}

/** Learns from a regression's test-then-train errors. Without a level it keeps only what a scorer needs for any. */
export class Intervals {
  readonly state: IntervalsState;

  constructor(level: number | undefined, state?: IntervalsState) {
    const weights = new Float32Array(2);
    this.state = state ?? {
      model: {
        usualError: 0,
        usualSize: 0,
        weights,
        ratios: new Float32Array(0),
        level: null,
        adapted: 0,
      },
      ...{ squares: weights.slice(), recent: new Float32Array(RATIOS.kept), errors: 0, count: 0 },
      ...{ life: new Float64Array(3), lately: new Float64Array(3) },
    };
    const { model, life, lately } = this.state;
    if (model.level === (level ?? null)) return;
    Object.assign(model, {
      level: level ?? null,
      adapted: level ?? 0,
      ratios: level ? this.sorted() : new Float32Array(0),
    });
    life.fill(0);
    lately.fill(0);
  }

  get exported(): IntervalModel {
    return { ...this.state.model, ratios: this.sorted() };
  }

  quality(period: 'life' | 'lately'): Quality {
    const [rows, held, width] = this.state[period];
    return rows > 0 ? { coverage: held / rows, intervalWidth: width / rows } : {};
  }

  /** Counts an interval that has met its label. */
  judge(lower: number, upper: number, target: number): void {
    const { model, life, lately } = this.state;
    if (model.level === null || Number.isNaN(upper)) return;
    const held = Number(target >= lower && target <= upper);
    model.adapted = Math.max(0, model.adapted + GAMMA * (model.level - held));
    [1, held, upper - lower].forEach((value, i) => {
      life[i] += value;
      lately[i] = lately[i] * (1 - 1 / RATIOS.kept) + value;
    });
  }

  /** `spread` is what was expected of the row when it was predicted. */
  learn(
    input: Input | undefined,
    row: number,
    prediction: number,
    spread: number,
    target: number,
  ): void {
    const { state } = this;
    const { model } = state;
    const error = Math.abs(target - prediction);
    if (!Number.isFinite(error)) return;
    const count = Math.min(++state.errors, USUAL);
    if (!Number.isNaN(spread)) {
      state.recent[state.count++ % RATIOS.kept] = error / spread;
      if (
        model.level !== null &&
        (state.count < RATIOS.sortEvery || state.count % RATIOS.sortEvery === 0)
      )
        model.ratios = this.sorted();
      this.step(gather(input, row), prediction, error);
    }
    model.usualError = resistantMean(model.usualError, error, count);
    model.usualSize = resistantMean(model.usualSize, Math.abs(prediction), count);
  }

  /** It goes by what it would expect now. With late labels, what it expected then would make it overshoot. */
  private step(count: number, prediction: number, error: number): void {
    const spread = spreadOfGathered(this.state.model, count, prediction);
    if (Number.isNaN(spread)) return;
    // The gradient of Laplace's likelihood, bounded so that a wild label counts as merely a bad one.
    const gradient = Math.min(error / spread, SPREAD.bound) - 1;
    const rate = SPREAD.rate / Math.sqrt(2 + count);
    this.move(0, gradient, SPREAD.rate);
    this.move(1, gradient * sizeOf(this.state.model, prediction), SPREAD.rate);
    for (let i = 0; i < count; i++) this.move(places[i], gradient * amounts[i], rate);
  }

  private move(place: number, gradient: number, rate: number): void {
    const { state } = this;
    if (place >= state.squares.length) {
      state.squares = Float32Array.from(
        { length: Math.min(2 + WEIGHTS, 2 * place) },
        (_, i) => state.squares[i] ?? 0,
      );
      state.model.weights = state.squares.map((_, i) => state.model.weights[i] ?? 0);
    }
    // The sum stops growing, so that it keeps following the stream.
    const squares = (state.squares[place] = Math.min(
      1000,
      state.squares[place] + gradient * gradient,
    ));
    state.model.weights[place] += (rate * gradient) / Math.sqrt(1 + squares);
  }

  private sorted(): Float32Array {
    return this.state.recent.slice(0, this.state.count).sort();
  }
}

function sizeOf({ usualSize, usualError }: IntervalModel, prediction: number): number {
  return (
    bounded(
      Math.log((Math.abs(prediction) + usualError) / (usualSize + usualError)),
      SPREAD.feature,
    ) || 0
  );
}

function bounded(value: number, bound: number): number {
  return Math.max(-bound, Math.min(bound, value));
}

const places = new Int32Array(256);
const amounts = new Float64Array(places.length);

/** Puts a row's first features in `places` and `amounts`, and counts them. */
function gather(input: Input | undefined, row: number): number {
  if (!input) return 0;
  const from = rowStart(input, row);
  const count = Math.min(places.length, rowStart(input, row + 1) - from);
  for (let i = 0; i < count; i++) {
    places[i] = 2 + (featureAt(input, from + i, from) % WEIGHTS);
    amounts[i] = bounded(Math.fround(input.values[from + i]), SPREAD.feature);
  }
  return count;
}

/** A row's interval, which stays at 0 or above if its predictions do. */
export function boundsOf(
  prediction: number,
  halfWidth: number,
  isNonNegative: boolean | undefined,
): { lower: number; upper: number } {
  return {
    lower: Math.max(isNonNegative ? 0 : -Infinity, prediction - halfWidth),
    upper: prediction + halfWidth,
  };
}
