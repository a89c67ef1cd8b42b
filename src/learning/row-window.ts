import type { Input } from '../batch/column.js';
import { type Example, type LabelledColumns, type Layout, RowBuffer } from './row-buffer.js';

/** The most numbers that a window holds, whatever its length. */
const MAX_NUMBERS = 4 << 20;

/** A window's rows as plain data: those from `start` up to `end`. */
export type WindowColumns = LabelledColumns & { readonly start: number; readonly end: number };

/** The latest labelled rows, to learn from again. The oldest leave first. */
export class RowWindow {
  /** The window is its rows from `oldest` on. Those before have left, and are cleared away in bulk. */
  buffer: RowBuffer;
  oldest = 0;
  private spare: RowBuffer;

  constructor(
    layout: Layout,
    private readonly length: number,
  ) {
    this.buffer = new RowBuffer(layout);
    this.spare = new RowBuffer(layout);
  }

  get size(): number {
    return this.buffer.rows - this.oldest;
  }

  append(from: LabelledColumns, start: number, end: number): void {
    this.buffer.append(from, start, end);
    this.keep(this.length);
  }

  /** Drops all but the latest rows. */
  keep(rows: number): void {
    const { buffer } = this;
    this.oldest = Math.max(this.oldest, buffer.rows - rows);
    while (this.size > 1 && buffer.numbersFrom(this.oldest) > MAX_NUMBERS) this.oldest++;
    if (this.oldest <= this.size) return;
    this.spare.clear().append(buffer, this.oldest, buffer.rows);
    this.buffer = this.spare;
    this.spare = buffer;
    this.oldest = 0;
  }

  /** A copy that is the same wherever the window lies in its buffer. */
  columns(): WindowColumns {
    const { spare, size } = this;
    spare.clear().append(this.buffer, this.oldest, this.buffer.rows);
    const features = spare.features.map(
      ({ kind, size: width, offsets, indices, values }): Input => {
        if (kind === 'vector')
          return { kind, size: width, values: values.subarray(0, size * width) };
        const entries = offsets[size];
        return {
          kind,
          size: width,
          offsets: offsets.subarray(0, size + 1),
          indices: indices.subarray(0, entries),
          values: values.subarray(0, entries),
        };
      },
    );
    const { targetSize } = spare;
    const targets = spare.targets.subarray(0, size * targetSize);
    return {
      features,
      targets,
      targetSize,
      weights: spare.weights?.subarray(0, size),
      start: 0,
      end: size,
    };
  }

  restoreColumns(columns: WindowColumns): void {
    this.buffer.clear();
    this.oldest = 0;
    this.append(columns, columns.start, columns.end);
  }

  /** From rows as format 1 stored them, oldest first. */
  restoreExamples(examples: readonly Example[]): void {
    this.buffer.clear();
    this.oldest = 0;
    for (const example of examples) this.buffer.add(example);
    this.keep(this.length);
  }
}
