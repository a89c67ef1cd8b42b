import { addProduct } from './math';
import { FLOAT, VECTOR } from './matrix';

/** The starting value of a sum: zero when there is nothing to start from. */
export function initial(start: usize, offset: usize): v128 {
  return start ? v128.load(start + offset) : f32x4.splat(0);
}

/**
 * C = S + A·B, for `height` rows of `width` bytes and `depth` terms. A is read through two
 * strides, so it may be a transpose. Every tile adds the terms of an element in the same order,
 * so a row's result does not depend on the tile that it falls in.
 */
// prettier-ignore
export function multiply(
  c: usize, cStride: usize,
  s: usize, sStride: usize,
  a: usize, aStride: usize, aStep: usize,
  b: usize, bStride: usize,
  height: usize, width: usize, depth: usize,
): void {
  const paired = (width + VECTOR - 1) & ~(2 * VECTOR - 1);
  const tiledRows = height & ~3;
  for (let row: usize = 0; row < height; row += row < tiledRows ? 4 : 1) {
    const to = c + row * cStride;
    const start = s + row * sStride;
    const left = a + row * aStride;
    let j: usize = 0;
    if (row < tiledRows) {
      for (; j < paired; j += 2 * VECTOR) {
        tile4x8(to + j, cStride, s ? start + j : 0, sStride, left, aStride, aStep, b + j, bStride, depth);
      }
      if (j < width) {
        tile4x4(to + j, cStride, s ? start + j : 0, sStride, left, aStride, aStep, b + j, bStride, depth);
      }
    } else {
      for (; j + 4 * VECTOR <= width; j += 4 * VECTOR) {
        tile1x16(to + j, s ? start + j : 0, left, aStep, b + j, bStride, depth);
      }
      for (; j < width; j += VECTOR) {
        tile1x4(to + j, s ? start + j : 0, left, aStep, b + j, bStride, depth);
      }
    }
  }
}

// prettier-ignore
function tile4x8(
  c: usize, cStride: usize, s: usize, sStride: usize,
  a: usize, aStride: usize, aStep: usize, b: usize, bStride: usize, depth: usize,
): void {
  let c00 = initial(s, 0), c01 = initial(s, VECTOR);
  let c10 = initial(s, sStride), c11 = initial(s, sStride + VECTOR);
  let c20 = initial(s, 2 * sStride), c21 = initial(s, 2 * sStride + VECTOR);
  let c30 = initial(s, 3 * sStride), c31 = initial(s, 3 * sStride + VECTOR);
  const aStride2 = aStride * 2, aStride3 = aStride * 3;
  const end = b + depth * bStride;
  do {
    const b0 = v128.load(b), b1 = v128.load(b, 16);
    let x = v128.load32_splat(a);
    c00 = addProduct(c00, x, b0); c01 = addProduct(c01, x, b1);
    x = v128.load32_splat(a + aStride);
    c10 = addProduct(c10, x, b0); c11 = addProduct(c11, x, b1);
    x = v128.load32_splat(a + aStride2);
    c20 = addProduct(c20, x, b0); c21 = addProduct(c21, x, b1);
    x = v128.load32_splat(a + aStride3);
    c30 = addProduct(c30, x, b0); c31 = addProduct(c31, x, b1);
    a += aStep; b += bStride;
  } while (b !== end);
  v128.store(c, c00); v128.store(c, c01, 16); c += cStride;
  v128.store(c, c10); v128.store(c, c11, 16); c += cStride;
  v128.store(c, c20); v128.store(c, c21, 16); c += cStride;
  v128.store(c, c30); v128.store(c, c31, 16);
}

// prettier-ignore
function tile4x4(
  c: usize, cStride: usize, s: usize, sStride: usize,
  a: usize, aStride: usize, aStep: usize, b: usize, bStride: usize, depth: usize,
): void {
  let c0 = initial(s, 0), c1 = initial(s, sStride);
  let c2 = initial(s, 2 * sStride), c3 = initial(s, 3 * sStride);
  for (; depth > 0; depth--, a += aStep, b += bStride) {
    const y = v128.load(b);
    c0 = addProduct(c0, v128.load32_splat(a), y);
    c1 = addProduct(c1, v128.load32_splat(a + aStride), y);
    c2 = addProduct(c2, v128.load32_splat(a + 2 * aStride), y);
    c3 = addProduct(c3, v128.load32_splat(a + 3 * aStride), y);
  }
  v128.store(c, c0); v128.store(c + cStride, c1);
  v128.store(c + 2 * cStride, c2); v128.store(c + 3 * cStride, c3);
}

// prettier-ignore
function tile1x16(
  c: usize, s: usize, a: usize, aStep: usize, b: usize, bStride: usize, depth: usize,
): void {
  let c0 = initial(s, 0), c1 = initial(s, 16), c2 = initial(s, 32), c3 = initial(s, 48);
  for (; depth > 0; depth--, a += aStep, b += bStride) {
    const x = v128.load32_splat(a);
    c0 = addProduct(c0, x, v128.load(b)); c1 = addProduct(c1, x, v128.load(b, 16));
    c2 = addProduct(c2, x, v128.load(b, 32)); c3 = addProduct(c3, x, v128.load(b, 48));
  }
  v128.store(c, c0); v128.store(c, c1, 16); v128.store(c, c2, 32); v128.store(c, c3, 48);
}

// prettier-ignore
function tile1x4(
  c: usize, s: usize, a: usize, aStep: usize, b: usize, bStride: usize, depth: usize,
): void {
  let sum = initial(s, 0);
  for (; depth > 0; depth--, a += aStep, b += bStride) {
    sum = addProduct(sum, v128.load32_splat(a), v128.load(b));
  }
  v128.store(c, sum);
}

/** The dot products of four rows of A with the vector `b`, one in each lane. */
export function fourDots(a: usize, aStride: usize, b: usize, width: usize): v128 {
  const a1 = a + aStride;
  const a2 = a1 + aStride;
  const a3 = a2 + aStride;
  let s0 = f32x4.splat(0);
  let s1 = s0;
  let s2 = s0;
  let s3 = s0;
  let i: usize = 0;
  for (; i + VECTOR <= width; i += VECTOR) {
    const y = v128.load(b + i);
    s0 = addProduct(s0, v128.load(a + i), y);
    s1 = addProduct(s1, v128.load(a1 + i), y);
    s2 = addProduct(s2, v128.load(a2 + i), y);
    s3 = addProduct(s3, v128.load(a3 + i), y);
  }
  let dots = addNeighbours(addNeighbours(s0, s1), addNeighbours(s2, s3));
  for (; i < width; i += FLOAT) {
    const column = f32x4(load<f32>(a + i), load<f32>(a1 + i), load<f32>(a2 + i), load<f32>(a3 + i));
    dots = addProduct(dots, column, v128.load32_splat(b + i));
  }
  return dots;
}

function addNeighbours(p: v128, q: v128): v128 {
  return f32x4.add(f32x4.shuffle(p, q, 0, 2, 4, 6), f32x4.shuffle(p, q, 1, 3, 5, 7));
}
