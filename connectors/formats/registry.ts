// The formats of files. To add one, write its reader or encoder and give it an entry here: sources,
// sinks, the command line and SQL all take their names and extensions from this table.
import type { Batch } from '../../src/batch/batch.js';
import type { Logger } from '../../src/log.js';
import type { Attribute } from './arff/header.js';
import { arffDecoder } from './arff/parser.js';
import { HASH, PERCENT } from './ascii.js';
import { CellDecoder } from './cell-decoder.js';
import { CsvFramer } from './csv-framer.js';
import { type CsvDialect, CsvParser } from './csv-parser.js';
import type { Decoder } from './decoder.js';
import type { Encoder, EncoderContext } from './encode/encoder.js';
import { type Framer, LineFramer } from './framer.js';
import { JsonFramer } from './json-framer.js';
import { jsonDecoder } from './json-parser.js';
import { LibsvmDecoder } from './libsvm.js';
import type { Schema } from './schema.js';
import { VowpalWabbitDecoder } from './vowpal-wabbit.js';

/** What was detected of a text input. Only delimited text has a dialect, and only ARFF attributes. */
interface TextSyntax {
  readonly newline: number;
  readonly dialect?: CsvDialect;
  readonly attributes?: readonly Attribute[];
}

export interface ColumnarContext {
  /** Whether durations that are stored as plain integers keep their own unit. */
  readonly rawDurations: boolean;
  /** Is told the columns that hold a pandas index, before the first batch. */
  onIndex(columns: readonly string[]): void;
}

/** One sheet of a workbook. */
export interface Sheet {
  readonly name: string;
  /** From 1. */
  readonly number: number;
  readonly csv: Iterable<Buffer>;
}

export interface WorkbookReader {
  /** The file's leading bytes, in hexadecimal. */
  readonly magic: RegExp;
  open(bytes: Buffer, name: string, sheet: string | undefined, log: Logger): Promise<Sheet>;
}

export interface ColumnarReader {
  /** The file's leading bytes, in hexadecimal. */
  readonly magic: RegExp;
  file(path: string, skipRows: number, context: ColumnarContext): Promise<AsyncIterable<Batch>>;
  /** Absent for a format that needs to seek. */
  stream?(
    bytes: AsyncIterable<Buffer>,
    name: string,
    skipRows: number,
    context: ColumnarContext,
  ): Promise<AsyncIterable<Batch>>;
}

/** A format is read as `text`, as `columnar` or as a `workbook`. Libraries and encoders load on first use. */
export interface FileFormat {
  /** What messages call it. */
  readonly title: string;
  readonly extensions: readonly string[];
  /** The two halves of reading text: cutting out its records, and decoding them. */
  readonly text?: (syntax: TextSyntax, schema: Schema) => [Framer, Decoder];
  readonly columnar?: ColumnarReader;
  readonly workbook?: WorkbookReader;
  /** Columns that every row has, and that are no features. */
  readonly roles?: { readonly weight: string; readonly tag: string };
  /** `streaming` asks for the variant that needs no seeking, where a format has two. */
  readonly encoder?: (context: EncoderContext<never>, streaming: boolean) => Promise<Encoder>;
}

function delimited(
  title: string,
  delimiter: ',' | '\t',
  extensions: readonly string[],
): Required<Pick<FileFormat, 'title' | 'extensions' | 'text' | 'encoder'>> {
  return {
    title,
    extensions,
    text: ({ newline, dialect }, schema) => [
      new CsvFramer(
        dialect!.delimiter.charCodeAt(0),
        newline,
        dialect!.names.length,
        dialect!.numeric,
      ),
      new CellDecoder(new CsvParser(dialect!), schema),
    ],
    encoder: async (context) => (await import('./encode/csv.js')).csvEncoder(delimiter, context),
  };
}

/** The formats of the files that can be read. @inline */
export type Format =
  'jsonl' | 'json' | 'csv' | 'tsv' | 'parquet' | 'arrow' | 'libsvm' | 'arff' | 'vw' | 'xlsx';

const TABLE = {
  jsonl: {
    title: 'JSON Lines',
    extensions: ['.jsonl', '.ndjson'],
    text: ({ newline }, schema) => [new LineFramer(newline), jsonDecoder(schema)],
    encoder: async ({ log }) => new (await import('./encode/jsonl.js')).JsonLinesEncoder(log),
  },
  json: {
    title: 'JSON',
    extensions: ['.json'],
    text: (_, schema) => [new JsonFramer(), jsonDecoder(schema)],
  },
  csv: delimited('CSV', ',', ['.csv']),
  tsv: delimited('TSV', '\t', ['.tsv', '.tab']),
  parquet: {
    title: 'Parquet',
    extensions: ['.parquet', '.pq'],
    columnar: {
      magic: /^50415231[01]/,
      file: async (...given) => (await import('./columnar/parquet.js')).readParquet(...given),
    },
  },
  arrow: {
    title: 'Arrow',
    extensions: ['.arrow', '.arrows', '.feather', '.ipc'],
    columnar: {
      magic: /^(4152524f573100|ffffffff......00)/,
      file: async (...given) => (await import('./columnar/arrow.js')).readArrowFile(...given),
      stream: async (...given) => (await import('./columnar/arrow.js')).readArrowStream(...given),
    },
    encoder: async (context, streaming) =>
      (await import('./encode/arrow.js')).arrowEncoder(streaming ? 'stream' : 'file', context),
  },
  libsvm: {
    title: 'libsvm',
    extensions: ['.libsvm', '.svm', '.svmlight'],
    text: ({ newline }, schema) => [new LineFramer(newline, HASH), new LibsvmDecoder(schema)],
  },
  arff: {
    title: 'ARFF',
    extensions: ['.arff'],
    text: ({ newline, attributes }, schema) => [
      new LineFramer(newline, PERCENT),
      arffDecoder(attributes!, schema),
    ],
  },
  vw: {
    title: 'Vowpal Wabbit',
    extensions: ['.vw'],
    text: ({ newline }, schema) => [new LineFramer(newline), new VowpalWabbitDecoder(schema)],
    roles: { weight: 'weight', tag: 'tag' },
  },
  xlsx: {
    title: 'an Excel workbook',
    extensions: ['.xlsx', '.xlsm'],
    workbook: {
      magic: /^504b0304/,
      open: async (...given) => (await import('./workbook.js')).openSheet(...given),
    },
  },
} satisfies Record<Format, FileFormat>;

/** The names of the formats whose entry has this part. */
export type FormatWith<Part extends keyof FileFormat> = {
  [Name in Format]: Part extends keyof (typeof TABLE)[Name] ? Name : never;
}[Format];

export const FILE_FORMATS: Readonly<Record<Format, FileFormat>> = TABLE;
export const FORMATS = Object.keys(TABLE) as readonly Format[];

export function hasPart<Part extends keyof FileFormat>(
  format: Format | undefined,
  part: Part,
): format is FormatWith<Part> {
  return format !== undefined && FILE_FORMATS[format][part] !== undefined;
}

export function formatsWith<Part extends keyof FileFormat>(part: Part): FormatWith<Part>[] {
  return FORMATS.filter((format) => hasPart(format, part));
}

/** The format that a path's extension stands for, in any letter case and before any `.gz`. */
export function formatOfPath(path: string): Format | undefined {
  const name = path.toLowerCase().replace(/\.gz(ip)?$/, '');
  return FORMATS.find((format) =>
    FILE_FORMATS[format].extensions.some((extension) => name.endsWith(extension)),
  );
}
