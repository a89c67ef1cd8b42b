import { suggestion } from '../../../src/util/suggest.js';
import type { Script } from './script.js';
import { isSymbol, isWord, type Token, tokensOf } from './tokens.js';

const SAVE_MODES = ['overwrite', 'append', 'errorIfExists', 'ignore'] as const;
export type SaveMode = (typeof SAVE_MODES)[number];

/** The part ``NAME.`path` where ...`` of a statement. */
export interface Target {
  readonly kind: Token;
  readonly path: Token;
  readonly options: readonly (readonly [name: Token, value: Token])[];
}

export type Statement = { readonly at: number } & (
  | { readonly verb: 'set'; readonly name: Token; readonly value: Token }
  | { readonly verb: 'select'; readonly tokens: readonly Token[]; readonly as?: Token }
  | { readonly verb: 'load' | 'register'; readonly target: Target; readonly as: Token }
  | {
      readonly verb: 'train' | 'run' | 'predict';
      readonly table: Token;
      readonly target: Target;
      readonly as?: Token;
    }
  | {
      readonly verb: 'save';
      readonly mode: SaveMode;
      readonly table: Token;
      readonly target: Target;
    }
);

const VERBS = ['set', 'load', 'select', 'train', 'run', 'predict', 'register', 'save'] as const;

/** All of a script is parsed before any of it runs. */
export function parse(script: Script): Statement[] {
  const tokens = tokensOf(script);
  const last = tokens.at(-1)!;
  if (last.text !== '')
    throw script.mistake(last.at, `This ${last.text} is never closed. Close it.`);
  const statements: Statement[] = [];
  let first = 0;
  tokens.forEach((token, i) => {
    if (token !== last && !isSymbol(token, ';')) return;
    if (i > first)
      statements.push(
        new Parser(script, [...tokens.slice(first, i), { ...token, kind: 'end' }]).statement(),
      );
    first = i + 1;
  });
  return statements;
}

class Parser {
  private place = 0;

  constructor(
    private readonly script: Script,
    private readonly tokens: readonly Token[],
  ) {}

  statement(): Statement {
    const first = this.next;
    if (isWord(first, 'select', 'with') || isSymbol(first, '(')) return this.select();
    const verb = VERBS.find((each) => this.skip(each));
    if (!verb)
      throw this.script.mistake(
        first.at,
        `"${first.text}" begins no statement. ${suggestion(first.text, VERBS)}`,
      );
    const statement = this.after(verb as Exclude<typeof verb, 'select'>, first.at);
    // MLSQL's own manual ends some statements with a full stop.
    if (isSymbol(this.next, '.') && this.tokens[this.place + 1].kind === 'end') this.place++;
    if (this.next.kind !== 'end')
      throw this.unexpected(
        isWord(this.next, ...VERBS)
          ? 'a semicolon'
          : 'a semicolon, "where", or "and" between options',
      );
    return statement;
  }

  private after(verb: Exclude<(typeof VERBS)[number], 'select'>, at: number): Statement {
    switch (verb) {
      case 'set': {
        const [name, value] = this.option();
        return { verb, at, name, value };
      }
      case 'load':
        return { verb, at, target: this.target(), as: this.as('table') };
      case 'register': {
        const { options, ...target } = this.target();
        const as = this.as('function');
        return { verb, at, as, target: { ...target, options: [...options, ...this.options()] } };
      }
      case 'save': {
        const named = isWord(this.tokens[this.place + 1] ?? this.next, 'as')
          ? undefined
          : this.name('a table');
        const mode = named ? SAVE_MODES.find((each) => isWord(named, each)) : 'errorIfExists';
        if (!mode)
          throw this.script.mistake(
            named!.at,
            `"${named!.text}" is not a way to save. ${suggestion(named!.text, SAVE_MODES)}`,
          );
        const table = this.name('a table');
        if (!this.skip('as')) throw this.unexpected('"as"');
        return { verb, at, mode, table, target: this.target() };
      }
      default: {
        const table = this.name('a table');
        if (!this.skip('as') && verb !== 'predict') throw this.unexpected('"as"');
        return {
          verb,
          at,
          table,
          target: this.target(),
          as: isWord(this.next, 'as') ? this.as('table') : undefined,
        };
      }
    }
  }

  private select(): Statement {
    const { tokens } = this;
    const [word, name] = tokens.slice(-3);
    const named = tokens.length > 3 && isWord(word, 'as') && ['word', 'name'].includes(name.kind);
    return {
      verb: 'select',
      at: tokens[0].at,
      tokens: tokens.slice(0, named ? -3 : -1),
      as: named ? name : undefined,
    };
  }

  private target(): Target {
    const kind = this.name('a format or an algorithm');
    if (!isSymbol(this.next, '.') || this.tokens[this.place + 1].kind !== 'name')
      throw this.unexpected(`a path in backticks, as in ${kind.text}.\`/some/path\``);
    return { kind, path: this.tokens[(this.place += 2) - 1], options: this.options() };
  }

  private options(): Target['options'] {
    const options: [Token, Token][] = [];
    if (this.skip('where') || this.skip('options'))
      do options.push(this.option());
      while (this.skip('and'));
    return options;
  }

  private option(): [Token, Token] {
    const name = this.dotted(this.name('the name of an option'));
    if (!isSymbol(this.next, '=')) throw this.unexpected('"="');
    let value = this.tokens[++this.place];
    const digits = this.tokens.at(this.place + 1);
    if (isSymbol(value, '-') && digits?.kind === 'word' && /^\d/.test(digits.text))
      value = { ...this.tokens[++this.place], text: `-${digits.text}`, at: value.at };
    if (!['string', 'name', 'variable', 'word'].includes(value.kind) || isWord(value, 'and', 'as'))
      throw this.unexpected('a value in quotes');
    this.place++;
    return [name, this.dotted(value)];
  }

  /** Joins what follows a word without a gap, as in `fitParam.0.maxDepth` or `0.5`. */
  private dotted(first: Token): Token {
    let token = first;
    while (
      first.kind === 'word' &&
      this.next.at === token.end &&
      (this.next.kind === 'word' || isSymbol(this.next, '.'))
    )
      token = { ...token, text: token.text + this.next.text, end: this.tokens[this.place++].end };
    return token;
  }

  private as(what: string): Token {
    if (!this.skip('as')) throw this.unexpected(`"as" and a name for the ${what}`);
    return this.name(`a name for the ${what}`);
  }

  private name(what: string): Token {
    if (!['word', 'name', 'variable'].includes(this.next.kind)) throw this.unexpected(what);
    return this.tokens[this.place++];
  }

  private skip(word: string): boolean {
    return isWord(this.next, word) && ++this.place > 0;
  }

  private get next(): Token {
    return this.tokens[this.place];
  }

  private unexpected(wanted: string): Error {
    const { kind, text, at } = this.next;
    return this.script.mistake(
      at,
      `${kind === 'end' ? 'The statement ends' : `"${text.slice(0, 40)}" comes`} too soon. Write ${wanted} here.`,
    );
  }
}
