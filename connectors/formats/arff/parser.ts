import { COMMA } from '../ascii.js';
import { CellDecoder } from '../cell-decoder.js';
import { BARE, type CellParser, Cells, NULL } from '../cells.js';
import { type Decoder, excerpt, type Fault } from '../decoder.js';
import type { Schema } from '../schema.js';
import type { Attribute } from './header.js';
import { Tokens } from './tokens.js';

/** The column of the weights that rows may end with. */
const WEIGHT = '_weight';
const DENSE_STOP = /[,\t%]/;
const SPARSE_STOP = /[,}]/;
const DATE_PARTS = /yyyy|MM?|dd?|HH?|mm?|ss?|SSS|'[^']*'|./g;

const BROKEN: Fault = {
  code: 'bad_entry',
  reason:
    "The row is not ARFF. Write values such as 1,'a b',? or, for a sparse row, {0 1,3 yes}, and close every quote and brace.",
};

/** Decodes dense and sparse rows into the columns that the header declares. */
export function arffDecoder(attributes: readonly Attribute[], schema: Schema): Decoder {
  for (const { name, type } of attributes) {
    const field = schema.get(name);
    schema.set(field.type === 'unknown' ? { name, type, declared: true } : field);
  }
  return new CellDecoder(new ArffParser(attributes, schema), schema);
}

class ArffParser implements CellParser {
  readonly cells = new Cells();
  readonly numbers = '.';
  readonly copyable = false;
  readonly delimiter = COMMA;
  readonly header: readonly string[];
  /** By attribute, the bytes of each nominal value. */
  private readonly nominals: readonly (ReadonlyMap<string, Buffer> | undefined)[];
  /** What a sparse row leaves out is 0, or the first nominal value. */
  private readonly defaults: readonly Buffer[];
  private readonly dates: readonly (((text: string) => string) | undefined)[];
  private hasWarned = false;

  constructor(
    attributes: readonly Attribute[],
    private readonly schema: Schema,
  ) {
    this.header = attributes.map(({ name }) => name);
    this.cells.names.push(...this.header, WEIGHT);
    this.nominals = attributes.map(
      ({ values }) => values && new Map(values.map((value) => [value, Buffer.from(value)])),
    );
    this.defaults = attributes.map(({ type, values }) =>
      Buffer.from(type === 'number' ? '0' : (values?.[0] ?? '')),
    );
    this.dates = attributes.map(({ pattern }) => (pattern ? isoReader(pattern) : undefined));
  }

  parse(bytes: Buffer, start: number, end: number): Fault | undefined {
    this.cells.begin(bytes);
    const tokens = new Tokens(bytes.toString('utf8', start, end));
    const fault = tokens.take('{') ? this.sparse(tokens) : this.dense(tokens);
    if (fault) return fault;
    tokens.take(',');
    if (tokens.take('{')) {
      const weight = tokens.word(SPARSE_STOP);
      if (!(Number(weight) >= 0) || !tokens.take('}')) return BROKEN;
      this.addWeight(weight!);
    }
    if (tokens.ended) return undefined;
    const reason = `The row has more values than the ${this.header.length} that the header declares. Quote any value that holds a comma.`;
    return { code: 'long_row', reason };
  }

  separators(): undefined {
    return undefined;
  }

  private dense(tokens: Tokens): Fault | undefined {
    const { cells, header } = this;
    while (cells.count < header.length) {
      if (cells.count > 0) tokens.take(',');
      if (tokens.ended) {
        const reason = `The row has ${cells.count} of the ${header.length} values that the header declares. Write ? for one that is missing.`;
        return { code: 'short_row', reason };
      }
      const fault = this.addValue(tokens, DENSE_STOP);
      if (fault) return fault;
    }
    return undefined;
  }

  private sparse(tokens: Tokens): Fault | undefined {
    const { cells, header } = this;
    while (!tokens.take('}')) {
      const word = tokens.word(/[\s,}]/) ?? '';
      if (!/^\d+$/.test(word)) return BROKEN;
      const index = Number(word);
      if (index < cells.count || index >= header.length) {
        const reason = `The index ${excerpt(word)} is out of place. Give indices in rising order, from 0 to ${header.length - 1}.`;
        return { code: 'bad_entry', reason };
      }
      this.fillUpTo(index);
      const fault = this.addValue(tokens, SPARSE_STOP);
      if (fault) return fault;
      tokens.take(',');
    }
    this.fillUpTo(header.length);
    return undefined;
  }

  private fillUpTo(index: number): void {
    const { cells } = this;
    while (cells.count < index) cells.addBytes(BARE, this.defaults[cells.count]);
  }

  private addValue(tokens: Tokens, stop: RegExp): Fault | undefined {
    const { cells } = this;
    const index = cells.count;
    const isEmpty = tokens.peek() === ',';
    const text = isEmpty ? '?' : tokens.word(stop);
    if (text === undefined) return BROKEN;
    const nominal = this.nominals[index];
    if (text === '?' && (isEmpty || !tokens.wasQuoted)) cells.add(NULL, 0, 0);
    else if (!nominal) cells.addUnescaped(BARE, this.dates[index]?.(text) ?? text);
    else if (nominal.has(text)) cells.addBytes(BARE, nominal.get(text)!);
    else {
      const reason = `Column "${this.header[index]}" has ${excerpt(text)}, which the header does not declare. Mend the value, or add it to the @attribute.`;
      return { code: 'bad_text', reason };
    }
    return undefined;
  }

  private addWeight(weight: string): void {
    this.cells.addUnescaped(BARE, weight);
    if (this.hasWarned || this.schema.isNamed(WEIGHT)) return;
    this.hasWarned = true;
    this.schema.log.warn(
      `Some rows have a weight, which is read as the column "${WEIGHT}". To weigh rows by it, and not learn from it, give --weight ${WEIGHT}.`,
      'unused_weights',
    );
  }
}

/** Respells dates of a pattern such as dd-MM-yyyy as ISO 8601. Other text is left for the usual rules. */
function isoReader(pattern: string): ((text: string) => string) | undefined {
  const order: string[] = [];
  const parts = pattern.match(DATE_PARTS) ?? [];
  const source = parts.map((part) => {
    if (!/^[yMdHmsS]/.test(part))
      return part.replace(/^'|'$/g, '').replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    order.push(part[0]);
    return part.length === 1 ? '(\\d\\d?)' : `(\\d{${part.length}})`;
  });
  if (new Set(order).size < order.length) return undefined;
  const matcher = new RegExp(`^${source.join('')}$`);
  return (text) => {
    const match = matcher.exec(text);
    if (!match) return text;
    const part = (letter: string, absent: string): string =>
      order.includes(letter)
        ? match[order.indexOf(letter) + 1].padStart(absent.length, '0')
        : absent;
    return `${part('y', '1970')}-${part('M', '01')}-${part('d', '01')}T${part('H', '00')}:${part('m', '00')}:${part('s', '00')}.${part('S', '000')}Z`;
  };
}
