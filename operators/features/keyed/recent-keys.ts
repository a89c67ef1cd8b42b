/** The place of a key that is not held. */
export const ABSENT = -1;

/** Keys from the least recently updated to the most, and `width` numbers for each. */
export interface RecentKeysState<Key = string> {
  readonly keys: Key[];
  readonly data: Float64Array;
}

/**
 * A record of numbers for each key. Text must be in the form that `storedKey` gives. Past `limit`
 * keys, the least recently updated is forgotten.
 */
export class RecentKeys<Key extends string | number = string> {
  /** The record at a place starts at `place * width`. The array is replaced as it grows. */
  data: Float64Array;
  private readonly places = new Map<Key, number>();
  private readonly keys: Key[];
  /** By place, a ring in order of update: after the newest comes the oldest. */
  private older: Int32Array;
  private newer: Int32Array;
  private oldest = 0;

  constructor(
    readonly width: number,
    private readonly limit: number,
    state?: RecentKeysState<Key>,
  ) {
    this.keys = state?.keys.slice() ?? [];
    this.data = state?.data.slice() ?? new Float64Array(0);
    const size = this.keys.length;
    this.older = new Int32Array(size);
    this.newer = new Int32Array(size);
    for (let place = 0; place < size; place++) {
      this.older[place] = (place === 0 ? size : place) - 1;
      this.newer[place] = place + 1 === size ? 0 : place + 1;
      this.places.set(this.keys[place], place);
    }
  }

  /** In order of update, so that it does not show which places the keys happen to have. */
  get state(): RecentKeysState<Key> {
    const { width } = this;
    const keys: Key[] = [];
    const data = new Float64Array(this.keys.length * width);
    for (let place = this.oldest, to = 0; to < data.length; place = this.newer[place]) {
      keys.push(this.keys[place]);
      for (let i = 0; i < width; i++) data[to++] = this.data[place * width + i];
    }
    return { keys, data };
  }

  get size(): number {
    return this.keys.length;
  }

  get isFull(): boolean {
    return this.size === this.limit;
  }

  /** The place of a key, or `ABSENT`. Passing where it last was saves a look-up. */
  find(key: Key, hint = ABSENT): number {
    if (hint >= 0 && this.keys[hint] === key) return hint;
    return this.places.get(key) ?? ABSENT;
  }

  /** Makes a key the newest, given what `find` just said, and returns its place. */
  touch(key: Key, place: number): number {
    if (place < 0) place = this.admit(key);
    const { older, newer, oldest } = this;
    const after = newer[place];
    if (place === oldest) {
      this.oldest = after;
      return place;
    }
    const before = older[place];
    newer[before] = after;
    older[after] = before;
    const newest = older[oldest];
    older[place] = newest;
    newer[place] = oldest;
    newer[newest] = older[oldest] = place;
    return place;
  }

  /** Makes a key the newest, with the record that another has at a place, and returns its own place. */
  copy(key: Key, from: RecentKeys<Key>, theirs: number): number {
    const { width } = this;
    const place = this.touch(key, this.find(key));
    for (let i = 0; i < width; i++) this.data[place * width + i] = from.data[theirs * width + i];
    return place;
  }

  /** Gives a new key a record of zeros: the oldest key's, or else one in a ring of its own. */
  private admit(key: Key): number {
    let place = this.keys.length;
    if (place === this.limit) {
      place = this.oldest;
      this.places.delete(this.keys[place]);
      this.data.fill(0, place * this.width, (place + 1) * this.width);
    } else {
      if (place === this.older.length) this.grow(Math.min(2 * place + 16, this.limit));
      this.older[place] = this.newer[place] = place;
    }
    this.keys[place] = key;
    this.places.set(key, place);
    return place;
  }

  private grow(capacity: number): void {
    const { data, older, newer } = this;
    (this.data = new Float64Array(capacity * this.width)).set(data);
    (this.older = new Int32Array(capacity)).set(older);
    (this.newer = new Int32Array(capacity)).set(newer);
  }
}
