const EMPTY = -1;
/** At most one cell in so many is used, which keeps nearly every look-up to one probe. */
const SPARSENESS = 4;

/**
 * As much of a `Map` as `RecentKeys` needs, for keys that are well-mixed 32-bit hashes and places that
 * are not negative. It probes linearly in one typed array, which is quicker than a `Map` to fill and to ask.
 */
export class HashPlaces {
  /** A key and its place in each cell. */
  private cells = new Int32Array(2 * 16).fill(EMPTY);
  private mask = 15;
  private size = 0;

  get(key: number): number | undefined {
    const place = this.cells[2 * this.cellOf(key) + 1];
    return place === EMPTY ? undefined : place;
  }

  /** The key must not be there yet. */
  set(key: number, place: number): void {
    if (++this.size * SPARSENESS > this.mask + 1) this.grow();
    this.put(this.cellOf(key), key, place);
  }

  /** The key must be there. Later keys of its cluster move back, so that no probe stops short of them. */
  delete(key: number): void {
    const { cells, mask } = this;
    let hole = this.cellOf(key);
    for (let at = (hole + 1) & mask; cells[2 * at + 1] !== EMPTY; at = (at + 1) & mask) {
      if (((at - cells[2 * at]) & mask) < ((at - hole) & mask)) continue;
      this.put(hole, cells[2 * at], cells[2 * at + 1]);
      hole = at;
    }
    cells[2 * hole + 1] = EMPTY;
    this.size--;
  }

  /** The cell that has a key, or else the empty one where it would go. */
  private cellOf(key: number): number {
    const { cells, mask } = this;
    let at = key & mask;
    while (cells[2 * at] !== key && cells[2 * at + 1] !== EMPTY) at = (at + 1) & mask;
    return at;
  }

  private put(cell: number, key: number, place: number): void {
    this.cells[2 * cell] = key;
    this.cells[2 * cell + 1] = place;
  }

  private grow(): void {
    const { cells } = this;
    this.cells = new Int32Array(4 * cells.length).fill(EMPTY);
    this.mask = this.cells.length / 2 - 1;
    for (let at = 0; at < cells.length; at += 2)
      if (cells[at + 1] !== EMPTY) this.put(this.cellOf(cells[at]), cells[at], cells[at + 1]);
  }
}
