// Moving and adding matrices, as ../assembly/matrix.ts does.
#pragma once
#include "plan.h"
#include "vector.h"

INLINE float *row_of(const Matrix *matrix, size_t row) {
  return matrix->data + row * matrix->stride;
}

INLINE uint32_t *words_of(const Matrix *matrix) { return (uint32_t *)matrix->data; }

INLINE void copy_floats(float *to, const float *from, size_t count) {
  size_t i = 0;
  for (; i + LANES <= count; i += LANES) store(to + i, load(from + i, LANES), LANES);
  for (; i + 4 <= count; i += 4) store_quad(to + i, load_quad(from + i));
  for (; i < count; i++) ((uint32_t *)to)[i] = ((const uint32_t *)from)[i];
}

INLINE void copy_rows(float *to, size_t to_stride, const float *from, size_t from_stride,
                      size_t width, size_t rows) {
  if (to_stride == width && from_stride == width) return copy_floats(to, from, rows * width);
  for (; rows > 0; rows--, to += to_stride, from += from_stride) copy_floats(to, from, width);
}

INLINE void copy(const Matrix *to, const Matrix *from, size_t rows) {
  copy_rows(to->data, to->stride, from->data, from->stride, to->width, rows);
}

/** The staged rows from `first` on, of which there must be `rows`. */
INLINE float *staged_rows(Plan *plan, const Matrix *pointer, size_t width, size_t first,
                          size_t rows) {
  return floats_at(plan, *words_of(pointer), (first + rows) * width) + first * width;
}

INLINE void feed(Plan *plan, const Matrix *to, const Matrix *staged, size_t first, size_t rows) {
  size_t width = to->width;
  copy_rows(to->data, to->stride, staged_rows(plan, staged, width, first, rows), width, width,
            rows);
}

INLINE void collect(Plan *plan, const Matrix *from, const Matrix *staged, size_t first,
                    size_t rows) {
  size_t width = from->width;
  copy_rows(staged_rows(plan, staged, width, first, rows), width, from->data, from->stride, width,
            rows);
}

OUTLINE void add(const Matrix *sum, const Matrix *a, const Matrix *b, size_t rows) {
  float *to = sum->data;
  const float *left = a->data, *right = b->data;
  EACH_VECTOR(rows * sum->stride,
              store(to + i, load(left + i, lanes) + load(right + i, lanes), lanes));
}

/** In blocks of four by four, so neither matrix may be a single column. */
OUTLINE void transpose(const Matrix *to, const Matrix *from) {
  const size_t to_stride = to->stride, stride = from->stride;
  const size_t height = from->height, width = from->width;
  // Sixteen rows at a time, so that each cache line of the result is written whole.
  for (size_t top = 0; top < height; top += 16) {
    const size_t bottom = top + 16 < height ? top + 16 : height;
    const float *source = from->data;
    float *target = to->data;
    for (size_t column = 0; column < width; column += 4, source += 4, target += 4 * to_stride) {
      for (size_t row = top; row < bottom; row += 4) {
        const float *at = source + row * stride;
        Quad a = load_quad(at), b = load_quad(at + stride);
        Quad c = load_quad(at + 2 * stride), d = load_quad(at + 3 * stride);
        Quad low_ab = SHUFFLE(a, b, 0, 4, 1, 5), low_cd = SHUFFLE(c, d, 0, 4, 1, 5);
        Quad high_ab = SHUFFLE(a, b, 2, 6, 3, 7), high_cd = SHUFFLE(c, d, 2, 6, 3, 7);
        store_quad(target + row, SHUFFLE(low_ab, low_cd, 0, 1, 4, 5));
        store_quad(target + row + to_stride, SHUFFLE(low_ab, low_cd, 2, 3, 6, 7));
        store_quad(target + row + 2 * to_stride, SHUFFLE(high_ab, high_cd, 0, 1, 4, 5));
        store_quad(target + row + 3 * to_stride, SHUFFLE(high_ab, high_cd, 2, 3, 6, 7));
      }
    }
  }
}
