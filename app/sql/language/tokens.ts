import type { Script } from './script.js';

export interface Token {
  /** A `name` is in backticks, and a `variable` is a `${...}` outside any quotes. */
  readonly kind: 'word' | 'string' | 'name' | 'variable' | 'symbol' | 'end';
  /** Without its quotes or escapes. */
  readonly text: string;
  readonly at: number;
  readonly end: number;
}

const BLANK = /(?:\s+|--.*|\/\*[^]*?\*\/)*/y;
const WORD = /[\p{L}\p{N}_]+/uy;
const ESCAPES: Partial<Record<string, string>> = {
  n: '\n',
  r: '\r',
  t: '\t',
  '\\': '\\',
  '"': '"',
  "'": "'",
};

/** The last is an `end`, which has the text of whatever was left open, if anything was. */
export function tokensOf({ text }: Pick<Script, 'text'>): Token[] {
  const tokens: Token[] = [];
  const match = (pattern: RegExp, at: number): string => {
    pattern.lastIndex = at;
    return pattern.exec(text)?.[0] ?? '';
  };
  for (let at = 0; ; at = tokens.at(-1)!.end) {
    at += match(BLANK, at).length;
    const word = match(WORD, at);
    const opening = ["'''", "'", '"', '`', '${', '/*'].find((each) => text.startsWith(each, at));
    const token: Token = opening
      ? enclosed(text, at, opening)
      : {
          kind: word ? 'word' : at < text.length ? 'symbol' : 'end',
          text: word || text.charAt(at),
          at,
          end: at + (word.length || 1),
        };
    if (tokens.push(token) && token.kind === 'end') return tokens;
  }
}

/** Text in three quotes is taken as it stands. In the others a quote is doubled, or in a string escaped. */
function enclosed(text: string, at: number, opening: string): Token {
  const closing = { '${': '}', '/*': '*/' }[opening] ?? opening;
  const kind = opening === '`' ? 'name' : opening === '${' ? 'variable' : 'string';
  let inside = '';
  for (let i = at + opening.length; i < text.length; i++) {
    const escaped =
      opening.length === 1 && kind === 'string' && text[i] === '\\'
        ? ESCAPES[text[i + 1]]
        : undefined;
    if (escaped ?? (opening.length === 1 && text.startsWith(closing + closing, i))) {
      inside += escaped ?? closing;
      i++;
    } else if (text.startsWith(closing, i))
      return { kind, text: inside, at, end: i + closing.length };
    else inside += text[i];
  }
  return { kind: 'end', text: opening, at, end: text.length };
}

export function isWord({ kind, text }: Token, ...words: readonly string[]): boolean {
  return kind === 'word' && words.some((word) => word.toLowerCase() === text.toLowerCase());
}

export function isSymbol({ kind, text }: Token, symbol: string): boolean {
  return kind === 'symbol' && text === symbol;
}

/** Whether typing may stop here: after a semicolon, with nothing left open. */
export function isComplete(text: string): boolean {
  const tokens = tokensOf({ text });
  return tokens.at(-1)!.text === '' && (tokens.length === 1 || isSymbol(tokens.at(-2)!, ';'));
}
