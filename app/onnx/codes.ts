// A number that repeats, such as an hour or a postcode, has a label mean. A model keeps only a hash
// of each such code, and an ONNX table needs the codes themselves.
import { FEW_VALUES } from '../../operators/features/auto/label-encoder.js';
import type { KeySource, LabelHistory } from '../../operators/features/labels/label-history.js';
import { ABSENT } from '../../operators/features/keyed/recent-keys.js';
import { hashNumber, mix, unmix } from '../../operators/features/shared/hash.js';
import type { Spread } from '../../src/stats/bulk.js';
import { STANDARD_BOUND } from '../../src/stats/moments.js';
import { refuse } from './graph.js';

/** A float holds every whole number up to here. */
const LARGEST_CODE = 2 ** 24;
/** Codes that are not whole are looked for among decimals of so many places, at most `tries` of each. */
const DECIMALS = { places: 6, tries: 500_000 } as const;

/** The values of a column that have label means. `spread` is the column's. */
export function codesOf(
  column: string,
  source: KeySource,
  { means }: LabelHistory,
  { mean, deviation }: Spread,
): number[] {
  if (!means) return [];
  const remedy = `Read it as text with --types ${column}=text, or train with autoFeatures({ labelMeans: false })`;
  if (Math.abs(mean) + 2 * deviation > LARGEST_CODE)
    refuse(`The column "${column}", whose values are codes too large for a float,`, remedy);
  const isCurrent = (key: number): boolean => means.find(key, source.restarts) !== ABSENT;
  const keys = means.keys.state.keys.filter(isCurrent);
  const codes = new Set(keys.flatMap((key) => wholeNumbersWith(key, source.id)));
  if (source.distinct > FEW_VALUES) return [...codes];

  const reach = STANDARD_BOUND * deviation;
  const found = (): number =>
    [...codes].filter((code) => Math.abs(code - mean) <= 100 * reach).length;
  for (let places = 1; places <= DECIMALS.places && found() < source.distinct; places++) {
    const unit = 10 ** places;
    const middle = Math.round(mean * unit);
    const half = Math.min(Math.ceil(4 * reach * unit), DECIMALS.tries / 2);
    for (let step = middle - half; step <= middle + half; step++)
      if (isCurrent(mix(source.id, hashNumber(step / unit)) >> 1)) codes.add(step / unit);
  }
  // Once the keys are full, some codes have rightly been forgotten.
  if (codes.size < source.distinct && !means.keys.isFull)
    refuse(`The column "${column}", whose few values are codes with many decimal places,`, remedy);
  return [...codes];
}

/** Undoes the hash. A key lacks its last bit, and a float fills only three bits of a double's low word. */
function wholeNumbersWith(key: number, seed: number): number[] {
  const found: number[] = [];
  for (let bit = 0; bit < 2; bit++) {
    const hash = unmix(seed, (key << 1) | bit);
    for (let low = 0; low < 8; low++) {
      BITS.setInt32(0, low << 29, true);
      BITS.setInt32(4, unmix(low << 29, hash), true);
      const value = BITS.getFloat64(0, true);
      if (Number.isInteger(value) && Math.abs(value) <= LARGEST_CODE) found.push(value);
    }
  }
  return found;
}

const BITS = new DataView(new ArrayBuffer(8));
