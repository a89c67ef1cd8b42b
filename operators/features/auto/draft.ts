import type { SparseBuilder } from '../shared/sparse-builder.js';
import { UNSEEN } from './slots.js';

const FIRST_DEFERRED = UNSEEN - 1;

/**
 * A batch's features before they are put in row order. Columns are read one at a time, which is
 * quicker than going across each row. Each cell becomes some entries of an id and a value. The id is
 * the slot, if that is known and the value is final, or `UNSEEN` for an entry that is left out. What
 * depends on the rows before, such as a new feature's slot, is deferred to `write`.
 */
export class Draft {
  /** Cell `i` has the entries from `offsets[i]` up to the next. A column's cells are consecutive. */
  offsets = new Int32Array(1);
  ids = new Int32Array(0);
  values = new Float64Array(0);
  /** The cells and the entries so far. A loop that writes the arrays itself must bring these up to date. */
  cells = 0;
  length = 0;
  private numRows = 0;
  private readonly deferred: ((value: number) => void)[] = [];

  /** The memory is that of the batch before. */
  begin(numRows: number, columns: number): void {
    this.cells = this.length = this.deferred.length = 0;
    this.numRows = numRows;
    if (this.offsets.length <= numRows * columns)
      this.offsets = new Int32Array(2 * numRows * columns + 1);
  }

  /** Makes room for so many more entries. It may replace `ids` and `values`. */
  reserve(count: number): this {
    const { ids, values, length } = this;
    if (length + count <= ids.length) return this;
    (this.ids = new Int32Array(Math.ceil(1.5 * (length + count)) + 64)).set(
      ids.subarray(0, length),
    );
    (this.values = new Float64Array(this.ids.length)).set(values.subarray(0, length));
    return this;
  }

  add(id: number, value: number): void {
    if (this.length === this.ids.length) this.reserve(1);
    this.ids[this.length] = id;
    this.values[this.length++] = value;
  }

  endCell(): void {
    this.offsets[++this.cells] = this.length;
  }

  /** Ends a column whose `offsets` a loop has written. */
  endColumn(): void {
    this.length = this.offsets[(this.cells += this.numRows)];
  }

  /** The id of entries that `action` writes when their row is reached. */
  defer(action: (value: number) => void): number {
    return FIRST_DEFERRED + 1 - this.deferred.push(action);
  }

  /** Writes the next rows. */
  write(start: number, end: number, out: SparseBuilder): void {
    const { offsets, ids, values, cells, numRows, deferred } = this;
    let { indices, values: written, length } = out;
    for (let row = start; row < end; row++) {
      for (let cell = row; cell < cells; cell += numRows) {
        for (let at = offsets[cell], last = offsets[cell + 1]; at < last; at++) {
          const id = ids[at];
          if (id >= 0 && length < indices.length) {
            indices[length] = id;
            written[length++] = values[at];
          } else if (id !== UNSEEN) {
            out.length = length;
            if (id >= 0) out.add(id, values[at]);
            else deferred[FIRST_DEFERRED - id](values[at]);
            ({ indices, values: written, length } = out);
          }
        }
      }
      out.length = length;
      out.endRow();
    }
  }
}
