// The module's entry point: an interpreter for plans. It owns no state beyond scratch space.
import {
  CHUNK_ROWS,
  ENCODING,
  HEADER_WORDS,
  INSTRUCTION_WORDS,
  Op,
  OPERAND_WORDS,
  Scalar,
  StepField,
} from '../codes';
import { activate, activationGradient, softmax, softmaxGradient } from './activations';
import { biasGradient, dense, denseInputGradient, denseKernelGradient } from './dense';
import { loss } from './losses';
import { add, collect, copy, feed, Matrix } from './matrix';
import { update, updateRows } from './optimizers';
import { embed, embeddingGradient, sparseDense, sparseKernelGradient } from './tables';

export { measureRows } from './anomaly';

/** The first byte that is free for a plan. */
export function heapBase(): usize {
  return __heap_base;
}

export function encoding(): i32 {
  return ENCODING;
}

function operand(instruction: usize, index: i32): Matrix {
  return changetype<Matrix>(instruction + <usize>(4 * (HEADER_WORDS + index * OPERAND_WORDS)));
}

/** Runs the instructions from `start` up to `end` on all the staged rows, a chunk at a time. */
export function predict(start: usize, end: usize, rows: usize): void {
  for (let first: usize = 0; first < rows; first += CHUNK_ROWS)
    run(start, end, first, min<usize>(CHUNK_ROWS, rows - first), false);
}

/**
 * Takes a step for each of `count` entries in a table of steps, and returns how many it took: it
 * stops after one whose loss is not within its limit. The instructions from `updates` up to `end`
 * run once for a step, and those before them for each of its chunks.
 */
export function train(
  start: usize,
  updates: usize,
  end: usize,
  scalars: usize,
  step: usize,
  count: usize,
): usize {
  let first: usize = 0;
  for (let taken: usize = 1; taken <= count; taken++, step += 4 * StepField.Words) {
    store<f32>(scalars, load<f32>(step, 4 * StepField.Rate), 4 * Scalar.Rate);
    store<f32>(scalars, load<f32>(step, 4 * StepField.Epsilon), 4 * Scalar.Epsilon);
    const last = load<usize>(step, 4 * StepField.End);
    let total: f64 = 0;
    for (let accumulate = false; first < last; accumulate = true) {
      const rows = min<usize>(CHUNK_ROWS, last - first);
      total += run(start, first + rows === last ? end : updates, first, rows, accumulate);
      first += rows;
    }
    const limit = load<f64>(step, 4 * StepField.Loss);
    store<f64>(step, total, 4 * StepField.Loss);
    if (!(total <= limit)) return taken;
  }
  return count;
}

/** Runs instructions on one chunk of rows, and returns its loss. */
function run(start: usize, end: usize, first: usize, rows: usize, accumulate: bool): f64 {
  let total: f64 = 0;
  for (let at = start; at < end; at += 4 * INSTRUCTION_WORDS) {
    const variant = load<i32>(at, 4);
    const parameter = load<f32>(at, 8);
    const a = operand(at, 0);
    const b = operand(at, 1);
    const c = operand(at, 2);
    const d = operand(at, 3);
    const e = operand(at, 4);
    // prettier-ignore
    switch (load<i32>(at)) {
      case Op.Dense: dense(a, b, c, d, rows); break;
      case Op.DenseInputGradient: denseInputGradient(a, b, c, d, rows); break;
      case Op.DenseKernelGradient: denseKernelGradient(a, b, c, rows, accumulate); break;
      case Op.BiasGradient: biasGradient(a, b, rows, accumulate); break;
      case Op.SparseDense: sparseDense(a, b, c, d, first, rows); break;
      case Op.SparseKernelGradient: sparseKernelGradient(a, b, c, d, first, rows); break;
      case Op.Embed: embed(a, b, c, rows); break;
      case Op.EmbeddingGradient: embeddingGradient(a, b, c, d, rows); break;
      case Op.Activate: activate(variant, parameter, a, b, rows); break;
      case Op.ActivationGradient: activationGradient(variant, parameter, a, b, c, d, rows); break;
      case Op.Softmax: softmax(a, b, rows); break;
      case Op.SoftmaxGradient: softmaxGradient(a, b, c, rows); break;
      case Op.Copy: copy(a, b, rows); break;
      case Op.Add: add(a, b, c, rows); break;
      case Op.Loss: total += loss(variant, a, b, c, d, e, rows); break;
      case Op.Update: update(variant, a, b, c, d); break;
      case Op.UpdateRows: updateRows(variant, a, b, c, d, e); break;
      case Op.Feed: feed(a, b, first, rows); break;
      case Op.Collect: collect(a, b, first, rows); break;
      default: unreachable();
    }
  }
  return total;
}
