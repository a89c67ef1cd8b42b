import type { Input } from '../../batch/column.js';
import type { Rows } from '../learner.js';
import { featureAt, rowStart } from '../row-entries.js';

/** Every row is looked at up to `all`, and then one in `every`, a prime so as to keep in step with no season. */
const SAMPLE = { all: 256, every: 31 } as const;
/** When this many rows count, all count half. */
const MEMORY = 1024;
/** A feature that fewer rows have is left out, which keeps the typical row short. */
const LEAST_SHARE = 0.02;
/** A longer vector, such as an image, is typically all zeros, and so is a sparse one beyond what `autoFeatures` can make. */
const MOST_ELEMENTS = 4096;
const MOST_SPARSE = 65_536;
const MOST_CELLS = 1024;

/** What reasons are measured from: the mean of each feature, and for a learner that reads cells, a usual value of each. */
export interface Reference {
  readonly features: readonly { readonly indices: Int32Array; readonly values: Float32Array }[];
  readonly cells?: readonly (readonly [name: string, value: unknown])[];
}

export interface TypicalRowState {
  rows: number;
  weight: number;
  /** For each feature column and index: the sum of its values, and the rows that had one. */
  readonly sums: Float32Array[];
  /** For each column, a value with its votes. Numbers are averaged, and others win by majority vote. */
  readonly cells: [name: string, value: unknown, votes: number][] | null;
}

/** Follows what recent rows are like. */
export class TypicalRow {
  readonly state: TypicalRowState;

  constructor(readsCells: boolean, state?: TypicalRowState) {
    this.state = state ?? { rows: 0, weight: 0, sums: [], cells: readsCells ? [] : null };
  }

  get reference(): Reference {
    const { sums, weight, cells } = this.state;
    const features = sums.map((pairs) => {
      const kept: number[] = [];
      for (let i = 0; 2 * i < pairs.length; i++)
        if (pairs[2 * i + 1] >= LEAST_SHARE * weight) kept.push(i);
      return {
        indices: Int32Array.from(kept),
        values: Float32Array.from(kept, (i) => pairs[2 * i] / weight),
      };
    });
    return {
      features,
      ...(cells && { cells: cells.map(([name, value]) => [name, value] as const) }),
    };
  }

  observe(rows: Rows): void {
    const { state } = this;
    const first = state.rows - rows.start;
    state.rows += rows.end - rows.start;
    for (let row = rows.start; row < rows.end; row++) {
      if (first + row >= SAMPLE.all) row += SAMPLE.every - 1 - ((first + row) % SAMPLE.every);
      if (row < rows.end) this.add(rows, row);
    }
  }

  private add({ features, batch }: Rows, row: number): void {
    const { state } = this;
    features.forEach(
      (input, k) => (state.sums[k] = added(state.sums[k] ?? new Float32Array(0), input, row)),
    );
    if (state.cells) {
      const cells = Object.entries(batch.row(row)).sort(([a], [b]) => (a < b ? -1 : 1));
      for (const [name, value] of cells) vote(state.cells, name, value);
    }
    if (++state.weight < MEMORY) return;
    state.weight /= 2;
    for (const pairs of state.sums) for (let i = 0; i < pairs.length; i++) pairs[i] /= 2;
  }
}

function added(pairs: Float32Array, input: Input, row: number): Float32Array {
  const isSparse = input.kind === 'sparse';
  const from = rowStart(input, row);
  const to = rowStart(input, row + 1);
  const limit = isSparse ? MOST_SPARSE : input.size > MOST_ELEMENTS ? 0 : input.size;
  for (let at = from; at < to && limit > 0; at++) {
    const index = featureAt(input, at, from);
    if (index >= limit || input.values[at] === 0) continue;
    if (2 * index >= pairs.length) {
      const old = pairs;
      (pairs = new Float32Array(2 * Math.ceil(1.25 * (index + 1)))).set(old);
    }
    pairs[2 * index] += Math.fround(input.values[at]);
    pairs[2 * index + 1]++;
  }
  return pairs;
}

function vote(cells: NonNullable<TypicalRowState['cells']>, name: string, value: unknown): void {
  if (!['number', 'string', 'boolean'].includes(typeof value)) return;
  const cell = cells.find(([each]) => each === name);
  if (!cell) return void (cells.length < MOST_CELLS && cells.push([name, value, 1]));
  if (typeof value === 'number' && typeof cell[1] === 'number')
    cell[1] += (value - cell[1]) / Math.min(++cell[2], MEMORY);
  else if (value === cell[1]) cell[2] = Math.min(cell[2] + 1, MEMORY);
  else if (--cell[2] === 0) cell.splice(1, 2, value, 1);
}
