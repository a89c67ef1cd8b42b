import { InputError } from '../errors.js';
import { numberOf } from './label-values.js';

/** A class, as a label names it. */
export type ClassValue = number | bigint | string | boolean;

/** More classes than this almost always means an id or free text given as the label. */
export const MAX_CLASSES = 1000;

/** Spellings of one class share a key: `yes` and `Yes`; `1`, `"1.0"` and `true`. */
export function classKey(value: ClassValue): number | string {
  if (typeof value === 'number') return value;
  if (typeof value === 'bigint') return String(value);
  const number = numberOf(value);
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
  const text = String(value).toLowerCase();
  return text === 'true' ? 1 : text === 'false' ? 0 : text;
}

/**
 * Gives each class a model output. A class that is a small whole number gets the output of that
 * number, counting from `first`, if it is free, so that 0 and 1 mean what a model trained elsewhere takes them to mean.
 */
export class Classes {
  private readonly indexes = new Map<number | string, number>();

  /** `values` has each output's class as first spelled, or null. It grows up to `limit`. */
  constructor(
    readonly values: (ClassValue | null)[],
    private readonly limit: number,
    private readonly first = 0,
  ) {
    this.adopt(values);
  }

  adopt(values: readonly (ClassValue | null)[]): void {
    values.forEach((value, index) => {
      this.values[index] = value;
      if (value !== null) this.indexes.set(classKey(value), index);
    });
  }

  /** Adds the class if it is new. `column` names the label in the error. */
  indexOf(value: ClassValue, column: string): number {
    const key = classKey(value);
    let index = this.indexes.get(key);
    if (index !== undefined) return index;

    const own = typeof key === 'number' ? key - this.first : -1;
    index = this.values[own] === null ? own : this.values.indexOf(null);
    if (index < 0) index = this.values.length;
    if (index >= this.limit) throw this.tooMany(value, column);
    this.values[index] = value;
    this.indexes.set(key, index);
    return index;
  }

  private tooMany(value: ClassValue, column: string): InputError {
    const some = this.values
      .slice(0, 3)
      .map((known) => String(known).slice(0, 40))
      .join(', ');
    return new InputError(
      this.limit === MAX_CLASSES
        ? `The label "${column}" has more than ${MAX_CLASSES} classes (${some}, ...), which is the limit. If it is an id or free text, choose another --label; if it is a quantity, add --task regression.`
        : `The label "${column}" has a class, ${String(value)}, beyond the ${this.limit} that the model has outputs for (${some}${this.limit > 3 ? ', ...' : ''}). Give the model more outputs, or use mlp() or linear(), which grow.`,
    );
  }
}
