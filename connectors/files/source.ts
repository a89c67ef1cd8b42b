import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from '../../src/errors.js';
import type { Chunk, Source, SourceContext } from '../../src/runtime/source.js';
import { Schema, type TypedSource, TYPING } from '../formats/schema.js';
import { InputReader } from './input-reader.js';
import { type Input, listInputs, STANDARD_INPUT } from './listing.js';
import { checkOptions, type FileSourceOptions } from './options.js';
import { type FilePosition, Progress } from './progress.js';
import { checkLayouts, reconcile } from './reconcile.js';

export type { FileSourceOptions };

/** The wait between looks for new data grows with the files to look at, as the cost does. */
const POLL = { leastMs: 100, mostMs: 5000, msPerFile: 5 };

/**
 * Rows from files, folders, globs or `-` for standard input: CSV, TSV, JSON Lines, JSON arrays,
 * Parquet, Arrow IPC or libsvm, gzipped or not.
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
  const checked = checkOptions(options);
  return {
    name: patterns.map((pattern) => (pattern === '-' ? STANDARD_INPUT.name : pattern)).join(', '),
    key: 'files',
    ...({ [TYPING]: checked } satisfies TypedSource),
    async open(context: SourceContext<FilePosition>) {
      const { position, log } = context;
      const progress = new Progress(new Schema(checked, log, position?.schema), position);
      const inputs = await listInputs(patterns, !checked.follow);
      await reconcile(progress, inputs, () => false);
      checkLayouts(progress, checked);
      if (inputs.length === 0) log.info(`Waiting for ${patterns.join(', ')} to appear.`);
      for (const { name } of position ? inputs.filter((input) => input.pipe) : []) {
        log.warn(`Rows from ${name} are taken as new, because it cannot be rewound.`);
      }
      const state = { caughtUp: false };
      const chunks = readAll(patterns, inputs, progress, checked, context, state);
      // Whether a pipe has more to give cannot be known.
      if (inputs.some((input) => input.pipe)) return chunks;
      return Object.assign(chunks, { backlog: () => (state.caughtUp ? [] : ['']) });
    },
  };
}

async function* readAll(
  patterns: readonly string[],
  inputs: readonly Input[],
  progress: Progress,
  options: FileSourceOptions,
  { signal }: SourceContext<FilePosition>,
  state: { caughtUp: boolean },
): AsyncGenerator<Chunk<FilePosition>> {
  const reader = new InputReader(progress, options, signal);
  /** Inputs as they were when last read, so that idle ones cost no more than their listing. */
  let seen = new Map<string, Input>();
  const unchanged = (input: Input): boolean => {
    const before = seen.get(input.path);
    if (!before) return false;
    return input.pipe || (before.size === input.size && before.modified === input.modified);
  };
  const isFinished = (): boolean => signal.aborted || reader.remaining <= 0;
  try {
    for (;;) {
      const read = new Map<string, Input>();
      for (const input of interruptedFirst(inputs, progress)) {
        if (isFinished()) return;
        state.caughtUp &&= unchanged(input);
        if (unchanged(input) || (yield* reader.read(input))) read.set(input.path, input);
      }
      seen = read;
      const onlyPipes = inputs.length === patterns.length && inputs.every((input) => input.pipe);
      if (!options.follow || onlyPipes || isFinished()) return;
      const wait = Math.min(POLL.mostMs, POLL.leastMs + inputs.length * POLL.msPerFile);
      state.caughtUp = true;
      await sleep(wait, undefined, { signal });
      inputs = await listInputs(patterns, false);
      await reconcile(progress, inputs, unchanged);
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

/** A resumed job goes on with the file that it was in, as it would have if left alone. */
function interruptedFirst(inputs: readonly Input[], progress: Progress): readonly Input[] {
  const last = [...progress.bookmarks.values()].at(-1);
  const first = last && !last.done && inputs.find((input) => input.path === last.path);
  return first ? [first, ...inputs.filter((input) => input !== first)] : inputs;
}
