// The interpreter of ../assembly/run.ts. The build compiles this file once for each instruction
// set, with INSTRUCTION_SET its name and LANES the floats in its vectors.
#include "dense.h"
#include "losses.h"
#include "optimizers.h"

/** Runs the first `length` instructions on one chunk of rows, and returns its loss. */
static double run(Plan *plan, size_t length, size_t first, size_t rows, bool accumulate) {
  double total = 0;
  for (const Instruction *at = plan->instructions, *end = at + length; at < end; at++) {
    const Matrix *a = at->operands, *b = a + 1, *c = a + 2, *d = a + 3, *e = a + 4;
    switch (at->op) {
      case OP_DENSE: dense(a, b, c, d, rows); break;
      case OP_DENSE_INPUT_GRADIENT: dense_input_gradient(a, b, c, d, rows, accumulate); break;
      case OP_DENSE_KERNEL_GRADIENT: dense_kernel_gradient(a, b, c, rows, accumulate); break;
      case OP_BIAS_GRADIENT: bias_gradient(a, b, rows, accumulate); break;
      case OP_SPARSE_DENSE: sparse_dense(plan, a, b, c, d, e, first, rows); break;
      case OP_SPARSE_KERNEL_GRADIENT: sparse_kernel_gradient(plan, a, b, c, d, first, rows); break;
      case OP_EMBED: embed(a, b, c, rows); break;
      case OP_EMBEDDING_GRADIENT: embedding_gradient(plan, a, b, c, d, rows); break;
      case OP_ACTIVATE: activate(at->variant, at->parameter, a, b, rows); break;
      case OP_ACTIVATION_GRADIENT:
        activation_gradient(at->variant, at->parameter, a, b, c, d, rows);
        break;
      case OP_SOFTMAX: softmax(a, b, rows); break;
      case OP_SOFTMAX_GRADIENT: softmax_gradient(a, b, c, rows); break;
      case OP_COPY: copy(a, b, rows); break;
      case OP_ADD: add(a, b, c, rows); break;
      case OP_LOSS: total += loss(at->variant, a, b, c, d, e, rows); break;
      case OP_UPDATE: update(at->variant, a, b, c, d); break;
      case OP_UPDATE_ROWS: update_rows(plan, at->variant, a, b, c, d, e); break;
      case OP_FEED: feed(plan, a, b, first, rows); break;
      case OP_COLLECT: collect(plan, a, b, first, rows); break;
    }
  }
  return total;
}

INLINE size_t chunk_of(size_t rows) { return rows < CHUNK_ROWS ? rows : CHUNK_ROWS; }

static void predict(Plan *plan, size_t rows) {
  for (size_t first = 0; first < rows; first += CHUNK_ROWS)
    run(plan, plan->length, first, chunk_of(rows - first), false);
}

static size_t train(Plan *plan, uint32_t steps, size_t count) {
  float *step = floats_at(plan, steps, count * STEP_FIELD_WORDS);
  float *scalars = plan->memory + plan->scalars;
  size_t first = 0;
  for (size_t taken = 1; taken <= count; taken++, step += STEP_FIELD_WORDS) {
    scalars[SCALAR_RATE] = step[STEP_FIELD_RATE];
    scalars[SCALAR_EPSILON] = step[STEP_FIELD_EPSILON];
    const size_t last = ((const uint32_t *)step)[STEP_FIELD_END];
    double total = 0, limit;
    for (bool accumulate = false; first < last; accumulate = true) {
      size_t rows = chunk_of(last - first);
      total +=
          run(plan, first + rows == last ? plan->length : plan->updates, first, rows, accumulate);
      first += rows;
    }
    memcpy(&limit, step + STEP_FIELD_LOSS, sizeof limit);
    memcpy(step + STEP_FIELD_LOSS, &total, sizeof total);
    if (!(total <= limit)) return taken;
  }
  return count;
}

const Kernels INSTRUCTION_SET = {predict, train};
