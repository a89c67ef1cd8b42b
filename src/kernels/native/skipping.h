// Products that skip the zeros of A. After a ReLU, half or more of all activations and gradients
// are zero. Leaving such a term out changes no bit of a sum, unless its other factor is not finite
// or the sum is -0, and then it is not left out.
#pragma once
#include "multiply.h"

/**
 * A product goes in blocks. A block's terms have a bit each in a word, and its part of B, copied to
 * lie side by side, stays in the first-level cache.
 */
enum { BLOCK_TERMS = 64, BLOCK_COLUMNS = 64, BLOCK_ROWS = 256 };

/** Skipping pays in a product of at least this size, and while it leaves out a quarter of the
 * terms. */
enum { LEAST_ROWS = 8, LEAST_COLUMNS = 32, LEAST_TERMS = 16 };

INLINE uint32_t union_of(Bits bits) {
  uint32_t all = 0;
  for (int lane = 0; lane < LANES; lane++) all |= bits[lane];
  return all;
}

INLINE uint64_t first_terms(size_t count) { return UINT64_MAX >> (BLOCK_TERMS - count); }

/** A bit for each of a block's floats that is not zero. Those of the padding may be set too. */
INLINE uint64_t nonzero_along(const float *floats, size_t count) {
  Bits own, first = {0}, second = {0};
  for (int lane = 0; lane < LANES; lane++) own[lane] = 1u << lane;
  EACH_VECTOR(count, {
    Bits found = (Bits)(load(floats + i, lanes) != 0) & own << (uint32_t)(i % 32);
    if (i < 32) first |= found;
    else second |= found;
  });
  return union_of(first) | (uint64_t)union_of(second) << 32;
}

/** For each lane, a bit for each of the rows `first` up to `end` in which it is not zero. */
INLINE Bits nonzero_down(const float *floats, size_t stride, size_t first, size_t end, int lanes) {
  Bits found = {0};
  // A comparison gives -1 where it holds.
  for (size_t row = end; row > first; row--)
    found = found + found - (Bits)(load(floats + (row - 1) * stride, lanes) != 0);
  return found;
}

/** Marks the terms of each row that are not zero, and returns how many there are in all. */
INLINE size_t mark_terms(const Product *p, uint64_t *terms) {
  const size_t depth = p->depth, low = depth < 32 ? depth : 32;
  if (p->a_step == 1) {
    for (size_t row = 0; row < p->height; row++) {
      const float *a = p->a + row * p->a_stride;
      // A whole block is a case of its own, so that its loops are unrolled.
      if (depth == BLOCK_TERMS) terms[row] = nonzero_along(a, BLOCK_TERMS);
      else terms[row] = nonzero_along(a, depth) & first_terms(depth);
    }
  } else {
    EACH_VECTOR(p->height, {
      Bits first = nonzero_down(p->a + i, p->a_step, 0, low, lanes);
      Bits second = nonzero_down(p->a + i, p->a_step, low, depth, lanes);
      for (int lane = 0; lane < lanes; lane++)
        terms[i + lane] = first[lane] | (uint64_t)second[lane] << 32;
    });
  }
  size_t count = 0;
  for (size_t row = 0; row < p->height; row++) count += __builtin_popcountll(terms[row]);
  return count;
}

/**
 * Multiplies by `vectors` vectors of B at a time, from `column` on while they fit. `bias` is what
 * every sum began with before the first block, if anything.
 */
INLINE size_t skipping_panels(const Product *p, const float *bias, const uint64_t *terms,
                              size_t column, int vectors) {
  _Alignas(64) Vector panel[BLOCK_TERMS * BLOCK_COLUMNS / LANES];
  const size_t a_step = p->a_step;
  for (; column + vectors * LANES <= p->width; column += vectors * LANES) {
    // A sum is -0 only if it started so, from a bias, and every term so far was -0 too.
    Mask special = {0};
    for (int v = 0; bias && v < vectors; v++)
      special |= (Mask)load(bias + column + v * LANES, LANES) == INT32_MIN;
    for (size_t term = 0; term < p->depth; term++) {
      for (int v = 0; v < vectors; v++) {
        Vector b = load(p->b + term * p->b_stride + column + v * LANES, LANES);
        special |= b - b != 0;
        panel[term * vectors + v] = b;
      }
    }
    const uint64_t forced = union_of((Bits)special) ? first_terms(p->depth) : 0;

    for (size_t row = 0; row < p->height; row++) {
      const float *a = p->a + row * p->a_stride;
      Vector sums[BLOCK_COLUMNS / LANES];
      for (int v = 0; v < vectors; v++)
        sums[v] = p->s ? load(p->s + row * p->s_stride + column + v * LANES, LANES) : splat(0);
      for (uint64_t left = terms[row] | forced; left; left &= left - 1) {
        size_t term = __builtin_ctzll(left);
        const Vector *b = panel + term * vectors;
        // Keeps the compiler from working out each vector's address apart.
        __asm__("" : "+r"(b));
        for (int v = 0; v < vectors; v++) sums[v] += a[term * a_step] * b[v];
      }
      float *c = p->c + row * p->c_stride + column;
      for (int v = 0; v < vectors; v++) store(c + v * LANES, sums[v], LANES);
    }
  }
  return column;
}

OUTLINE void multiply_block(Product p, const float *bias) {
  uint64_t terms[BLOCK_ROWS];
  if (4 * mark_terms(&p, terms) > 3 * p.height * p.depth) return multiply(&p);
  size_t done = skipping_panels(&p, bias, terms, 0, BLOCK_COLUMNS / LANES);
  done = skipping_panels(&p, bias, terms, done, LEAST_COLUMNS / LANES);
  if (done == p.width) return;
  p.c += done, p.b += done, p.width -= done;
  if (p.s) p.s += done;
  multiply(&p);
}

/** As `multiply`, for an A whose rows or columns lie side by side. */
OUTLINE void multiply_skipping(const Product *p) {
  if (p->height < LEAST_ROWS || p->width < LEAST_COLUMNS || p->depth < LEAST_TERMS)
    return multiply(p);
  for (size_t row = 0; row < p->height; row += BLOCK_ROWS) {
    Product block = *p;
    block.height = p->height - row < BLOCK_ROWS ? p->height - row : BLOCK_ROWS;
    block.c += row * p->c_stride;
    if (p->s) block.s += row * p->s_stride;
    for (size_t term = 0; term < p->depth; term += BLOCK_TERMS) {
      block.depth = p->depth - term < BLOCK_TERMS ? p->depth - term : BLOCK_TERMS;
      block.a = p->a + row * p->a_stride + term * p->a_step;
      block.b = p->b + term * p->b_stride;
      multiply_block(block, p->s_stride == 0 ? p->s : NULL);
      block.s = block.c, block.s_stride = block.c_stride;
    }
  }
}
