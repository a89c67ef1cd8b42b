import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { SparseColumn } from '../../batch/column.js';
import { FreshetError, messageOf, UsageError } from '../../errors.js';
import type { Matrix } from './program.js';

interface Kernels {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  readonly heapBase: () => number;
  readonly run: (start: number, end: number, rows: number, accumulate: number) => number;
}

/** The part of the global that is used here. TypeScript declares it only for browsers. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernels };
};

const PAGE_WORDS = 2 ** 14;
const MOST_WORDS = 2 ** 30 - PAGE_WORDS;
/** Fewer floats are copied sooner by a loop than by a call. */
const WORTH_A_BLOCK_COPY = 16;

let compiled: object | undefined;

function readKernels(): Uint8Array {
  try {
    return readFileSync(createRequire(import.meta.url).resolve('#kernels'));
  } catch (error) {
    throw new FreshetError(
      `Cannot read the fused engine's kernels: ${messageOf(error)}. Run "npm run build".`,
    );
  }
}

/**
 * One instance of the kernels, and the copying in and out of its memory. Each engine has its own,
 * because WebAssembly memory cannot shrink: it is only given back whole, by garbage collection.
 */
export class Machine {
  private readonly kernels: Kernels;
  readonly firstFreeWord: number;
  /** Views of the whole memory, replaced when it grows. */
  floats = new Float32Array(0);
  private integers = new Int32Array(0);

  constructor() {
    compiled ??= new WebAssembly.Module(readKernels());
    this.kernels = new WebAssembly.Instance(compiled).exports;
    this.firstFreeWord = Math.ceil(this.kernels.heapBase() / 4);
  }

  get buffer(): ArrayBuffer {
    return this.kernels.memory.buffer;
  }

  reserve(words: number): void {
    if (words <= this.floats.length) return;
    if (words > MOST_WORDS) {
      throw new UsageError(
        `The model and its optimiser need ${(words / 2 ** 28).toFixed(1)} GiB, but the fused ` +
          'engine can address 4. Use fewer hashed features or a narrower first layer.',
      );
    }
    this.kernels.memory.grow(Math.ceil((words - this.buffer.byteLength / 4) / PAGE_WORDS));
    this.floats = new Float32Array(this.buffer);
    this.integers = new Int32Array(this.buffer);
  }

  /** Runs the instructions between two words on one chunk of rows, and returns its loss. */
  run(start: number, end: number, rows: number, accumulate: boolean): number {
    return this.kernels.run(4 * start, 4 * end, rows, accumulate ? 1 : 0);
  }

  /** Fills the first `rows` rows of a matrix with those of `source` from row `first` on. */
  writeRows(
    matrix: Matrix,
    source: Float32Array | Float64Array,
    first: number,
    rows: number,
  ): void {
    const { floats } = this;
    const { at, stride, width } = matrix;
    if (stride === width && source.length === rows * width && rows * width >= WORTH_A_BLOCK_COPY) {
      return floats.set(source, at);
    }
    for (let row = 0, from = first * width; row < rows; row++) {
      for (let to = at + row * stride, end = to + width; to < end; to++)
        floats[to] = source[from++];
    }
  }

  /** Copies the first `rows` rows of a matrix into `target`, from its row `first` on. */
  readRows(matrix: Matrix, target: Float32Array, first: number, rows: number): void {
    const { floats } = this;
    const { at, stride, width } = matrix;
    for (let row = 0, to = first * width; row < rows; row++) {
      for (let from = at + row * stride, end = from + width; from < end; from++) {
        target[to++] = floats[from];
      }
    }
  }

  /**
   * Stages sparse rows as (index, value) pairs from word `free` on, and returns the next free
   * word. Indices outside `size` are dropped here, so the kernels need not check them.
   */
  writeSparseRows(
    starts: Matrix,
    size: number,
    { offsets, indices, values }: SparseColumn,
    first: number,
    rows: number,
    free: number,
  ): number {
    this.reserve(free + 2 * (offsets[first + rows] - offsets[first]));
    const { floats, integers } = this;
    let entry = offsets[first];
    for (let row = 0; row < rows; row++) {
      integers[starts.at + row] = 4 * free;
      for (const end = offsets[first + row + 1]; entry < end; entry++) {
        const index = indices[entry];
        if (!(index >= 0 && index < size)) continue;
        integers[free] = index;
        floats[free + 1] = values[entry];
        free += 2;
      }
    }
    integers[starts.at + rows] = 4 * free;
    return free;
  }

  write(matrix: Matrix, values: Float32Array): void {
    this.writeRows(matrix, values, 0, matrix.height);
  }

  read(matrix: Matrix): Float32Array {
    const { at, stride, width, height } = matrix;
    if (stride === width) return this.floats.slice(at, at + height * width);
    const values = new Float32Array(height * width);
    this.readRows(matrix, values, 0, height);
    return values;
  }
}
