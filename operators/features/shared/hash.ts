// Trained weights are tied to these functions: changing one invalidates every stored model.

/** Folds one 32-bit word into a hash, so that every bit of either affects every bit of the result. */
export function mix(hash: number, word: number): number {
  let mixed = (Math.imul(hash, 0x9e3779b1) + word) | 0;
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return mixed ^ (mixed >>> 16);
}

/** The word that `mix` folded into `hash` to give `result`. */
export function unmix(hash: number, result: number): number {
  let mixed = Math.imul(result ^ (result >>> 16), 0x7ed1b41d);
  mixed = Math.imul(mixed ^ (mixed >>> 13) ^ (mixed >>> 26), 0xa5cb9243);
  return ((mixed ^ (mixed >>> 16)) - Math.imul(hash, 0x9e3779b1)) | 0;
}

/** A signed 32-bit hash of text: FNV-1a over UTF-16 units, then mixed. */
export function hashText(text: string, seed = 0): number {
  let hash = seed ^ 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return mix(hash, text.length);
}

const NUMBER = new DataView(new ArrayBuffer(8));

/** A signed 32-bit hash of a number's bits. 0 and -0 are the same. */
export function hashNumber(value: number): number {
  NUMBER.setFloat64(0, value + 0, true);
  return mix(NUMBER.getInt32(0, true), NUMBER.getInt32(4, true));
}

/** The one of `size` buckets that a hash falls in. */
export function bucketOf(hash: number, size: number): number {
  // A mask gives the same for a power of two, and is far quicker than a division.
  return (size & (size - 1)) === 0 ? (hash >>> 1) & (size - 1) : (hash >>> 1) % size;
}
