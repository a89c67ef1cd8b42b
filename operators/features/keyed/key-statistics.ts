import { clip } from '../../../src/stats/moments.js';
import { ABSENT, RecentKeys, type RecentKeysState } from './recent-keys.js';

/** What can be said of a key's earlier values. */
export const STATISTICS = ['count', 'mean', 'movingMean', 'lag'] as const;

/** One of the results of `aggregate`. */
export type Statistic = (typeof STATISTICS)[number];

// A key's record. It ends in a ring of the last `lag` values.
const COUNT = 0;
const MEAN = 1;
const MOVING_MEAN = 2;
const RING = 3;
/** Differences between values must stay finite. */
const LARGEST = Number.MAX_VALUE / 2;

export interface KeySettings {
  readonly window: number;
  readonly lag: number;
  readonly maxKeys: number;
}

/** Running statistics for each of the most recently updated keys. */
export class KeyStatistics {
  readonly keys: RecentKeys;

  constructor(
    private readonly settings: KeySettings,
    state?: RecentKeysState,
  ) {
    this.keys = new RecentKeys(RING + settings.lag, settings.maxKeys, state);
  }

  /** Counts a value for a key, given what `keys.find` just said, and returns the key's place. */
  add(key: string, found: number, value: number): number {
    const place = this.keys.touch(key, found);
    const { data, width } = this.keys;
    const at = place * width;
    const bounded = clip(value, LARGEST);
    data[at + RING + (data[at + COUNT] % this.settings.lag)] = value;
    const count = ++data[at + COUNT];
    data[at + MEAN] += (bounded - data[at + MEAN]) / count;
    data[at + MOVING_MEAN] +=
      (bounded - data[at + MOVING_MEAN]) / Math.min(count, this.settings.window);
    return place;
  }

  /** NaN where the key has had too few values. */
  read(statistic: Statistic, place: number): number {
    if (place === ABSENT) return statistic === 'count' ? 0 : NaN;
    const { data, width } = this.keys;
    const at = place * width;
    switch (statistic) {
      case 'count':
        return data[at + COUNT];
      case 'mean':
        return data[at + MEAN];
      case 'movingMean':
        return data[at + MOVING_MEAN];
      case 'lag': {
        const { lag } = this.settings;
        return data[at + COUNT] < lag ? NaN : data[at + RING + (data[at + COUNT] % lag)];
      }
    }
  }
}
