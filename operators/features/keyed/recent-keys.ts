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
  private readonly older: number[];
  private readonly newer: number[];
  private oldest = 0;

  constructor(
    readonly width: number,
    private readonly limit: number,
    state?: RecentKeysState<Key>,
  ) {
    this.keys = state?.keys.slice() ?? [];
    this.data = state?.data.slice() ?? new Float64Array(0);
    const size = this.keys.length;
    this.older = this.keys.map((_, place) => (place + size - 1) % size);
    this.newer = this.keys.map((_, place) => (place + 1) % size);
    this.keys.forEach((key, place) => this.places.set(key, place));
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
    if (hint !== ABSENT && this.keys[hint] === key) return hint;
    return this.places.get(key) ?? ABSENT;
  }

  /** Makes a key the newest, given what `find` just said, and returns its place. */
  touch(key: Key, place: number): number {
    if (place === ABSENT) place = this.admit(key);
    const { older, newer } = this;
    if (place === this.oldest) {
      this.oldest = newer[place];
      return place;
    }
    newer[older[place]] = newer[place];
    older[newer[place]] = older[place];
    older[place] = older[this.oldest];
    newer[place] = this.oldest;
    newer[older[place]] = older[this.oldest] = place;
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
      this.older.push(place);
      this.newer.push(place);
      if (place * this.width === this.data.length) {
        const data = new Float64Array(Math.min(2 * place + 16, this.limit) * this.width);
        data.set(this.data);
        this.data = data;
      }
    }
    this.keys[place] = key;
    this.places.set(key, place);
    return place;
  }
}
