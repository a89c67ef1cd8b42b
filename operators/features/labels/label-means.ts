import { ABSENT, RecentKeys, type RecentKeysState } from '../keyed/recent-keys.js';

export interface MeanSettings {
  /** The numbers that a label is given as. */
  readonly width: number;
  /** A key begins as if it had had this many labels at the overall mean. */
  readonly smoothing: number;
  /** A mean is a plain one of so many labels, and then gives each new one a share of 1 / `window`. */
  readonly window: number;
  readonly maxKeys: number;
}

/** Stored models go on learning by these. */
export const MEAN_DEFAULTS = { smoothing: 5, window: 2048 } as const;

export interface LabelMeansState<Key> {
  readonly keys: RecentKeysState<Key>;
  readonly overall: Float64Array;
}

/** A running mean of the label for each key, drawn toward the overall mean while the key has had few. */
export class LabelMeans<Key extends string | number> {
  readonly keys: RecentKeys<Key>;
  /** A count, then `width` means. Each key's record has the same, and then its epoch. */
  private readonly overall: Float64Array;

  constructor(
    readonly settings: MeanSettings,
    state?: LabelMeansState<Key>,
  ) {
    this.keys = new RecentKeys(2 + settings.width, settings.maxKeys, state?.keys);
    this.overall = state?.overall.slice() ?? new Float64Array(1 + settings.width);
  }

  get state(): LabelMeansState<Key> {
    return { keys: this.keys.state, overall: this.overall };
  }

  /** NaN before the first label. */
  overallMean(index: number): number {
    return this.overall[0] > 0 ? this.overall[1 + index] : NaN;
  }

  /** Like `keys.find`, but a key is absent if its mean is of another epoch than the one asked for. */
  find(key: Key, epoch = 0, hint = ABSENT): number {
    const { keys } = this;
    const place = keys.find(key, hint);
    return place < 0 || keys.data[(place + 1) * keys.width - 1] === epoch ? place : ABSENT;
  }

  /** How far the mean of the key at a place lies from the overall mean. */
  effect(place: number, index: number): number {
    if (place < 0) return 0;
    const { data, width } = this.keys;
    const count = data[place * width];
    const distance = data[place * width + 1 + index] - this.overall[1 + index];
    return (distance * count) / (count + this.settings.smoothing);
  }

  /** Call once for each label. */
  addOverall(label: Float64Array): void {
    update(this.overall, 0, label, this.settings.window);
  }

  /** `found` is what `find` just said. The mean of an earlier epoch is forgotten. */
  add(key: Key, found: number, label: Float64Array, epoch = 0): void {
    const { keys } = this;
    const at = (found < 0 ? this.begin(key, epoch) : keys.touch(key, found)) * keys.width;
    update(keys.data, at, label, this.settings.window);
  }

  private begin(key: Key, epoch: number): number {
    const { keys } = this;
    const place = keys.touch(key, keys.find(key));
    keys.data.fill(0, place * keys.width, (place + 1) * keys.width);
    keys.data[(place + 1) * keys.width - 1] = epoch;
    return place;
  }
}

function update(data: Float64Array, at: number, label: Float64Array, window: number): void {
  const share = 1 / Math.min(++data[at], window);
  for (let i = 0; i < label.length; i++) data[at + 1 + i] += share * (label[i] - data[at + 1 + i]);
}
