// The functions of ../assembly/math.ts, operation for operation. That file explains them.
#pragma once
#include "vector.h"

static const float LEAST_GRADIENT = 1e-15f;

INLINE Vector flush(Vector x, float least) { return keep(~(magnitude(x) < least), x); }

INLINE Vector where_positive(Vector x, Vector then, Vector otherwise) {
  return choose(x > 0, then, otherwise);
}

INLINE Vector clamp(Vector x, float low, float high) { return at_most(at_least(x, low), high); }

INLINE Vector exp_less(Vector x, float offset) {
  // Adding 1.5 × 2²³ rounds to a whole number, and leaves that number in the lowest bits.
  const float rounder = 0x1.8p23f;
  Vector bounded = at_least(x, -69);
  Vector shifted = bounded * 1.4426950408889634f + rounder;
  Vector n = shifted - rounder;
  Vector r = bounded - n * 0.693359375f - n * -2.1219444e-4f;
  Vector p = r * (1.0f / 5040) + 1.0f / 720;
  p = p * r + 1.0f / 120;
  p = p * r + 1.0f / 24;
  p = p * r + 1.0f / 6;
  p = p * r + 0.5f;
  p = r + p * r * r;
  Vector power = keep(~(x < bounded), (Vector)(((Bits)shifted + 127) << 23));
  return (power - offset) + power * p;
}

INLINE Vector exp_below(Vector x) { return exp_less(x, 0); }

INLINE Vector expm1_below(Vector x) { return exp_less(at_most(x, 0), 1); }

INLINE Vector sigmoid(Vector x) {
  Vector e = exp_below(-magnitude(x));
  return where_positive(x, splat(1), e) / (e + 1);
}

INLINE Vector hyperbolic_tangent(Vector x) {
  Vector e = expm1_below(magnitude(x) * -2);
  return choose((Mask)splat(-0.0f), x, e / (e + 2));
}

INLINE Vector softplus(Vector x) {
  Vector e = exp_below(-magnitude(x));
  Vector s = e / (e + 2);
  Vector significant = flush(s, 1e-6f);
  Vector square = significant * significant;
  Vector series = splat(2.0f / 15);
  for (int odd = 13; odd > 0; odd -= 2) series = series * square + 2.0f / odd;
  return at_least(x, 0) + series * s;
}

INLINE float logarithm(double x) {
  if (!(x > 0 && x < __builtin_inf()))
    return x == 0 ? -__builtin_inf() : x > 0 ? x : __builtin_nan("");
  int64_t bits;
  memcpy(&bits, &x, sizeof x);
  int64_t exponent = (bits - 0x3fe6a09e667f3bcd) >> 52;
  bits -= exponent * ((int64_t)1 << 52);
  memcpy(&x, &bits, sizeof x);
  double s = (x - 1) / (x + 1), s2 = s * s, s4 = s2 * s2;
  double series =
      (2 + s2 * (2.0 / 3)) + s4 * ((2.0 / 5 + s2 * (2.0 / 7)) + s4 * (2.0 / 9 + s2 * (2.0 / 11)));
  return exponent * 0.6931471805599453 + s * series;
}
