// The header of an ARFF file, which declares its columns.
import { InputError } from '../../../src/errors.js';
import type { Place, TextHead } from '../csv-dialect.js';
import { excerpt } from '../decoder.js';
import { MAX_COLUMNS } from '../limits.js';
import { Tokens } from './tokens.js';

export interface Attribute {
  readonly name: string;
  readonly type: 'number' | 'text' | 'time';
  /** Those of a nominal attribute. */
  readonly values?: readonly string[];
  /** That of a date, as Java writes it, unless it is ISO 8601. */
  readonly pattern?: string;
}

/** The attributes, and where the data starts. Undefined until `@data` is in sight. */
export function readArffHeader({
  name,
  bytes,
  final,
  newline,
}: TextHead): { attributes: Attribute[]; start: Place } | undefined {
  const attributes = new Map<string, Attribute>();
  for (let offset = 0, units = 1; offset < bytes.length; units++) {
    const found = bytes.indexOf(newline, offset);
    if (found < 0 && !final) return undefined;
    const line = bytes.toString('utf8', offset, found < 0 ? bytes.length : found).trim();
    offset = found < 0 ? bytes.length : found + 1;
    const refuse = (problem: string): never => {
      throw new InputError(`${name}, line ${units}: ${problem}.`);
    };
    if (/^(%|@relation\b|$)/i.test(line)) continue;
    if (/^@data\b/i.test(line)) {
      if (attributes.size === 0) refuse('no @attribute comes before @data. Declare the columns');
      return { attributes: [...attributes.values()], start: { offset, units } };
    }
    if (!/^@attribute\s/i.test(line))
      refuse(`${excerpt(line)} is not @relation, @attribute or @data. Mend it, or check --format`);
    const attribute = attributeOf(line.slice('@attribute'.length), refuse);
    if (attributes.has(attribute.name))
      refuse(`a second attribute is named ${excerpt(attribute.name)}. Rename it`);
    if (attributes.set(attribute.name, attribute).size >= MAX_COLUMNS)
      refuse(`there are ${MAX_COLUMNS} attributes or more. Use libsvm for data this wide`);
  }
  if (!final) return undefined;
  throw new InputError(`${name} has no @data line. If it is not ARFF, give --format.`);
}

function attributeOf(declaration: string, refuse: (problem: string) => never): Attribute {
  const tokens = new Tokens(declaration);
  const name = tokens.word(/[\s{]/);
  if (!name) return refuse('the attribute has no name, or its quote is not closed. Mend it');
  if (tokens.take('{')) {
    const values: string[] = [];
    while (!tokens.take('}')) {
      const value = tokens.word(/[,}]/);
      if (value === undefined)
        return refuse(`the values of ${excerpt(name)} are broken. Write {a,b}`);
      values.push(value);
      tokens.take(',');
    }
    return { name, type: 'text', values };
  }
  const type = tokens.word(/[\s[(%]/)?.toLowerCase() ?? '';
  if (['numeric', 'real', 'integer'].includes(type)) return { name, type: 'number' };
  if (type === 'string') return { name, type: 'text' };
  if (type !== 'date') {
    return refuse(
      `${excerpt(name)} has the type ${excerpt(type)}. Only numeric, string, date and {a,b} can be read`,
    );
  }
  const pattern = tokens.word(/%/);
  return { name, type: 'time', ...(pattern && { pattern }) };
}
