import * as tf from '@tensorflow/tfjs';

/**
 * A large embedding table, kept outside TensorFlow.js. There, a gradient or an update of a few rows
 * costs as much as one of all. Here a step reads and writes only the rows that it looks up.
 */
export class HostTable {
  /** The optimiser's accumulators, each laid out like `values`. */
  slots: Float32Array[] = [];
  /** Stands for the table on the tape, so that its look-ups are given their gradients. */
  readonly anchor = tf.tidy(() => tf.variable(tf.scalar(0)));
  /** By row, in the order of first use. */
  private readonly gradients = new Map<number, Float32Array>();

  constructor(
    readonly values: Float32Array,
    private readonly width: number,
  ) {}

  /** A row outside the table is zeros, and learns nothing. */
  lookUp(rows: readonly number[]): tf.Tensor {
    return tf.customGrad(() => ({
      value: this.gather(this.values, rows),
      gradFunc: (dy: tf.Tensor) => {
        this.addGradient(rows, dy.dataSync() as Float32Array);
        return tf.scalar(0);
      },
    }))(this.anchor);
  }

  /** The rows that have been given a gradient since the last call, or all if `isDense`, with it. Undefined if there are none. */
  takeGradient(isDense: boolean): { rows: number[]; gradient: tf.Tensor } | undefined {
    const { gradients, width } = this;
    const rows = isDense
      ? Array.from({ length: this.values.length / width }, (_, row) => row)
      : [...gradients.keys()];
    const all = new Float32Array(rows.length * width);
    rows.forEach((row, i) => all.set(gradients.get(row) ?? [], i * width));
    gradients.clear();
    return rows.length > 0 ? { rows, gradient: tf.tensor(all, [rows.length, width]) } : undefined;
  }

  /** `update` is given some rows of the table and of each accumulator, and returns the same. */
  update(rows: readonly number[], update: (before: tf.Tensor[]) => tf.Tensor[]): void {
    const { width } = this;
    const arrays = [this.values, ...this.slots];
    update(arrays.map((array) => this.gather(array, rows))).forEach((tensor, k) => {
      const after = tensor.dataSync();
      for (let i = 0; i < rows.length; i++)
        for (let j = 0; j < width; j++) arrays[k][rows[i] * width + j] = after[i * width + j];
    });
  }

  dispose(): void {
    this.anchor.dispose();
  }

  private has(row: number): boolean {
    return row >= 0 && row * this.width < this.values.length;
  }

  private gather(array: Float32Array, rows: readonly number[]): tf.Tensor {
    const { width } = this;
    const found = new Float32Array(rows.length * width);
    for (let i = 0; i < rows.length; i++)
      if (this.has(rows[i]))
        for (let j = 0; j < width; j++) found[i * width + j] = array[rows[i] * width + j];
    return tf.tensor(found, [rows.length, width]);
  }

  private addGradient(rows: readonly number[], gradient: Float32Array): void {
    const { gradients, width } = this;
    for (let i = 0; i < rows.length; i++) {
      if (!this.has(rows[i])) continue;
      let sum = gradients.get(rows[i]);
      if (!sum) gradients.set(rows[i], (sum = new Float32Array(width)));
      for (let j = 0; j < width; j++) sum[j] += gradient[i * width + j];
    }
  }
}
