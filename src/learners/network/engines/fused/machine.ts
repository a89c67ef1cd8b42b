import type { SparseColumn } from '../../../../batch/column.js';
import { UsageError } from '../../../../errors.js';
import { SparseField, StepField } from '../../../../kernels/codes.js';
import type { Kernels, Predict, Train } from '../../../../kernels/kernels.js';
import { instantiate } from '../../../../kernels/wasm.js';
import type { Matrix, Staged } from './program.js';

const PAGE_WORDS = 2 ** 14;
const MOST_WORDS = 2 ** 30 - PAGE_WORDS;
/** Fewer numbers are copied sooner by a loop than by a call. */
const WORTH_A_BLOCK_COPY = 24;

function copyFloats(
  source: Float32Array | Float64Array,
  from: number,
  length: number,
  target: Float32Array,
  to: number,
): void {
  if (length >= WORTH_A_BLOCK_COPY) target.set(source.subarray(from, from + length), to);
  else for (let i = 0; i < length; i++) target[to + i] = source[from + i];
}

/** Apart from `copyFloats`, because V8 compiles a loop for the kinds of array that it has met. */
function copyIntegers(
  source: Int32Array,
  from: number,
  length: number,
  target: Int32Array,
  to: number,
): void {
  if (length >= WORTH_A_BLOCK_COPY) target.set(source.subarray(from, from + length), to);
  else for (let i = 0; i < length; i++) target[to + i] = source[from + i];
}

/**
 * The kernels' memory, the plan that runs in it, and the copying in and out. Each engine has its own,
 * because WebAssembly memory cannot shrink: it is only given back whole, by garbage collection.
 */
export class Machine {
  private readonly instance = instantiate();
  readonly firstFreeWord = Math.ceil(this.instance.heapBase() / 4);
  private predictor?: Predict;
  private trainer?: Train;
  buffer = this.instance.memory.buffer;
  /** Views of the whole memory, replaced when it grows. */
  floats = new Float32Array(0);
  private integers = new Int32Array(0);
  private doubles = new Float64Array(0);
  /** The first word after the rows that are staged. */
  private free = 0;

  constructor(private readonly kernels: Kernels) {}

  reserve(words: number): void {
    if (words <= this.floats.length) return;
    if (words > MOST_WORDS) {
      throw new UsageError(
        `The model and its optimiser need ${(words / 2 ** 28).toFixed(1)} GiB, but the fused ` +
          'engine can address 4. Use fewer hashed features or a narrower first layer.',
      );
    }
    this.instance.memory.grow(Math.ceil((words - this.buffer.byteLength / 4) / PAGE_WORDS));
    this.buffer = this.instance.memory.buffer;
    this.floats = new Float32Array(this.buffer);
    this.integers = new Int32Array(this.buffer);
    this.doubles = new Float64Array(this.buffer);
  }

  /** Makes the instructions between two words those that `predict` runs. */
  bindPredictor(start: number, end: number): void {
    this.predictor = this.kernels.predictor(this.instance, 4 * start, 4 * end);
  }

  /** Likewise for `train`. Places are in words. */
  bindTrainer(start: number, updates: number, end: number, scalars: number): void {
    this.trainer = this.kernels.trainer(
      this.instance,
      4 * start,
      4 * updates,
      4 * end,
      4 * scalars,
    );
  }

  /** Runs the forward pass on the staged rows. */
  predict(rows: number): void {
    this.predictor!(this.buffer, rows);
  }

  /** Takes the steps of a staged table, and returns how many. */
  train(table: number, count: number): number {
    return this.trainer!(this.buffer, 4 * table, count);
  }

  /** Forgets what is staged. What follows is staged from this word on. */
  stageFrom(word: number): void {
    this.free = word;
  }

  /** Makes room for rows, and returns their first word. Views of the memory may be replaced. */
  stage({ pointer, width }: Staged, rows: number): number {
    const at = this.claim(rows * width);
    this.integers[pointer] = 4 * at;
    return at;
  }

  /** Stages `rows` rows of `source`, from row `first` on. */
  stageRows(
    staged: Staged,
    source: Float32Array | Float64Array,
    first: number,
    rows: number,
  ): void {
    const at = this.stage(staged, rows);
    copyFloats(source, first * staged.width, rows * staged.width, this.floats, at);
  }

  stageSparseRows(
    { pointer }: Staged,
    { offsets, indices, values }: SparseColumn,
    first: number,
    rows: number,
  ): void {
    const start = offsets[first];
    const count = offsets[first + rows] - start;
    const offsetsAt = this.claim(rows + 1 + 2 * count);
    const indicesAt = offsetsAt + rows + 1;
    const valuesAt = indicesAt + count;
    const { integers } = this;
    integers[pointer + SparseField.Offsets] = 4 * offsetsAt;
    integers[pointer + SparseField.Indices] = 4 * (indicesAt - start);
    integers[pointer + SparseField.Values] = 4 * (valuesAt - start);
    copyIntegers(offsets, first, rows + 1, integers, offsetsAt);
    copyIntegers(indices, start, count, integers, indicesAt);
    copyFloats(values, start, count, this.floats, valuesAt);
  }

  /** Makes room for a table of steps, and returns its first word. */
  stageSteps(count: number): number {
    return this.claim(count * StepField.Words);
  }

  writeStep(
    table: number,
    step: number,
    end: number,
    rate: number,
    epsilon: number,
    limit: number,
  ): void {
    const at = table + step * StepField.Words;
    this.integers[at + StepField.End] = end;
    this.floats[at + StepField.Rate] = rate;
    this.floats[at + StepField.Epsilon] = epsilon;
    this.doubles[(at + StepField.Loss) / 2] = limit;
  }

  /** Of a step that has been taken. */
  lossOf(table: number, step: number): number {
    return this.doubles[(table + step * StepField.Words + StepField.Loss) / 2];
  }

  /** Copies `length` floats from word `at` on into `target`, from its index `to` on. */
  copyOut(at: number, length: number, target: Float32Array, to: number): void {
    copyFloats(this.floats, at, length, target, to);
  }

  write({ at, stride, width, height }: Matrix, values: Float32Array): void {
    const { floats } = this;
    if (stride === width) return floats.set(values, at);
    for (let row = 0; row < height; row++)
      for (let i = 0; i < width; i++) floats[at + row * stride + i] = values[row * width + i];
  }

  read({ at, stride, width, height }: Matrix): Float32Array {
    if (stride === width) return this.floats.slice(at, at + height * width);
    const values = new Float32Array(height * width);
    for (let row = 0; row < height; row++)
      this.copyOut(at + row * stride, width, values, row * width);
    return values;
  }

  /** Starts at an even word, so that a float64 is aligned. */
  private claim(words: number): number {
    const at = this.free + (this.free % 2);
    this.reserve((this.free = at + words));
    return at;
  }
}
