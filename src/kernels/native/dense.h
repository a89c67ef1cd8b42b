// A dense layer and its gradients. The cases are those of ../assembly/dense.ts, since each has its
// own order of summation.
#pragma once
#include "skipping.h"

OUTLINE void dot_rows(const Matrix *y, const Matrix *x, const float *vector, float offset,
                      size_t rows) {
  for (size_t row = 0; row < rows; row += 4)
    store_quad(y->data + row, four_dots(row_of(x, row), x->stride, vector, x->width) + offset);
}

OUTLINE void outer_product(const Matrix *product, const float *column, const float *row,
                           size_t height) {
  const size_t stride = product->stride;
  float *to = product->data;
  for (size_t r = 0; r < height; r++, to += stride) {
    float factor = column[r];
    EACH_VECTOR(stride, store(to + i, factor * load(row + i, lanes), lanes));
  }
}

INLINE void dense(const Matrix *y, const Matrix *x, const Matrix *kernel, const Matrix *bias,
                  size_t rows) {
  if (y->width == 1) return dot_rows(y, x, kernel->data, bias->data ? *bias->data : 0, rows);
  multiply_skipping(&(Product){y->data, y->stride, bias->data, 0, x->data, x->stride, 1,
                               kernel->data, kernel->stride, rows, y->width, kernel->height});
}

OUTLINE void dense_input_gradient(const Matrix *dx, const Matrix *dy, const Matrix *kernel,
                                  const Matrix *transposed, size_t rows, bool accumulate) {
  if (dx->width == 1) return dot_rows(dx, dy, kernel->data, 0, rows);
  if (dy->width == 1) return outer_product(dx, dy->data, kernel->data, rows);
  if (rows >= ROWS_WORTH_A_TRANSPOSE) {
    // The mini-batch's first chunk has left the transpose in place.
    if (!accumulate) transpose(transposed, kernel);
    return multiply_skipping(&(Product){dx->data, dx->stride, NULL, 0, dy->data, dy->stride, 1,
                                        transposed->data, transposed->stride, rows, dx->width,
                                        dy->width});
  }
  const size_t stride = kernel->stride, width = kernel->width, height = kernel->height;
  const float *weights = kernel->data;
  for (size_t row = 0; row < rows; row++) {
    float *to = row_of(dx, row);
    const float *from = row_of(dy, row);
    for (size_t i = 0; i < height; i += 4)
      store_quad(to + i, four_dots(weights + i * stride, stride, from, width));
  }
}

INLINE void dense_kernel_gradient(const Matrix *gradient, const Matrix *x, const Matrix *dy,
                                  size_t rows, bool accumulate) {
  float *to = gradient->data, *start = accumulate ? to : NULL;
  if (dy->width == 1)
    multiply(&(Product){to, 0, start, 0, dy->data, 0, 1, x->data, x->stride, 1, x->width, rows});
  else if (rows == 1 && !accumulate) outer_product(gradient, x->data, dy->data, gradient->height);
  else
    multiply_skipping(&(Product){to, gradient->stride, start, gradient->stride, x->data, 1,
                                 x->stride, dy->data, dy->stride, gradient->height, gradient->width,
                                 rows});
}

INLINE void bias_gradient(const Matrix *gradient, const Matrix *dy, size_t rows, bool accumulate) {
  static const float ONE = 1;
  float *to = gradient->data;
  const float *from = dy->data;
  if (rows > 1 || accumulate)
    multiply(&(Product){to, 0, accumulate ? to : NULL, 0, &ONE, 0, 0, from, dy->stride, 1,
                        dy->width, rows});
  // A sum starts from 0, which turns -0 into 0.
  else if (dy->width == 1) store_quad(to, (Quad){*from + 0.0f});
  else EACH_VECTOR(dy->width, store(to + i, load(from + i, lanes) + 0.0f, lanes));
}
