/** Writes statistics of varying length into one typed array, which is quick to store and to send. */
export class Packer {
  private data: Float64Array;
  private length = 0;

  /** `capacity` is a guess at how many numbers there will be. */
  constructor(capacity = 0) {
    this.data = new Float64Array(Math.ceil(capacity) + 64);
  }

  /** A view of what has been written. */
  get packed(): Float64Array {
    return this.data.subarray(0, this.length);
  }

  put(value: number): this {
    if (this.length === this.data.length) {
      const data = new Float64Array(4 * this.length);
      data.set(this.data);
      this.data = data;
    }
    this.data[this.length++] = value;
    return this;
  }

  putList(values: readonly number[]): this {
    this.put(values.length);
    for (const value of values) this.put(value);
    return this;
  }
}

/** Reads what a `Packer` wrote, in the same order. */
export class Unpacker {
  private at = 0;

  constructor(private readonly data: Float64Array) {}

  get done(): boolean {
    return this.at >= this.data.length;
  }

  take(): number {
    return this.data[this.at++];
  }

  takeList(): number[] {
    const values: number[] = [];
    for (let left = this.takeInteger(); left > 0; left--) values.push(this.take());
    return values;
  }

  /** Like `take`, for a count: V8 then keeps it as a small integer. */
  takeInteger(): number {
    return this.data[this.at++] | 0;
  }
}
