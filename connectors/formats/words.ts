// Scanning several bytes at a time. A typed-array read costs the same whatever its width, so this
// is what makes the decoders faster than `JSON.parse`.

/** The lowest set bit of the result is the top bit of the first byte of `word` that is zero. */
function zeros(word: number): number {
  return ((word - 0x01010101) | 0) & ~word & 0x80808080;
}

function firstFlagged(flags: number): number {
  return (31 - Math.clz32(flags & -flags)) >> 3;
}

/** The offset of the first `byte` from `at` on, or `end`. */
export function findByte(view: DataView, at: number, end: number, byte: number): number {
  const pattern = Math.imul(byte, 0x01010101);
  for (; at + 4 <= end; at += 4) {
    const flags = zeros(view.getInt32(at, true) ^ pattern);
    if (flags !== 0) return at + firstFlagged(flags);
  }
  while (at < end && view.getUint8(at) !== byte) at++;
  return at;
}

/** The offset of the first quote, backslash or control character from `at` on, or `end`. */
export function findStringStop(view: DataView, at: number, end: number): number {
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true);
    const flags = zeros(word ^ 0x22222222) | zeros(word ^ 0x5c5c5c5c) | zeros(word & 0xe0e0e0e0);
    if (flags !== 0) return at + firstFlagged(flags);
  }
  for (; at < end; at++) {
    const byte = view.getUint8(at);
    if (byte === 0x22 || byte === 0x5c || byte < 0x20) break;
  }
  return at;
}

/** Whether the `length` bytes at `i` and at `j` are the same. There must be four or more. */
export function sameWords(view: DataView, i: number, j: number, length: number): boolean {
  const last = length - 4;
  for (let k = 0; k < last; k += 4) {
    if (view.getInt32(i + k, true) !== view.getInt32(j + k, true)) return false;
  }
  return view.getInt32(i + last, true) === view.getInt32(j + last, true);
}
