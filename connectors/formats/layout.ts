import { InputError } from '../../src/errors.js';
import { CR, LF } from './ascii.js';
import { type CsvOptions, detectCsv, type Place, type TextHead } from './csv-dialect.js';
import type { CsvDialect } from './csv-parser.js';
import { looksLegacy, markedEncoding, recoder, unmarkedUtf16 } from './encoding.js';
import {
  FILE_FORMATS,
  type Format,
  formatOfPath,
  FORMATS,
  type FormatWith,
  hasPart,
} from './registry.js';
import type { Schema } from './schema.js';

export interface LayoutOptions extends CsvOptions {
  /** By default from each file's extension, or else its content. */
  readonly format?: Format;
  /** A name that `TextDecoder` knows. A byte-order mark overrides it. */
  readonly encoding?: string;
}

/** How to read one input, as plain data. It is decided once, so growth cannot change it. */
export type Layout = TextLayout | { readonly format: FormatWith<'columnar'> };

export type TextLayout = { readonly encoding: string; readonly newline: number } & (
  | { readonly format: Exclude<FormatWith<'text'>, 'csv' | 'tsv'> }
  | { readonly format: 'csv'; readonly dialect: CsvDialect }
);

export interface Detected {
  readonly layout: Layout;
  /** Where the first record is, in the text as UTF-8. */
  readonly start: Place;
}

const START: Place = { offset: 0, units: 0 };

/** Leading bytes, in hexadecimal, of files that people may take for data. */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^(504b0304|d0cf11e0)/, 'a spreadsheet or a zip archive. Save it as CSV, or unpack it'],
  [/^(28b52ffd|fd377a585a|425a683.314159)/, 'compressed, but not with gzip. Unpack it'],
  [/^(fffe0000|0000feff)/, 'in UTF-32. Save it as UTF-8'],
];

/** Works out a layout from leading bytes. Undefined if there are too few to tell, or no data. */
export function detectLayout(
  input: Omit<TextHead, 'newline'>,
  options: LayoutOptions,
  schema: Schema,
): Detected | undefined {
  const { name, final } = input;
  const path = name.toLowerCase().replace(/\.gz(ip)?$/, '');
  if (input.bytes.length === 0) return undefined;
  const named = binaryFormat(name, input.bytes) ?? options.format ?? formatOfPath(path);
  if (hasPart(named, 'columnar')) return { layout: { format: named }, start: START };

  const marked = markedEncoding(input.bytes) ?? options.encoding ?? unmarkedUtf16(input.bytes);
  const recoded = (encoding: string): Buffer =>
    encoding === 'utf-8' ? input.bytes : recoder(encoding)(input.bytes);
  const bytes = recoded(marked ?? 'utf-8');
  const format = textFormat(name, bytes.toString('utf8', 0, 2 ** 16), named, final);
  if (!format) return undefined;
  const newline = newlineOf(bytes);
  if (format !== 'csv' && format !== 'tsv') {
    return { layout: { format, encoding: marked ?? 'utf-8', newline }, start: START };
  }

  const guessed = !marked && looksLegacy(bytes);
  const encoding = guessed ? 'windows-1252' : (marked ?? 'utf-8');
  const tabs = options.format === 'tsv' || (format === 'tsv' && bytes.includes('\t'));
  const told = { ...options, delimiter: options.delimiter ?? (tabs ? '\t' : undefined) };
  const csv = detectCsv({ name, bytes: recoded(encoding), final, newline }, told, schema);
  if (csv && guessed) {
    schema.log.warn(
      `${name} is not UTF-8, so it is read as Windows-1252. If that is wrong, give --encoding.`,
      'encoding_guessed',
    );
  }
  return (
    csv && { layout: { format: 'csv', encoding, newline, dialect: csv.dialect }, start: csv.start }
  );
}

export function isText(layout: Layout): layout is TextLayout {
  return hasPart(layout.format, 'text');
}

function binaryFormat(name: string, bytes: Buffer): Format | undefined {
  const magic = bytes.toString('hex', 0, 8);
  const unreadable = UNREADABLE.find(([pattern]) => pattern.test(magic));
  if (unreadable) throw new InputError(`${name} is ${unreadable[1]} first.`);
  return FORMATS.find((format) => FILE_FORMATS[format].columnar?.magic.test(magic));
}

function textFormat(
  name: string,
  head: string,
  named: FormatWith<'text'> | undefined,
  final: boolean,
): FormatWith<'text'> | undefined {
  const text = head.trimStart();
  if (named === 'csv' || named === 'tsv') return named;
  if (/^\[\s*(\{\s*["}]|\]\s*$)/.test(text)) return 'json';
  // Until a line is whole, neither its format nor its ending can be told.
  if (!final && head.length < 2 ** 14 && !/\n|\r./s.test(text.replace(/^\[\s*\{?\s*/, ''))) {
    return undefined;
  }
  if (named !== undefined && named !== 'json') return named;
  if (/^\{.*\}[ \t]*$/m.test(text)) return text.startsWith('[') && named ? 'json' : 'jsonl';
  if (named === 'json' || text.startsWith('{')) return 'json';
  if (/^(#.*\s+)*[-+.\w]+([ \t]+qid:\d+)?[ \t]+\d+:[-+.\w]+(\s|$)/.test(text)) return 'libsvm';
  if (text.split('\0').length > 1 + text.length / 1000) {
    throw new InputError(
      `${name} is not text, Parquet or Arrow. Leave it out, or name its format with --format.`,
    );
  }
  return 'csv';
}

/** Lines end at LF, with or without a CR before it, unless most of them end at a CR alone. */
function newlineOf(bytes: Buffer): number {
  let balance = 0;
  const end = Math.min(bytes.length, 2 ** 16);
  for (let at = 0; at < end; at++) {
    if (bytes[at] === LF) balance++;
    else if (bytes[at] === CR && bytes[at + 1] !== LF && bytes[at + 1] !== CR) balance--;
  }
  return balance < 0 ? CR : LF;
}
