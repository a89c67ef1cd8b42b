// Vectors of LANES floats, which the build sets for each instruction set. Lanes never mix, so their
// number cannot change a result. Sums across lanes use quads, which are WebAssembly's vectors.
#pragma once
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define OUTLINE static __attribute__((noinline))

typedef float Vector __attribute__((vector_size(4 * LANES), aligned(4)));
typedef int32_t Mask __attribute__((vector_size(4 * LANES)));
typedef uint32_t Bits __attribute__((vector_size(4 * LANES)));
typedef float Quad __attribute__((vector_size(16), aligned(4)));

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
typedef int32_t QuadOrder __attribute__((vector_size(16)));
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (QuadOrder){__VA_ARGS__})
#endif

/**
 * Runs a statement for each vector of `count` floats, with `i` its first float and `lanes` its
 * length. What is left after the whole vectors goes in quads, as far as the padding reaches.
 */
#define EACH_VECTOR(count, ...)               \
  do {                                        \
    const size_t count_ = (count);            \
    size_t i = 0;                             \
    for (; i + LANES <= count_; i += LANES) { \
      const int lanes = LANES;                \
      __VA_ARGS__;                            \
    }                                         \
    for (; i < count_; i += 4) {              \
      const int lanes = 4;                    \
      __VA_ARGS__;                            \
    }                                         \
  } while (0)

INLINE Quad load_quad(const float *from) { return *(const Quad *)from; }

INLINE void store_quad(float *to, Quad x) { *(Quad *)to = x; }

/** The lanes beyond the quad are 0. */
INLINE Vector widen(Quad x) {
#if LANES == 16 && defined(__AVX512F__)
  return _mm512_zextps128_ps512(x);
#elif LANES == 8
  return _mm256_zextps128_ps256(x);
#else
  return (Vector){x[0], x[1], x[2], x[3]};
#endif
}

/** `lanes` is LANES or 4, and is known when this is compiled. */
INLINE Vector load(const float *from, int lanes) {
  return lanes == LANES ? *(const Vector *)from : widen(load_quad(from));
}

INLINE void store(float *to, Vector x, int lanes) {
  if (lanes == LANES) *(Vector *)to = x;
  else store_quad(to, (Quad){x[0], x[1], x[2], x[3]});
}

/** Subtracting 0 changes no number, not even -0, so it compiles to nothing. */
INLINE Vector splat(float x) { return x - (Vector){0}; }

INLINE Vector keep(Mask where, Vector x) { return (Vector)(where & (Mask)x); }

INLINE Vector choose(Mask where, Vector then, Vector otherwise) {
  return (Vector)((where & (Mask)then) | (~where & (Mask)otherwise));
}

INLINE Vector magnitude(Vector x) { return (Vector)((Mask)x & INT32_MAX); }

/** WebAssembly's `pmax`: x, unless it is below the bound. */
INLINE Vector at_least(Vector x, float bound) {
#if LANES == 8
  return _mm256_max_ps(splat(bound), x);
#else
  return choose(x < bound, splat(bound), x);
#endif
}

/** WebAssembly's `pmin`: x, unless it is above the bound. */
INLINE Vector at_most(Vector x, float bound) { return choose(x > bound, splat(bound), x); }

INLINE Vector square_root(Vector x) {
#if LANES == 16 && defined(__AVX512F__)
  return _mm512_sqrt_ps(x);
#elif LANES == 8
  return _mm256_sqrt_ps(x);
#elif defined(__aarch64__)
  return vsqrtq_f32(x);
#else
  for (int lane = 0; lane < LANES; lane++) x[lane] = __builtin_sqrtf(x[lane]);
  return x;
#endif
}
