// Lane-wise arithmetic. NaN always passes through, so that a diverged model shows as one.

/**
 * WebAssembly has no flush-to-zero, and arithmetic on denormals is many times slower. A gradient
 * below this counts as 0, which keeps its square, times Adam's 1 - beta2, a normal number.
 */
export const LEAST_GRADIENT: f32 = 1e-15;

export function flush(x: v128, least: v128): v128 {
  return v128.andnot(x, f32x4.lt(f32x4.abs(x), least));
}

/** `sum + a * b`, rounded twice, so that every processor gives the same bits. */
export function addProduct(sum: v128, a: v128, b: v128): v128 {
  return f32x4.add(sum, f32x4.mul(a, b));
}

export function scale(x: v128, factor: f32): v128 {
  return f32x4.mul(x, f32x4.splat(factor));
}

export function plus(x: v128, term: f32): v128 {
  return f32x4.add(x, f32x4.splat(term));
}

export function oneMinus(x: v128): v128 {
  return f32x4.sub(f32x4.splat(1), x);
}

export function wherePositive(x: v128, then: v128, otherwise: v128): v128 {
  return v128.bitselect(then, otherwise, f32x4.gt(x, f32x4.splat(0)));
}

export function clamp(x: v128, low: f32, high: f32): v128 {
  return f32x4.pmin(f32x4.pmax(x, f32x4.splat(low)), f32x4.splat(high));
}

/** Below this, exp is 0: the true value times a small weight would be a denormal. */
const LEAST_EXPONENT: f32 = -69;
// ln 2 in two parts, the first so short that its product with a small integer is exact.
const LN2_HIGH: f32 = 0.693359375;
const LN2_LOW: f32 = -2.1219444e-4;

/** exp(x) - offset for x ≤ 0, as 2^n (1 + p) - offset, which keeps exp(x) - 1 exact near 0. */
function expLess(x: v128, offset: f32): v128 {
  const bounded = f32x4.pmax(x, f32x4.splat(LEAST_EXPONENT));
  const n = f32x4.nearest(scale(bounded, <f32>Math.LOG2E));
  const r = f32x4.sub(f32x4.sub(bounded, scale(n, LN2_HIGH)), scale(n, LN2_LOW));
  // Taylor's series: with |r| ≤ ln 2 / 2, the first term left out is below 6e-9.
  let p = plus(scale(r, 1.0 / 5040), 1.0 / 720);
  p = plus(f32x4.mul(p, r), 1.0 / 120);
  p = plus(f32x4.mul(p, r), 1.0 / 24);
  p = plus(f32x4.mul(p, r), 1.0 / 6);
  p = plus(f32x4.mul(p, r), 0.5);
  p = addProduct(r, f32x4.mul(p, r), r);
  const exponent = i32x4.add(i32x4.trunc_sat_f32x4_s(n), i32x4.splat(127));
  const power = v128.andnot(i32x4.shl(exponent, 23), f32x4.lt(x, bounded));
  return addProduct(plus(power, -offset), power, p);
}

/** For x ≤ 0. */
export function exp(x: v128): v128 {
  return expLess(x, 0);
}

/** exp(min(x, 0)) - 1. */
export function expm1Below(x: v128): v128 {
  return expLess(f32x4.pmin(x, f32x4.splat(0)), 1);
}

export function sigmoid(x: v128): v128 {
  const e = exp(f32x4.neg(f32x4.abs(x)));
  return f32x4.div(wherePositive(x, f32x4.splat(1), e), plus(e, 1));
}

export function tanh(x: v128): v128 {
  const e = expm1Below(scale(f32x4.abs(x), -2));
  return v128.bitselect(x, f32x4.div(e, plus(e, 2)), f32x4.splat(-0.0));
}

/** max(x, 0) + log(1 + e) with e = exp(-|x|), by the series of 2 atanh(e / (2 + e)). */
export function softplus(x: v128): v128 {
  const e = exp(f32x4.neg(f32x4.abs(x)));
  const s = f32x4.div(e, plus(e, 2));
  const significant = flush(s, f32x4.splat(1e-6));
  const square = f32x4.mul(significant, significant);
  let series = f32x4.splat(2.0 / 15);
  for (let odd: f32 = 13; odd > 0; odd -= 2) series = plus(f32x4.mul(series, square), 2 / odd);
  return addProduct(f32x4.pmax(x, f32x4.splat(0)), series, s);
}

/**
 * The natural logarithm, written out so that C can round as it does: x is 2^n m with m near 1, and
 * log m is the series of 2 atanh((m - 1) / (m + 1)). The first term left out is below 1e-10 of it.
 */
export function logarithm(x: f64): f32 {
  if (!(x > 0 && x < Infinity)) return <f32>(x === 0 ? -Infinity : x > 0 ? x : NaN);
  const bits = reinterpret<i64>(x);
  const n = (bits - reinterpret<i64>(Math.SQRT1_2)) >> 52;
  const m = reinterpret<f64>(bits - (n << 52));
  const s = (m - 1) / (m + 1);
  const s2 = s * s;
  const s4 = s2 * s2;
  const series =
    2 + s2 * (2.0 / 3) + s4 * (2.0 / 5 + s2 * (2.0 / 7) + s4 * (2.0 / 9 + s2 * (2.0 / 11)));
  return <f32>(<f64>n * Math.LN2 + s * series);
}
