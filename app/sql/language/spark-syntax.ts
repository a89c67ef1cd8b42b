// Spark's syntax that DuckDB cannot parse, rewritten token by token.
import { isSymbol, isWord, type Token } from './tokens.js';

/** A query's tokens, with `array(...)`, `struct(...)` and `lateral view explode(...)` as DuckDB spells them. */
export function withoutSparkSyntax(given: readonly Token[]): Token[] {
  const tokens = [...given];
  const respell = (i: number, text: string): void =>
    void (tokens[i] = { ...tokens[i], kind: 'word', text });
  given.forEach((token, i) => {
    const [next = token, second = token, third = token] = given.slice(i + 1, i + 4);
    if (isWord(token, 'array') && isSymbol(next, '(') && !isWord(second, 'select'))
      respell(i, 'list_value');
    // The type `struct(a int)` has a word after each name.
    else if (isWord(token, 'struct') && isSymbol(next, '(') && third.kind === 'symbol') {
      respell(i, 'struct_pack');
      if (isSymbol(second, '*')) respell(i + 2, '*COLUMNS(*)');
    } else if (isWord(token, 'lateral') && isWord(next, 'view') && isWord(second, 'explode')) {
      const end = closing(given, i + 3);
      const [, as, column] = given.slice(end + 1, end + 4) as (Token | undefined)[];
      if (!as || !isWord(as, 'as') || column?.kind !== 'word') return;
      ['CROSS', 'JOIN', 'unnest'].forEach((word, k) => respell(i + k, word));
      respell(end + 2, '(');
      respell(end + 3, `${column.text})`);
    }
  });
  return tokens;
}

/** Where the bracket at `start` is closed. */
function closing(tokens: readonly Token[], start: number): number {
  let depth = 0;
  for (let i = start; i < tokens.length; i++) {
    depth += Number(isSymbol(tokens[i], '(')) - Number(isSymbol(tokens[i], ')'));
    if (depth === 0) return i;
  }
  return tokens.length;
}
