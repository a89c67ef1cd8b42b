import { ResumeError, UsageError } from '../../src/errors.js';
import type { Source, SourceContext } from '../../src/runtime/source.js';
import { type TypedSource, TYPING } from '../formats/schema.js';
import { STANDARD_INPUT } from '../shared/listing.js';
import { checkedOptions, type FileSourceOptions } from './options.js';
import type { FilePosition } from './progress.js';
import { isWorthAThread, readAhead } from './read-ahead.js';
import { openFiles, readAll } from './read-all.js';

export type { FileSourceOptions };

/**
 * Rows from files, folders, globs or `-` for standard input: CSV, TSV, JSON Lines, JSON arrays,
 * Parquet, Arrow IPC, Excel workbooks, ARFF, libsvm or Vowpal Wabbit, gzipped or not.
 *
 * @example
 * readFrom(fileSource('events/*.jsonl.gz', { follow: true, types: { zip: 'text' } }))
 */
export function fileSource(
  path: string | readonly string[],
  options: FileSourceOptions = {},
): Source {
  const patterns = typeof path === 'string' ? [path] : [...path];
  if (patterns.length === 0 || patterns.includes('')) {
    throw new UsageError('A file source has no path. Give a file, a folder, a glob or "-".');
  }
  const checked = checkedOptions(options);
  return {
    name: patterns.map((pattern) => (pattern === '-' ? STANDARD_INPUT.name : pattern)).join(', '),
    key: 'files',
    ...({ [TYPING]: checked } satisfies TypedSource),
    async open(context: SourceContext<FilePosition>) {
      const { position, log } = context;
      const { inputs, progress } = await openFiles(patterns, checked, context);
      if (inputs.length === 0) log.info(`Waiting for ${patterns.join(', ')} to appear.`);
      for (const { name } of position ? inputs.filter((input) => input.pipe) : []) {
        if (context.wentBack)
          throw new ResumeError(
            `The store's last checkpoint is damaged, and ${name} cannot give the rows since the one before again. Restore the store from a backup, or start afresh with another --store.`,
          );
        log.warn(
          `Rows from ${name} are taken as new, because it cannot be rewound.`,
          'input_not_rewound',
        );
      }
      const state = { caughtUp: false };
      const chunks = isWorthAThread(inputs, checked)
        ? readAhead({ patterns, options: checked, position }, context)
        : readAll(patterns, inputs, progress, checked, context, state);
      // Whether a pipe has more to give cannot be known.
      if (inputs.some((input) => input.pipe)) return chunks;
      return Object.assign(chunks, { backlog: () => (state.caughtUp ? [] : ['']) });
    },
  };
}
