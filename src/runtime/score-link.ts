import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { Logger } from '../log.js';
import { relay, revived, type SentError, type SentLog } from '../util/thread.js';
import type { Plan } from './plan.js';
import { ScoreLane, type ScoreNews, type ScoreReply, type ScoreRequest } from './score-lane.js';

/** The way to a job's scoring lane. Replies come in the order of the requests. */
export interface ScoreLink {
  send(request: ScoreRequest): Promise<ScoreReply>;
  dispose(): Promise<void>;
}

/** Hears what the lane does unasked, in order with its replies. */
export interface ScoreListener {
  news(news: ScoreNews): void;
  fail(error: unknown): void;
}

export interface WorkerSetup {
  /** The URL of the job module. */
  readonly job: string;
  readonly params: unknown;
}

export type WorkerMessage =
  | { readonly reply: ScoreReply }
  | { readonly news: ScoreNews }
  | { readonly error: SentError; readonly asked: boolean }
  | SentLog;

/** For a job that is not a module, and so cannot be imported by another thread. */
export function linkInThread(plan: Plan, log: Logger, listener: ScoreListener): ScoreLink {
  const lane = new ScoreLane(plan, log, listener);
  return {
    send: (request) => lane.handle(request),
    dispose: () => Promise.resolve(),
  };
}

export function linkToWorker(setup: WorkerSetup, log: Logger, listener: ScoreListener): ScoreLink {
  const worker = new Worker(createRequire(import.meta.url).resolve('#score-worker'), {
    workerData: setup,
    // Scoring keeps little alive between batches, so a larger young generation would only take memory.
    resourceLimits: { maxYoungGenerationSizeMb: 12 },
  });
  const waiting: { resolve(reply: ScoreReply): void; reject(error: Error): void }[] = [];
  let death: Error | undefined;
  const die = (error: Error): void => {
    death ??= error;
    for (const request of waiting.splice(0)) request.reject(death);
  };
  worker.on('error', (error) => {
    die(error);
    listener.fail(error);
  });
  worker.on('exit', (code) => die(new Error(`The scoring thread exited with status ${code}.`)));
  worker.on('message', (message: WorkerMessage) => {
    if ('log' in message) relay(message, log);
    else if ('reply' in message) waiting.shift()?.resolve(message.reply);
    else if ('news' in message) listener.news(message.news);
    else if (message.asked) waiting.shift()?.reject(revived(message.error));
    else listener.fail(revived(message.error));
  });
  return {
    send: (request) =>
      new Promise((resolve, reject) => {
        if (death) throw death;
        worker.postMessage(request);
        waiting.push({ resolve, reject });
      }),
    dispose: async () => void (await worker.terminate()),
  };
}
