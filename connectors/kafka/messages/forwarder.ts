import type { Logger } from '../../../src/log.js';
import type { Models } from '../../../src/store/models.js';
import { abortedAfter } from '../../../src/util/signals.js';
import { pause } from '../../../src/util/wakeup.js';
import { afterGrace } from '../client/grace.js';
import type { ModelTopic } from '../model-topic.js';
import { ModelLog } from './model-log.js';

const LOOK_EVERY_MS = 100;
const LEAST_APART_MS = 1000;
const BYTES_PER_SECOND = 2 ** 18;

/** Copies a store's newest versions and its rollbacks to a model topic, while a job runs. */
export class Forwarder {
  private readonly stopper = new AbortController();
  private readonly pins = new Map<string, number | undefined>();
  private readonly sent = new Map<string, number>();
  private dueAt = 0;

  private constructor(
    private readonly topic: ModelLog,
    private readonly models: Models,
    private readonly bytesPerSecond: number,
    /** Of workers that share a model, one publishes it. */
    private readonly publishes: () => boolean,
  ) {}

  /** Runs `job`, which is told to stop if publishing fails. */
  static async during<Result>(
    to: ModelTopic,
    models: Models,
    {
      signal,
      log,
      publishes = () => true,
    }: { signal?: AbortSignal; log: Logger; publishes?: () => boolean },
    job: (signal: AbortSignal, topic: ModelLog) => Promise<Result>,
  ): Promise<Result> {
    const topic = await ModelLog.open(to, { signal: afterGrace(signal), log }, 'write');
    const bytesPerSecond = to.options.bytesPerSecond ?? BYTES_PER_SECOND;
    const forwarder = new Forwarder(topic, models, bytesPerSecond, publishes);
    const { stopper } = forwarder;
    try {
      const tasks = [
        job(abortedAfter(0, signal, stopper.signal), topic),
        forwarder.keepForwarding(),
      ] as const;
      await Promise.allSettled(tasks.map((task) => task.finally(() => stopper.abort())));
      const [result] = await Promise.all(tasks);
      await forwarder.forward(true);
      return result;
    } finally {
      topic.close();
    }
  }

  private async keepForwarding(): Promise<void> {
    for (const { signal } = this.stopper; !signal.aborted; await pause(LOOK_EVERY_MS, signal))
      await this.forward(performance.now() >= this.dueAt);
  }

  private async forward(isDue: boolean): Promise<void> {
    const { models, topic, pins, sent } = this;
    let bytes = 0;
    for (const name of models.names()) {
      // Only a change is passed on, since the topic's pin may have come from another store.
      const pinned = models.pin(name)?.version;
      if (pinned !== pins.get(name))
        await topic.publish(
          name,
          'pin',
          pinned === undefined ? undefined : models.read({ name, version: pinned }),
        );
      pins.set(name, pinned);
      const newest = isDue && this.publishes() ? models.newest(name) : undefined;
      if (!newest || newest.version === sent.get(name)) continue;
      bytes += await topic.publish(name, 'newest', models.read(newest));
      sent.set(name, newest.version);
    }
    if (bytes > 0)
      this.dueAt =
        performance.now() + Math.max(LEAST_APART_MS, (1000 * bytes) / this.bytesPerSecond);
  }
}
