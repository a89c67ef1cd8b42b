import { sameBytes } from './ascii.js';

/** Varies by process, so that no input can be made to collide. Codes do not depend on it. */
const SEED = (Math.random() * 2 ** 32) | 0;

/** The distinct texts of one column of one batch, found by their bytes: a repeat makes no string. */
export class Dictionary {
  readonly texts: string[] = [];
  /** By code, where the text was first seen. Those bytes must not change while this is in use. */
  private readonly buffers: Buffer[] = [];
  private readonly starts: number[] = [];
  private readonly lengths: number[] = [];
  /** Open addressing over pairs of hash and code + 1, at most half full. */
  private slots = new Int32Array(16);

  /** Codes count up from 0 in order of first appearance. */
  codeOf(bytes: Buffer, start: number, end: number): number {
    let hash = SEED;
    for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
    hash ^= hash >>> 15;
    const { slots } = this;
    const mask = slots.length - 2;
    const length = end - start;
    let slot = (hash << 1) & mask;
    for (; slots[slot + 1] !== 0; slot = (slot + 2) & mask) {
      const code = slots[slot + 1] - 1;
      if (slots[slot] !== hash || this.lengths[code] !== length) continue;
      if (sameBytes(bytes, start, this.buffers[code], this.starts[code], length)) return code;
    }
    const count = this.texts.push(bytes.toString('utf8', start, end));
    this.buffers.push(bytes);
    this.starts.push(start);
    this.lengths.push(length);
    slots[slot] = hash;
    slots[slot + 1] = count;
    if (count * 4 > slots.length) this.grow();
    return count - 1;
  }

  private grow(): void {
    const old = this.slots;
    const slots = (this.slots = new Int32Array(old.length * 4));
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = (old[from] << 1) & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
  }
}
