// A dense layer, y = x·kernel + bias, and its gradients. With `accumulate`, a gradient adds to
// that of the mini-batch's earlier chunks.
import { ROWS_WORTH_A_TRANSPOSE } from '../codes';
import { FLOAT, Matrix, rowOf, transpose, VECTOR } from './matrix';
import { fourDots, multiply } from './multiply';

const ONE = memory.data<f32>([1]);

// prettier-ignore
export function dense(y: Matrix, x: Matrix, kernel: Matrix, bias: Matrix, rows: usize): void {
  if (y.width === FLOAT) {
    dotRows(y, x, kernel.data, bias.data ? load<f32>(bias.data) : 0, rows);
    return;
  }
  multiply(
    y.data, y.stride, bias.data, 0, x.data, x.stride, FLOAT, kernel.data, kernel.stride,
    rows, y.width, kernel.height,
  );
}

/** A product with a single column is vectorised along the rows of x instead. */
function dotRows(y: Matrix, x: Matrix, vector: usize, offset: f32, rows: usize): void {
  for (let row: usize = 0; row < rows; row += 4) {
    const dots = fourDots(rowOf(x, row), x.stride, vector, x.width);
    v128.store(rowOf(y, row), f32x4.add(dots, f32x4.splat(offset)));
  }
}

// prettier-ignore
export function denseInputGradient(
  dx: Matrix, dy: Matrix, kernel: Matrix, transposed: Matrix, rows: usize,
): void {
  if (dx.width === FLOAT) {
    dotRows(dx, dy, kernel.data, 0, rows);
  } else if (dy.width === FLOAT) {
    outerProduct(dx, dy.data, kernel.data, rows);
  } else if (rows >= <usize>ROWS_WORTH_A_TRANSPOSE) {
    transpose(transposed, kernel);
    multiply(
      dx.data, dx.stride, 0, 0, dy.data, dy.stride, FLOAT, transposed.data, transposed.stride,
      rows, dx.width, transposed.height,
    );
  } else {
    const stride = kernel.stride;
    const width = kernel.width;
    for (let row: usize = 0; row < rows; row++) {
      const from = rowOf(dy, row);
      const end = rowOf(dx, row) + dx.width;
      let weights = kernel.data;
      for (let to = rowOf(dx, row); to < end; to += VECTOR, weights += 4 * stride) {
        v128.store(to, fourDots(weights, stride, from, width));
      }
    }
  }
}

// prettier-ignore
export function denseKernelGradient(
  gradient: Matrix, x: Matrix, dy: Matrix, rows: usize, accumulate: bool,
): void {
  const to = gradient.data;
  const start = accumulate ? to : 0;
  if (dy.width === FLOAT) {
    multiply(to, 0, start, 0, dy.data, 0, FLOAT, x.data, x.stride, 1, x.width, rows);
  } else if (rows === 1 && !accumulate) {
    outerProduct(gradient, x.data, dy.data, gradient.height);
  } else {
    multiply(
      to, gradient.stride, start, gradient.stride, x.data, FLOAT, x.stride, dy.data, dy.stride,
      gradient.height, gradient.width, rows,
    );
  }
}

export function biasGradient(gradient: Matrix, dy: Matrix, rows: usize, accumulate: bool): void {
  const start = accumulate ? gradient.data : 0;
  multiply(gradient.data, 0, start, 0, ONE, 0, 0, dy.data, dy.stride, 1, dy.width, rows);
}

function outerProduct(product: Matrix, column: usize, row: usize, height: usize): void {
  const width = product.width;
  for (let i: usize = 0; i < height; i++) {
    const factor = v128.load32_splat(column + i * FLOAT);
    const to = rowOf(product, i);
    for (let j: usize = 0; j < width; j += VECTOR) {
      v128.store(to + j, f32x4.mul(factor, v128.load(row + j)));
    }
  }
}
