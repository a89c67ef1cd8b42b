import { UsageError } from '../../src/errors.js';
import { oneOf } from '../../src/util/check.js';
import { checkOptions, oneOf as choiceOf, type Rules } from '../../src/util/options.js';
import { encodingNamed } from '../formats/encoding.js';
import type { LayoutOptions } from '../formats/layout.js';
import { checkTyping, TYPING_OPTIONS } from '../formats/options.js';
import { FORMATS } from '../formats/registry.js';
import type { TypingOptions } from '../formats/schema.js';

/** What `fileSource` takes. */
export interface FileSourceOptions extends LayoutOptions, TypingOptions {
  /** Waits for files to grow and for new ones, instead of ending. */
  readonly follow?: boolean;
  /** Ends after this many records, rejected ones included, counted across resumes. */
  readonly limit?: number;
}

export const FILE_SOURCE_OPTIONS: Rules<FileSourceOptions> = {
  format: true,
  encoding: true,
  delimiter: true,
  decimal: true,
  header: choiceOf([true, false]),
  sheet: true,
  keepIndex: choiceOf([true, false]),
  follow: true,
  limit: true,
  ...TYPING_OPTIONS,
};

/** The options in their standard spelling. Values often come straight from a command line. */
export function checkedOptions(options: FileSourceOptions): FileSourceOptions {
  checkOptions('fileSource', options, FILE_SOURCE_OPTIONS);
  if (options.format !== undefined) oneOf(options.format, FORMATS, '--format');
  if (options.decimal !== undefined) oneOf(options.decimal, ['.', ','], '--decimal');
  checkTyping(options);
  const { limit } = options;
  if (limit !== undefined && !(Number.isSafeInteger(limit) && limit >= 0)) {
    throw new UsageError(`--limit is ${limit}. Give a whole number of records.`);
  }
  const delimiter = /^(tab|\\t)$/.test(options.delimiter ?? '') ? '\t' : options.delimiter;
  if (delimiter !== undefined && !/^[^"\r\n\u0080-\uffff]$/.test(delimiter)) {
    throw new UsageError(
      `--delimiter is ${JSON.stringify(delimiter)}. Give "tab", or one ASCII character that is not a quote or a line ending.`,
    );
  }
  const encoding = options.encoding === undefined ? undefined : encodingNamed(options.encoding);
  if (options.encoding !== undefined && !encoding) {
    throw new UsageError(
      `--encoding is "${options.encoding}", which is not known. Give a name such as utf-8, utf-16le or windows-1252.`,
    );
  }
  return { ...options, delimiter, encoding };
}
