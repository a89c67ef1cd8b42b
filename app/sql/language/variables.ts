import { suggestion } from '../../../src/util/suggest.js';
import { identifier, literal } from '../duck/quote.js';
import type { Script } from './script.js';
import { withoutSparkSyntax } from './spark-syntax.js';
import type { Token } from './tokens.js';

/** A query in DuckDB's dialect, and the place in the script of each of its characters. */
export interface Query {
  readonly sql: string;
  readonly places: readonly number[];
}

/** What `set` has set. */
export class Variables extends Map<string, string> {
  named(name: string, script: Script, at: number): string {
    const value = this.get(name);
    if (value !== undefined) return value;
    throw script.mistake(
      at,
      `No variable "${name}" has been set. ${suggestion(name, this.keys())}`,
    );
  }

  /** A token's text, with each `${name}` filled in. */
  textOf({ kind, text, at }: Token, script: Script): string {
    if (kind === 'variable') return this.named(text, script, at);
    return text.replace(/\$\{([\w.]+)\}/g, (_, name: string) => this.named(name, script, at));
  }

  /**
   * In MLSQL, as in Spark, both kinds of quotes hold text and backticks hold a name. Whatever a
   * variable holds, it becomes one number, truth value, name or text, and never part of the syntax.
   */
  queryOf(given: readonly Token[], script: Script): Query {
    const tokens = withoutSparkSyntax(given);
    const pieces: string[] = [];
    const places: number[] = [];
    tokens.forEach((token, i) => {
      const text = this.textOf(token, script);
      const next = tokens.at(i + 1) ?? token;
      let piece = text;
      if (token.kind === 'string') piece = literal(text);
      else if (token.kind === 'name') piece = identifier(text);
      else if (token.kind === 'variable')
        piece = /^(-?\d+(\.\d+)?(e[-+]?\d+)?|true|false|null)$/i.test(text)
          ? ` ${text} `
          : /^[a-z_]\w*$/i.test(text)
            ? identifier(text)
            : literal(text);
      if (next.at > token.end || token.kind === 'string') piece += ' ';
      pieces.push(piece);
      for (let k = 0; k < piece.length; k++) places.push(token.at);
    });
    return { sql: pieces.join(''), places };
  }
}
