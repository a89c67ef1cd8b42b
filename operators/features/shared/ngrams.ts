import { mix } from './hash.js';

/** Only so many of a text's first characters give n-grams, which bounds the cost of a row. */
const NGRAM_CHARACTERS = 256;

// Fixed ranges, since Unicode's tables differ between versions of Node.js: Thai, Lao, Tibetan,
// Myanmar, Khmer, kana and the ideographs. The last range is the first half of the rarer ideographs.
const UNSPACED = [
  [0x0e00, 0x109f],
  [0x1780, 0x17ff],
  [0x3040, 0x30ff],
  [0x3400, 0x9fff],
  [0xf900, 0xfaff],
  [0xff66, 0xff9f],
  [0xd840, 0xd8bf],
] as const;
const SPACE = 0x20;
const ZERO = 0x30;

function isUnspaced(unit: number): boolean {
  return unit >= UNSPACED[0][0] && UNSPACED.some(([low, high]) => unit >= low && unit <= high);
}

/** Whether a text has at least so many characters of scripts that put no spaces between words. */
export function hasUnspaced(text: string, least: number): boolean {
  let count = 0;
  for (let i = 0; i < text.length && count < least; i++)
    if (isUnspaced(text.charCodeAt(i))) count++;
  return count === least;
}

/**
 * Hands `visit` the hash of each run of three characters, in lower case and with every digit as 0.
 * Scripts with no spaces have shorter words, so there it gives each character and each pair instead.
 */
export function forEachNgram(text: string, visit: (hash: number) => void): void {
  const start = text.slice(0, NGRAM_CHARACTERS).toLowerCase();
  let beforeLast = 0;
  let last = SPACE;
  for (let i = 0; i <= start.length; i++) {
    let unit = i < start.length ? Math.max(start.charCodeAt(i), SPACE) : SPACE;
    if (unit > ZERO && unit <= ZERO + 9) unit = ZERO;
    if (unit === SPACE && last === SPACE) continue;
    const pair = (last << 16) | unit;
    if (isUnspaced(unit)) {
      visit(mix(-1, unit));
      visit(mix(-2, pair));
    } else if (beforeLast !== 0) visit(mix(beforeLast, pair));
    beforeLast = last;
    last = unit;
  }
}
