import type { StepSettings } from './settings.js';

/** After a large drift, batches are small again for this many rows, but not too often. */
const RESTART = { rows: 3000, restShare: 1 / 16 } as const;

/** How many new rows each step takes. With `growth`, that goes by the rows that have been learned. */
export class BatchSizes {
  /** The rows that have been learned, and the count until which batches are small again. */
  rows = 0;
  youngUntil = 0;

  constructor(private readonly settings: StepSettings) {}

  /** The size of the step that begins after so many more rows. */
  after(rows: number): number {
    const { batchSize, growth } = this.settings;
    const learned = this.rows + rows;
    if (!growth) return batchSize;
    const age = learned < this.youngUntil ? 0 : learned;
    const doublings = 31 - Math.clz32(Math.min(2 ** 30, 1 + age / growth.every));
    return Math.min(growth.growTo, batchSize * (1 << doublings));
  }

  /** How many of the next `most` steps are of the next one's size, which is `size`. */
  stepsOf(size: number, most: number): number {
    let steps = this.settings.growth ? 1 : most;
    while (steps < most && this.after(steps * size) === size) steps++;
    return steps;
  }

  /** `MiniBatching.stepEnd`, with so many rows queued. */
  stepEnd(queued: number, rows: number): number {
    const { batchSize, growth } = this.settings;
    let end = Math.max(queued + 1, this.after(0));
    if (!growth)
      return end + batchSize * Math.max(0, Math.ceil((queued + rows - end) / batchSize)) - queued;
    while (end < queued + rows) end += this.after(end);
    return end - queued;
  }

  /** Makes batches small for a time. False if that was done too recently. */
  restart(): boolean {
    if (this.rows - this.youngUntil < RESTART.restShare * this.youngUntil) return false;
    this.youngUntil = this.rows + RESTART.rows;
    return true;
  }
}
