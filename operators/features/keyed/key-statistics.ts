import type { Column } from '../../../src/batch/column.js';
import { clip } from '../../../src/stats/moments.js';
import { numbersIn } from '../shared/cells.js';
import type { Keyed } from './keyed.js';
import { ABSENT, RecentKeys, type RecentKeysState } from './recent-keys.js';

/** What can be said of a key's earlier values. */
export const RUNNING_STATISTICS = ['count', 'mean', 'movingMean', 'lag'] as const;

export type RunningStatistic = (typeof RUNNING_STATISTICS)[number];

// A key's record. It ends in a ring of the last `lag` values.
const COUNT = 0;
const MEAN = 1;
const MOVING_MEAN = 2;
const RING = 3;
/** Differences between values must stay finite. */
const LARGEST = Number.MAX_VALUE / 2;

export interface KeySettings {
  readonly statistics: readonly RunningStatistic[];
  readonly window: number;
  readonly lag: number;
  readonly maxKeys: number;
}

/** Running statistics for each of the most recently updated keys. */
export class KeyStatistics implements Keyed {
  readonly keys: RecentKeys;

  constructor(
    private readonly settings: KeySettings,
    state?: RecentKeysState,
  ) {
    this.keys = new RecentKeys(RING + settings.lag, settings.maxKeys, state);
  }

  get state(): RecentKeysState {
    return this.keys.state;
  }

  read(place: number, _: number, results: readonly Float64Array[], row: number): void {
    const { statistics } = this.settings;
    for (let i = 0; i < results.length; i++) results[i][row] = this.resultOf(statistics[i], place);
  }

  arrive(_: string, place: number): number {
    return place;
  }

  copy(key: string, from: this, place: number): number {
    return this.keys.copy(key, from.keys, place);
  }

  adder(cells: Column | undefined, length: number): ReturnType<Keyed['adder']> {
    const values = cells ? numbersIn(cells, length) : new Float64Array(length);
    return (index, key, place) => {
      if (Number.isNaN(values[index])) return false;
      this.add(key, place, values[index]);
      return true;
    };
  }

  private add(key: string, found: number, value: number): void {
    const place = this.keys.touch(key, found);
    const { data, width } = this.keys;
    const at = place * width;
    const bounded = clip(value, LARGEST);
    data[at + RING + (data[at + COUNT] % this.settings.lag)] = value;
    const count = ++data[at + COUNT];
    data[at + MEAN] += (bounded - data[at + MEAN]) / count;
    data[at + MOVING_MEAN] +=
      (bounded - data[at + MOVING_MEAN]) / Math.min(count, this.settings.window);
  }

  /** NaN where the key has had too few values. */
  private resultOf(statistic: RunningStatistic, place: number): number {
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
