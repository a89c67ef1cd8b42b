import { InputError } from '../../src/errors.js';
import { type Attribute, readArffHeader } from './arff/header.js';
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
  type Sheet,
} from './registry.js';
import type { Schema } from './schema.js';

export interface LayoutOptions extends CsvOptions {
  /** By default from each file's extension, or else its content. */
  readonly format?: Format;
  /** A name that `TextDecoder` knows. A byte-order mark overrides it. */
  readonly encoding?: string;
  /** A workbook's sheet, by name or by number from 1. By default the first that has a table. */
  readonly sheet?: string | number;
}

/** How to read one input, as plain data. It is decided once, so growth cannot change it. */
export type Layout = TextLayout | { readonly format: FormatWith<'columnar'> };

export type TextLayout = { readonly encoding: string; readonly newline: number } & (
  | { readonly format: Exclude<FormatWith<'text'>, 'csv' | 'tsv' | 'arff'> }
  | { readonly format: 'arff'; readonly attributes: readonly Attribute[] }
  | {
      readonly format: 'csv';
      readonly dialect: CsvDialect;
      /** Set if the text is that of a workbook's sheet. */
      readonly sheet?: Omit<Sheet, 'csv'>;
    }
);

export interface Detected {
  readonly layout: Layout;
  /** Where the first record is, in the text as UTF-8. */
  readonly start: Place;
}

const START: Place = { offset: 0, units: 0 };

/** Leading bytes, in hexadecimal, of files that people may take for data. */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^d0cf11e0/, 'an old or encrypted spreadsheet. Save it as .xlsx or CSV, with no password,'],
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
  if (input.bytes.length === 0) return undefined;
  const named = binaryFormat(name, input.bytes) ?? options.format ?? formatOfPath(name);
  if (hasPart(named, 'columnar')) return { layout: { format: named }, start: START };

  if (hasPart(named, 'workbook'))
    throw new InputError(
      `${name} is not ${FILE_FORMATS[named].title}. Name its format with --format.`,
    );

  const marked = markedEncoding(input.bytes) ?? options.encoding ?? unmarkedUtf16(input.bytes);
  const recoded = (encoding: string): Buffer =>
    encoding === 'utf-8' ? input.bytes : recoder(encoding)(input.bytes);
  const bytes = recoded(marked ?? 'utf-8');
  const format = textFormat(name, bytes.toString('utf8', 0, 2 ** 16), named, final);
  if (!format) return undefined;
  const newline = newlineOf(bytes);
  if (format === 'arff') {
    const header = readArffHeader({ name, bytes, final, newline });
    if (!header) return undefined;
    const { attributes, start } = header;
    return { layout: { format, encoding: marked ?? 'utf-8', newline, attributes }, start };
  }
  if (format !== 'csv' && format !== 'tsv') {
    return { layout: { format, encoding: marked ?? 'utf-8', newline }, start: START };
  }

  const guessed = !marked && looksLegacy(bytes);
  const encoding = guessed ? 'windows-1252' : (marked ?? 'utf-8');
  const tabs = options.format === 'tsv' || (format === 'tsv' && bytes.includes('\t'));
  const told = { ...options, delimiter: options.delimiter ?? (tabs ? '\t' : undefined) };
  const csv = detectCsv({ ...input, bytes: recoded(encoding), newline }, told, schema);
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

/** The same for the text that a workbook's sheet has been turned into, whose syntax is known. */
export function detectSheetLayout(
  input: Omit<TextHead, 'newline'>,
  sheet: Omit<Sheet, 'csv'>,
  { header, keepIndex, decimal = '.' }: LayoutOptions,
  schema: Schema,
): Detected | undefined {
  const csv = detectCsv(
    { ...input, newline: LF, trustsQuotes: true },
    { header, keepIndex, decimal, delimiter: ',' },
    schema,
  );
  if (!csv) return undefined;
  const { dialect, start } = csv;
  return { layout: { format: 'csv', encoding: 'utf-8', newline: LF, dialect, sheet }, start };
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
  if (/^[%@]/.test(text) && /^@(relation|attribute)\s/im.test(text)) return 'arff';
  if (/^\{.*\}[ \t]*$/m.test(text)) return text.startsWith('[') && named ? 'json' : 'jsonl';
  if (named === 'json' || text.startsWith('{')) return 'json';
  if (/^(#.*\s+)*[-+.\w]+([ \t]+qid:\d+)?[ \t]+\d+:[-+.\w]+(\s|$)/.test(text)) return 'libsvm';
  if (/^[-+]?[\d.]+( [\d.]+)? ('?[^\s|,]+ ?)?\|[^\s|,]* [^\s|]/.test(text)) return 'vw';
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
