// The losses of ../assembly/losses.ts, operation for operation.
#pragma once
#include "activations.h"

static const float MARGIN = 1e-7f;

INLINE float significant(float gradient) {
  return __builtin_fabsf(gradient) < LEAST_GRADIENT ? 0 : gradient;
}

INLINE float within(float x, float low, float high) { return x < low ? low : x > high ? high : x; }

INLINE float output_loss(uint32_t kind, float *to, float y, float z, float target, float share) {
  float error = y - target;
  switch (kind) {
    case LOSS_KIND_SQUARED: *to = significant(2 * error * share); return error * error;
    case LOSS_KIND_ABSOLUTE:
      *to = significant((error > 0 ? 1 : error < 0 ? -1 : error) * share);
      return __builtin_fabsf(error);
    case LOSS_KIND_HUBER: {
      float slope = within(error, -1, 1);
      *to = significant(slope * share);
      return slope * (error - 0.5f * slope);
    }
    case LOSS_KIND_BINARY_FROM_LOGITS: {
      *to = significant(error * share);
      // Looked up, because the sign of z is a coin toss to the branch predictor.
      const double likelier[] = {1 - (double)y, y};
      const float positive[] = {z, 0};
      return positive[z <= 0] - z * target - logarithm(likelier[z > 0]);
    }
    default: {
      float p = within(y, MARGIN, 1 - MARGIN);
      *to = significant(p == y ? share * error / (p * (1 - p)) : 0);
      return -target * logarithm(p) - (1 - target) * logarithm(1 - p);
    }
  }
}

INLINE float class_loss(uint32_t kind, float *to, const float *y, const float *z, float target,
                        size_t width, float share) {
  bool known = target >= 0 && target < (float)width;
  if (!known || kind == LOSS_KIND_CLASS) memset(to, 0, width * sizeof *to);
  if (!known) return 0;
  size_t at = target;
  if (kind == LOSS_KIND_CLASS) {
    float p = within(y[at], MARGIN, 1 - MARGIN);
    to[at] = significant(p == y[at] ? -share / p : 0);
    return -logarithm(p);
  }
  EACH_VECTOR(width, store(to + i, flush(load(y + i, lanes) * share, LEAST_GRADIENT), lanes));
  to[at] = significant((y[at] - 1) * share);
  size_t top = largest_at(z, width);
  return z[top] - z[at] - logarithm(y[top]);
}

OUTLINE double loss(uint32_t kind, const Matrix *gradient, const Matrix *outputs,
                    const Matrix *logits, const Matrix *targets, const Matrix *shares,
                    size_t rows) {
  const size_t width = outputs->width, stride = outputs->stride;
  float *to = gradient->data;
  const float *y = outputs->data, *z = logits->data, *t = targets->data, *share = shares->data;
  double sum = 0;
  for (size_t row = 0, at = 0; row < rows; row++, at += stride) {
    if (kind == LOSS_KIND_CLASS || kind == LOSS_KIND_CLASS_FROM_LOGITS) {
      sum +=
          (double)share[row] * class_loss(kind, to + at, y + at, z + at, t[row], width, share[row]);
      continue;
    }
    for (size_t i = at; i < at + width; i++)
      sum += (double)share[row] * output_loss(kind, to + i, y[i], z[i], t[i], share[row]);
  }
  return sum;
}
