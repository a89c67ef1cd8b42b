import { UsageError } from '../errors.js';

/** Returns `value` if it is a whole number of at least `least`. `what` names it in the error. */
export function wholeNumber(value: number, what: string, least = 1): number {
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw new UsageError(`${what} is ${String(value)}. Give a whole number, ${least} or more.`);
}

export function positiveNumber(value: number, what: string): number {
  if (Number.isFinite(value) && value > 0) return value;
  throw new UsageError(`${what} is ${String(value)}. Give a number above 0.`);
}

export function nonNegative(value: number, what: string): number {
  if (Number.isFinite(value) && value >= 0) return value;
  throw new UsageError(`${what} is ${String(value)}. Give a number, 0 or more.`);
}

export function oneOf<T extends string>(value: T, allowed: readonly NoInfer<T>[], what: string): T {
  if (allowed.includes(value)) return value;
  throw new UsageError(`${what} is "${value}". Give one of: ${allowed.join(', ')}.`);
}

/** For a rate of decay: at least 0, and less than 1. */
export function fraction(value: number, what: string): number {
  if (value >= 0 && value < 1) return value;
  throw new UsageError(
    `${what} is ${String(value)}. Give a number from 0 up to, but not including, 1.`,
  );
}
