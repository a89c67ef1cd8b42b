import type { Packer, Unpacker } from './packing.js';

/** How often each of a few distinct values has occurred. */
export class ValueCounts {
  readonly values: number[] = [];
  readonly counts: number[] = [];

  static unpack(from: Unpacker): ValueCounts {
    const result = new ValueCounts();
    for (let left = from.takeInteger(); left > 0; left--) result.insert(from.take(), from.take());
    return result;
  }

  get size(): number {
    return this.values.length;
  }

  countOf(value: number): number {
    return this.counts[this.values.indexOf(value)] ?? 0;
  }

  /** Counts a value if it is here already, and tells whether it was. */
  increment(value: number): boolean {
    const { values, counts } = this;
    let found = 0;
    // No early exit: where the value lies cannot be predicted, and there are few.
    for (let i = 0; i < values.length; i++) {
      const match = +(values[i] === value);
      counts[i] += match;
      found |= match;
    }
    return found === 1;
  }

  insert(value: number, count: number): void {
    this.values.push(value);
    this.counts.push(count);
  }

  /** Of several that are as rare, the oldest goes. */
  removeRarest(): void {
    const at = this.counts.indexOf(Math.min(...this.counts));
    this.values.splice(at, 1);
    this.counts.splice(at, 1);
  }

  pack(into: Packer): void {
    into.put(this.size);
    for (let i = 0; i < this.size; i++) into.put(this.values[i]).put(this.counts[i]);
  }
}
