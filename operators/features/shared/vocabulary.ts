import { hashText } from './hash.js';

const LONGEST_KEY = 128;
const LONE_SURROGATE = /\p{Surrogate}/u;

/**
 * Text in the form in which it is remembered. Text that is long, or that UTF-8 cannot carry
 * through a checkpoint, becomes a 64-bit digest, so a limit on entries is a limit on memory.
 */
export function storedKey(text: string): string {
  if (text.length <= LONGEST_KEY && !LONE_SURROGATE.test(text)) return text;
  return `\0${hashText(text, 1)}:${hashText(text, 2)}`;
}

/** Numbers texts from 0 in the order in which they are added. Its owner sets the limit. */
export class Vocabulary {
  private readonly indices = new Map<string, number>();

  /** `keys` is the whole state, and is taken over. */
  constructor(readonly keys: string[] = []) {
    keys.forEach((key, index) => this.indices.set(key, index));
  }

  get size(): number {
    return this.keys.length;
  }

  /** -1 if the text has not been added. */
  indexOf(text: string): number {
    return this.indices.get(storedKey(text)) ?? -1;
  }

  /** Adds text that is not there yet, and returns its index. */
  add(text: string): number {
    const key = storedKey(text);
    this.indices.set(key, this.keys.length);
    return this.keys.push(key) - 1;
  }
}
