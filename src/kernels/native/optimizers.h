// The updates of ../assembly/optimizers.ts, operation for operation.
#pragma once
#include "functions.h"
#include "tables.h"

static const float LEAST_MOMENT = 1e-20f;

typedef struct {
  Vector rate, epsilon, decay1, rest1, decay2, rest2;
} Scalars;

INLINE Scalars scalars_of(const Matrix *scalars) {
  const float *s = scalars->data;
  return (Scalars){splat(s[SCALAR_RATE]),  splat(s[SCALAR_EPSILON]), splat(s[SCALAR_DECAY1]),
                   splat(s[SCALAR_REST1]), splat(s[SCALAR_DECAY2]),  splat(s[SCALAR_REST2])};
}

/** A weight and its accumulators. */
INLINE int parts_of(uint32_t rule) { return rule == RULE_ADAM ? 3 : rule == RULE_SGD ? 1 : 2; }

INLINE void descend(uint32_t rule, const Scalars *s, Vector parts[static 3], Vector gradient) {
  Vector direction;
  if (rule == RULE_ADAM) {
    Vector size = at_least(magnitude(gradient), LEAST_GRADIENT);
    parts[1] = flush(parts[1] * s->decay1 + gradient * s->rest1, LEAST_MOMENT);
    parts[2] = parts[2] * s->decay2 + size * size * s->rest2;
    direction = parts[1] / (square_root(parts[2]) + s->epsilon);
  } else if (rule == RULE_ADAGRAD) {
    gradient = flush(gradient, LEAST_GRADIENT);
    parts[1] += gradient * gradient;
    direction = gradient / square_root(parts[1] + s->epsilon);
  } else if (rule == RULE_MOMENTUM) {
    direction = parts[1] = flush(gradient + parts[1] * s->decay1, LEAST_MOMENT);
  } else {
    direction = flush(gradient, LEAST_GRADIENT);
  }
  parts[0] -= s->rate * direction;
}

/** The accumulators of the weight at `w` are at `w + gap` and `w + 2 gap`. `clear` zeroes the
 * gradient. */
INLINE void update_span(uint32_t rule, const Scalars *s, float *w, ptrdiff_t gap, float *g,
                        size_t count, bool clear) {
  EACH_VECTOR(count, {
    Vector parts[3];
    for (int p = 0; p < parts_of(rule); p++) parts[p] = load(w + p * gap + i, lanes);
    descend(rule, s, parts, load(g + i, lanes));
    if (clear) store(g + i, splat(0), lanes);
    for (int p = 0; p < parts_of(rule); p++) store(w + p * gap + i, parts[p], lanes);
  });
}

/** Calls a function with the rule as a constant, so that each rule gets a loop of its own. */
#define BY_RULE(rule, function, ...)                                 \
  switch (rule) {                                                    \
    case RULE_SGD: function(RULE_SGD, __VA_ARGS__); break;           \
    case RULE_MOMENTUM: function(RULE_MOMENTUM, __VA_ARGS__); break; \
    case RULE_ADAGRAD: function(RULE_ADAGRAD, __VA_ARGS__); break;   \
    default: function(RULE_ADAM, __VA_ARGS__);                       \
  }

OUTLINE void update(uint32_t rule, const Matrix *scalars, const Matrix *weight, const Matrix *slot,
                    const Matrix *gradient) {
  const Scalars s = scalars_of(scalars);
  BY_RULE(rule, update_span, &s, weight->data, slot->at - weight->at, gradient->data,
          weight->height * weight->stride, false);
}

/** The used rows of a single column are scattered floats, so they are gathered into quads. */
INLINE void update_column(uint32_t rule, Plan *plan, const Scalars *s, float *column, ptrdiff_t gap,
                          float *g, RowSet in_use, size_t count) {
  for (size_t first = 0; first < count; first += 4) {
    // Spare lanes repeat the first row. They are written back before it, so it has the last word.
    size_t rows[4];
    for (int lane = 0; lane < 4; lane++) {
      rows[lane] = index_below(plan, in_use.used[first + lane < count ? first + lane : first],
                               in_use.height);
      in_use.places[rows[lane]] = 0;
    }
    Vector parts[3];
    for (int p = 0; p < parts_of(rule); p++) {
      const float *from = column + p * gap;
      parts[p] = widen((Quad){from[rows[0]], from[rows[1]], from[rows[2]], from[rows[3]]});
    }
    descend(rule, s, parts, load(g + first, 4));
    store_quad(g + first, (Quad){0});
    for (int p = 0; p < parts_of(rule); p++)
      for (int lane = 3; lane >= 0; lane--) (column + p * gap)[rows[lane]] = parts[p][lane];
  }
}

INLINE void update_used(uint32_t rule, Plan *plan, const Scalars *s, const Matrix *table,
                        ptrdiff_t gap, float *g, RowSet in_use, size_t count) {
  const size_t stride = table->stride;
  if (stride == 1) return update_column(rule, plan, s, table->data, gap, g, in_use, count);
  for (size_t packed = 0; packed < count; packed++, g += stride) {
    size_t row = index_below(plan, in_use.used[packed], in_use.height);
    in_use.places[row] = 0;
    update_span(rule, s, row_of(table, row), gap, g, stride, true);
  }
}

/** Updates the rows of a table that the mini-batch used, and clears its gradient and row set. */
OUTLINE void update_rows(Plan *plan, uint32_t rule, const Matrix *scalars, const Matrix *table,
                         const Matrix *slot, const Matrix *gradient, const Matrix *in_use_words) {
  const Scalars s = scalars_of(scalars);
  const RowSet in_use = in_use_of(in_use_words, table->height);
  const size_t count = index_below(plan, *in_use.count, in_use.height + 1);
  BY_RULE(rule, update_used, plan, &s, table, slot->at - table->at, gradient->data, in_use, count);
  *in_use.count = 0;
}
