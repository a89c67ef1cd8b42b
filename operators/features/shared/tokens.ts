const MOST_TOKENS = 1000;
const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu;

/** The first 1,000 words of a text, in lower case. A word is a run of letters and digits. */
export function tokenize(text: string): string[] {
  const words: string[] = [];
  for (const [word] of text.matchAll(WORD)) {
    if (words.push(word.toLowerCase()) === MOST_TOKENS) break;
  }
  return words;
}
