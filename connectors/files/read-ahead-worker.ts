// The entry point of a thread that decodes files. Each message asks it for one more chunk.
import { on } from 'node:events';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { errorToSend, loggerOver, ownBuffers } from '../../src/util/thread.js';
import type { ReadingMessage, ReadingSetup } from './read-ahead.js';
import { openFiles, readAll } from './read-all.js';

const { patterns, options, position, outbox } = workerData as ReadingSetup & {
  outbox: MessagePort;
};
const post = (message: ReadingMessage, moved?: ArrayBuffer[]): void => {
  outbox.postMessage(message, moved);
  parentPort!.postMessage(null);
};
const requests = on(parentPort!, 'message');
// The job's thread has opened the same files, and has said what there is to say of that.
let isOpen = false;
const log = loggerOver((entry) => isOpen && post(entry));
const context = { position, signal: new AbortController().signal, log };

try {
  const { inputs, progress } = await openFiles(patterns, options, context);
  isOpen = true;
  for await (const chunk of readAll(patterns, inputs, progress, options, context)) {
    await requests.next();
    post({ chunk }, ownBuffers(chunk.batch));
  }
  post({ chunk: undefined });
} catch (error) {
  post({ error: errorToSend(error) });
}
