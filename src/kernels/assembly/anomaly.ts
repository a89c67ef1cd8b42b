// Measures rows for src/learners/anomaly, which describes the method. It has no native twin.
import { EXEMPLARS, Feature, SAMPLES } from '../anomaly-codes';

/** The bytes of the exemplars that one pass over a row compares it with. */
const PASS: usize = 128;

function field(record: usize, word: Feature): f32 {
  return load<f32>(record + 4 * word);
}

/**
 * Writes two numbers to `out` for each row: its distance from its neighbours, and its greatest rarity.
 * `offsets` and `indices` are those of a sparse column, or `indices` is 0. `absences` has a rarity and
 * then a mark for each of `columns`. `entries` is room for two words for each value of a row.
 */
export function measureRows(
  records: usize,
  features: u32,
  norms: usize,
  absences: usize,
  columns: i32,
  unseen: f32,
  offsets: usize,
  indices: usize,
  values: usize,
  rows: i32,
  entries: usize,
  out: usize,
): void {
  for (let row = 0; row < rows; row++) {
    const from = load<i32>(offsets + 4 * row) - load<i32>(offsets);
    const to = load<i32>(offsets + 4 * row, 4) - load<i32>(offsets);
    let end = entries;
    let norm: f32 = 0;
    let rarest = f32x4.splat(1);
    for (let at = from; at < to; at++) {
      const feature = indices ? load<u32>(indices + 4 * at) : <u32>(at - from);
      const record = records + 4 * Feature.Words * min(feature, features);
      const value = load<f32>(values + 4 * at);
      const scaled = (value - field(record, Feature.Centre)) * field(record, Feature.Scale);
      norm += abs(scaled);
      store<u32>(end, load<u32>(record + 4 * (Feature.Positive + i32(scaled < 0))));
      store<f32>(end, abs(scaled), 4);
      end += 8;

      const off = value - field(record, Feature.Mean);
      const isKnown = value >= field(record, Feature.Least) && value <= field(record, Feature.Most);
      const rarity: f32 = isKnown ? <f32>1 + off * field(record, Feature.Precision) * off : unseen;
      // Unlike max, it needs no branch and passes over NaN.
      rarest = f32x4.pmax(rarest, f32x4.splat(rarity));
      store<u32>(load<u32>(record + 4 * Feature.Mark), 1);
    }
    for (let at = absences; at < absences + 8 * columns; at += 8) {
      if (!load<u32>(at, 4)) rarest = f32x4.pmax(rarest, v128.load32_splat(at));
      store<u32>(at, 0, 4);
    }
    store<f32>(out + 8 * row, norm + meanOfNearest(norms, entries, end));
    store<f32>(out + 8 * row, f32x4.extract_lane(rarest, 0), 4);
  }
}

/**
 * The Manhattan distance between two rows is the sum of their norms, less twice what they have in
 * common: for each feature in which they have the same sign, the lesser size. This leaves out the row's own norm.
 */
function meanOfNearest(norms: usize, entries: usize, end: usize): f32 {
  let low = f32x4.splat(Infinity);
  let high = low;
  for (let part: usize = 0; part < <usize>(4 * EXEMPLARS); part += PASS) {
    let a = f32x4.splat(0);
    let b = a;
    let c = a;
    let d = a;
    let e = a;
    let f = a;
    let g = a;
    let h = a;
    for (let at = entries; at < end; at += 8) {
      const theirs = <usize>load<u32>(at) + part;
      const size = v128.load32_splat(at, 4);
      a = f32x4.add(a, f32x4.pmin(size, v128.load(theirs, 0)));
      b = f32x4.add(b, f32x4.pmin(size, v128.load(theirs, 16)));
      c = f32x4.add(c, f32x4.pmin(size, v128.load(theirs, 32)));
      d = f32x4.add(d, f32x4.pmin(size, v128.load(theirs, 48)));
      e = f32x4.add(e, f32x4.pmin(size, v128.load(theirs, 64)));
      f = f32x4.add(f, f32x4.pmin(size, v128.load(theirs, 80)));
      g = f32x4.add(g, f32x4.pmin(size, v128.load(theirs, 96)));
      h = f32x4.add(h, f32x4.pmin(size, v128.load(theirs, 112)));
    }
    const at = norms + part;
    low = nearer(nearer(nearer(nearer(low, at, a), at + 32, c), at + 64, e), at + 96, g);
    high = nearer(nearer(nearer(nearer(high, at + 16, b), at + 48, d), at + 80, f), at + 112, h);
  }
  const sums = f32x4.add(low, high);
  const first = f32x4.extract_lane(sums, 0) + f32x4.extract_lane(sums, 1);
  const second = f32x4.extract_lane(sums, 2) + f32x4.extract_lane(sums, 3);
  return (first + second) / <f32>SAMPLES;
}

function nearer(nearest: v128, norms: usize, common: v128): v128 {
  return f32x4.pmin(nearest, f32x4.sub(v128.load(norms), f32x4.add(common, common)));
}
