// Kernels with a sparse input, and embeddings. ../assembly/tables.ts describes entries and ledgers.
// Both are read from memory, so each index is checked where it is used.
#pragma once
#include "matrix.h"

typedef struct {
  uint32_t index;
  float value;
} Entry;

typedef struct {
  const Entry *first, *end;
} Entries;

/** The entries of rows `row` up to `end_row` of a sparse input. */
INLINE Entries entries_of(Plan *plan, const Matrix *x, size_t row, size_t end_row) {
  uint32_t start = words_of(x)[row], count = (words_of(x)[end_row] - start) / sizeof(Entry);
  const Entry *first = (const Entry *)floats_at(plan, start, 2 * count);
  return (Entries){first, first + count};
}

INLINE size_t index_below(Plan *plan, uint32_t index, size_t height) {
  require(plan, index < height);
  return index;
}

/** How many entries before its use a table's row is asked for: a few rows of hashed features. */
enum { LOOKAHEAD = 24 };

/**
 * The entries that come LOOKAHEAD after these. Staged rows lie one after another, so they belong to
 * later rows, even those of later steps. Past the last row they are not entries at all, which is
 * harmless, since a prefetch never faults.
 */
INLINE Entries ahead_of(const Plan *plan, Entries entries) {
  size_t room = (plan->memory + plan->words - (const float *)entries.end) / 2;
  size_t distance = room < LOOKAHEAD ? room : LOOKAHEAD;
  return (Entries){entries.first + distance, entries.end + distance};
}

INLINE void prefetch(const void *base, size_t word) {
  __builtin_prefetch((const void *)((uintptr_t)base + 4 * word));
}

/** Sums `vectors` vectors of one row's outputs at a time, from `column` on while they fit. */
INLINE size_t sum_entries(Plan *plan, float *to, Entries entries, const Matrix *kernel,
                          const float *bias, size_t column, int vectors, int lanes) {
  const size_t stride = kernel->stride, height = kernel->height;
  for (; column + vectors * lanes <= stride; column += vectors * lanes) {
    Vector sums[4];
    for (int v = 0; v < vectors; v++) sums[v] = bias ? load(bias + column + v * lanes, lanes) : splat(0);
    for (const Entry *entry = entries.first; entry < entries.end; entry++) {
      const float *weights = kernel->data + index_below(plan, entry->index, height) * stride + column;
      for (int v = 0; v < vectors; v++) sums[v] += entry->value * load(weights + v * lanes, lanes);
    }
    for (int v = 0; v < vectors; v++) store(to + column + v * lanes, sums[v], lanes);
  }
  return column;
}

/** `slot` is the kernel's first accumulator if it has one, which the update will soon need. */
OUTLINE void sparse_dense(Plan *plan, const Matrix *y, const Matrix *x, const Matrix *kernel,
                          const Matrix *bias, const Matrix *slot, size_t rows) {
  const size_t stride = kernel->stride, height = kernel->height;
  const float *weights = kernel->data, *accumulators = slot->data ? slot->data : weights;
  for (size_t row = 0; row < rows; row++) {
    Entries entries = entries_of(plan, x, row, row + 1), ahead = ahead_of(plan, entries);
    float *to = row_of(y, row);
    if (stride == 1) {
      float sum = bias->data ? *bias->data : 0;
      for (const Entry *entry = entries.first; entry < entries.end; entry++, ahead.first++) {
        prefetch(weights, ahead.first->index);
        prefetch(accumulators, ahead.first->index);
        sum += entry->value * weights[index_below(plan, entry->index, height)];
      }
      *to = sum;
      continue;
    }
    for (; ahead.first < ahead.end; ahead.first++) {
      prefetch(weights, ahead.first->index * stride);
      prefetch(accumulators, ahead.first->index * stride);
    }
    size_t column = sum_entries(plan, to, entries, kernel, bias->data, 0, 4, LANES);
    column = sum_entries(plan, to, entries, kernel, bias->data, column, 2, LANES);
    column = sum_entries(plan, to, entries, kernel, bias->data, column, 1, LANES);
    if (LANES > 4) sum_entries(plan, to, entries, kernel, bias->data, column, 1, 4);
  }
}

typedef struct {
  uint32_t *count, *used, *places;
  size_t height;
} Ledger;

INLINE Ledger ledger_of(const Matrix *ledger, size_t height) {
  uint32_t *words = words_of(ledger);
  return (Ledger){words, words + 1, words + 1 + height, height};
}

/** The row of the packed gradient in which that of a table row adds up. */
INLINE size_t packed_row(Plan *plan, Ledger ledger, uint32_t table_row) {
  uint32_t place = ledger.places[index_below(plan, table_row, ledger.height)];
  if (place > 0) return index_below(plan, place - 1, ledger.height);
  size_t packed = index_below(plan, *ledger.count, ledger.height);
  *ledger.count = ledger.places[table_row] = packed + 1;
  ledger.used[packed] = table_row;
  return packed;
}

INLINE void add_scaled(float *to, const float *from, float factor, size_t count) {
  size_t whole = count / 4 * 4;
  EACH_VECTOR(whole, store(to + i, load(to + i, lanes) + factor * load(from + i, lanes), lanes));
  for (size_t i = whole; i < count; i++) to[i] += factor * from[i];
}

OUTLINE void sparse_kernel_gradient(Plan *plan, const Matrix *gradient, const Matrix *ledger_words,
                                    const Matrix *x, const Matrix *dy, size_t rows) {
  const Ledger ledger = ledger_of(ledger_words, gradient->height);
  const size_t stride = dy->stride;
  float *packed = gradient->data;
  for (size_t row = 0; row < rows; row++) {
    const float *from = row_of(dy, row);
    Entries entries = entries_of(plan, x, row, row + 1), ahead = ahead_of(plan, entries);
    for (const Entry *entry = entries.first; entry < entries.end; entry++, ahead.first++) {
      prefetch(ledger.places, ahead.first->index);
      size_t place = packed_row(plan, ledger, entry->index);
      if (stride == 1) packed[place] += entry->value * *from;
      else add_scaled(packed + place * stride, from, entry->value, stride);
    }
  }
}

INLINE bool is_row_of(const Matrix *table, float id) { return id >= 0 && id < (float)table->height; }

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

OUTLINE void embedding_gradient(Plan *plan, const Matrix *gradient, const Matrix *ledger_words,
                                const Matrix *ids, const Matrix *dy, size_t rows) {
  const Ledger ledger = ledger_of(ledger_words, gradient->height);
  const size_t width = gradient->width;
  for (size_t row = 0; row < rows; row++) {
    const float *from = row_of(dy, row);
    for (size_t i = 0; i < ids->width; i++, from += width) {
      float id = row_of(ids, row)[i];
      if (is_row_of(gradient, id)) add_scaled(row_of(gradient, packed_row(plan, ledger, id)), from, 1, width);
    }
  }
}
