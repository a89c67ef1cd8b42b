import type { Report } from '../../stats/report.js';
import type { Explanation } from './explainer.js';

/** The mean covers about this many explained rows. */
const MEMORY = 200;
/** The rows between two that are explained, for each column: at first a part of all so far, and then at most so many. The mean covers at most `span` rows for each column. */
const SPACING = { partOfAge: 1 / 400, most: 1024, span: 100_000 } as const;
const MOST_COLUMNS = 256;

export interface ImportanceState {
  /** The count of rows from which another is due. */
  dueAt: number;
  explained: number;
  means: [column: string, effect: number][];
}

/** How much each column has lately moved predictions: the mean size of its effect, over a sample of rows. */
export class Importance {
  constructor(readonly state: ImportanceState = { dueAt: 0, explained: 0, means: [] }) {}

  get report(): NonNullable<Report['importance']> {
    return this.state.means.map(([column, importance]) => ({ column, importance }));
  }

  add({ reasons }: Explanation, seen: number): void {
    const { state } = this;
    const spacing = Math.min(SPACING.most, 1 + seen * SPACING.partOfAge);
    // Where rows are far apart, fewer of them count, so that the mean still tells of recent ones.
    const memory = Math.min(MEMORY, SPACING.span / spacing);
    const part = 1 / Math.min(++state.explained, memory);
    const means = new Map(state.means.map(([column, mean]) => [column, mean * (1 - part)]));
    for (const { column, effect } of reasons)
      means.set(column, (means.get(column) ?? 0) + part * Math.abs(effect));
    state.means = [...means].sort(([, a], [, b]) => b - a).slice(0, MOST_COLUMNS);
    state.dueAt = seen + Math.max(4, reasons.length) * spacing;
  }
}
