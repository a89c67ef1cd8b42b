import type { Input } from '../../batch/column.js';
import type { Rows } from '../learner.js';
import { featuresAt } from '../row-buffer.js';
import { featureAt, rowStart } from '../row-entries.js';
import type { TaskDefinition } from '../tasks.js';

/** Every row is looked at up to `all`, then one in `often` up to `many`, and then one in `seldom`: primes, so as to keep in step with no season. */
const SAMPLE = { all: 1024, often: 5, many: 8192, seldom: 31 } as const;
/** When this many rows count, all count half. */
const MEMORY = 1024;
/** A feature that fewer rows have is left out, which keeps the typical row short. */
const LEAST_SHARE = 0.02;
/** A longer vector, such as an image, is typically all zeros, and so is a sparse one beyond what `autoFeatures` can make. */
const MOST_ELEMENTS = 4096;
const MOST_SPARSE = 65_536;
const MOST_CELLS = 1024;
/** The rows that are kept whole, the most numbers in one, and the size of column beyond which an index does not fit a float. */
const KEPT = { rows: 64, numbers: 512, size: 2 ** 24 } as const;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/** What reasons are measured from: the mean of each feature, and for a learner that reads cells, a usual value of each. */
export interface Reference {
  readonly features: readonly { readonly indices: Int32Array; readonly values: Float32Array }[];
  readonly cells?: readonly (readonly [name: string, value: unknown])[];
  /** The features of some of the rows, which effects are centred on. */
  readonly sample?: readonly Float32Array[];
}

type Sums = Float32Array | Float64Array;

export interface TypicalRowState {
  rows: number;
  weight: number;
  /** For each feature column and index: the sum of its values, and the rows that had one. */
  readonly sums: Sums[];
  /** For each column, a value with its votes. Numbers are averaged, and others win by majority vote. */
  readonly cells: [name: string, value: unknown, votes: number][] | null;
  sample?: Float32Array[];
}

/** Follows what recent rows are like. */
export class TypicalRow {
  readonly state: TypicalRowState;
  private isTable = false;
  /** For each feature column, at least the indices that are common. Hashed features have too many others to look through. */
  private readonly common: Set<number>[];

  constructor(task: TaskDefinition, readsCells: boolean, state?: TypicalRowState) {
    this.state = state ?? {
      rows: 0,
      weight: 0,
      sums: [],
      cells: readsCells ? [] : null,
      // An anomaly's reasons are best measured from the least odd of rows, so they are not centred.
      ...(!readsCells && !task.isUnsupervised && { sample: [] }),
    };
    this.common = this.state.sums.map(
      (pairs) => new Set(Array.from({ length: pairs.length / 2 }, (_, i) => i)),
    );
  }

  /** One in which every row counts the same, whatever their order. */
  static ofTable(task: TaskDefinition, readsCells: boolean): TypicalRow {
    const typical = new TypicalRow(task, readsCells);
    typical.isTable = true;
    return typical;
  }

  get reference(): Reference {
    const { sums, weight, cells, sample } = this.state;
    const features = sums.map((pairs, k) => {
      const common = this.common[k];
      for (const i of common) if (pairs[2 * i + 1] < LEAST_SHARE * weight) common.delete(i);
      const indices = new Int32Array([...common]).sort();
      const values = new Float32Array(indices.length);
      for (let at = 0; at < values.length; at++) values[at] = pairs[2 * indices[at]] / weight;
      return { indices, values };
    });
    return {
      features,
      ...(cells && { cells: cells.map(([name, value]) => [name, value] as const) }),
      ...(sample && { sample: [...sample] }),
    };
  }

  observe(rows: Rows): void {
    const { state } = this;
    const first = state.rows - rows.start;
    state.rows += rows.end - rows.start;
    for (let row = rows.start; row < rows.end; row++) {
      if (!this.isTable) row = nextSampled(first + row) - first;
      if (row >= rows.end) break;
      this.add(rows, row);
      if (state.sample) this.keep(state.sample, rows, row, first + row);
    }
  }

  /** A reservoir sample, in which rows count as they do in the means. `number` is the row's in the stream. */
  private keep(sample: Float32Array[], { features }: Rows, row: number, number: number): void {
    const draw = Math.floor(((number * GOLDEN_RATIO) % 1) * this.state.weight);
    const place = sample.length < KEPT.rows ? sample.length : draw;
    if (place >= KEPT.rows) return;
    if (features.some(({ kind, size }) => size > (kind === 'sparse' ? KEPT.size : KEPT.numbers)))
      return;
    const numbers = featuresAt(features, row);
    if (numbers.length <= KEPT.numbers) sample[place] = Float32Array.from(numbers);
  }

  private add({ features, batch }: Rows, row: number): void {
    const { state } = this;
    features.forEach((input, k) => this.addFeatures(input, row, k));
    if (state.cells) {
      const cells = Object.entries(batch.row(row)).sort(([a], [b]) => (a < b ? -1 : 1));
      for (const [name, value] of cells)
        vote(state.cells, name, value, this.isTable ? Infinity : MEMORY);
    }
    if (++state.weight < MEMORY || this.isTable) return;
    state.weight /= 2;
    for (const pairs of state.sums) for (let i = 0; i < pairs.length; i++) pairs[i] /= 2;
  }

  private addFeatures(input: Input, row: number, column: number): void {
    const { sums, weight } = this.state;
    const Sums = this.isTable ? Float64Array : Float32Array;
    const common = (this.common[column] ??= new Set());
    let pairs = (sums[column] ??= new Sums(0));
    const from = rowStart(input, row);
    const to = rowStart(input, row + 1);
    const limit =
      input.kind === 'sparse' ? MOST_SPARSE : input.size > MOST_ELEMENTS ? 0 : input.size;
    for (let at = from; at < to && limit > 0; at++) {
      const index = featureAt(input, at, from);
      if (index >= limit || input.values[at] === 0) continue;
      if (2 * index >= pairs.length) {
        (sums[column] = new Sums(2 * Math.ceil(1.25 * (index + 1)))).set(pairs);
        pairs = sums[column];
      }
      pairs[2 * index] += Math.fround(input.values[at]);
      if (++pairs[2 * index + 1] >= LEAST_SHARE * weight) common.add(index);
    }
  }
}

/** The first row from this one on that is looked at. */
function nextSampled(row: number): number {
  if (row < SAMPLE.all) return row;
  const often = SAMPLE.often * Math.ceil(row / SAMPLE.often);
  if (often < SAMPLE.many) return often;
  return SAMPLE.seldom * Math.ceil(Math.max(row, SAMPLE.many) / SAMPLE.seldom);
}

function vote(
  cells: NonNullable<TypicalRowState['cells']>,
  name: string,
  value: unknown,
  memory: number,
): void {
  if (!['number', 'string', 'boolean'].includes(typeof value)) return;
  const cell = cells.find(([each]) => each === name);
  if (!cell) return void (cells.length < MOST_CELLS && cells.push([name, value, 1]));
  if (typeof value === 'number' && typeof cell[1] === 'number')
    cell[1] += (value - cell[1]) / Math.min(++cell[2], memory);
  else if (value === cell[1]) cell[2] = Math.min(cell[2] + 1, memory);
  else if (--cell[2] === 0) cell.splice(1, 2, value, 1);
}
