// The activations of ../assembly/activations.ts, operation for operation.
#pragma once
#include "functions.h"
#include "matrix.h"

static const float SELU_SCALE = 1.0507009873554805f, SELU_DEPTH = 1.7580993408473768f;

OUTLINE Vector value_of(uint32_t kind, float parameter, Vector z) {
  switch (kind) {
    case ACTIVATION_CAPPED_RELU: return clamp(z, 0, parameter);
    case ACTIVATION_LEAKY_RELU: return where_positive(z, z, z * parameter);
    case ACTIVATION_ELU: return where_positive(z, z, expm1_below(z));
    case ACTIVATION_SELU: return where_positive(z, z * SELU_SCALE, expm1_below(z) * SELU_DEPTH);
    case ACTIVATION_SIGMOID: return sigmoid(z);
    case ACTIVATION_HARD_SIGMOID: return clamp(z * 0.2f + 0.5f, 0, 1);
    case ACTIVATION_TANH: return hyperbolic_tangent(z);
    case ACTIVATION_SOFTPLUS: return softplus(z);
    case ACTIVATION_SOFTSIGN: return z / (magnitude(z) + 1);
    case ACTIVATION_SWISH: return z * sigmoid(z);
    default: return z * hyperbolic_tangent(softplus(z));
  }
}

OUTLINE Vector slope_of(uint32_t kind, float parameter, Vector z, Vector y) {
  switch (kind) {
    case ACTIVATION_CAPPED_RELU: return keep((z > 0) & (z == y), splat(1));
    case ACTIVATION_LEAKY_RELU: return where_positive(z, splat(1), splat(parameter));
    case ACTIVATION_ELU: return where_positive(z, splat(1), y + 1);
    case ACTIVATION_SELU: return where_positive(z, splat(SELU_SCALE), y + SELU_DEPTH);
    case ACTIVATION_SIGMOID: return y * (1 - y);
    case ACTIVATION_HARD_SIGMOID: return keep(magnitude(z) <= 2.5f, splat(0.2f));
    case ACTIVATION_TANH: return 1 - y * y;
    case ACTIVATION_SOFTPLUS: return sigmoid(z);
    case ACTIVATION_SOFTSIGN: return 1 / ((magnitude(z) + 1) * (magnitude(z) + 1));
    case ACTIVATION_SWISH: return y + sigmoid(z) * (1 - y);
    default: {
      Vector gate = hyperbolic_tangent(softplus(z));
      return gate + z * ((1 - gate * gate) * sigmoid(z));
    }
  }
}

OUTLINE void activate(uint32_t kind, float parameter, const Matrix *y, const Matrix *z,
                      size_t rows) {
  const size_t count = rows * y->stride;
  float *to = y->data;
  const float *from = z->data;
  if (kind == ACTIVATION_RELU)
    EACH_VECTOR(count, store(to + i, at_least(load(from + i, lanes), 0), lanes));
  // A vector would have to wait for the single float before it to reach the cache.
  else if (count == 1) *to = value_of(kind, parameter, splat(*from))[0];
  else EACH_VECTOR(count, store(to + i, value_of(kind, parameter, load(from + i, lanes)), lanes));
}

OUTLINE void activation_gradient(uint32_t kind, float parameter, const Matrix *dz, const Matrix *dy,
                                 const Matrix *z, const Matrix *y, size_t rows) {
  const size_t count = rows * y->stride;
  float *to = dz->data;
  const float *from = dy->data, *before = z->data, *after = y->data;
  if (kind == ACTIVATION_RELU) {
    EACH_VECTOR(count,
                store(to + i, keep(load(before + i, lanes) > 0, load(from + i, lanes)), lanes));
    return;
  }
  EACH_VECTOR(count, {
    Vector slope = slope_of(kind, parameter, load(before + i, lanes), load(after + i, lanes));
    store(to + i, flush(load(from + i, lanes) * slope, LEAST_GRADIENT), lanes);
  });
}

/** The index of the first of the largest floats. */
INLINE size_t largest_at(const float *floats, size_t count) {
  size_t best = 0;
  for (size_t i = 1; i < count; i++)
    if (floats[i] > floats[best]) best = i;
  return best;
}

OUTLINE void softmax(const Matrix *y, const Matrix *z, size_t rows) {
  const size_t width = y->width;
  for (size_t row = 0; row < rows; row++) {
    const float *from = row_of(z, row);
    float *to = row_of(y, row);
    float largest = from[largest_at(from, width)];
    EACH_VECTOR(width,
                store(to + i, exp_below(at_most(load(from + i, lanes) - largest, 0)), lanes));
    double sum = 0;
    for (size_t i = 0; i < width; i++) sum += to[i];
    EACH_VECTOR(width, store(to + i, load(to + i, lanes) / (float)sum, lanes));
  }
}

OUTLINE void softmax_gradient(const Matrix *dz, const Matrix *dy, const Matrix *y, size_t rows) {
  const size_t width = y->width;
  for (size_t row = 0; row < rows; row++) {
    const float *from = row_of(dy, row), *shares = row_of(y, row);
    float *to = row_of(dz, row);
    float mean = 0;
    for (size_t i = 0; i < width; i++) mean += from[i] * shares[i];
    EACH_VECTOR(width, {
      Vector gradient = (load(from + i, lanes) - mean) * load(shares + i, lanes);
      store(to + i, flush(gradient, LEAST_GRADIENT), lanes);
    });
  }
}
