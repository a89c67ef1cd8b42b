import { setTimeout as sleep } from 'node:timers/promises';
import type { Chunk, SourceContext } from '../../src/runtime/source.js';
import { Schema } from '../formats/schema.js';
import { InputReader } from './input-reader.js';
import { type Input, listInputs } from '../shared/listing.js';
import type { FileSourceOptions } from './options.js';
import { typePartitions } from './partitions.js';
import { type FilePosition, Progress } from './progress.js';
import { checkLayouts, reconcile } from './reconcile.js';

/** The wait between looks for new data grows with the files to look at, as the cost does. */
const POLL = { leastMs: 100, mostMs: 5000, msPerFile: 5 };

/** Finds the files, and checks that reading can go on from the position. */
export async function openFiles(
  patterns: readonly string[],
  options: FileSourceOptions,
  { position, log }: SourceContext<FilePosition>,
): Promise<{ inputs: readonly Input[]; progress: Progress }> {
  const progress = new Progress(new Schema(options, log, position?.schema), position);
  const inputs = await listInputs(patterns, !options.follow);
  await reconcile(progress, inputs, () => false);
  checkLayouts(progress, options);
  return { inputs, progress };
}

export async function* readAll(
  patterns: readonly string[],
  inputs: readonly Input[],
  progress: Progress,
  options: FileSourceOptions,
  { signal }: SourceContext<FilePosition>,
  state = { caughtUp: false },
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
      typePartitions(inputs, progress.schema);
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
