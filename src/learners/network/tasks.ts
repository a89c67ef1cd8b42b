import type { NamedLoss } from './engines/engine.js';
import type { PredictionBuffer } from '../../learning/runs.js';
import type { Task } from '../../stats/report.js';

/** What a network does differently in each task. */
export interface NetworkTask {
  /** Whether its outputs are to be probabilities, rather than values. */
  readonly givesClasses: boolean;
  /** The outputs of a spec's network, and its last activation. */
  outputs(classes: number, targetSize: number): number;
  activation(outputs: number): string;
  /** The loss, unless the estimator names one. */
  loss(outputs: number): NamedLoss;
  /** The inverse of that loss's greatest curvature. */
  readonly gain: number;
  /** The numbers in a row's prediction. */
  width(outputs: number, classes: number): number;
  /**
   * Turns `rows` rows of outputs, from index `from` on, into predictions from row `first` on.
   * `exact` says that a classifier's outputs are probabilities as they stand.
   */
  interpret(
    outputs: Float32Array,
    from: number,
    size: number,
    rows: number,
    into: PredictionBuffer,
    first: number,
    exact: boolean,
  ): void;
}

export const NETWORK_TASKS: Readonly<Record<Task, NetworkTask>> = {
  classification: {
    givesClasses: true,
    outputs: (classes) => (classes > 2 ? classes : 1),
    activation: (outputs) => (outputs === 1 ? 'sigmoid' : 'softmax'),
    loss: (outputs) => (outputs === 1 ? 'binaryCrossEntropy' : 'sparseCrossEntropy'),
    gain: 4,
    width: (outputs, classes) => Math.max(2, outputs, classes),
    interpret(outputs, from, size, rows, { width, values }, first, exact) {
      for (let row = 0, at = first * width; row < rows; row++, at += width) {
        if (size === 1) {
          const probability = Math.min(1, Math.max(0, outputs[from + row]));
          values[at] = 1 - probability;
          values[at + 1] = probability;
        } else {
          for (let i = 0; i < size; i++) values[at + i] = outputs[from + row * size + i];
          if (!exact) normalize(values.subarray(at, at + size));
        }
        // A new class has no output until the next step.
        for (let i = Math.max(2, size); i < width; i++) values[at + i] = 0;
      }
    },
  },
  regression: {
    givesClasses: false,
    outputs: (_classes, targetSize) => targetSize,
    activation: () => 'linear',
    loss: () => 'mse',
    gain: 1 / 2,
    width: (outputs) => outputs,
    interpret(outputs, from, size, rows, { values }, first) {
      for (let i = 0; i < rows * size; i++) values[first * size + i] = outputs[from + i];
    },
  },
};

/** Outputs that were learned by, say, squared error only resemble probabilities. Order is kept. */
function normalize(row: Float64Array): void {
  const least = row.reduce((a, b) => Math.min(a, b), 0);
  const sum = row.reduce((total, value) => total + value - least, 0);
  if (Number.isNaN(sum) || (least === 0 && Math.abs(sum - 1) < 1e-4)) return;
  row.forEach((value, i) => (row[i] = sum > 0 ? (value - least) / sum : 1 / row.length));
}
