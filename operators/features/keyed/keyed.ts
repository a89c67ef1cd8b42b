import type { Column } from '../../../src/batch/column.js';
import type { RecentKeys, RecentKeysState } from './recent-keys.js';

/** What `aggregate` keeps for each key. A `place` is what `keys.find` has just said. */
export interface Keyed {
  readonly keys: RecentKeys;
  readonly state: RecentKeysState;
  /** Writes a row's results, one into each array. */
  read(place: number, time: number, results: readonly Float64Array[], row: number): void;
  /** Notes that a key has had a row, whatever its value, and returns the key's place. */
  arrive(key: string, place: number, time: number): number;
  /** Takes over all that another has of a key, and returns the key's place. */
  copy(key: string, from: this, place: number): number;
  /** A function that adds one of the cells to a key, and tells whether it was a value. Without cells, rows are counted. */
  adder(
    cells: Column | undefined,
    length: number,
  ): (index: number, key: string, place: number, time: number) => boolean;
}
