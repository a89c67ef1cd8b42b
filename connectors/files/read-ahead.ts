import { on } from 'node:events';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { Batch } from '../../src/batch/batch.js';
import type { Chunk, SourceContext } from '../../src/runtime/source.js';
import { relay, revived, type SentError, type SentLog } from '../../src/util/thread.js';
import type { Input } from '../shared/listing.js';
import type { FileSourceOptions } from './options.js';
import type { FilePosition } from './progress.js';

/** A thread takes about 50 ms to start, and each chunk that it sends has a bookmark for every file. */
const WORTH_A_THREAD = { leastBytes: 8 * 2 ** 20, leastRows: 100_000, mostFiles: 256 } as const;
/** The chunks that may be decoded and not yet taken. */
const AHEAD = 3;

export interface ReadingSetup {
  readonly patterns: readonly string[];
  readonly options: FileSourceOptions;
  readonly position: FilePosition | undefined;
}

export type ReadingMessage =
  SentLog | { readonly error: SentError } | { readonly chunk: Chunk<FilePosition> | undefined };

/** What a pipe has given cannot be given again, so it is never read ahead. */
export function isWorthAThread(inputs: readonly Input[], options: FileSourceOptions): boolean {
  const { follow, limit = Infinity } = options;
  return (
    !follow &&
    limit >= WORTH_A_THREAD.leastRows &&
    availableParallelism() > 1 &&
    inputs.length <= WORTH_A_THREAD.mostFiles &&
    inputs.every(({ pipe }) => !pipe) &&
    inputs.reduce((bytes, { size }) => bytes + size, 0) >= WORTH_A_THREAD.leastBytes
  );
}

/** The chunks that this thread would read, decoded by another while the job is busy. */
export async function* readAhead(
  setup: ReadingSetup,
  { log, signal }: SourceContext<FilePosition>,
): AsyncGenerator<Chunk<FilePosition>> {
  // Messages wait here, outside the heap, and the worker only says when there is one. A chunk that
  // waited in the heap would outlive the young generation, and be freed much later.
  const { port1: inbox, port2: outbox } = new MessageChannel();
  const worker = new Worker(createRequire(import.meta.url).resolve('#file-reader'), {
    // A caller's options may have come with more, which could not be cloned.
    workerData: { ...setup, options: JSON.parse(JSON.stringify(setup.options)) as unknown, outbox },
    transferList: [outbox],
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 6 },
  });
  try {
    for (let i = 0; i < AHEAD; i++) worker.postMessage(null);
    const notices = on(worker, 'message', { signal });
    while (!(await notices.next()).done) {
      const message = receiveMessageOnPort(inbox)!.message as ReadingMessage;
      if ('error' in message) throw revived(message.error);
      if ('log' in message) relay(message, log);
      else if (!message.chunk) return;
      else {
        worker.postMessage(null);
        yield { ...message.chunk, batch: new Batch(message.chunk.batch) };
      }
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await worker.terminate();
    inbox.close();
  }
}
