import type { Quality } from '../../src/stats/report.js';
import type { Status } from '../../src/runtime/status.js';

/** Each of the two series holds at most so many points. */
const POINTS = 300;

export interface Point {
  /** Since the job started. */
  readonly seconds: number;
  readonly rows: Status['rows'];
  /** Over the recent window, for each model. */
  readonly quality: readonly Quality[];
  readonly served: Quality | undefined;
  readonly baseline: Quality;
  readonly drifts: number;
}

/** A job's past, in bounded memory: the latest points, and the whole run ever more thinly. */
export class History {
  readonly latest: Point[] = [];
  private thinned: Point[] = [];
  private stride = 1;
  private added = 0;

  get whole(): readonly Point[] {
    const last = this.latest.at(-1);
    return !last || last === this.thinned.at(-1) ? this.thinned : [...this.thinned, last];
  }

  add({ seconds, rows, models, recent, served }: Status): void {
    const point = {
      seconds,
      rows,
      quality: models.map((model) => model.recent.metrics),
      served: served?.recent.metrics,
      baseline: (models.length === 0 && served ? served.recent : recent).baseline,
      drifts: models.at(0)?.drifts ?? 0,
    };
    if (this.latest.push(point) > POINTS) this.latest.shift();
    if (this.added++ % this.stride !== 0 || this.thinned.push(point) < POINTS) return;
    this.thinned = this.thinned.filter((_, i) => i % 2 === 0);
    this.stride *= 2;
  }
}
