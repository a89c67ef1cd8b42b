// Numeric columns from the physical types that Arrow and Parquet have in common.
import { viewOf } from '../../util/bytes.js';
import { MS_PER_DAY } from '../../util/duration.js';
import type { NumericColumn } from '../column.js';

/** By the number of one of Arrow's time units: seconds, milliseconds, microseconds and nanoseconds. */
export const TICKS_PER_SECOND = [1, 1e3, 1e6, 1e9];

/** A copy as doubles, times `factor`, in which values that are not finite are missing. */
export function fromNumbers(from: ArrayLike<number>, factor = 1): Float64Array {
  const values = new Float64Array(from);
  for (let i = 0; i < values.length; i++) {
    values[i] = Number.isFinite(values[i]) ? values[i] * factor : NaN;
  }
  return values;
}

export function fromInt64(from: BigInt64Array | BigUint64Array): NumericColumn {
  const values = doublesOf(from);
  const exact = new Map<number, bigint>();
  for (let i = 0; i < values.length; i++) {
    if (Math.abs(values[i]) > Number.MAX_SAFE_INTEGER) exact.set(i, from[i]);
  }
  return { kind: 'number', values, ...(exact.size > 0 && { exact }) };
}

/** Milliseconds from counts of a unit, of which there are `perSecond` in a second. */
export function millisecondsOf(ticks: Int32Array | BigInt64Array, perSecond: number): Float64Array {
  const values = ticks instanceof Int32Array ? new Float64Array(ticks) : doublesOf(ticks);
  if (perSecond === 1) return values.map((seconds) => seconds * 1000);
  const perMs = perSecond / 1000;
  for (let i = 0; i < values.length; i++) {
    if (Math.abs(values[i]) <= Number.MAX_SAFE_INTEGER) values[i] /= perMs;
    else values[i] = divide(BigInt(ticks[i]), perMs);
  }
  return values;
}

/** Reads each integer as two words, to avoid allocating a bigint for it. */
function doublesOf(from: BigInt64Array | BigUint64Array): Float64Array {
  const signed = from instanceof BigInt64Array;
  const words = new Int32Array(from.buffer, from.byteOffset, from.length * 2);
  const values = new Float64Array(from.length);
  for (let i = 0; i < values.length; i++) {
    const high = signed ? words[2 * i + 1] : words[2 * i + 1] >>> 0;
    values[i] = high * 2 ** 32 + (words[2 * i] >>> 0);
  }
  return values;
}

/** Divides before rounding to a double, so that a whole quotient stays whole. */
export function divide(dividend: bigint, divisor: number): number {
  const by = BigInt(divisor);
  return Number(dividend / by) + Number(dividend % by) / divisor;
}

/** The nearest double to each `unscaled / 10 ** scale`. Whole numbers keep all their digits. */
export function fromDecimals(unscaled: readonly bigint[], scale: number): NumericColumn {
  const values = new Float64Array(unscaled.length);
  const exact = new Map<number, bigint>();
  const power = 10n ** BigInt(Math.abs(scale));
  const divisor = scale >= 0 && scale <= 22 ? Number(power) : undefined;
  unscaled.forEach((digits, i) => {
    const rounded = Number(digits);
    // One division rounds correctly only when both of its operands are exact.
    const isExact = divisor !== undefined && Number.isSafeInteger(rounded);
    values[i] = isExact ? rounded / divisor : Number(`${digits}e${-scale}`);
    if (Math.abs(values[i]) <= Number.MAX_SAFE_INTEGER) return;
    if (!Number.isFinite(values[i])) values[i] = NaN;
    else if (scale < 0) exact.set(i, digits * power);
    else if (digits % power === 0n) exact.set(i, digits / power);
  });
  return { kind: 'number', values, ...(exact.size > 0 && { exact }) };
}

/** The milliseconds in the months, days and milliseconds that Parquet and Avro store. A month counts as 30 days, as it does in SQL. */
export function intervalOf(bytes: Uint8Array): number {
  const view = viewOf(bytes);
  const days = 30 * view.getUint32(0, true) + view.getUint32(4, true);
  return days * MS_PER_DAY + view.getUint32(8, true);
}
