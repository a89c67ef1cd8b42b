import type { RowKeys } from '../batch/origin.js';
import { isSampled } from '../util/random.js';
import type { Written } from './prediction-columns.js';

/** The most numbers that it holds. Beyond that, it keeps every second row of those that have been thinned least. */
const MAX_NUMBERS = 1 << 20;

/** Some written predictions, in the order of their keys. */
export interface ScoredRows extends Written {
  readonly keys: Float64Array;
  /** The rows that each stands for. */
  readonly weight: number;
  /** Those before this have been used, or passed over. */
  next: number;
}

export type ScoredQueueState = readonly (readonly [source: string, queue: ScoredRows[]])[];

/** Predictions that wait for the trainer to reach their rows. On a topic, scoring may be far ahead. */
export class ScoredQueue {
  private readonly queues: Map<string, ScoredRows[]>;
  private numbers = 0;

  constructor(state: ScoredQueueState = []) {
    this.queues = new Map(state);
    for (const queue of this.queues.values())
      for (const rows of queue) this.numbers += sizeOf(rows);
  }

  get state(): ScoredQueueState {
    return [...this.queues];
  }

  add({ source, keys }: RowKeys, written: Written): void {
    if (keys.length === 0) return;
    const rows = { ...written, keys, weight: 1, next: 0 };
    if (!this.queues.has(source)) this.queues.set(source, []);
    this.queues.get(source)!.push(rows);
    this.numbers += sizeOf(rows);
    while (this.numbers > MAX_NUMBERS) this.thin();
  }

  /**
   * Finds the predictions for some of these rows, which must be asked for in order. The result's row
   * before `next` is the one. It is undefined for a row that was not scored, or is not in the sample.
   */
  reader(rows: RowKeys | undefined): (row: number) => ScoredRows | undefined {
    const queue = (rows && this.queues.get(rows.source)) ?? [];
    let at = 0;
    return (row) => {
      for (; at < queue.length; at++) {
        const scored = queue[at];
        const { keys } = scored;
        const key = rows!.keys[row];
        while (scored.next < keys.length && keys[scored.next] < key) scored.next++;
        if (scored.next === keys.length) continue;
        return keys[scored.next] === key && scored.chosen[scored.next++] >= 0 ? scored : undefined;
      }
      return undefined;
    };
  }

  /** Drops what lies up to the last of these rows. Only a log can have been scored beyond them. */
  passed(rows: RowKeys | undefined): void {
    const queue = rows && this.queues.get(rows.source);
    if (!queue) return;
    const last = rows.isLog ? (rows.keys.at(-1) ?? -Infinity) : Infinity;
    while (queue.length > 0 && queue[0].keys.at(-1)! <= last)
      this.numbers -= sizeOf(queue.shift()!);
    if (queue.length === 0) this.queues.delete(rows.source);
  }

  private thin(): void {
    const queues = [...this.queues];
    const least = queues
      .flatMap(([, queue]) => queue)
      .reduce((min, { weight }) => Math.min(min, weight), Infinity);
    this.numbers = 0;
    for (const [source, queue] of queues) {
      const thinned = queue
        .map((rows) => (rows.weight === least ? halved(rows) : rows))
        .filter(({ keys }) => keys.length > 0);
      for (const rows of thinned) this.numbers += sizeOf(rows);
      if (thinned.length > 0) this.queues.set(source, thinned);
      else this.queues.delete(source);
    }
  }
}

/** An array costs about as much as this many numbers. */
function sizeOf({ keys, values }: ScoredRows): number {
  return 2 * keys.length + values.length + 64;
}

function halved({ keys, values, chosen, width, weight, next }: ScoredRows): ScoredRows {
  const kept: number[] = [];
  for (let row = next; row < keys.length; row++)
    if (isSampled(keys[row], 2 * weight)) kept.push(row);
  return {
    keys: Float64Array.from(kept, (row) => keys[row]),
    chosen: Int32Array.from(kept, (row) => chosen[row]),
    values: new Float64Array(kept.length * width).map(
      (_, i) => values[kept[Math.floor(i / width)] * width + (i % width)],
    ),
    ...{ width, weight: 2 * weight, next: 0 },
  };
}
