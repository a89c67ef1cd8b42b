import { join } from 'node:path';
import { fileSink } from '../connectors/files/sink.js';
import type { ModelTopic } from '../connectors/kafka/model-topic.js';
import { UsageError } from '../src/errors.js';
import { JobLog, type Logger, stderrLogger } from '../src/log.js';
import { Execution } from '../src/runtime/execution.js';
import { buildJob, type Job, moduleUrl } from '../src/runtime/job.js';
import { Plan } from '../src/runtime/plan.js';
import {
  linkInThread,
  linkToWorker,
  type ScoreLink,
  type ScoreListener,
} from '../src/runtime/score-link.js';
import type { Sink } from '../src/runtime/sink.js';
import type { Running, Status } from '../src/runtime/status.js';
import type { Summary } from '../src/runtime/summary.js';
import { DEAD_LETTERS_FILE } from '../src/store/backup.js';
import { Store } from '../src/store/store.js';
import { wholeNumber } from '../src/util/check.js';
import { type Duration, milliseconds } from '../src/util/duration.js';
import { checkOptions, type Rules } from '../src/util/options.js';

/** How `run` runs a job. Apart from `evolve`, none of it changes what a single job learns. */
export interface RunOptions<Params = unknown> {
  /** The folder of the LMDB store to resume from and checkpoint to. Without one, nothing is kept. */
  readonly store?: string;
  /** Goes on in the store although the job's features, options or model have changed, and moves it to the newest defaults. */
  readonly evolve?: boolean;
  /** Given to the job's function, on each thread. It must survive a structured clone. */
  readonly params?: Params;
  /** Default `5s`. */
  readonly checkpointEvery?: Duration;
  /** How many versions of each model the store keeps. Default 20. */
  readonly keepVersions?: number;
  /** Where rejected rows go. The default is `dead-letters.jsonl` in the store's folder. */
  readonly deadLetters?: Sink;
  /** Publishes the job's versions there too. */
  readonly modelTopic?: ModelTopic;
  /** Runs the job as one of the workers with this name, which share its topics' partitions. */
  readonly group?: string;
  /** For trainers in a group: the rows after which each sends its change. By default 4,096, or more for a large model or a fast stream. */
  readonly exchangeEvery?: number;
  /** For trainers in a group: the passes over topics that are read to their end. Default 1. */
  readonly epochs?: number;
  /** How long a worker of a group may be silent before others take its partitions. Default `10s`. */
  readonly sessionTimeout?: Duration;
  /** Serves metrics, the status page and `POST /predict` on this port. 0 picks a free one. */
  readonly metricsPort?: number;
  /** The address for `metricsPort`. The default is loopback. */
  readonly host?: string;
  /** What all routes but those for metrics and health ask for. The default is `FRESHET_TOKEN`. Off loopback they are closed without one. */
  readonly token?: string;
  /** An HTML file to write when the job ends, with its learning curve. */
  readonly report?: string;
  /** Stops the job cleanly, with a last checkpoint. */
  readonly signal?: AbortSignal;
  /** The default writes to standard error. */
  readonly log?: Logger;
  /** Called once the job is open, with a function that tells where it stands. */
  readonly onStart?: (status: () => Status) => void;
}

/** The options of `run` that a streaming script takes too. */
export const RUNNING_OPTIONS: Rules<Omit<RunOptions, 'params' | 'store'>> = {
  evolve: true,
  checkpointEvery: true,
  keepVersions: true,
  deadLetters: true,
  modelTopic: true,
  group: true,
  exchangeEvery: true,
  epochs: true,
  sessionTimeout: true,
  metricsPort: true,
  host: true,
  token: true,
  report: true,
  signal: true,
  log: true,
  onStart: true,
};

/**
 * Runs a job until its input ends or it is stopped. Given the path or URL of a job module, it scores and
 * answers `/predict` on other threads; given the job itself, on this one.
 */
export async function run<Params>(
  given: Job<Params> | URL | string,
  options: RunOptions<Params> = {},
): Promise<Summary> {
  const job = typeof given === 'string' ? moduleUrl(given) : given;
  checkOptions('run', options, { store: true, params: true, ...RUNNING_OPTIONS });
  const { params, signal } = options;
  const log = new JobLog(options.log ?? stderrLogger);
  const settings = {
    checkpointEveryMs: milliseconds(options.checkpointEvery ?? '5s', 'The checkpoint interval'),
    keepVersions: wholeNumber(options.keepVersions ?? 20, 'The number of versions to keep'),
    deadLetters: options.deadLetters ?? deadLettersIn(options.store),
    evolve: options.evolve,
    signal,
    log,
  };
  const plan = new Plan(await buildJob(job, params));
  const module = job instanceof URL ? { job: job.href, params } : undefined;
  const link = (listener: ScoreListener): ScoreLink =>
    module ? linkToWorker(module, log, listener) : linkInThread(plan, log, listener);

  const { group, modelTopic, epochs = 1, exchangeEvery, sessionTimeout = '10s' } = options;
  if (
    group === undefined &&
    (options.epochs ?? exchangeEvery ?? options.sessionTimeout) !== undefined
  )
    throw new UsageError(
      '--epochs, --exchange-every and --session-timeout are for workers that share a topic. Give --group, and --model-topic to train.',
    );
  const store = await Store.open(options.store, log);
  const watch = async (running: Running): Promise<Summary> => {
    const started = (): void => options.onStart?.(() => running.status());
    if ((options.metricsPort ?? options.report) === undefined) return running.run(started);
    const { runWatched } = await import('./watch.js');
    return runWatched(running, { plan, store, module, log, started }, options);
  };
  try {
    if (group !== undefined) {
      const sharing = {
        ...{ group, modelTopic, epochs: wholeNumber(epochs, 'The number of epochs') },
        ...{
          exchangeEvery:
            exchangeEvery === undefined
              ? undefined
              : wholeNumber(exchangeEvery, 'The rows between exchanges'),
          sessionMs: milliseconds(sessionTimeout, 'The session timeout'),
        },
      };
      return await (
        await import('../connectors/kafka/workers/open.js')
      ).runWorker(plan, store, { ...settings, ...sharing }, watch);
    }
    const alone = (stopping: AbortSignal | undefined): Promise<Summary> =>
      watch(new Execution(plan, store, link, { ...settings, signal: stopping }));
    if (!modelTopic) return await alone(signal);
    return await (
      await import('../connectors/kafka/messages/forwarder.js')
    ).Forwarder.during(modelTopic, store.models, settings, alone);
  } finally {
    await store.close();
  }
}

/** Keyed by its place within the store, so that a store which is moved or copied goes on with it. */
function deadLettersIn(store: string | undefined): Sink | undefined {
  if (store === undefined) return undefined;
  return { ...fileSink(join(store, DEAD_LETTERS_FILE), { lazy: true }), key: 'in the store' };
}
