import { Rule, Scalar } from '../codes';
import { addProduct, flush, LEAST_GRADIENT } from './math';
import { FLOAT, Matrix, rowOf, VECTOR } from './matrix';
import { placeAt, usedRowAt } from './tables';

/** The moment of a dead unit decays for ever, so it is cut to 0 before it becomes a denormal. */
const LEAST_MOMENT: f32 = 1e-20;
/** In memory, so that they stay in registers: V8 rebuilds a vector constant at every use. */
const LEAST = memory.data<f32>([LEAST_GRADIENT, LEAST_MOMENT]);
const ALL_BUT_SIGN = memory.data<i32>([0x7fffffff]);

function scalar(scalars: Matrix, which: Scalar): v128 {
  return v128.load32_splat(scalars.data + <usize>which * FLOAT);
}

/** Updates whole vectors. The accumulators of the weight at `w` are at `w + gap`, `w + 2 gap`. */
function updateSpan(
  rule: Rule,
  scalars: Matrix,
  w: usize,
  gap: usize,
  g: usize,
  bytes: usize,
): void {
  const end = w + bytes;
  const rate = scalar(scalars, Scalar.Rate);
  const leastGradient = v128.load32_splat(LEAST);
  const leastMoment = v128.load32_splat(LEAST, 4);
  const epsilon = scalar(scalars, Scalar.Epsilon);
  const decay1 = scalar(scalars, Scalar.Decay1);
  if (rule === Rule.Adam) {
    const magnitude = v128.load32_splat(ALL_BUT_SIGN);
    const rest1 = scalar(scalars, Scalar.Rest1);
    const decay2 = scalar(scalars, Scalar.Decay2);
    const rest2 = scalar(scalars, Scalar.Rest2);
    for (; w < end; w += VECTOR, g += VECTOR) {
      const gradient = v128.load(g);
      let mean = addProduct(f32x4.mul(v128.load(w + gap), decay1), gradient, rest1);
      mean = v128.andnot(mean, f32x4.lt(v128.and(mean, magnitude), leastMoment));
      // A floor under the gradient is one under its mean square too, which so needs no flush.
      const size = f32x4.pmax(v128.and(gradient, magnitude), leastGradient);
      const decayed = f32x4.mul(v128.load(w + 2 * gap), decay2);
      const square = addProduct(decayed, f32x4.mul(size, size), rest2);
      v128.store(w + gap, mean);
      v128.store(w + 2 * gap, square);
      descend(w, rate, f32x4.div(mean, f32x4.add(f32x4.sqrt(square), epsilon)));
    }
  } else if (rule === Rule.Adagrad) {
    for (; w < end; w += VECTOR, g += VECTOR) {
      const gradient = flush(v128.load(g), leastGradient);
      const squares = addProduct(v128.load(w + gap), gradient, gradient);
      v128.store(w + gap, squares);
      descend(w, rate, f32x4.div(gradient, f32x4.sqrt(f32x4.add(squares, epsilon))));
    }
  } else if (rule === Rule.Momentum) {
    for (; w < end; w += VECTOR, g += VECTOR) {
      const velocity = flush(addProduct(v128.load(g), v128.load(w + gap), decay1), leastMoment);
      v128.store(w + gap, velocity);
      descend(w, rate, velocity);
    }
  } else {
    for (; w < end; w += VECTOR, g += VECTOR) descend(w, rate, flush(v128.load(g), leastGradient));
  }
}

function descend(w: usize, rate: v128, direction: v128): void {
  v128.store(w, f32x4.sub(v128.load(w), f32x4.mul(rate, direction)));
}

/** `slot` is the first accumulator. A second lies as far beyond it as it lies beyond the weight. */
export function update(
  rule: Rule,
  scalars: Matrix,
  weight: Matrix,
  slot: Matrix,
  gradient: Matrix,
): void {
  const bytes = weight.height * weight.stride;
  updateSpan(rule, scalars, weight.data, slot.data - weight.data, gradient.data, bytes);
}

/** Updates the rows of a table that the mini-batch used, and clears its gradient and row set. */
export function updateRows(
  rule: Rule,
  scalars: Matrix,
  table: Matrix,
  slot: Matrix,
  gradient: Matrix,
  rowSet: Matrix,
): void {
  const count = load<usize>(rowSet.data);
  const gap = slot.data - table.data;
  const stride = table.stride;
  if (stride === FLOAT) updateColumn(rule, scalars, table, gap, gradient, rowSet);
  for (let i: usize = 0; i < count; i++) {
    const row = load<usize>(usedRowAt(rowSet, i));
    store<usize>(placeAt(rowSet, table.height, row), 0);
    if (stride > FLOAT)
      updateSpan(rule, scalars, rowOf(table, row), gap, rowOf(gradient, i), stride);
  }
  // A fill is a call out of WebAssembly, which costs more than a small step's other work.
  const end = gradient.data + count * stride;
  for (let at = gradient.data; at < end; at += VECTOR) v128.store(at, f32x4.splat(0));
  store<usize>(rowSet.data, 0);
}

const GROUP: usize = 64;
const GROUP_BYTES = GROUP * FLOAT;
/** A group of weights, and then each of their accumulators. */
const GATHERED = memory.data(3 * <i32>GROUP_BYTES, 16);

/** The used rows of a single column are scattered floats, so they are gathered into vectors. */
function updateColumn(
  rule: Rule,
  scalars: Matrix,
  table: Matrix,
  gap: usize,
  gradient: Matrix,
  rowSet: Matrix,
): void {
  const count = load<usize>(rowSet.data);
  const parts: usize = rule === Rule.Adam ? 3 : rule === Rule.Sgd ? 1 : 2;
  for (let first: usize = 0; first < count; first += GROUP) {
    const bytes = min(GROUP, count - first) * FLOAT;
    const used = usedRowAt(rowSet, first);
    for (let part: usize = 0; part < parts; part++) {
      const column = table.data + part * gap;
      const packed = GATHERED + part * GROUP_BYTES;
      for (let i: usize = 0; i < bytes; i += FLOAT) {
        store<f32>(packed + i, load<f32>(column + load<usize>(used + i) * FLOAT));
      }
    }
    updateSpan(rule, scalars, GATHERED, GROUP_BYTES, rowOf(gradient, first), bytes);
    for (let part: usize = 0; part < parts; part++) {
      const column = table.data + part * gap;
      const packed = GATHERED + part * GROUP_BYTES;
      for (let i: usize = 0; i < bytes; i += FLOAT) {
        store<f32>(column + load<usize>(used + i) * FLOAT, load<f32>(packed + i));
      }
    }
  }
}
