import type { Id } from './ids.js';

/** Varies by process, so that no input can be made to collide. Results do not depend on it. */
const SEED = (Math.random() * 2 ** 32) | 0;
const FREE = 0;

export function hashOf(id: Id): number {
  const text = typeof id === 'string' ? id : '';
  let hash = typeof id === 'number' ? mix(mix(SEED, id | 0), (id / 2 ** 32) | 0) : SEED;
  for (let i = 0; i < text.length; i++) hash = mix(hash, text.charCodeAt(i));
  return mix(hash, 0) || 1;
}

function mix(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x2c1b3c6d);
  return mixed ^ (mixed >>> 15);
}

/**
 * Finds an entry's serial number from the hash of its id, in about 25 bytes an entry. An index on
 * disk would have each checkpoint rewrite a page for nearly every new id, since ids fall anywhere.
 */
export class IdIndex {
  private hashes = new Int32Array(1024);
  private serials = new Float64Array(1024);
  private size = 0;

  /** The first result of `check` among the serials that have this hash. */
  find<Found>(hash: number, check: (serial: number) => Found | undefined): Found | undefined {
    const { hashes } = this;
    const mask = hashes.length - 1;
    for (let slot = hash & mask; hashes[slot] !== FREE; slot = (slot + 1) & mask) {
      const found = hashes[slot] === hash ? check(this.serials[slot]) : undefined;
      if (found !== undefined) return found;
    }
    return undefined;
  }

  add(hash: number, serial: number): void {
    if (++this.size > 0.75 * this.hashes.length) this.grow();
    this.place(hash, serial);
  }

  /** The serial must have been added with this hash. */
  remove(hash: number, serial: number): void {
    const { hashes, serials } = this;
    const mask = hashes.length - 1;
    let gap = hash & mask;
    while (hashes[gap] !== hash || serials[gap] !== serial) gap = (gap + 1) & mask;
    // Those that follow move back over the gap, unless that would put them before their own slot.
    for (let slot = (gap + 1) & mask; hashes[slot] !== FREE; slot = (slot + 1) & mask) {
      if (((slot - hashes[slot]) & mask) < ((slot - gap) & mask)) continue;
      hashes[gap] = hashes[slot];
      serials[gap] = serials[slot];
      gap = slot;
    }
    hashes[gap] = FREE;
    this.size--;
  }

  private place(hash: number, serial: number): void {
    const mask = this.hashes.length - 1;
    let slot = hash & mask;
    while (this.hashes[slot] !== FREE) slot = (slot + 1) & mask;
    this.hashes[slot] = hash;
    this.serials[slot] = serial;
  }

  private grow(): void {
    const { hashes, serials } = this;
    this.hashes = new Int32Array(2 * hashes.length);
    this.serials = new Float64Array(2 * hashes.length);
    hashes.forEach((hash, slot) => hash !== FREE && this.place(hash, serials[slot]));
  }
}
