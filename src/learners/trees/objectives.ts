// What boosting minimises for each task. A margin is what the trees add up to, before the link.
import type { Task } from '../../stats/report.js';

/** Rows in slots. `margins`, `gradients` and `hessians` have `width` numbers for each. */
export interface Scored {
  readonly width: number;
  readonly margins: Float64Array;
  readonly targets: Float64Array;
  readonly weights: Float64Array;
  /** The direction in which the loss falls. */
  readonly gradients: Float64Array;
  readonly hessians: Float64Array;
}

export interface Objective {
  widthOf(classes: number, targetSize: number): number;
  /** The hessian of a row that is hard to predict, which is the unit of regularisation. */
  readonly unit: number;
  /** The largest step of a margin. */
  readonly maxStep: number;
  /** Fills in the gradients and hessians of some slots, whose margins lack `base`. */
  differentiate(rows: Scored, slots: Int32Array, base: Float64Array): void;
  /** Writes one row's prediction. */
  link(margins: Float64Array, width: number, out: Float64Array, at: number, outputs: number): void;
}

/** Errors beyond this many times the median count as that large (Huber's loss), so that no label can be an outlier. */
const HUBER = 3;
/** The errors that the median is taken from. */
const SAMPLE = 255;

/**
 * Two classes need one margin, which is the second's. So the first two change places: a third class
 * then adds margins at the end, and the trees that there are keep their meaning.
 */
export const marginOf = (index: number): number => (index < 2 ? 1 - index : index);

export const OBJECTIVES: Readonly<Record<Task, Objective>> = {
  classification: {
    widthOf: (classes) => (classes > 2 ? classes : 1),
    unit: 0.25,
    maxStep: 4,
    differentiate({ width, margins, targets, weights, gradients, hessians }, slots, base) {
      for (let i = 0; i < slots.length; i++) {
        const slot = slots[i];
        const weight = weights[slot];
        if (width === 1) {
          const p = 1 / (1 + Math.exp(-base[0] - margins[slot]));
          gradients[slot] = weight * (targets[slot] - p);
          hessians[slot] = weight * p * (1 - p);
          continue;
        }
        const at = slot * width;
        for (let k = 0; k < width; k++) hessians[at + k] = base[k] + margins[at + k];
        softmax(hessians, at, width);
        const own = marginOf(targets[slot]);
        for (let k = 0; k < width; k++) {
          const p = hessians[at + k];
          gradients[at + k] = weight * (Number(k === own) - p);
          hessians[at + k] = weight * p * (1 - p);
        }
      }
    },
    link(margins, width, out, at, outputs) {
      // A class that is newer than the trees has no probability yet.
      const known = Math.min(Math.max(2, width), outputs);
      for (let i = 0; i < outputs; i++)
        out[at + i] = i < known && marginOf(i) < width ? margins[marginOf(i)] : 0;
      softmax(out, at, known);
    },
  },
  regression: {
    widthOf: (_, targetSize) => targetSize,
    unit: 1,
    maxStep: Infinity,
    differentiate({ width, margins, targets, weights, gradients, hessians }, slots, base) {
      const sample = new Float64Array(Math.min(SAMPLE, slots.length));
      for (let k = 0; k < width; k++) {
        for (let i = 0; i < sample.length; i++) {
          const at = slots[Math.floor((i * slots.length) / sample.length)] * width + k;
          sample[i] = Math.abs(targets[at] - base[k] - margins[at]);
        }
        // Where most labels are the same, the bound comes from those that are not.
        const errors = sample.sort().subarray(
          Math.max(
            0,
            sample.findIndex((error) => error > 0),
          ),
        );
        const bound = HUBER * errors[errors.length >> 1] || Infinity;
        for (let i = 0; i < slots.length; i++) {
          const at = slots[i] * width + k;
          const error = targets[at] - base[k] - margins[at];
          hessians[at] = weights[slots[i]] * Math.min(1, bound / Math.abs(error));
          gradients[at] = hessians[at] * error;
        }
      }
    },
    link(margins, width, out, at) {
      for (let k = 0; k < width; k++) out[at + k] = margins[k];
    },
  },
};

function softmax(values: Float64Array, at: number, width: number): void {
  let top = -Infinity;
  let sum = 0;
  for (let i = at; i < at + width; i++) top = Math.max(top, values[i]);
  for (let i = at; i < at + width; i++) sum += values[i] = Math.exp(values[i] - top);
  for (let i = at; i < at + width; i++) values[i] /= sum;
}
