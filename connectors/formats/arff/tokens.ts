const ESCAPES: Partial<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };

/** A cursor in one line of ARFF. */
export class Tokens {
  /** Whether the last word was in quotes. */
  wasQuoted = false;
  private at = 0;

  constructor(private readonly line: string) {}

  /** Whether nothing is left but space or a comment. */
  get ended(): boolean {
    return this.peek() === undefined || this.peek() === '%';
  }

  peek(): string | undefined {
    const { line } = this;
    while (line[this.at] === ' ' || line[this.at] === '\t') this.at++;
    return line[this.at];
  }

  take(character: string): boolean {
    if (this.peek() !== character) return false;
    this.at++;
    return true;
  }

  /** Quoted text, or else the text up to a character that `stop` matches. Undefined if there is none. */
  word(stop: RegExp): string | undefined {
    const { line } = this;
    const first = this.peek();
    this.wasQuoted = first === "'" || first === '"';
    const start = this.at;
    if (!this.wasQuoted) {
      while (this.at < line.length && !stop.test(line[this.at])) this.at++;
      return this.at > start ? line.slice(start, this.at).trimEnd() : undefined;
    }
    for (this.at++; this.at < line.length && line[this.at] !== first; this.at++)
      if (line[this.at] === '\\') this.at++;
    if (this.at >= line.length) return undefined;
    return line
      .slice(start + 1, this.at++)
      .replace(/\\(.)/gs, (_, character: string) => ESCAPES[character] ?? character);
  }
}
