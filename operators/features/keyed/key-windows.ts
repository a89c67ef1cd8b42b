import { type Column, valueAt } from '../../../src/batch/column.js';
import { clip, LARGEST } from '../../../src/stats/moments.js';
import { Packer, Unpacker } from '../../../src/stats/packing.js';
import { addToPanes, type Panes, summarize, type WindowSummary } from '../../../src/stats/panes.js';
import {
  addDistinct,
  countDistinct,
  type DistinctSketch,
} from '../../../src/stats/recent-distinct.js';
import { categoryIn, numbersIn } from '../shared/cells.js';
import { hashText } from '../shared/hash.js';
import type { Keyed } from './keyed.js';
import { ABSENT, RecentKeys, type RecentKeysState } from './recent-keys.js';

/** What can be said of a key's earlier values in event time. */
export const WINDOW_STATISTICS = [
  'count',
  'sum',
  'mean',
  'min',
  'max',
  'distinct',
  'secondsSince',
] as const;

export type WindowStatistic = (typeof WINDOW_STATISTICS)[number];

export interface WindowSettings {
  readonly statistics: readonly WindowStatistic[];
  /** In milliseconds. It may be infinite. */
  readonly span: number;
  readonly maxKeys: number;
}

interface KeyWindowsState extends RecentKeysState {
  /** For each key in turn, its panes and its sketch, each after its length. */
  readonly windows?: Float64Array;
}

/** A sliding window in event time for each of the most recently updated keys. A key's record is the time of its last row. */
export class KeyWindows implements Keyed {
  readonly keys: RecentKeys;
  /** By place. Each stays empty unless a statistic needs it. */
  private readonly panes: Panes[] = [];
  private readonly sketches: DistinctSketch[] = [];
  private readonly hasPanes: boolean;
  private readonly hasSketches: boolean;
  private readonly summary: WindowSummary = { count: 0, sum: 0, mean: NaN, min: NaN, max: NaN };

  constructor(
    private readonly settings: WindowSettings,
    state?: KeyWindowsState,
  ) {
    this.keys = new RecentKeys(1, settings.maxKeys, state);
    this.hasPanes = settings.statistics.some((each) => each in this.summary);
    this.hasSketches = settings.statistics.includes('distinct');
    for (const from = new Unpacker(state?.windows ?? new Float64Array(0)); !from.done;) {
      this.panes.push(from.takeList());
      this.sketches.push(from.takeList());
    }
  }

  get state(): KeyWindowsState {
    const { state } = this.keys;
    const packer = new Packer();
    for (const key of state.keys) {
      const place = this.keys.find(key);
      packer.putList(this.panes[place]).putList(this.sketches[place]);
    }
    return { ...state, windows: packer.packed };
  }

  read(place: number, time: number, results: readonly Float64Array[], row: number): void {
    const { statistics, span } = this.settings;
    const isKnown = place !== ABSENT;
    summarize(isKnown ? this.panes[place] : [], time - span, time, this.summary);
    for (let i = 0; i < statistics.length; i++) {
      const statistic = statistics[i];
      if (statistic === 'distinct')
        results[i][row] = isKnown ? countDistinct(this.sketches[place], time - span, time) : 0;
      else if (statistic === 'secondsSince')
        results[i][row] = isKnown ? Math.max(0, time - this.keys.data[place]) / 1000 : NaN;
      else results[i][row] = this.summary[statistic];
    }
  }

  arrive(key: string, found: number, time: number): number {
    const place = this.keys.touch(key, found);
    this.keys.data[place] = time;
    if (found === ABSENT) {
      this.panes[place] = [];
      this.sketches[place] = [];
    }
    return place;
  }

  copy(key: string, from: this, theirs: number): number {
    const place = this.keys.copy(key, from.keys, theirs);
    this.panes[place] = from.panes[theirs].slice();
    this.sketches[place] = from.sketches[theirs].slice();
    return place;
  }

  adder(cells: Column | undefined, length: number): ReturnType<Keyed['adder']> {
    const { span } = this.settings;
    const numbers = cells ? numbersIn(cells, length) : new Float64Array(length);
    return (index, _, place, time) => {
      // The key may have been forgotten while its label was awaited.
      if (place === ABSENT) return false;
      const number = numbers[index];
      const needsText = cells && (this.hasSketches || Number.isNaN(number));
      const text = needsText ? categoryIn(valueAt(cells, index)) : undefined;
      if (text === null || text === '') return false;
      if (this.hasPanes) addToPanes(this.panes[place], clip(number, LARGEST), time, span);
      if (this.hasSketches) addDistinct(this.sketches[place], hashText(text!) >>> 0, time, span);
      return true;
    };
  }
}
