import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { FreshetError, messageOf } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { setting } from '../../src/util/setting.js';
import { relay } from '../../src/util/thread.js';
import { Exporter } from '../prometheus/exporter.js';
import type { Observer } from '../status/observer.js';
import { livePage } from '../status/page.js';
import {
  failure,
  type FromServer,
  type Question,
  type Reply,
  type ServerSetup,
  type ToServer,
} from './messages.js';
import { RequestScorer } from './request-scorer.js';

export interface StatusServer {
  readonly url: string;
  /** Call once the job is open, before it reads. */
  start(): void;
  close(): Promise<void>;
}

/**
 * Starts the HTTP server on a thread of its own, so that `/predict` does not wait for training.
 * This thread answers the questions that need the running job.
 */
export async function serve(
  observer: Observer,
  setup: ServerSetup,
  log: Logger,
): Promise<StatusServer> {
  const { host } = setup;
  const exporter = new Exporter();
  const scorer = new RequestScorer(observer.plan, observer.models, log);
  const worker = new Worker(createRequire(import.meta.url).resolve('#http-worker'), {
    workerData: { ...setup, token: setup.token || setting('FRESHET_TOKEN') } satisfies ServerSetup,
    // A small young generation is collected quickly, which keeps the slowest replies fast.
    resourceLimits: { maxYoungGenerationSizeMb: 6 },
  });
  const post = (message: ToServer): void => worker.postMessage(message);
  const exited = new Promise((resolve) => worker.once('exit', resolve));
  const port = await new Promise<number>((resolve, reject) => {
    const cannotStart = (error: Error): void =>
      reject(
        new FreshetError(
          `Cannot serve metrics on ${host}:${setup.port}: ${messageOf(error)}. Choose another --metrics-port or --host.`,
        ),
      );
    worker.on('error', cannotStart);
    worker.on('message', (message: FromServer) => {
      if ('log' in message) relay(message, log);
      // The job's module may have left timers or sockets open there.
      else if ('closed' in message) void worker.terminate();
      else if ('port' in message) resolve(message.port);
      else
        void answer(message.question, observer, exporter, scorer)
          .catch(failure)
          .then((reply) => post({ id: message.id, reply }));
    });
  });
  worker.on('error', (error) =>
    log.warn(`The HTTP server has stopped: ${messageOf(error)}. Restart the job to have it back.`),
  );
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${port}`,
    start: () => exporter.begin(observer.observe()!),
    async close() {
      post('close');
      await exited;
      await scorer.close();
    },
  };
}

async function answer(
  question: Question,
  observer: Observer,
  exporter: Exporter,
  scorer: RequestScorer,
): Promise<Reply> {
  const { phase } = observer;
  switch (question.kind) {
    case 'predict':
      return scorer.reply(question);
    case 'metrics':
      return { type: exporter.contentType, body: await exporter.render(observer.observe()) };
    case 'page': {
      const view = phase === 'starting' ? undefined : observer.view(question.span);
      return { type: 'text/html; charset=utf-8', body: livePage(view, question.span) };
    }
    case 'health':
    case 'readiness': {
      const status = question.kind === 'health' || phase === 'running' ? 200 : 503;
      return { status, type: 'text/plain; charset=utf-8', body: `${phase}\n` };
    }
  }
}
