// Kernels with a sparse input, and embeddings. ../assembly/tables.ts describes the row sets.
// They and the entries are read from memory, so each index is checked where it is used.
#pragma once
#include "matrix.h"

/** How many entries before its use a table's row is asked for: a few rows of hashed features. */
enum { LOOKAHEAD = 24 };
/** A table of up to this size stays in the cache without being asked for. */
enum { CACHED_WORDS = 16384 };

typedef struct {
  const uint32_t *indices;
  const float *values;
  size_t count;
  /**
   * As many indices, LOOKAHEAD further on: those of later rows, even in later steps. Past the last
   * row they are not indices at all, which is harmless, since a prefetch never faults.
   */
  const uint32_t *ahead;
} Entries;

/** The entries of one of a sparse input's staged rows. */
INLINE Entries entries_of(Plan *plan, const Matrix *x, size_t row) {
  const uint32_t *fields = words_of(x);
  const uint32_t *offsets =
      (const uint32_t *)floats_at(plan, fields[SPARSE_FIELD_OFFSETS], row + 2);
  const uint32_t start = offsets[row], end = offsets[row + 1],
                 count = end > start ? end - start : 0;
  const float *indices = floats_at(plan, fields[SPARSE_FIELD_INDICES] + 4 * start, count);
  const float *values = floats_at(plan, fields[SPARSE_FIELD_VALUES] + 4 * start, count);
  const bool room = plan->memory + plan->words - (indices + count) >= LOOKAHEAD;
  return (Entries){(const uint32_t *)indices, values, count,
                   (const uint32_t *)indices + room * LOOKAHEAD};
}

INLINE size_t index_below(Plan *plan, uint32_t index, size_t height) {
  require(plan, index < height);
  return index;
}

INLINE void prefetch(const void *base, size_t word) {
  __builtin_prefetch((const void *)((uintptr_t)base + 4 * word));
}

/** Sums `vectors` vectors of one row's outputs at a time, from `column` on while they fit. */
INLINE size_t sum_entries(float *to, Entries entries, const Matrix *kernel, const float *bias,
                          size_t column, int vectors, int lanes) {
  const size_t stride = kernel->stride, height = kernel->height;
  for (; column + vectors * lanes <= stride; column += vectors * lanes) {
    Vector sums[8];
    for (int v = 0; v < vectors; v++)
      sums[v] = bias ? load(bias + column + v * lanes, lanes) : splat(0);
    for (size_t e = 0; e < entries.count; e++) {
      if (entries.indices[e] >= height) continue;
      const float *weights = kernel->data + entries.indices[e] * stride + column;
      for (int v = 0; v < vectors; v++)
        sums[v] += entries.values[e] * load(weights + v * lanes, lanes);
    }
    for (int v = 0; v < vectors; v++) store(to + column + v * lanes, sums[v], lanes);
  }
  return column;
}

/** `slot` is the kernel's first accumulator if it has one, which the update will soon need. */
OUTLINE void sparse_dense(Plan *plan, const Matrix *y, const Matrix *x, const Matrix *kernel,
                          const Matrix *bias, const Matrix *slot, size_t first, size_t rows) {
  const size_t stride = kernel->stride, height = kernel->height;
  const float *weights = kernel->data, *accumulators = slot->data ? slot->data : weights;
  for (size_t row = 0; row < rows; row++) {
    const Entries entries = entries_of(plan, x, first + row);
    for (size_t e = 0; height * stride > CACHED_WORDS && e < entries.count; e++) {
      prefetch(weights, entries.ahead[e] * stride);
      prefetch(accumulators, entries.ahead[e] * stride);
    }
    float *to = row_of(y, row);
    if (stride == 1) {
      float sum = bias->data ? *bias->data : 0;
      for (size_t e = 0; e < entries.count; e++)
        if (entries.indices[e] < height) sum += entries.values[e] * weights[entries.indices[e]];
      *to = sum;
      continue;
    }
    size_t column = sum_entries(to, entries, kernel, bias->data, 0, 8, LANES);
    column = sum_entries(to, entries, kernel, bias->data, column, 4, LANES);
    column = sum_entries(to, entries, kernel, bias->data, column, 2, LANES);
    column = sum_entries(to, entries, kernel, bias->data, column, 1, LANES);
    if (LANES > 4) sum_entries(to, entries, kernel, bias->data, column, 1, 4);
  }
}

typedef struct {
  uint32_t *count, *used, *places;
  size_t height;
} RowSet;

INLINE RowSet in_use_of(const Matrix *in_use, size_t height) {
  uint32_t *words = words_of(in_use);
  return (RowSet){words, words + 1, words + 1 + height, height};
}

/** The row of the packed gradient in which that of a table row adds up. */
INLINE size_t packed_row(Plan *plan, RowSet in_use, uint32_t table_row) {
  uint32_t place = in_use.places[index_below(plan, table_row, in_use.height)];
  if (place > 0) return index_below(plan, place - 1, in_use.height);
  size_t packed = index_below(plan, *in_use.count, in_use.height);
  *in_use.count = in_use.places[table_row] = packed + 1;
  in_use.used[packed] = table_row;
  return packed;
}

/**
 * Adds `vectors` vectors of a row's gradient at a time, from `column` on while they fit, to the
 * table row of each entry. They stay in registers while the entries go by.
 */
INLINE size_t spread(Plan *plan, const Matrix *gradient, RowSet in_use, Entries entries,
                     const float *dy, size_t column, int vectors, int lanes) {
  const size_t stride = gradient->stride;
  for (; column + vectors * lanes <= stride; column += vectors * lanes) {
    float *packed = gradient->data + column;
    Vector from[8];
    for (int v = 0; v < vectors; v++) from[v] = load(dy + column + v * lanes, lanes);
    for (size_t e = 0; e < entries.count; e++) {
      const uint32_t index = entries.indices[e];
      const float value = entries.values[e];
      if (index >= in_use.height) continue;
      float *to = packed + packed_row(plan, in_use, index) * stride;
      for (int v = 0; v < vectors; v++)
        store(to + v * lanes, load(to + v * lanes, lanes) + value * from[v], lanes);
    }
  }
  return column;
}

OUTLINE void sparse_kernel_gradient(Plan *plan, const Matrix *gradient, const Matrix *in_use_words,
                                    const Matrix *x, const Matrix *dy, size_t first, size_t rows) {
  const RowSet in_use = in_use_of(in_use_words, gradient->height);
  for (size_t row = 0; row < rows; row++) {
    const Entries entries = entries_of(plan, x, first + row);
    for (size_t e = 0; in_use.height > CACHED_WORDS && e < entries.count; e++)
      prefetch(in_use.places, entries.ahead[e]);
    const float *from = row_of(dy, row);
    if (dy->stride == 1) {
      float *packed = gradient->data, factor = *from;
      for (size_t e = 0; e < entries.count; e++) {
        const uint32_t index = entries.indices[e];
        if (index < in_use.height)
          packed[packed_row(plan, in_use, index)] += entries.values[e] * factor;
      }
      continue;
    }
    size_t column = spread(plan, gradient, in_use, entries, from, 0, 8, LANES);
    column = spread(plan, gradient, in_use, entries, from, column, 4, LANES);
    column = spread(plan, gradient, in_use, entries, from, column, 2, LANES);
    column = spread(plan, gradient, in_use, entries, from, column, 1, LANES);
    if (LANES > 4) spread(plan, gradient, in_use, entries, from, column, 1, 4);
  }
}

INLINE void add_to(float *to, const float *from, size_t count) {
  size_t whole = count / 4 * 4;
  EACH_VECTOR(whole, store(to + i, load(to + i, lanes) + load(from + i, lanes), lanes));
  for (size_t i = whole; i < count; i++) to[i] += from[i];
}

INLINE bool is_row_of(const Matrix *table, float id) {
  return id >= 0 && id < (float)table->height;
}

OUTLINE void embed(const Matrix *y, const Matrix *ids, const Matrix *table, size_t rows) {
  const size_t width = table->width;
  for (size_t row = 0; row < rows; row++) {
    float *to = row_of(y, row);
    for (size_t i = 0; i < ids->width; i++, to += width) {
      float id = row_of(ids, row)[i];
      if (is_row_of(table, id)) copy_floats(to, row_of(table, id), width);
      else memset(to, 0, width * sizeof *to);
    }
  }
}

OUTLINE void embedding_gradient(Plan *plan, const Matrix *gradient, const Matrix *in_use_words,
                                const Matrix *ids, const Matrix *dy, size_t rows) {
  const RowSet in_use = in_use_of(in_use_words, gradient->height);
  const size_t width = gradient->width;
  for (size_t row = 0; row < rows; row++) {
    const float *from = row_of(dy, row);
    for (size_t i = 0; i < ids->width; i++, from += width) {
      float id = row_of(ids, row)[i];
      if (is_row_of(gradient, id))
        add_to(row_of(gradient, packed_row(plan, in_use, id)), from, width);
    }
  }
}
