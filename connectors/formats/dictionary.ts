import { viewOf } from '../../src/util/bytes.js';

/** Varies by process, so that no input can be made to collide. Codes do not depend on it. */
export const HASH_SEED = (Math.random() * 2 ** 32) | 0;

/** The distinct texts of one column of one batch, found by their bytes: a repeat makes no string. */
export class Dictionary {
  readonly texts: string[] = [];
  /** Entry after entry: its length in bytes, its code, and its bytes as zero-padded words. */
  private entries = new Int32Array(16);
  /** Entries start at 1, so that 0 can mark a free slot. */
  private used = 1;
  /** Open addressing over pairs of a hash and an offset in `entries`, at most half full. */
  private slots = new Int32Array(16);

  /**
   * Codes count up from 0 in order of first appearance. `view` covers the same memory as `bytes`, and
   * `text` is what they spell, if the caller has it.
   */
  codeOf(bytes: Buffer, view: DataView, start: number, end: number, text?: string): number {
    const { used, slots } = this;
    const length = end - start;
    const size = 3 + (length >> 2);
    if (used + size > this.entries.length) this.growEntries(used + size);
    const { entries } = this;

    // The text is written as a next entry, which stays only if it turns out to be new.
    let hash = HASH_SEED ^ length;
    let at = start;
    let to = used + 2;
    for (; at + 4 <= end; at += 4) {
      hash = Math.imul(hash ^ (entries[to++] = view.getInt32(at, true)), 0x2c1b3c6d);
      hash ^= hash >>> 15;
    }
    let tail = 0;
    for (; at < end; at++) tail = (tail << 8) | view.getUint8(at);
    hash = Math.imul(hash ^ (entries[to] = tail), 0x2c1b3c6d);
    hash ^= hash >>> 15;

    const mask = slots.length - 2;
    let slot = (hash << 1) & mask;
    for (let entry; (entry = slots[slot + 1]) !== 0; slot = (slot + 2) & mask) {
      if (slots[slot] !== hash || entries[entry] !== length) continue;
      let word = 2;
      while (word < size && entries[entry + word] === entries[used + word]) word++;
      if (word === size) return entries[entry + 1];
    }
    const code = this.texts.push(text ?? bytes.toString('utf8', start, end)) - 1;
    entries[used] = length;
    entries[used + 1] = code;
    slots[slot] = hash;
    slots[slot + 1] = used;
    this.used += size;
    if (code * 4 >= slots.length) this.growSlots();
    return code;
  }

  /** Gives the next codes to texts that all differ. */
  addAll(texts: readonly string[]): void {
    const joined = texts.join('');
    const bytes = Buffer.from(joined);
    const view = viewOf(bytes);
    const isAscii = bytes.length === joined.length;
    let at = 0;
    for (const text of texts)
      this.codeOf(bytes, view, at, (at += isAscii ? text.length : Buffer.byteLength(text)), text);
  }

  private growEntries(needed: number): void {
    const entries = new Int32Array(needed * 4);
    entries.set(this.entries);
    this.entries = entries;
  }

  private growSlots(): void {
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
