// Products. Each element adds its terms in the order of ../assembly/multiply.ts, whatever its tile.
#pragma once
#include "matrix.h"

/** C = S + A·B. A is read through two strides, so it may be a transpose. S may be absent. */
typedef struct {
  float *c;
  size_t c_stride;
  const float *s;
  size_t s_stride;
  const float *a;
  size_t a_stride, a_step;
  const float *b;
  size_t b_stride;
  size_t height, width, depth;
} Product;

/** A tile's sums stay in registers, of which AVX2 has 16 and the others 32. */
enum { TILE_ROWS = 4, TILE_VECTORS = LANES == 8 ? 2 : 4, ROW_VECTORS = 8 };

INLINE void tile(const Product *p, size_t row, size_t column, int rows, int vectors, int lanes) {
  Vector sums[TILE_ROWS][ROW_VECTORS];
  for (int r = 0; r < rows; r++)
    for (int v = 0; v < vectors; v++)
      sums[r][v] =
          p->s ? load(p->s + (row + r) * p->s_stride + column + v * lanes, lanes) : splat(0);
  const size_t a_stride = p->a_stride, a_step = p->a_step, b_stride = p->b_stride;
  const float *a = p->a + row * a_stride, *b = p->b + column;
#pragma GCC unroll 2
  for (size_t terms = p->depth; terms > 0; terms--, a += a_step, b += b_stride)
    for (int r = 0; r < rows; r++)
      for (int v = 0; v < vectors; v++) sums[r][v] += a[r * a_stride] * load(b + v * lanes, lanes);
  const size_t c_stride = p->c_stride;
  float *c = p->c + row * c_stride + column;
  for (int r = 0; r < rows; r++)
    for (int v = 0; v < vectors; v++) store(c + r * c_stride + v * lanes, sums[r][v], lanes);
}

/** Covers the rows up to `height` with tiles of one shape, from `column` on while they fit. */
INLINE size_t panels(const Product *p, size_t height, size_t column, int vectors, int lanes) {
  for (; column + vectors * lanes <= round_up(p->width, 4); column += vectors * lanes)
    for (size_t row = 0; row < height; row += TILE_ROWS)
      tile(p, row, column, TILE_ROWS, vectors, lanes);
  return column;
}

OUTLINE void multiply_tiles(const Product *p, size_t height) {
  size_t column = panels(p, height, 0, TILE_VECTORS, LANES);
  if (TILE_VECTORS > 2) column = panels(p, height, column, 2, LANES);
  column = panels(p, height, column, 1, LANES);
  if (LANES > 4) panels(p, height, column, 1, 4);
}

INLINE size_t strips(const Product *p, size_t row, size_t column, int vectors, int lanes) {
  for (; column + vectors * lanes <= round_up(p->width, 4); column += vectors * lanes)
    tile(p, row, column, 1, vectors, lanes);
  return column;
}

INLINE void multiply_row(const Product *p, size_t row) {
  size_t column = strips(p, row, 0, ROW_VECTORS, LANES);
  column = strips(p, row, column, 4, LANES);
  column = strips(p, row, column, 2, LANES);
  column = strips(p, row, column, 1, LANES);
  if (LANES > 4) strips(p, row, column, 1, 4);
}

OUTLINE void multiply(const Product *p) {
  size_t tiled = p->height / TILE_ROWS * TILE_ROWS;
  if (tiled > 0) multiply_tiles(p, tiled);
  for (size_t row = tiled; row < p->height; row++) multiply_row(p, row);
}

INLINE Quad add_neighbours(Quad p, Quad q) {
  return SHUFFLE(p, q, 0, 2, 4, 6) + SHUFFLE(p, q, 1, 3, 5, 7);
}

/** The dot products of four rows of A with the vector `b`, one in each lane. */
INLINE Quad four_dots(const float *a, size_t stride, const float *b, size_t width) {
  Quad sums[4] = {0};
  size_t i = 0;
  for (; i + 4 <= width; i += 4)
    for (int r = 0; r < 4; r++) sums[r] += load_quad(a + r * stride + i) * load_quad(b + i);
  Quad dots = add_neighbours(add_neighbours(sums[0], sums[1]), add_neighbours(sums[2], sums[3]));
  for (; i < width; i++)
    dots += (Quad){a[i], a[stride + i], a[2 * stride + i], a[3 * stride + i]} * b[i];
  return dots;
}
